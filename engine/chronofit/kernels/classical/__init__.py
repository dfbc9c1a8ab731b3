"""Kernels for the classical decomposition and for linear filters.

    y = trend × seasonal × irregular,    or their sum

See Kendall and Stuart (1983), pages 410 to 414.
"""
