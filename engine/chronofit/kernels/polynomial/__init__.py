"""Kernels for least squares on orthogonal polynomials."""
