"""The sizes of a problem's costs and limits, so that the methods work in any units."""

from __future__ import annotations

import numpy as np

from railyard_gis.model.problem import Problem
from railyard_gis.model.services import service_costs


def typical_hours(problem: Problem) -> tuple[float, float]:
    """Return the scales of a service's car-hours a day and of a car's hours at a yard.

    Both are positive, so steps and temperatures follow the user's units.
    """
    options = problem.options
    yard_cars = problem.demand.sum() / problem.size or 1.0
    costs = service_costs(problem)
    # Scheduled trains make a service dearer to start, though mostly the shorter ones are run.
    service = (costs.fixed.mean() + np.maximum(costs.fixed, costs.without_cars).mean()) / 2
    car = options.reclass_hours[options.is_open].sum() / max(options.is_open.sum(), 1)
    car = max(car, service / yard_cars) or 1.0
    return float(service or car * yard_cars / 10), float(car)


def typical_toll(problem: Problem) -> float:
    """Return the scale of what a train pays to pass a full line: a tenth of its whole journey."""
    cars = np.where(np.isfinite(problem.km), problem.demand, 0)
    haul = (service_costs(problem).per_car * cars).sum() / (cars.sum() or 1.0)
    return float((haul + typical_hours(problem)[1]) * problem.train_cars.mean() / 10)


def money_unit(problem: Problem) -> float:
    """Return the money that counts as 1 in the MILP, where HiGHS's tolerances are absolute.

    It is 1 unless plans cost very much or very little, and a power of two, so dividing is exact.
    """
    largest = np.abs(problem.options.cost).max()
    if largest == 0 or 1 <= largest <= 1e5:
        return 1.0
    return float(2.0 ** np.round(np.log2(largest / 1e3)))
