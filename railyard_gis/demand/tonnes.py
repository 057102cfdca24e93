"""Converting tonnes a year to cars a day, and helpers that the demand functions share."""

import logging
import math
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io import tables
from railyard_gis.io.faults import Faults
from railyard_gis.io.schema import DESTINATION, ORIGIN, Column, Table
from railyard_gis.io.selection import Selection
from railyard_gis.io.sources import TableSource

logger = logging.getLogger(__name__)

TONNES = Column(
    "tonnes",
    "number",
    synonyms=(
        "tonnes_per_year",
        "annual_tonnes",
        "tonnage",
        "tons",
        "t",
        "Tonnen",
        "吨",
        "tonnellate",
        "toneladas",
        "тонн",
        "OBS_VALUE",
    ),
    required=True,
    minimum=0,
    units=tuple(
        f"{mass} {period}"
        for mass in ("", "t", "tonnes", "tons")
        for period in ("", "/a", "/y", "/yr", "/year", "a year", "per year")
        if mass or period
    ),
    hint="tonnes a year",
    measure="tonnes",
)
LOAD = Column("tonnes_per_car", "number", ("payload",), positive=True, minimum=0, units=("t",))
#: With Eurostat's names for the regions of loading and unloading.
LOADING = replace(ORIGIN, synonyms=(*ORIGIN.synonyms, "c_load"))
UNLOADING = replace(DESTINATION, synonyms=(*DESTINATION.synonyms, "c_unload"))
FLOWS = Table("flows", (LOADING, UNLOADING, TONNES, LOAD), matrix=True)


def cars_from_tonnes(
    flows: TableSource,
    *,
    tonnes_per_car: float | None = None,
    days_per_year: float = 365,
    empty_return: float = 0,
    year: int | None = None,
    where: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Convert flows in tonnes a year to cars a day.

    Parameters
    ----------
    flows
        A table or file with ``origin``, ``destination`` and ``tonnes`` a year, or a matrix. A
        column ``tonnes_per_car`` gives a row its own load, as for different commodities.
        Totals are left out, and a unit such as thousand tonnes is converted.
    tonnes_per_car
        The net load of a car in tonnes, for rows that give none.
    days_per_year
        The number of days in a year on which trains run.
    empty_return
        The share of cars, from 0 to 1, that run back empty. They need trains and sorting too.
    year
        The year to read from a table that has several; by default the latest.
    where
        An SQL condition that the rows of `flows` must meet, such as ``"scenario = 'low'"``.
    encoding, decimal
        As for `read_table`.

    Returns
    -------
    pandas.DataFrame
        ``origin``, ``destination`` and ``cars`` a day, one row per pair and not rounded.
    """
    check_range("days_per_year", days_per_year, 1, 366)
    check_range("empty_return", empty_return, 0, 1)
    if tonnes_per_car is not None:
        check_range("tonnes_per_car", tonnes_per_car, 0.1, 1000)
    faults, selection = Faults(), Selection(year, where, "where")
    table = tables.read(
        flows, FLOWS, encoding=encoding, decimal=decimal, selection=selection, faults=faults
    )
    load = table["tonnes_per_car"].fillna(np.nan if tonnes_per_car is None else tonnes_per_car)
    remedy = "give the net load of a car as tonnes_per_car (--tonnes-per-car)"
    if len(load) and load.isna().all():
        faults.append(f"{table.attrs['source']}: {remedy}")
    elif not faults.concern(table, "tonnes_per_car"):
        faults.add_rows(table, load.isna(), "tonnes_per_car", f"is empty; fill it in, or {remedy}")
    faults.raise_any()
    demand = table[["origin", "destination"]].assign(cars=table["tonnes"] / load / days_per_year)
    if empty_return:
        back = demand.rename(columns={"origin": "destination", "destination": "origin"})
        back = back[back["origin"] != back["destination"]]
        demand = pd.concat([demand, back.assign(cars=back["cars"] * empty_return)])
    demand = summed(demand, table)
    if 0 < (largest := demand["cars"].max()) < 1:
        logger.warning(
            "%s: even the largest flow is only %.2g cars a day; if the unit is thousands of "
            "tonnes, name the column 'thousand tonnes'",
            *(table.attrs["source"], largest),
        )
    return demand


def summed(demand: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    """Add up repeated pairs. Demand made from a synthetic table is marked synthetic too."""
    demand = demand.groupby(["origin", "destination"], as_index=False, sort=False)["cars"].sum()
    demand.attrs = {}
    marks = source.get("synthetic", pd.Series()).astype(str).str.lower()
    return demand.assign(synthetic=True) if marks.isin(["true", "1", "yes"]).any() else demand


def check_range(name: str, value: object, low: float, high: float = math.inf) -> None:
    """Refuse an argument that is not a finite number from `low` to `high`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and low <= number <= high):
        wanted = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
        raise InputError(f"{name} is {value!r}; give a number {wanted}")
