"""The shipments' subproblem: one shortest path each, with the multipliers as arc costs."""

from __future__ import annotations

import numpy as np

from railyard_gis.optimize.bound.dual import Dual, move_multiplier
from railyard_gis.optimize.compiled import inlined, routine

#: A multiplier lengthens its own steps at most this many times, or it could grow without end.
LONGEST_STEP = 30
#: A smaller momentum is set to zero, since arithmetic on subnormal numbers is slow.
NEGLIGIBLE = np.float32(1e-10)


@inlined
def _cheapest_path(dual: Dual, number: int, slot: int, step: float, memory: float) -> float:
    """Move the commodity's multipliers, and return the hours per car of its cheapest path."""
    totals, commodity, graph = dual.totals[0], dual.commodities[number], dual.graph
    size, cars, has_concave = totals.size, commodity.cars, totals.has_concave
    keep, pull = np.float32(memory), np.float32(1 - memory)
    stride, growth = np.float32(step * commodity.step_scale), np.float32(step * totals.growth)
    longest = np.float32(LONGEST_STEP) * stride
    zero, one = np.float32(0), np.uint64(1)
    dual.hours[commodity.destination] = 0.0
    for visit in range(graph.visit_start[number], graph.visit_start[number + 1]):
        # Unsigned indexes spare the check for negative ones in this, the hottest loop.
        yard = np.uint64(graph.visit_yard[np.uint64(visit)])
        arc = np.uint64(graph.arc_start[np.uint64(visit)])
        last = np.uint64(graph.arc_start[np.uint64(visit) + one])
        row = yard * np.uint64(size)
        least, best_arc = np.inf, arc
        while arc < last:
            to = np.uint64(graph.arc_to[arc])
            terms, multiplier = dual.service_terms[row + to], dual.multipliers[arc]
            momentum = keep * dual.momentum[arc] - (pull if multiplier > terms.threshold else zero)
            momentum = momentum if abs(momentum) > NEGLIGIBLE else zero
            length = min(stride + growth * multiplier, longest)
            multiplier = max(zero, multiplier + length * momentum)
            dual.momentum[arc], dual.multipliers[arc] = momentum, multiplier
            terms.reward += cars * multiplier
            terms.paying_cars += cars * (multiplier > zero)
            if has_concave:
                short = dual.short_trains[row + to]
                short.reward += cars * max(0.0, multiplier - short.surcharge)
            hours = dual.hours[to] + (np.float64(multiplier) + terms.unit_cost)
            best_arc = arc if hours < least else best_arc
            least = min(hours, least)
            arc += one
        at = np.uint64(3) * (np.uint64(slot * size) + yard)
        dual.steps[at] = best_arc
        dual.steps[at + one] = graph.arc_to[best_arc]
        dual.steps[at + np.uint64(2)] = visit
        place = dual.yards[yard]
        capacity_multiplier = dual.multipliers[totals.yards_at + np.int64(yard)]
        if np.int64(yard) == commodity.origin:
            least += totals.counts_originating * capacity_multiplier
        else:
            least += place.least_hours + capacity_multiplier
            if place.has_choice:
                index = totals.visits_at + visit
                accepted = dual.multipliers[index] > place.visit_threshold
                if accepted or dual.momentum[index] > 1e-10 or dual.multipliers[index] > 0:
                    multiplier_now = move_multiplier(
                        dual, index, -1.0 * accepted, step, memory, 0.0
                    )
                    least += multiplier_now
                    for option in range(place.first_option, place.last_option + 1):
                        entry = dual.options[option]
                        entry.visit_reward += cars * max(0.0, multiplier_now - entry.extra_hours)
        dual.hours[yard] = least
    return dual.hours[commodity.origin]


@routine
def route_shipments(dual: Dual, step: float, memory: float) -> float:
    """Send each shipment on its cheapest commodity and path, and return their cost."""
    totals = dual.totals[0]
    size, value, first, pull = totals.size, 0.0, 0, 1 - memory
    while first < len(dual.commodities):
        shipment, cars = dual.commodities[first].shipment, dual.commodities[first].cars
        origin = shipment % size
        destination = shipment // size
        ends = totals.ends_at + 2 * shipment
        for side in range(2):
            place = dual.yards[destination if side else origin]
            if place.may_shut:
                push = -1.0 * dual.options[place.option].is_open
                place.end_reward += cars * move_multiplier(
                    dual, ends + side, push, step, memory, -np.inf
                )

        least, best, number = np.inf, first, first
        while number < len(dual.commodities) and dual.commodities[number].shipment == shipment:
            commodity = dual.commodities[number]
            hours = _cheapest_path(dual, number, number - first, step, memory)
            hours += dual.multipliers[ends] if commodity.origin == origin else 0.0
            hours += dual.multipliers[ends + 1] if commodity.destination == destination else 0.0
            if cars * hours + commodity.fallback_hours < least:
                least, best = cars * hours + commodity.fallback_hours, number
            number += 1
        value += least

        # This push is decayed once more before it is used.
        push = pull / memory
        commodity = dual.commodities[best]
        dual.momentum[ends] += push * (commodity.origin == origin)
        dual.momentum[ends + 1] += push * (commodity.destination == destination)
        yard = np.int64(commodity.origin)
        while yard != commodity.destination:
            at, place = 3 * ((best - first) * size + yard), dual.yards[yard]
            dual.momentum[dual.steps[at]] += push
            if yard == commodity.origin:
                place.workload += totals.counts_originating * cars
            else:
                place.workload += cars
                if place.has_choice:
                    dual.momentum[totals.visits_at + dual.steps[at + 2]] += push
            if totals.has_convex:
                dual.services[yard * size + dual.steps[at + 1]].cars += cars
            yard = dual.steps[at + 1]
        first = number
    return value
