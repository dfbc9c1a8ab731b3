"""Finds the table in rows of text cells: its header, its data and its footnotes."""
