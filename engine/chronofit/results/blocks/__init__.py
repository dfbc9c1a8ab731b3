"""The stored form of a block of replicates, for studies and backtests."""
