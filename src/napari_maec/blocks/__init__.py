"""Grids, regions, tiles, threads, Dask and the memory budget."""
