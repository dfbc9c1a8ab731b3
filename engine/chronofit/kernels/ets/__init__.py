"""Exponential smoothing in state-space form (ETS), and the Theta method that is built on it.

The forms include simple smoothing, Holt's linear and damped trends, and Holt-Winters seasons. See
Hyndman, Koehler, Snyder and Grose (2002), and Hyndman, Koehler, Ord and Snyder (2008).
"""
