"""Opens files, frames and Arrow tables of every kind, and gives their columns in batches."""
