"""One package per family: it checks arguments, calls kernels and names the results."""
