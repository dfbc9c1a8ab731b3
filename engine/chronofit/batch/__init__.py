"""Fits and backtests of many series, on the studies' runner and store."""
