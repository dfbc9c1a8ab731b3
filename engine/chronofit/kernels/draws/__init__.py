"""Kernels that turn random bits into draws."""
