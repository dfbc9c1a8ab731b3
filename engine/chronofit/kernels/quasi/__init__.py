"""Kernels for quasi-likelihood regression and for Zeger's model of counts."""
