"""Solve many problems, on local processes or a Dask cluster, and resume after a break."""
