"""Seasonal ARIMA (SARIMA) with regressors, interventions and transfer functions."""
