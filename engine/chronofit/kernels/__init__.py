"""Numba kernels: arrays in, arrays and status codes out. Private.

A batch of series is one flat array, `values`, in which series s spans `offsets[s]:offsets[s + 1]`.
NaN marks a gap. Results have the series on their last axis, so each column is contiguous.
"""
