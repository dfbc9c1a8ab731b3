"""The `Panel` that kernels take, its calendar, and the labels that other inputs are matched by."""
