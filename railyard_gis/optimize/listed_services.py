"""Route the cars on a given set of services, such as today's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import NONE, Flags, Ints, Problem, Solution
from railyard_gis.model.yards import can_reclassify, carried_demand
from railyard_gis.optimize import methods
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.options import SolveOptions


def route_on(problem: Problem, option: Ints, services: Flags, options: SolveOptions) -> Solution:
    """Return the cheapest routing that was found with these plans and no other services.

    All of the services count as running, so none is left idle to save its accumulation. Where the
    rules cannot be kept, the routing breaks them, since a real plan may well do so.
    """
    is_open = problem.options.is_open[option]
    usable = services & is_open & is_open[:, None] & np.isfinite(problem.km)
    is_taken = np.isin(np.arange(len(problem.options.yard)), option)
    fixed = replace(
        problem,
        options=replace(problem.options, allowed=is_taken),
        demand=carried_demand(problem, is_open)[0],
        required=usable,
        forbidden=~usable,
        budget=np.inf,
        today=None,
    )
    has_route = np.zeros(problem.size**2, bool)
    has_route[Commodities.of(fixed, RoutingArcs.of(fixed)).shipment] = True
    fixed = replace(fixed, demand=fixed.demand * has_route.reshape(problem.size, -1).T)
    nearest = Solution(option, _shortest_ways(problem, usable, can_reclassify(problem)[option]))
    outcome = methods.solve(fixed, options)
    if outcome.interrupted:
        raise KeyboardInterrupt
    if outcome.solution is None:
        return nearest
    chosen = evaluate(fixed, outcome.solution).next_yard
    return replace(outcome.solution, next_yard=np.where(chosen == NONE, nearest.next_yard, chosen))


def _shortest_ways(problem: Problem, services: Flags, sorts: Flags) -> Ints:
    """Return the next yards of the ways with the fewest changes at feeders, and then fewest km."""
    km = np.where(services, problem.km + 1, 0)
    length = km + services * ~sorts[:, None] * km.sum()
    before = csgraph.dijkstra(length.T, return_predecessors=True)[1].T
    return np.where(before < 0, NONE, before).astype(np.int64)
