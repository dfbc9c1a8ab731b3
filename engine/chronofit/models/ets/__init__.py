"""Exponential smoothing (ETS), which includes Holt-Winters, and the Theta method."""
