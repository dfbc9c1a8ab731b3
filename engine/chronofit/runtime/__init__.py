"""Runs tasks on threads, processes or Dask, and stores their parts so that a run can resume."""
