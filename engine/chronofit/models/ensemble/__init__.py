"""Weighted means of several models' forecasts."""
