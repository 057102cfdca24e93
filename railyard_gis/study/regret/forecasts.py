"""Read demand by scenario, and make each scenario a checked case with a weight."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from railyard_gis.case.assembly import PAIR, reassemble
from railyard_gis.case.checks import check_pairs
from railyard_gis.case.names import YardNames
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.schemas import DEMAND
from railyard_gis.errors import InputError
from railyard_gis.io import tables
from railyard_gis.io.caveats import caveats_into
from railyard_gis.io.faults import Faults, listed, quoted
from railyard_gis.io.grid import as_text
from railyard_gis.io.schema import Column, Table
from railyard_gis.io.sources import Source

SCENARIO = Column("scenario", synonyms=("forecast", "Szenario"), hint="the scenario's name")
WEIGHT = Column("weight", "number", ("probability",), positive=True, hint="the scenario's weight")
#: The scenario is not required here, since the search for totals knows only the two ends of a flow.
FLOWS = Table("scenarios", (*DEMAND.columns, SCENARIO, WEIGHT))
NAMES = Table("scenarios", (replace(SCENARIO, required=True, allow_blank=True),))


class Forecast(NamedTuple):
    """A scenario's name, the case with its demand, and its share of all weights."""

    name: str
    case: CaseRecord
    weight: float


def read_forecasts(
    case: CaseRecord, source: Source, weights: Any, reading: Mapping[str, Any]
) -> list[Forecast]:
    """Check a table with the column ``scenario``, an array over it, or tables by its name."""
    stated: Mapping[str, Any] = {}
    about_table: list[str] = []
    if isinstance(source, xr.DataArray):
        if "scenario" not in source.dims:
            raise InputError("scenarios: give the array a dimension scenario")
        names = source["scenario"].values
        demands = [(name, source.isel(scenario=at, drop=True)) for at, name in enumerate(names)]
    elif isinstance(source, Mapping):
        demands = list(source.items())
    else:
        with caveats_into(about_table):
            demands, stated = _split(case, source, reading)
    faults, cases = Faults(), {}
    for name, demand in ((as_text(name), demand) for name, demand in demands):
        if name in cases:
            faults.append(f"scenarios: {quoted(name)} is given twice; rename one")
        try:
            own = reassemble(case, {"demand": demand, **reading})
            cases[name] = replace(own, caveats={**own.caveats, "scenarios": about_table})
        except InputError as error:
            faults.extend(f"scenario {quoted(name)}: {fault}" for fault in error.faults)
    if not demands:
        faults.append("scenarios: there are none; give the demand of each")
    faults.raise_any()
    shares = _shares(list(cases), (stated or None) if weights is None else weights)
    return list(map(Forecast, cases, cases.values(), shares))


def _split(
    case: CaseRecord, source: Source, reading: Mapping[str, Any]
) -> tuple[list[tuple[Any, pd.DataFrame]], dict[Any, float]]:
    """Return each scenario's rows, and the weights that they state."""
    faults, yards = Faults(), YardNames(case.yards.index, case.yards["name"])
    given = tables.read(source, NAMES, **reading)["scenario"]
    table = tables.read(source, FLOWS, ids=yards.spellings, faults=faults, **reading)
    table = yards.with_ids(table, PAIR, faults)
    check_pairs(table, case.yards.reset_index(), faults)
    faults.add_rows(table, table["scenario"] == "", "scenario", f"is empty; enter {SCENARIO.hint}")
    scenarios = table.groupby("scenario", sort=False)
    differs = table["weight"].notna() & (table["weight"] != scenarios["weight"].transform("first"))
    cause = "differs within the scenario; give each one weight, or rename the column"
    faults.add_rows(table, differs, "weight", cause)
    if lost := sorted(set(given) - {"", *table["scenario"]}):
        faults.append(
            f"{table.attrs['source']}: no row of {listed(map(quoted, lost))} is read as a flow; if "
            "the scenarios are of different years, remove the column of years"
        )
    faults.raise_any()
    columns = table.columns.intersection([*PAIR, "cars", "synthetic"])
    demands = [(name, rows[columns]) for name, rows in scenarios]
    for _, rows in demands:
        rows.attrs = {"synthetic": getattr(source, "attrs", {}).get("synthetic")}
    return demands, scenarios["weight"].first().dropna().to_dict()


def _shares(names: list[str], weights: Any) -> list[float]:
    if weights is None:
        return [1 / len(names)] * len(names)
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(f"weights: {weights!r} names no scenario; give {{scenario: weight}}")
    faults, given = Faults(), {as_text(name): weight for name, weight in weights.items()}
    for name, weight in given.items():
        if name not in names:
            faults.append(f"weights: unknown scenario {quoted(name)}; they are {listed(names)}")
        elif not (isinstance(weight, Real) and 0 < float(weight) < math.inf):
            faults.append(f"weights: {quoted(name)} has {weight!r}; give a number above 0")
    if lacking := [quoted(name) for name in names if name not in given]:
        faults.append(f"weights: none is given for {listed(lacking)}; give each scenario one")
    faults.raise_any()
    return [float(given[name] / sum(given.values())) for name in names]
