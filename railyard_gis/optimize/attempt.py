"""Price a solution for the methods' own use. Reported figures come from `evaluate`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from railyard_gis.model.problem import (
    LIMIT_TOLERANCE,
    NONE,
    TRACK_TOLERANCE,
    Flags,
    Floats,
    Ints,
    Problem,
    Solution,
)
from railyard_gis.optimize.routes import carried_demand, usable_options
from railyard_gis.optimize.scales import violation_weights


@dataclass(frozen=True)
class Attempt:
    """A solution that routes every car by the rules, though it may break limits.

    Attributes
    ----------
    violation
        The weighted sum of what the limits lack; 0 if they are all kept.
    cars
        By yard and destination.
    tracks
        By service.
    strained
        The yards that lack capacity or tracks.
    """

    solution: Solution
    cost: float
    violation: float
    cars: Floats
    tracks: Ints
    strained: Flags

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> Attempt | None:
        """Price the solution; None if it breaks a rule that is not a limit."""
        options, option, size = problem.options, solution.option, problem.size
        if not np.array_equal(options.yard[option], np.arange(size)):
            return None
        is_open = options.is_open[option]
        demand, cost = carried_demand(problem, is_open)
        cars = _follow(problem, solution.next_yard, demand)
        if cars is None or not usable_options(problem)[option].all():
            return None
        yard, destination = np.nonzero(cars)
        to = solution.next_yard[yard, destination]
        load = np.bincount(yard * size + to, cars[yard, destination], size**2).reshape(size, size)
        runs = (load > 0) | problem.required
        if (runs & (problem.forbidden | ~is_open | ~is_open[:, None])).any():
            return None

        tracks = runs * np.maximum(np.ceil(load / problem.track_cars - TRACK_TOLERANCE), 1)
        reclassified = (cars - demand).sum(axis=1)
        spent = options.cost[option].sum()
        cost += problem.hours_per_cost * spent + problem.service_hours[runs].sum()
        cost += options.reclass_hours[option] @ reclassified
        cost += problem.car_km_hours * load[load > 0] @ problem.km[load > 0]

        workload = reclassified + problem.counts_originating * demand.sum(axis=1)
        changes = 0 if problem.today is None else (runs != problem.today).sum()
        excess = [
            workload - options.capacity[option],
            tracks.sum(axis=1) - options.whole_tracks[option],
            spent - problem.budget,
            changes - problem.max_changes,
        ]
        lacking = [np.where(amount > LIMIT_TOLERANCE, amount, 0) for amount in excess]
        violation = np.dot(violation_weights(problem), [amount.sum() for amount in lacking])
        strained = lacking[0] + lacking[1] > 0
        return cls(solution, float(cost), float(violation), cars, tracks.astype(np.int64), strained)


def _follow(problem: Problem, next_yard: Ints, demand: Floats) -> Floats | None:
    """Return the cars at each yard for each destination, or None if some cannot go on."""
    size = problem.size
    cars = np.zeros_like(demand)
    arriving: np.ndarray = demand
    # Rule 2 brings cars nearer with every train, so this ends.
    while arriving.any():
        cars += arriving
        yard, destination = np.nonzero(arriving)
        to = next_yard[yard, destination]
        if (to == NONE).any() or not problem.on_the_way(yard, destination, to).all():
            return None
        onward = arriving[yard, destination] * (to != destination)
        arriving = np.bincount(to * size + destination, onward, size**2).reshape(size, size)
    return cars
