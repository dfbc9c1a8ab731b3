"""Polynomial regression on time, in a basis of orthogonal polynomials."""
