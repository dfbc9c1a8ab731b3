"""Proposes the plausible readings of a table, checks each on a sample, and chooses one."""
