"""Checks of an ARIMA model: residuals, outliers, forecast errors and unit roots."""
