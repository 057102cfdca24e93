"""Solve a grid of scenarios, on local processes or a Dask cluster."""
