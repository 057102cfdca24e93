"""Seeded, made-up figures for a railway of feeders, regional yards and large yards."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.case.template import STYLES
from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import Ints, Solution

#: By a yard's `kind`. `size` weighs its own traffic. `capacity` and `tracks` are the least that
#: it gets, and `saving` is what it saves without sorting, in million euros a year.
KINDS = pd.DataFrame(
    {
        "size": [3.0, 2.5, 1.0],
        "reclass_hours": [4.0, 7.0, 7.0],
        "capacity": [2000, 200, 0],
        "tracks": [40, 8, 2],
        "saving": [4.0, 1.2, 0.0],
    },
    index=["large", "regional", "feeder"],
)
CARS_PER_YARD, FLOWS_KEPT = 60, 15
#: Car-hours a day for a million euros a year, at 4 euros a car-hour.
HOURS_PER_COST = round(1e6 / 365 / 4)


def make_case(
    yards: pd.DataFrame,
    rng: np.random.Generator,
    busier: dict[str, float] | None = None,
    **given: Any,
) -> rg.Case:
    """Return a case with thin demand, and limits that hold `tiered_routing` with room to spare.

    That routing proves that the case has a solution. `yards` needs a column `kind`. `busier`
    multiplies the size of some yards, and `given` holds the network and other arguments of `Case`.
    """
    kind = KINDS.loc[yards["kind"]].set_axis(yards.index)
    yards = yards.assign(status="stay", accumulation_hours=11, reclass_hours=kind["reclass_hours"])
    first = pd.DataFrame({"origin": yards.index[:1], "destination": yards.index[1:2], "cars": 1})
    case = rg.Case(yards, first, synthetic=True, **STYLES["hubs"], **given)
    km = case.data["km"].to_pandas()
    size = kind["size"] * pd.Series(busier, yards.index, float).fillna(1)
    case = case.replace(demand=_thin_demand(km, size.to_numpy(), rng))

    routing = tiered_routing(km.to_numpy(), yards["kind"].to_numpy())
    used = evaluate(to_problem(case._record, "m3"), Solution(np.arange(len(yards)), routing))
    capacity = np.maximum(kind["capacity"], np.ceil(1.1 * used.reclassified / 50) * 50)
    tracks = np.maximum(kind["tracks"], used.service_tracks.sum(axis=1) + 1)
    return case.replace(yards=yards.assign(capacity=capacity, tracks=tracks))


def with_plans(case: rg.Case, rng: np.random.Generator) -> rg.Case:
    """Let each sorting yard stop sorting, and keep only the tracks that a feeder would have."""
    yards, demand = case.yards, case.demand
    sorting = yards[yards["kind"] != "feeder"]
    own_cars = demand.groupby("origin")["cars"].sum().reindex(sorting.index, fill_value=0)
    kept_tracks = np.ceil(own_cars / case.settings.track_cars) + 2
    saving = sorting["kind"].map(KINDS["saving"]) * rng.uniform(0.85, 1.15, len(sorting))
    plans = pd.DataFrame(
        {
            "plan": "stop sorting",
            "capacity_change": -sorting["capacity"],
            "tracks_change": kept_tracks - sorting["tracks"],
            "cost": -saving.round(2),
        }
    )
    yards.loc[sorting.index, "status"] = "modify"
    plans = plans.rename_axis("yard").reset_index()
    return case.replace(yards=yards, plans=plans, hours_per_cost=HOURS_PER_COST)


def _thin_demand(km: pd.DataFrame, size: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Return the largest flows of a noisy gravity model, so that most pairs have no cars."""
    count = len(km)
    mass = size * rng.lognormal(0, 0.4, count)
    cars = np.outer(mass, mass) * rng.lognormal(0, 1, (count, count)) / (km.to_numpy() + 300)
    np.fill_diagonal(cars, 0)
    # Each yard keeps its own largest flows out and in, so that a small one still has cars.
    kept = min(FLOWS_KEPT, count - 1)
    least_out, least_in = np.sort(cars, axis=1)[:, [-kept]], np.sort(cars, axis=0)[[-kept]]
    cars[cars < np.minimum(least_out, least_in)] = 0
    cars = (cars * CARS_PER_YARD * count / cars.sum()).round(1)
    origin, destination = np.nonzero(cars)
    ids = km.index.to_numpy()
    return pd.DataFrame(
        {"origin": ids[origin], "destination": ids[destination], "cars": cars[origin, destination]}
    )


def tiered_routing(km: np.ndarray, kind: np.ndarray) -> Ints:
    """Send cars up to the nearest yard of a higher tier, across between large yards, and down."""
    nearest_sorting = np.where(kind != "feeder", km, np.inf).argmin(axis=1)
    nearest_large = np.where(kind == "large", km, np.inf).argmin(axis=1)
    parent = np.where(kind == "feeder", nearest_sorting, nearest_large)
    yard, destination = np.indices(km.shape)
    above, top = parent[destination], parent[parent[destination]]
    return np.select(
        [yard == above, yard == top, kind[yard] == "large"], [destination, above, top], parent[yard]
    )
