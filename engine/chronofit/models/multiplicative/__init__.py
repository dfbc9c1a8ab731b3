"""Seasonal adjustment by regression: a linear trend times seasonal indices."""
