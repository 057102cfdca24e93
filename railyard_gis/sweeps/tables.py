"""A sweep's answers as an xarray Dataset, and its files."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.case import Case
from railyard_gis.io import write_csv
from railyard_gis.io.folders import replace_folder
from railyard_gis.model.evaluate import COST_TERMS, evaluate
from railyard_gis.model.problem import Problem
from railyard_gis.result.record import PROOF_TOLERANCE
from railyard_gis.sweeps.figure import plot_sweep
from railyard_gis.sweeps.grid import Cell, Grid
from railyard_gis.sweeps.scenario import Answer

FILES = ("sweep.nc", "sweep.csv", "plan_frequency.csv", "sweep.png")
FIGURES = ("cost", "lower_bound", "gap", "operating_cost", "investment", "services", "seconds")
UNITS = dict.fromkeys(("cost", "lower_bound", "operating_cost", "term_cost"), "car-hours/day")
FAULTS_SHOWN = 3


def to_dataset(
    case: Case,
    grid: Grid,
    problem_of: Callable[[Cell], Problem],
    answers: dict[Cell, Answer],
    options: dict[str, Any],
) -> xr.Dataset:
    """Price every answer with `evaluate`. A scenario without a solution has NaN figures."""
    dims, ids = tuple(grid.axes), case.yards.index.to_numpy(object)

    def blank(value: Any, **more: int) -> tuple[tuple[str, ...], np.ndarray]:
        kind = object if isinstance(value, str) else float
        return (*dims, *more), np.full((*grid.shape, *more.values()), value, kind)

    arrays = {
        "status": blank(""),
        **{name: blank(np.nan) for name in FIGURES},
        "message": blank(""),
    }
    arrays["term_cost"] = blank(np.nan, term=len(COST_TERMS))
    arrays["chosen_plan"] = blank("", yard=len(ids))
    arrays["yard_workload"] = blank(np.nan, yard=len(ids))
    for cell, answer in answers.items():
        for name, value in _figures(problem_of(cell), answer).items():
            arrays[name][1][cell] = value

    plans = case.plans
    coords = {"term": list(COST_TERMS), "yard": ids, "plan": plans["plan"].unique().astype(object)}
    attrs = {
        "name": case.name or "Sweep",
        "synthetic": int(case.synthetic),
        "options": json.dumps(options),
    }
    dataset = xr.Dataset(
        arrays, {**grid.axes, **{k: np.asarray(v) for k, v in coords.items()}}, attrs
    )
    offered = case.data["plan_offered"].values
    chosen = (dataset["chosen_plan"] == dataset["plan"]).sum(dims).transpose("yard", "plan")
    solved = int(dataset["cost"].count()) or np.nan
    dataset["plan_frequency"] = (
        ("yard", "plan"),
        np.where(offered, chosen.values / solved, np.nan),
    )
    for name, unit in (UNITS | {"yard_workload": "cars/day"}).items():
        dataset[name].attrs["units"] = unit
    return dataset


def _figures(problem: Problem, answer: Answer) -> dict[str, Any]:
    row = {"status": answer.status, "message": answer.message, "seconds": answer.seconds}
    figures = None if answer.solution is None else evaluate(problem, answer.solution)
    if figures is None or figures.violations:
        lacks = [] if figures is None else [fault.message for fault in figures.violations]
        more = [f"{len(lacks) - FAULTS_SHOWN} more limits are broken."] * (
            len(lacks) > FAULTS_SHOWN
        )
        status = "unknown" if answer.status == "solved" else answer.status
        return row | {
            "status": status,
            "message": " ".join(lacks[:FAULTS_SHOWN] + more) or answer.message,
        }

    cost, noise = figures.cost, PROOF_TOLERANCE * max(1, abs(figures.cost))
    bound = (
        min(answer.lower_bound, cost) if -np.inf < answer.lower_bound <= cost + noise else np.nan
    )
    return row | {
        "status": "optimal" if cost - bound <= noise else "feasible",
        "cost": cost,
        "lower_bound": bound,
        "gap": (cost - bound) / (abs(cost) or 1),
        "operating_cost": cost - figures.costs["investment"],
        "investment": problem.options.cost[figures.option].sum(),
        "services": figures.runs.sum(),
        "term_cost": list(figures.costs.values()),
        "chosen_plan": problem.options.plan[figures.option],
        "yard_workload": figures.workload,
    }


def scenario_table(dataset: xr.Dataset) -> pd.DataFrame:
    """Return one row for each scenario, with its plans as text."""
    dims = list(dataset["cost"].dims)
    table = dataset[["status", *FIGURES]].to_dataframe(dims).reset_index()
    yards = dataset["yard"].values
    table["plans"] = [
        "; ".join(f"{yard}: {plan}" for yard, plan in zip(yards, plans, strict=True) if plan)
        for plans in dataset["chosen_plan"].values.reshape(len(table), -1)
    ]
    return table.assign(message=dataset["message"].values.ravel())


def write(dataset: xr.Dataset, folder: Path) -> None:
    """Write the tables and the figure, beside the kept scenarios."""
    frequency = dataset["plan_frequency"].to_dataframe().dropna().reset_index()
    synthetic = bool(dataset.attrs["synthetic"])
    with replace_folder(folder, "sweep") as scratch:
        dataset.to_netcdf(scratch / "sweep.nc", engine="netcdf4")
        write_csv(scenario_table(dataset).assign(synthetic=synthetic), scratch / "sweep.csv")
        write_csv(frequency, scratch / "plan_frequency.csv")
        plot_sweep(dataset).savefig(scratch / "sweep.png", dpi=130)
