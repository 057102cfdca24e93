"""Seeded, made-up demand, yard figures and plans for a given set of yards."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.model.next_yards import may_go
from railyard_gis.model.problem import Problem


def demand(km: pd.DataFrame, cars_per_yard: float, rng: np.random.Generator) -> pd.DataFrame:
    """Return a full matrix of cars a day, falling with distance, as a long table."""
    size = len(km)
    sends, receives = rng.lognormal(0, 0.5, (2, size))
    cars = np.outer(sends, receives) * rng.lognormal(0, 0.4, (size, size)) / (km.to_numpy() + 300)
    np.fill_diagonal(cars, 0)
    cars = (cars * cars_per_yard * size / cars.sum()).round(2)
    origin, destination = np.nonzero(cars)
    ids = km.index.to_numpy()
    return pd.DataFrame(
        {"origin": ids[origin], "destination": ids[destination], "cars": cars[origin, destination]}
    )


def hours(yards: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add accumulation and reclassification hours in the range that the paper uses."""
    return yards.assign(
        status="stay",
        accumulation_hours=rng.uniform(10, 12, len(yards)).round(1),
        reclass_hours=rng.uniform(3.2, 4.8, len(yards)).round(1),
    )


def limits(case: rg.Case, rng: np.random.Generator) -> pd.DataFrame:
    """Return a capacity and tracks for each yard that just hold a rule-of-thumb routing.

    That routing proves that the case has a solution. It owes nothing to the solver, so a
    seed gives the same case in every release.
    """
    problem = to_problem(case._record, "m3")
    size, yards = problem.size, np.arange(problem.size)
    allowed = np.stack([may_go(problem, yards[:, None], to, yards) for to in yards], axis=1)
    stops = allowed.sum(axis=2) - 1
    runs = stops == 0
    # Add, in a few rounds, the through trains that would spare most reclassifications.
    for _ in range(8):
        _, load, passing = _route(problem, allowed, runs)
        score = (
            passing * np.sqrt(np.maximum(stops, 0)) * ~runs * rng.lognormal(0, 0.5, (size, size))
        )
        best = score.argmax(axis=1)
        pays = (
            passing[yards, best] * problem.options.reclass_hours
            > problem.accumulation_hours * problem.train_cars[yards, best]
        )
        runs = (stops == 0) | (runs & (load > 0.3 * problem.track_cars))
        runs[yards[pays], best[pays]] = True
    reclassified, load, _ = _route(problem, allowed, runs)
    tracks = np.ceil(load / problem.track_cars).sum(axis=1)
    return pd.DataFrame(
        {
            "capacity": np.maximum(np.ceil(reclassified / 10 + 1e-6) * 10, 200),
            "tracks": tracks + rng.integers(1, 4, size),
        },
        index=case.yards.index,
    )


def _route(problem: Problem, allowed: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Send cars by the fewest hours over `runs`.

    Returns the cars reclassified at each yard, on each service, and passing from each
    yard to each later one on more than one train.
    """
    size, hours = problem.size, problem.options.reclass_hours
    load, passing = np.zeros((2, size, size))
    for destination in range(size):
        usable = allowed[:, destination] & runs
        # Where no train of the network leads on, take the shortest one that does.
        stuck = np.flatnonzero(~usable.any(axis=1) & allowed[:, destination].any(axis=1))
        usable[
            stuck, np.where(allowed[stuck, destination], problem.km[stuck], np.inf).argmin(axis=1)
        ] = True
        _, onward = shortest_path((usable * hours).T, indices=destination, return_predecessors=True)
        at = np.flatnonzero(problem.demand[:, destination])
        cars, earlier = problem.demand[at, destination], []
        while len(at):
            np.add.at(load, (at, onward[at]), cars)
            for yard in earlier:
                np.add.at(passing, (yard, onward[at]), cars)
            going = onward[at] != destination
            earlier = [yard[going] for yard in [*earlier, at]]
            at, cars = onward[at][going], cars[going]
    return load.sum(axis=1) - problem.demand.sum(axis=1), load, passing


def resizing_plans(
    yards: pd.DataFrame, hours_per_cost: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the plans extend, rebuild and shrink for each of these yards."""
    step = np.ceil(yards["capacity"] / 50) * 10
    price = (60 + 0.35 * step) * rng.uniform(0.7, 1.4, len(yards)) / hours_per_cost
    kinds = {"extend": (1, -0.2, 1.0), "rebuild": (2, -0.4, 2.4), "shrink": (-1, 0.2, -0.9)}
    plans = [
        pd.DataFrame(
            {
                "plan": name,
                "reclass_hours": (yards["reclass_hours"] + slower).round(1),
                "capacity_change": steps * step,
                "tracks_change": steps * np.ceil(step / 200),
                "cost": (cost * price).round(2),
            }
        )
        for name, (steps, slower, cost) in kinds.items()
    ]
    return pd.concat(plans).sort_index(kind="stable").rename_axis("yard").reset_index()
