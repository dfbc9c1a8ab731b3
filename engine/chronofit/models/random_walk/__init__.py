"""The naive forecasts."""
