"""The filters that turn a series, and each linear term, into innovations."""
