"""The subgradient iteration that raises the Lagrangian bound. docs/method.md derives it.

The constraints that link cars to services and yards are relaxed, as in the shortest-path
relaxation of Crainic, Frangioni and Gendron (2001). What is left is a shortest path for each
shipment and a small knapsack for each yard, whose values add up to a lower bound for any
multipliers. Each iteration moves the multipliers along a running average of the subgradients,
their *momentum*, as in the volume algorithm of Barahona and Anbil (2000).
"""

from __future__ import annotations

import numpy as np

from railyard_gis.optimize.bound.dual import CLOSED, Dual, move_multiplier
from railyard_gis.optimize.bound.paths import push_grouped_flows, route_shipments
from railyard_gis.optimize.bound.yards import solve_yard
from railyard_gis.optimize.compiled import kernel, routine

#: The bound is a difference of large sums. This share of them covers their rounding errors.
ROUNDING = 1e-11


@routine
def _move_kink_multipliers(dual: Dual, step: float, memory: float) -> None:
    """Charge each service with a convex kink for its places, and refund each car the same.

    Any such multiplier from zero to the cost of an empty place gives a line below the service's
    cost. It rises while the service runs with empty places.
    """
    first = dual.totals[0].kinks_at
    for listed in dual.listed:
        index = np.int64(listed.service)
        service, terms = dual.services[index], dual.service_terms[index]
        if service.per_empty_place <= 0 or terms.unit_cost > CLOSED / 2:
            continue
        push = max(service.runs - service.cars / service.places, -1.0)
        service.cars = 0.0
        if push != 0 or abs(dual.momentum[first + index]) > 1e-10:
            moved = move_multiplier(dual, first + index, push, step, memory, 0.0)
            dual.multipliers[first + index] = min(moved, service.per_empty_place)
        multiplier = min(np.float64(dual.multipliers[first + index]), service.per_empty_place)
        service.hours = service.fixed + multiplier * service.places
        # This factor makes single precision round down, which keeps the bound valid.
        terms.unit_cost = (service.per_car - multiplier) * (1 - 2.0**-23)


@kernel
def ascend(
    dual: Dual,
    iterations: int,
    step: float,
    decay: float,
    memory: float,
    averaging: float,
    enough: float,
) -> float:
    """Run iterations with a step that decays, and return the best bound among them.

    `averaging` is the weight of each iteration in the running averages. It stops early at a
    bound of `enough`.
    """
    totals, best = dual.totals[0], -np.inf
    size, last = totals.size, len(dual.multipliers) - 1
    for _ in range(iterations):
        if len(dual.arc_flow):
            push_grouped_flows(dual, (1 - memory) / memory)
        spent, changes = 0.0, 0
        for yard in range(size):
            place = dual.yards[yard]
            chosen = dual.options[place.option]
            excess = (place.workload - chosen.capacity) / place.workload_unit
            excess = min(max(excess, -1.0), totals.most_excess)
            move_multiplier(dual, totals.yards_at + yard, excess, step, memory, 0.0)
            place.workload = 0.0
            spent += chosen.cost
        value = 0.0
        if totals.budget < np.inf:
            excess = min(max((spent - totals.budget) / totals.budget_unit, -1.0), 1.0)
            stride = step * totals.track_cars / totals.budget_unit
            value -= move_multiplier(dual, last - 1, excess, stride, memory, 0.0) * totals.budget
        if totals.spare_changes < np.inf:
            for service in range(size * size):
                changes += dual.services[service].runs * dual.services[service].change
            excess = min(max((changes - totals.spare_changes) / size, -1.0), 1.0)
            stride = step * totals.track_cars
            value -= move_multiplier(dual, last, excess, stride, memory, 0.0) * totals.spare_changes

        if totals.has_convex:
            _move_kink_multipliers(dual, step, memory)
        paths = route_shipments(dual, step, memory)
        value, magnitude = value + paths, abs(value) + abs(paths)
        for yard in range(size):
            part = solve_yard(dual, yard, memory, averaging)
            value, magnitude = value + part, magnitude + abs(part)
        best = max(best, value - ROUNDING * magnitude if value < np.inf else value)
        if best >= enough:
            break
        step *= decay
    return best
