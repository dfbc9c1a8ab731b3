"""Lays regressors, offsets, weights and their futures beside series, by whatever labels them."""
