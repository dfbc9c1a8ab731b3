"""Quasi-likelihood regression, and Zeger's model of counts."""
