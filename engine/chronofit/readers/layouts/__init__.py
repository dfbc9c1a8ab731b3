"""Infers a table's layout: proposes candidates, checks each on a sample, and chooses one."""
