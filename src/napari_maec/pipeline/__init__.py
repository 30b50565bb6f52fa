"""The public functions: every step in order, in memory or through Dask."""
