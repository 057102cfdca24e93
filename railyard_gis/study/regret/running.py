"""Run a study of regret, from the demand by scenario to its Dataset and folder."""

import os
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.sources import Source
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.solving import SolveRecord
from railyard_gis.study.batch.workers import ThisProcess, Workers, check_count, start_workers
from railyard_gis.study.regret import tables
from railyard_gis.study.regret.forecasts import read_forecasts
from railyard_gis.study.regret.searches import RegretSearches


def run_regret(
    case: CaseRecord,
    scenarios: Source,
    weights: Any,
    options: SolveOptions,
    *,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    client: Any,
    reading: Mapping[str, Any],
    other_seconds: float,
) -> xr.Dataset | tuple[str, SolveRecord]:
    """Do the work of `Case.regret`. If a scenario has no solution, return its name and solve."""
    deadline = time.monotonic() + options.time_limit - other_seconds
    check_count(workers)
    if case.plans.empty:
        raise InputError("regret: the case has no plans to choose among; add plans.csv")
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        tables.REGRET.check(folder)
    forecasts = read_forecasts(case, scenarios, weights, reading)

    pool: AbstractContextManager[Workers] = nullcontext(ThisProcess())
    if client is not None or workers != 1:
        pool = start_workers(client, workers)
    with pool as started:
        searches = RegretSearches(forecasts, options, deadline, folder, started)
        searches.solve_scenarios()
        sides = zip(forecasts, searches.candidates.free, strict=True)
        if unsolved := [(forecast, side) for forecast, side in sides if not side.is_solved]:
            forecast, side = max(unsolved, key=lambda pair: pair[1].is_infeasible)
            return forecast.name, side.conclude(forecast.case, "m4", options)
        every = searches.try_every_choice()
        choices = every or searches.search_choices()
    dataset = tables.to_dataset(case, forecasts, searches, choices, is_complete=bool(every))
    if folder is not None:
        tables.REGRET.save(folder, dataset, dataset)
    return dataset
