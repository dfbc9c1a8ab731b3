"""Exponential smoothing in state-space form, and the Theta method that is built on it.

See Hyndman, Koehler, Snyder and Grose (2002), and Hyndman, Koehler, Ord and Snyder (2008).
"""
