"""Quasi-likelihood GLMs for time series, and Zeger's latent-process model of counts."""
