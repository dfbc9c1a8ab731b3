"""Parses time labels, whether they are the cells of a table or a pandas index."""
