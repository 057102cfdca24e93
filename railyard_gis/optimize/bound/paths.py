"""The shipments' subproblem: one shortest path each, with the multipliers as arc costs.

Nearly all of the bound's time goes into the passes over the flow arcs here. They have no
branches, and their indexes are unsigned.
"""

from __future__ import annotations

import numpy as np

from railyard_gis.model.problem import NONE
from railyard_gis.optimize.bound.dual import Dual, move_multiplier
from railyard_gis.optimize.compiled import inlined, int64, routine, uint64

#: A multiplier lengthens its own steps at most this many times, or it could grow without end.
LONGEST_STEP = 30
#: A smaller momentum is set to zero, since arithmetic on subnormal numbers is slow.
NEGLIGIBLE = np.float32(1e-10)


@inlined
def _arc_range(dual: Dual, number: int) -> tuple[int, int]:
    """Return a commodity's first flow arc, and the one after its last."""
    graph = dual.graph
    first, last = graph.visit_start[number], graph.visit_start[number + 1]
    return uint64(graph.arc_start[first]), uint64(graph.arc_start[last])


@routine
def _move_arc_multipliers(dual: Dual, first: int, last: int, step: float, memory: float) -> None:
    """Move the multipliers of these flow arcs, in a loop that the compiler can vectorize."""
    keep, pull = np.float32(memory), np.float32(1 - memory)
    growth, zero = np.float32(step * dual.totals[0].growth), np.float32(0)
    multipliers, momentums = dual.multipliers[first:last], dual.momentum[first:last]
    thresholds, strides = dual.block[0], dual.block[1]
    for arc in range(uint64(last - first)):
        multiplier, stride = multipliers[arc], strides[arc]
        momentum = keep * momentums[arc] - (pull if multiplier > thresholds[arc] else zero)
        momentum = momentum if abs(momentum) > NEGLIGIBLE else zero
        length = min(stride + growth * multiplier, np.float32(LONGEST_STEP) * stride)
        momentums[arc], multipliers[arc] = momentum, max(zero, multiplier + length * momentum)


@routine
def _move_block(dual: Dual, number: int, step: float, memory: float) -> int:
    """Move the arc multipliers of as many commodities as fit in the block. Return the next one."""
    first, _ = _arc_range(dual, number)
    end, thresholds, strides = first, dual.block[0], dual.block[1]
    while number < len(dual.commodities):
        start, last = _arc_range(dual, number)
        if last - first > len(strides):
            break
        stride = np.float32(step * dual.commodities[number].step_scale)
        for arc in range(start, last):
            thresholds[arc - first] = dual.service_terms[dual.arc_service[arc]].threshold
            strides[arc - first] = stride
        number, end = number + 1, last
    _move_arc_multipliers(dual, int64(first), int64(end), step, memory)
    return number


@inlined
def _move_visit_multipliers(dual: Dual, number: int, slot: int, step: float, memory: float) -> None:
    """Move the commodity's multipliers at the yards that have a choice of options."""
    graph, cars, visits_at = dual.graph, dual.commodities[number].cars, dual.totals[0].visits_at
    for visit in range(graph.visit_start[number], graph.visit_start[number + 1] - 1):
        yard = uint64(graph.visit_yard[uint64(visit)])
        place, node, index = dual.yards[yard], dual.nodes[slot, yard], uint64(visits_at + visit)
        if not place.has_choice:
            continue
        node.visit, node.visit_hours = index, 0.0
        accepted = dual.multipliers[index] > place.visit_threshold
        if accepted or dual.momentum[index] > 1e-10 or dual.multipliers[index] > 0:
            node.visit_hours = move_multiplier(dual, index, -1.0 * accepted, step, memory, 0.0)
            for option in range(uint64(place.first_option), uint64(place.last_option + 1)):
                entry = dual.options[option]
                entry.visit_reward += cars * max(0.0, node.visit_hours - entry.extra_hours)


@inlined
def _reward_service(dual: Dual, arc: int, cars: float, has_concave: bool) -> float:
    """Pay the flow arc's multiplier to its service, and return the arc's hours per car."""
    service, multiplier = dual.arc_service[arc], np.float64(dual.multipliers[arc])
    terms = dual.service_terms[service]
    terms.reward += cars * multiplier
    terms.paying_cars += min(cars, multiplier * 1e300)  # All cars, unless it is zero.
    if has_concave:
        short = dual.short_trains[service]
        short.reward += cars * max(0.0, multiplier - short.surcharge)
    return multiplier + terms.unit_cost


@inlined
def _price_arcs(dual: Dual, number: int, slot: int) -> None:
    """Reward the services, and note what each arc costs a commodity that a forest routes."""
    commodity, has_concave = dual.commodities[number], dual.totals[0].has_concave
    cars, origin = commodity.cars, commodity.origin
    first, last = _arc_range(dual, number)
    for arc in range(first, last):
        node = dual.nodes[slot, dual.arc_from[arc]]
        stop_hours = (dual.arc_from[arc] != origin) * (node.stop_hours + node.visit_hours)
        dual.arc_hours[arc] = cars * (_reward_service(dual, arc, cars, has_concave) + stop_hours)


@inlined
def _shortest_path(dual: Dual, number: int, slot: int) -> float:
    """Reward the services, and return the hours per car of the commodity's shortest path."""
    commodity, nodes = dual.commodities[number], dual.nodes[slot]
    cars, has_concave = commodity.cars, dual.totals[0].has_concave
    if commodity.origin == commodity.destination:
        return 0.0
    nodes[commodity.destination].hours = 0.0
    first, last = _arc_range(dual, number)
    least, best, previous = np.inf, first, uint64(commodity.destination)
    for arc in range(first, last):
        yard, arc_hours = uint64(dual.arc_from[arc]), _reward_service(dual, arc, cars, has_concave)
        hours = nodes[uint64(dual.graph.arc_to[arc])].hours + arc_hours
        least = max(least, dual.restart[uint64(yard != previous)])
        best = arc if hours < least else best
        least, previous, node = min(hours, least), yard, nodes[yard]
        node.hours, node.arc = least + node.stop_hours + node.visit_hours, best
    return least


