"""Finds the table in rows of text cells, and reads its numbers."""
