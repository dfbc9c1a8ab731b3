"""Defines Monte Carlo studies, and computes their blocks from reproducible random streams."""
