"""Models check their options, call kernels and name the results. Each family has a package."""
