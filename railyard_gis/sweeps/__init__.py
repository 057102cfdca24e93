"""Solve a grid of scenarios, on local processes or a Dask cluster."""

from railyard_gis.sweeps.figure import plot_sweep
from railyard_gis.sweeps.running import sweep

__all__ = ["plot_sweep", "sweep"]
