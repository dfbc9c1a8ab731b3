"""Kernels for the classical decomposition and for linear filters."""
