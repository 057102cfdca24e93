"""A study of regret as an xarray Dataset, and its files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from railyard_gis.case import review
from railyard_gis.case.labels import labels
from railyard_gis.case.money import MONEY_SETTINGS, plan_unit
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.units import with_units
from railyard_gis.io.folders import write_json
from railyard_gis.io.netcdf import write_netcdf
from railyard_gis.io.outputs import Output
from railyard_gis.model.quality import quality
from railyard_gis.result import alternatives
from railyard_gis.result.folder import write_table
from railyard_gis.study.pairing.pairs import Side
from railyard_gis.study.regret.candidates import Choice, is_proven
from railyard_gis.study.regret.figure import plot_regret
from railyard_gis.study.regret.forecasts import Forecast
from railyard_gis.study.regret.searches import RegretSearches
from railyard_gis.study.regret.text import agreed_plans, choices_of
from railyard_gis.study.reports import FORMAT

CELL = ("alternative", "scenario")


def to_dataset(
    case: CaseRecord,
    forecasts: Sequence[Forecast],
    searches: RegretSearches,
    choices: list[Choice],
    *,
    is_complete: bool,
) -> xr.Dataset:
    """Number the choices from the least mean cost up. A cell without a solution has NaN figures."""
    candidates, problem = searches.candidates, searches.candidates.free[0].problem
    choices = candidates.ranked(candidates.mean, choices)
    cells = [candidates.cells[choice] for choice in choices]
    cost = np.array(list(map(candidates.costs, choices)))
    cost[np.isinf(cost)] = np.nan
    least, weight = np.nanmin(cost, axis=0), candidates.mean.weights
    plans = [alternatives.plans_of(problem, np.array(choice)) for choice in choices]
    names, yards = labels(case.yards), list(plans[0])
    differences = [alternatives.difference_text(one, plans[0], names, problem.km) for one in plans]
    best = np.nanargmin(cost.round(6), axis=0)
    agreed = alternatives.shared([plans[at] for at in best])
    bounds = np.array(
        [
            quality(found, side.lower_bound).lower_bound
            for found, side in zip(least, candidates.free, strict=True)
        ],
        float,
    )
    is_settled = [
        is_proven(cell) or (choice, at) in searches.searched
        for choice in choices
        for at, cell in enumerate(candidates.cells[choice])
    ]
    variables = {
        "status": (CELL, np.array([list(map(_status, row)) for row in cells], object)),
        "cost": (CELL, cost),
        "regret": (CELL, cost - least),
        "mean_cost": ("alternative", cost @ weight),
        "worst_regret": ("alternative", (cost - least).max(axis=1)),
        "investment": ("alternative", problem.options.cost[np.array(choices)].sum(axis=1)),
        "difference": ("alternative", np.array(differences, object)),
        "plan": (("alternative", "yard"), np.array([list(one.values()) for one in plans], object)),
        "name": ("yard", case.yards["name"][yards].to_numpy(object)),
        "agreed": ("yard", np.isin(yards, list(agreed))),
        "best": ("scenario", best + 1),
        "weight": ("scenario", weight),
        "scenario_bound": ("scenario", bounds),
    }
    coords = {
        "alternative": np.arange(1, len(choices) + 1),
        "scenario": np.array([forecast.name for forecast in forecasts], object),
        "yard": np.array(yards, object),
    }
    warnings = [warning for forecast in forecasts for warning in review.warnings(forecast.case)]
    warnings += [note.text for forecast in forecasts for note in review.caveats(forecast.case)]
    attrs: dict[str, Any] = {
        "name": case.name or "Case",
        "description": case.description or "",
        "synthetic": int(any(forecast.case.synthetic for forecast in forecasts)),
        "proven": int(is_complete),
        "unsearched": is_settled.count(False),
        "notes": json.dumps([*dict.fromkeys(warnings), plan_unit(case.settings)]),
    }
    attrs |= {name: value for name in MONEY_SETTINGS if (value := getattr(case.settings, name))}
    if np.isfinite(cost[0]).all():
        least_regret = candidates.ranked(candidates.worst_regret, choices)[0]
        attrs |= {"least_mean": 1, "least_regret": choices.index(least_regret) + 1}
    if np.isfinite(bounds).all():
        attrs["lower_bound"] = float(bounds @ weight)
    return with_units(xr.Dataset(variables, coords, attrs))


def _status(cell: Side) -> str:
    if cell.is_solved:
        return quality(cell.cost, cell.lower_bound).status
    return "infeasible" if cell.is_infeasible else "unknown"


def _write_report(regret: xr.Dataset, path: Path) -> None:
    report = {
        "format": FORMAT,
        **{key: regret.attrs.get(key) for key in ("least_mean", "least_regret", "lower_bound")},
        **{key: bool(regret.attrs[key]) for key in ("proven", "synthetic")},
        "weights": regret["weight"].to_series().to_dict(),
        "agreed": agreed_plans(regret),
        "notes": json.loads(regret.attrs["notes"]),
    }
    write_json(report, path)


def _write_cells(regret: xr.Dataset, path: Path) -> None:
    table = regret[["status", "cost", "regret"]].to_dataframe(CELL).reset_index()
    write_table(table.assign(synthetic=bool(regret.attrs["synthetic"])), path)


def _write_alternatives(regret: xr.Dataset, path: Path) -> None:
    found = map(alternatives.Alternative, regret["mean_cost"].values, choices_of(regret))
    write_table(alternatives.table(list(found)), path)


REGRET = Output(
    "regret",
    {
        "regret.json": _write_report,
        "regret.csv": _write_cells,
        "alternatives.csv": _write_alternatives,
        "regret.nc": write_netcdf,
    },
    {"regret.png": lambda regret, path: plot_regret(regret).savefig(path, dpi=130)},
)
