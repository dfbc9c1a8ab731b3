"""Computes one block of a study: runs each method, scores it, and assembles the part."""
