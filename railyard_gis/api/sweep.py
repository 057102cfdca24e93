"""The public `sweep` function."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from railyard_gis.api.case import Case
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.study.sweeps.running import run_sweep


def sweep(
    case: Case,
    grid: Mapping[str, Iterable[Any]],
    *,
    out: str | os.PathLike[str] | None = None,
    model: str | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    iterations: int | None = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Solve the case for every combination of some settings.

    Parameters
    ----------
    case
        The case that every scenario varies.
    grid
        The values of each setting to vary, such as ``{"budget": [0, 500, None]}``.
        ``scale_demand`` is a factor on all demand.
    out
        A folder for the tables and the figure. Each finished scenario is kept there at once,
        and is not solved again while its inputs and these options are the same.
    model, method, time_limit, gap, seed, iterations
        As for `Case.solve`. The time limit, in seconds, is for each scenario.
    workers
        How many scenarios run at once, on one core each. By default one for each core, or
        for each thread of the cluster.
    client
        A Dask client, or the address of a scheduler, to use instead of local processes.

    Returns
    -------
    xarray.Dataset
        Status, costs (car-hours a day), bound and plans over the grid; docs/sweeps.md lists
        the variables. A scenario without a solution has its ``status`` and a ``message``.
    """
    options = SolveOptions.of(method, time_limit, gap, seed, iterations)
    return run_sweep(
        case._record, grid, options, out=out, model=model, workers=workers, client=client
    )
