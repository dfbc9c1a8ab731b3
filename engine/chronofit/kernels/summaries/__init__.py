"""Kernels that reduce a block of results to sums that can be merged."""
