"""Trends on orthogonal polynomials."""
