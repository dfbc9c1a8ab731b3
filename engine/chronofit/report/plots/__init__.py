"""Matplotlib figures of fits, batches and studies."""
