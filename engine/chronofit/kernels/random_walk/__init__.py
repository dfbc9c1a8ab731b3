"""The random walk, whose forecasts are the naive ones."""
