"""Fits and backtests models on many real series, a chunk at a time."""
