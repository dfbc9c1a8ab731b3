"""Reads users' arrays, frames and files into panels, and says what it inferred."""
