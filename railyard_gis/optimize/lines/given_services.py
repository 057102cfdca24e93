"""The routes of services that are given: finding them, shortening them, and pricing the limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from railyard_gis.model.evaluate import Evaluation, evaluate
from railyard_gis.model.lines import (
    Steps,
    bottleneck_trains,
    cheapest_routes,
    read_routes,
    write_routes,
)
from railyard_gis.model.problem import (
    LIMIT_TOLERANCE,
    NONE,
    Flags,
    Floats,
    LineNetwork,
    Problem,
    Solution,
    YardOptions,
)
from railyard_gis.optimize.lines.shortcuts import shortcuts_of
from railyard_gis.optimize.options import SolveOptions

#: The longest search for the routes of a given routing.
ROUTING_SECONDS = 10.0
#: The most rounds in which the prices' linear program gets further routes.
PRICING_ROUNDS = 12
#: Trains a day by which it raises the limits, so that a price is for more trains and not for fewer.
MORE_TRAINS = 1e-3


def find_routes(problem: Problem, solution: Solution) -> tuple[Solution, int, bool]:
    """Give the services without a route the cheapest that keep the limits, or else come closest.

    Also returns how many these are, and whether no others would do better.
    """
    lines, flows = problem.lines, evaluate(problem, solution)
    assert lines is not None
    given, lacking = read_routes(lines, solution.routes), flows.runs & np.isfinite(problem.km)
    lacking.flat[given.route] = False
    if not lacking.any() or (flows.bottleneck_trains <= lines.max_trains + LIMIT_TOLERANCE).all():
        return solution, int(lacking.sum()), True
    from railyard_gis.optimize.methods import solve  # Loading linopy is slow.

    room = np.maximum(lines.max_trains - bottleneck_trains(lines, given, flows.service_trains), 0)
    direct = _only_routes(replace(problem, lines=replace(lines, max_trains=room)), flows, lacking)
    outcome = solve(direct, SolveOptions(time_limit=ROUTING_SECONDS))
    found = read_routes(lines, None if outcome.solution is None else outcome.solution.routes)
    is_settled = outcome.status == "infeasible" or (
        outcome.solution is not None
        and outcome.status == "solved"
        and evaluate(direct, outcome.solution).cost <= outcome.lower_bound * (1 + 1e-4) + 1e-6
    )
    routes = write_routes(lines, given.joined(found))
    return replace(solution, routes=routes), int(lacking.sum()), is_settled


def _only_routes(problem: Problem, flows: Evaluation, services: Flags) -> Problem:
    """Return the problem in which just these services run, each with its cars as one shipment."""
    size = problem.size
    yes, none, ample = np.ones(size, bool), np.zeros(size), np.full(size, np.inf)
    return replace(
        problem,
        demand=flows.service_cars * services,
        required=services,
        forbidden=~services,
        options=YardOptions(
            np.arange(size), np.full(size, "", object), yes, none, ample, ample, none, yes
        ),
        fallback=np.full(size, NONE),
        budget=np.inf,
        any_next_yard=False,
        detour_km=-np.inf,  # No yard is on the way.
    )


def straightened(problem: Problem, solution: Solution) -> Solution:
    """Move each diverted service to the cheapest route that has room, busiest first.

    A search can end with a needless detour, and any method can where km have no price.
    """
    lines, flows = problem.lines, evaluate(problem, solution)
    assert lines is not None
    steps, room, trains = (
        flows.routes,
        lines.max_trains - flows.bottleneck_trains,
        flows.service_trains,
    )
    diverted = np.flatnonzero(flows.runs & (flows.service_km > problem.km + 1e-3))
    for service in diverted[np.argsort(-trains.flat[diverted], kind="stable")]:
        own = steps.where(steps.route == service)
        freed = room + bottleneck_trains(lines, own, trains)
        is_full = lines.passes @ (freed + LIMIT_TOLERANCE / 2 < trains.flat[service]) > 0
        other = cheapest_routes(lines, np.array([service]), np.where(is_full, np.inf, lines.km))
        left = freed - bottleneck_trains(lines, other, trains)
        is_shorter = len(other.arc) and lines.km[other.arc].sum() < lines.km[own.arc].sum()
        if is_shorter and (left >= np.minimum(room, -LIMIT_TOLERANCE / 2)).all():
            steps, room = steps.where(steps.route != service).joined(other), left
    return replace(solution, routes=write_routes(lines, steps))


def prices(problem: Problem, flows: Evaluation, tolls: Floats | None) -> Floats:
    """Estimate the car-hours a day that one more train through each bottleneck would save.

    These are the dual values of routing the same trains, if a service could use several routes.
    The routes are generated as they are needed (Ford and Fulkerson, 1958). That misses what
    other services would save, so a line without room for a train costs at least the bound's toll.
    """
    whole = problem.lines
    assert whole is not None
    services = np.flatnonzero(flows.runs & (flows.service_trains > 0) & np.isfinite(problem.km))
    trains, cars = flows.service_trains.flat[services], flows.service_cars.flat[services]
    km_hours = problem.train_km_hours * trains + problem.car_km_hours * cars
    price = least = np.zeros(len(whole.max_trains))
    if tolls is not None and len(tolls) == len(price):
        price = least = tolls * (flows.bottleneck_trains > whole.max_trains - 1 + LIMIT_TOLERANCE)
    if not km_hours.any():
        return price
    from scipy.optimize import linprog

    lines, own = shortcuts_of(whole).lines, np.arange(len(services))
    limits = np.maximum(whole.max_trains, flows.bottleneck_trains) + MORE_TRAINS

    def columns(steps: Steps, network: LineNetwork) -> tuple[Floats, sparse.csr_array]:
        taken = steps.incidence(problem.size**2, network)[services]
        return km_hours * (taken @ network.km), sparse.diags_array(trains) @ taken @ network.passes

    (cost, load), owner, worth = columns(flows.routes, whole), own, np.full(len(own), np.inf)
    for _ in range(PRICING_ROUNDS):
        weights = lines.km * km_hours.sum() / trains.sum() + lines.passes @ price
        new_cost, new_load = columns(cheapest_routes(lines, services, weights), lines)
        gains = new_cost + new_load @ price < worth * (1 - 1e-7) - 1e-7
        if not gains.any():
            break
        cost, owner = np.append(cost, new_cost[gains]), np.append(owner, own[gains])
        load = sparse.vstack([load, new_load[gains]], format="csr")
        one_each = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
        solved = linprog(cost + load @ least, load.T, limits, one_each, np.ones(len(own)))
        if not solved.success:
            return np.full(len(limits), np.nan)
        price, worth = least + np.maximum(-solved.ineqlin.marginals, 0), solved.eqlin.marginals
    return price
