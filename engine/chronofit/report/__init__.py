"""Plots, the HTML report, and tables for terminals and papers."""