@inlined
def _cost_of_ends(dual: Dual, number: int, origin: int, destination: int) -> float:
    """Return what a commodity of the shipment between these yards costs apart from its path."""
    totals, commodity, hours = dual.totals[0], dual.commodities[number], 0.0
    ends = totals.ends_at + 2 * commodity.shipment
    if commodity.origin != commodity.destination:
        hours = totals.counts_originating * dual.multipliers[totals.yards_at + commodity.origin]
    hours += dual.multipliers[ends] if commodity.origin == origin else 0.0
    hours += dual.multipliers[ends + 1] if commodity.destination == destination else 0.0
    return commodity.cars * hours + commodity.fallback_hours


@inlined
def _push_ends(dual: Dual, number: int, origin: int, destination: int, push: float) -> None:
    """Add to the subgradient the ends of its shipment that the commodity does not move."""
    commodity = dual.commodities[number]
    ends = dual.totals[0].ends_at + 2 * commodity.shipment
    dual.momentum[ends] += push * (commodity.origin == origin)
    dual.momentum[ends + 1] += push * (commodity.destination == destination)


@inlined
def _push_path(dual: Dual, number: int, slot: int, push: float, share: float) -> None:
    """Add this share of the commodity's shortest path to the subgradient and to the workloads."""
    totals, commodity = dual.totals[0], dual.commodities[number]
    yard, cars, push = int64(commodity.origin), share * commodity.cars, share * push
    while yard != commodity.destination:
        node, place = dual.nodes[slot, yard], dual.yards[yard]
        dual.momentum[node.arc] += push
        if yard == commodity.origin:
            place.workload += totals.counts_originating * cars
        else:
            place.workload += cars
            if place.has_choice:
                dual.momentum[node.visit] += push
        if totals.has_convex:
            dual.services[dual.arc_service[node.arc]].cars += cars
        yard = int64(dual.graph.arc_to[node.arc])


@routine
def push_grouped_flows(dual: Dual, push: float) -> None:
    """Add the flows that a forest has found to the subgradient and to the workloads."""
    totals, graph = dual.totals[0], dual.graph
    for number in range(len(dual.commodities)):
        commodity = dual.commodities[number]
        if not commodity.is_grouped:
            continue
        for visit in range(graph.visit_start[number], graph.visit_start[number + 1]):
            yard, through = uint64(graph.visit_yard[visit]), 0.0
            for arc in range(uint64(graph.arc_start[visit]), uint64(graph.arc_start[visit + 1])):
                dual.momentum[arc] += push * dual.arc_flow[arc]
                through += dual.arc_flow[arc]
                if totals.has_convex:
                    dual.services[dual.arc_service[arc]].cars += commodity.cars * dual.arc_flow[arc]
            place = dual.yards[yard]
            if yard == commodity.origin:
                place.workload += totals.counts_originating * through * commodity.cars
                commodity.share = through
            else:
                place.workload += through * commodity.cars
                if place.has_choice:
                    dual.momentum[totals.visits_at + visit] += push * through


@routine
def route_shipments(dual: Dual, step: float, memory: float) -> float:
    """Send each shipment on its cheapest commodity and path, and return their cost."""
    totals = dual.totals[0]
    size, value, first, moved = totals.size, 0.0, int64(0), int64(0)
    for yard in range(size):
        stop_hours = dual.yards[yard].least_hours + dual.multipliers[totals.yards_at + yard]
        for slot in range(len(dual.nodes)):
            dual.nodes[slot, yard].stop_hours = stop_hours
    while first < len(dual.commodities):
        shipment, cars = dual.commodities[first].shipment, dual.commodities[first].cars
        destination = int64(np.uint32(shipment) // np.uint32(size))
        origin = shipment - destination * size
        ends = totals.ends_at + 2 * shipment
        for side in range(2):
            place = dual.yards[destination if side else origin]
            if place.may_shut:
                push = -1.0 * dual.options[place.option].is_open
                multiplier = move_multiplier(dual, ends + side, push, step, memory, -np.inf)
                place.end_reward += cars * multiplier

        least, best, number, grouped, grouped_cost = np.inf, int64(NONE), first, int64(NONE), np.inf
        while number < len(dual.commodities) and dual.commodities[number].shipment == shipment:
            if number == moved:
                moved = _move_block(dual, number, step, memory)
            if totals.ends_at > totals.visits_at:
                _move_visit_multipliers(dual, number, number - first, step, memory)
            cost = _cost_of_ends(dual, number, origin, destination)
            if dual.commodities[number].is_grouped:
                _price_arcs(dual, number, number - first)
                grouped, grouped_cost = number, cost
            elif (cost := cost + cars * _shortest_path(dual, number, number - first)) < least:
                least, best = cost, number
            number += 1
        value += min(least, grouped_cost)

        push, rest = (1 - memory) / memory, 1.0  # It is decayed once more before it is used.
        if grouped != NONE:
            # The forest pays for the path, or for taking the best other commodity instead.
            dual.bypass_hours[grouped] = max(least - grouped_cost, 0.0)
            rest -= dual.commodities[grouped].share
            _push_ends(dual, grouped, origin, destination, push * (1 - rest))
        if best != NONE:
            _push_ends(dual, best, origin, destination, push * rest)
            _push_path(dual, best, best - first, push, rest)
        first = number
    return value
