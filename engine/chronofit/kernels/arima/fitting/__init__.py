"""The steps of a fit: checking the data, maximizing the likelihood, and the covariance."""
