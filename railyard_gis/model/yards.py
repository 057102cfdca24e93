"""Rules 4, 6 and 7: which options a yard can take, and where a shut yard's cars go."""

from __future__ import annotations

import numpy as np

from railyard_gis.model.problem import LIMIT_TOLERANCE, NONE, Flags, Floats, Ints, Problem


def usable_options(problem: Problem) -> Flags:
    """Return the options that are allowed and do not shut a yard that has to be open."""
    ships = problem.demand > 0
    has_cars = ships.any(axis=0) | ships.any(axis=1)
    is_served = problem.required.any(axis=0) | problem.required.any(axis=1)
    must_be_open = is_served | (has_cars & (problem.fallback == NONE))
    options = problem.options
    return options.allowed & (options.is_open | ~must_be_open[options.yard])


def can_reclassify(problem: Problem) -> Flags:
    """Return the options whose capacity has room for at least the smallest shipment."""
    options, demand = problem.options, problem.demand
    # Cars for a yard that falls back on their origin may never start.
    always_start = np.where(problem.fallback == np.arange(problem.size)[:, None], 0, demand)
    room = options.capacity - problem.counts_originating * always_start.sum(axis=1)[options.yard]
    smallest = demand.min(where=demand > 0, initial=demand.max() or 1.0)
    return options.is_open & (room + LIMIT_TOLERANCE >= smallest)


def budget_tolerance(problem: Problem) -> float:
    """Return the overspending that counts as rounding, which suits the unit of money."""
    costs = np.abs(problem.options.cost)
    return max(min(LIMIT_TOLERANCE, 1e-7 * (costs.max() or 1.0)), 1e-14 * costs.sum())


def spending_limit(problem: Problem) -> float:
    """Return the budget with its tolerance."""
    return problem.budget + budget_tolerance(problem)


def yards_with(problem: Problem, options: Flags) -> Flags:
    """Return which yards have at least one of the flagged options."""
    return np.bincount(problem.options.yard[options], minlength=problem.size) > 0


def homes(problem: Problem, is_open: Flags) -> Ints:
    """Return the yard where each yard's own cars start and end; `NONE` if there is none."""
    return np.where(is_open, np.arange(problem.size), problem.fallback)


def carried_demand(problem: Problem, is_open: Flags) -> tuple[Floats, float]:
    """Return the demand between open yards, and the car-hours a day of moving it there.

    The cars of a shut yard that has no fallback are left out.
    """
    home = homes(problem, is_open)
    placed = home != NONE
    origin, destination = np.nonzero((problem.demand > 0) & placed & placed[:, None])
    cars = problem.demand[origin, destination]
    hours = np.where(is_open, 0, problem.fallback_hours)
    demand = add_up(problem.size, home[origin], home[destination], cars)
    np.fill_diagonal(demand, 0)
    return demand, float(cars @ (hours[origin] + hours[destination]))


def add_up(size: int, row: Ints, column: Ints, values: Floats) -> Floats:
    """Return the square matrix that holds the sum of the values for each cell."""
    return np.bincount(row * size + column, values, size**2).reshape(size, size).astype(float)
