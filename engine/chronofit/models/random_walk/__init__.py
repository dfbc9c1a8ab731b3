"""The naive, seasonal naive and drift methods, which forecast as a random walk does."""
