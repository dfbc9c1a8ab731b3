"""The classical seasonal decomposition by moving averages."""
