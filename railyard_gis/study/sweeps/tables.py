"""A sweep's outcomes as an xarray Dataset, and its files."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.case.arrays import to_dataset as arrays_of
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.review import caveats
from railyard_gis.case.units import with_units
from railyard_gis.io import write_csv
from railyard_gis.io.netcdf import write_netcdf
from railyard_gis.io.outputs import Output
from railyard_gis.model.evaluate import COST_TERMS, evaluate
from railyard_gis.model.problem import Problem
from railyard_gis.model.quality import quality
from railyard_gis.study.batch.scenario import ScenarioOutcome
from railyard_gis.study.sweeps.figure import plot_sweep
from railyard_gis.study.sweeps.grid import Cell, Grid

MEASURES = ("cost", "lower_bound", "gap", "operating_cost", "investment", "services", "seconds")
FAULTS_SHOWN = 3


def to_dataset(
    case: CaseRecord,
    grid: Grid,
    problem_of: Callable[[Cell], Problem],
    outcomes: dict[Cell, ScenarioOutcome],
    options: dict[str, Any],
) -> xr.Dataset:
    """Evaluate every outcome. A scenario without a solution has NaN figures."""
    dims, ids = tuple(grid.axes), case.yards.index.to_numpy(object)

    def blank(value: Any, **more: int) -> tuple[tuple[str, ...], np.ndarray]:
        kind = object if isinstance(value, str) else float
        return (*dims, *more), np.full((*grid.shape, *more.values()), value, kind)

    arrays = {
        "status": blank(""),
        **{name: blank(np.nan) for name in MEASURES},
        "message": blank(""),
        "term_cost": blank(np.nan, term=len(COST_TERMS)),
        "chosen_plan": blank("", yard=len(ids)),
        "yard_workload": blank(np.nan, yard=len(ids)),
    }
    for cell, outcome in outcomes.items():
        for name, value in _row(problem_of(cell), outcome).items():
            arrays[name][1][cell] = value

    offered = arrays_of(case)["plan_offered"]
    coords = {**grid.axes, "term": list(COST_TERMS), "yard": ids, "plan": offered["plan"].values}
    attrs = {
        "name": case.name or "Sweep",
        "synthetic": int(case.synthetic),
        "notes": "\n".join(note.text for note in caveats(case)),
        "options": json.dumps(options),
    }
    dataset = xr.Dataset(arrays, coords, attrs)
    chosen = (dataset["chosen_plan"] == dataset["plan"]).sum(dims).transpose("yard", "plan")
    solved = int(dataset["cost"].count()) or np.nan
    dataset["plan_frequency"] = chosen.dims, np.where(offered, chosen.values / solved, np.nan)
    return with_units(dataset)


def _row(problem: Problem, outcome: ScenarioOutcome) -> dict[str, Any]:
    row = {"status": outcome.status, "message": outcome.message, "seconds": outcome.seconds}
    evaluation = None if outcome.solution is None else evaluate(problem, outcome.solution)
    if evaluation is None or evaluation.violations:
        lacks = [] if evaluation is None else [fault.message for fault in evaluation.violations]
        if len(lacks) > FAULTS_SHOWN:
            lacks[FAULTS_SHOWN:] = [f"{len(lacks) - FAULTS_SHOWN} more limits are broken."]
        status = "unknown" if outcome.status == "solved" else outcome.status
        return row | {"status": status, "message": " ".join(lacks) or outcome.message}

    cost = evaluation.cost
    return row | {
        **quality(cost, outcome.lower_bound)._asdict(),  # NumPy stores None as NaN.
        "cost": cost,
        "operating_cost": cost - evaluation.costs["investment"],
        "investment": problem.options.cost[evaluation.option].sum(),
        "services": evaluation.runs.sum(),
        "term_cost": list(evaluation.costs.values()),
        "chosen_plan": problem.options.plan[evaluation.option],
        "yard_workload": evaluation.workload,
    }


def scenario_table(dataset: xr.Dataset) -> pd.DataFrame:
    """Return one row for each scenario, with its plans as text."""
    dims = list(dataset["cost"].dims)
    table = dataset[["status", *MEASURES]].to_dataframe(dims).reset_index()
    yards = dataset["yard"].values
    table["plans"] = [
        "; ".join(f"{yard}: {plan}" for yard, plan in zip(yards, plans, strict=True) if plan)
        for plans in dataset["chosen_plan"].values.reshape(len(table), -1)
    ]
    return table.assign(message=dataset["message"].values.ravel())


def _write_scenarios(dataset: xr.Dataset, path: Path) -> None:
    write_csv(scenario_table(dataset).assign(synthetic=bool(dataset.attrs["synthetic"])), path)


def _write_frequency(dataset: xr.Dataset, path: Path) -> None:
    write_csv(dataset["plan_frequency"].to_dataframe().dropna().reset_index(), path)


SWEEP = Output(
    "sweep",
    {
        "sweep.nc": write_netcdf,
        "sweep.csv": _write_scenarios,
        "plan_frequency.csv": _write_frequency,
    },
    {"sweep.png": lambda dataset, path: plot_sweep(dataset).savefig(path, dpi=130)},
)
