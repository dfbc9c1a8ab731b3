"""Reads time labels, and places rows on a calendar."""
