"""Confidence and prediction intervals: the usual ones, and those that a bootstrap calibrates."""
