"""The search's kernels: lay out a first routing, and run epochs of annealing on it.

An *epoch* reconsiders every entry of the routing once, at one temperature.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from railyard_gis.model.problem import LIMIT_TOLERANCE, NONE
from railyard_gis.optimize.compiled import inlined, int64, kernel, routine
from railyard_gis.optimize.search.flows import (
    adapt_handicaps,
    empty_place_hours,
    leads_to,
    load,
    may_cost_less,
    note_costs_to_go,
    suits_idle_pair,
    switch,
    switch_cost,
)
from railyard_gis.optimize.search.moves import shifted, take_option, toggle_service
from railyard_gis.optimize.search.state import BUDGET, SearchState, below, uniform

#: Penalties stay below this many times the typical hours per car.
HIGHEST_PENALTY = 1e5


class EpochSettings(NamedTuple):
    """The settings of an epoch.

    Attributes
    ----------
    services, routing
        Temperatures, in car-hours a day, of service moves and of single switches.
    moves, closing
        Service moves tried per destination, and the share that close a random service.
    multiplier_rate
        How fast capacity multipliers adapt.
    capacity_rise, penalty_rise, penalty_fall
        Factors per epoch on the penalty of a broken capacity limit, of another broken
        limit and of a kept limit.
    least_penalty
        The lowest penalty, in typical hours per car.
    """

    services: float
    routing: float
    moves: int
    closing: float
    shifting: float
    multiplier_rate: float
    capacity_rise: float
    penalty_rise: float
    penalty_fall: float
    least_penalty: float


@inlined
def _choose_next(
    state: SearchState,
    yard: int,
    destination: int,
    heads: np.ndarray,
    hint: np.ndarray,
    unit_costs: np.ndarray,
) -> bool:
    """Give a pair its hinted or its cheapest next yard, and return whether anything changed."""
    size = state.totals[0].size
    row = destination * size
    pair, least, best = state.pairs[row + yard], np.inf, int64(NONE)
    for head in heads:
        to = int64(head)
        cost = unit_costs[yard * size + to] + state.pairs[row + to].cars
        is_hinted = to == hint[row + yard] and cost < np.inf
        if not (cost < least or is_hinted) or not (to == destination or state.yards[to].sorts):
            continue
        if leads_to(state, row, to, yard) == destination:
            least, best = cost, to
            if is_hinted:
                break
    changed = least != pair.cars or best != pair.next
    pair.cars, pair.next = least, best
    return changed


@inlined
def _position(heads: np.ndarray, head: int) -> int:
    """Return where `head` is among the sorted `heads`, or their number if it is not."""
    low, high = 0, len(heads)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if heads[middle] < head else (low, middle)
    return low if low < len(heads) and heads[low] == head else len(heads)


@kernel
def lay_routes(
    state: SearchState,
    arc_start: np.ndarray,
    arc_to: np.ndarray,
    nearest_first: np.ndarray,
    hint: np.ndarray,
    unit_costs: np.ndarray,
    demand: np.ndarray,
) -> bool:
    """Route `demand` in an empty state, and return whether every car has a way.

    A pair follows its `hint` where it may, else the path of least `unit_costs`, which are
    inf at a shut yard. Until the end, `cars` holds each pair's cost to the destination.
    """
    size = state.totals[0].size
    for index in range(size * size):
        state.pairs[index].cars = 0.0 if index % (size + 1) == 0 else np.inf
    for destination in range(size):
        row = destination * size
        # Nearest first, one round settles the yards on the way. Circles take a few more. The first
        # rounds only follow the hints, which is much quicker.
        follows_hints = True
        for _ in range(2 * size):
            changed = False
            for yard in nearest_first[row : row + size]:
                may_hold_cars = state.yards[yard].sorts or demand[yard * size + destination] > 0
                if may_hold_cars and yard != destination:
                    heads = arc_to[arc_start[row + yard] : arc_start[row + yard + 1]]
                    hinted = hint[row + yard]
                    if follows_hints or state.pairs[row + yard].next == hinted != NONE:
                        at = _position(heads, hinted)
                        heads = heads[at : at + 1]
                    changed |= _choose_next(state, yard, destination, heads, hint, unit_costs)
            if not (changed or follows_hints):
                break
            follows_hints &= changed
        for yard in range(size):
            if state.pairs[row + yard].cars == np.inf:
                state.pairs[row + yard].km = np.inf
    for index in range(size * size):
        state.pairs[index].cars = 0.0

    for index in range(size * size):
        origin, destination, cars = index // size, index % size, demand[index]
        load(state, origin, destination, 0.0)  # Starts the service if it is required.
        at = origin
        while cars > 0 and at != destination:
            pair = state.pairs[destination * size + at]
            if pair.next == NONE:
                return False
            pair.cars += cars
            state.yards[at].reclassified += cars * (at != origin)
            load(state, at, int64(pair.next), cars)
            at = int64(pair.next)
    return True


@inlined
def _allowance(state: SearchState, temperature: float) -> float:
    """The most that a move may cost and still be accepted, by the Metropolis rule."""
    return -temperature * math.log(uniform(state))


@inlined
def _reroute(state: SearchState, destination: int, temperature: float) -> None:
    """Offer each yard's cars for the destination every other running service."""
    size = state.totals[0].size
    for yard in range(size):
        pair = state.pairs[destination * size + yard]
        if pair.next == NONE:
            continue
        for slot in range(state.yards[yard].departures - 1, -1, -1):
            to = int64(state.departures[yard * size + slot])
            if to == pair.next:
                continue
            if pair.cars > 0 and may_cost_less(state, yard, destination, to, 4 * temperature):
                cost = switch_cost(state, yard, destination, to)
            elif pair.cars == 0 and suits_idle_pair(state, yard, destination, to):
                # A pair without cars wanders among the services, ready for when some come.
                cost = -1.0 if state.totals[0].any_next_yard else temperature
            else:
                continue
            if cost < 12 * temperature and cost < _allowance(state, temperature):
                switch(state, yard, destination, to)


@inlined
def _adapt(state: SearchState, settings: EpochSettings, penalty: float, factor: float) -> float:
    """Scale a yard's penalty on a car too many, within its range."""
    unit = state.totals[0].car_hours
    return min(max(penalty * factor, settings.least_penalty * unit), HIGHEST_PENALTY * unit)


@routine
def _review(state: SearchState, settings: EpochSettings) -> None:
    """Adapt multipliers and penalties, and keep the state if it is the best so far."""
    totals = state.totals[0]
    size, rise, fall = totals.size, settings.penalty_rise, settings.penalty_fall
    # Summed afresh, since rounding errors would pile up over the moves.
    budget = state.limits[BUDGET]
    budget.used = 0.0
    for yard in range(size):
        budget.used += state.options[state.yards[yard].option].cost
    cost, violation = totals.fallback_hours + totals.hours_per_cost * budget.used, 0.0
    for yard in range(size):
        place = state.yards[yard]
        cost += place.reclass_hours * place.reclassified
        for slot in range(place.departures):
            service = state.services[yard * size + state.departures[yard * size + slot]]
            cost += service.hours + service.hours_per_car * service.cars
            cost += empty_place_hours(service, service.cars)
        excess = place.reclassified + place.starting - place.capacity
        multiplier = (
            place.capacity_multiplier + settings.multiplier_rate * totals.stiffness * excess
        )
        place.capacity_multiplier = min(max(multiplier, 0.0), 20 * totals.car_hours)
        broken = excess > LIMIT_TOLERANCE / 2
        violation += excess if broken else 0.0
        factor = settings.capacity_rise if broken else fall
        place.capacity_penalty = _adapt(state, settings, place.capacity_penalty, factor)
        adapt_handicaps(state, yard)
        broken = place.overflow > 0
        violation += totals.track_weight * (place.tracks - place.track_limit) if broken else 0.0
        place.track_penalty = _adapt(state, settings, place.track_penalty, rise if broken else fall)

    for limit in state.limits:
        broken = limit.used > limit.allowed + limit.tolerance
        violation += limit.weight * (limit.used - limit.allowed) if broken else 0.0
        penalty = limit.penalty * (rise if broken else fall)
        least = max(limit.least_penalty, settings.least_penalty * limit.unit)
        limit.penalty = min(max(penalty, least), limit.highest_penalty)

    totals.violation, totals.cost = violation, cost
    if (violation, cost) < (totals.best_violation, totals.best_cost):
        totals.best_violation, totals.best_cost = violation, cost
        for pair in range(size * size):
            state.best[pair] = state.pairs[pair].next
        for yard in range(size):
            state.best[size * size + yard] = state.options[state.yards[yard].option].index


@kernel
def run_epochs(
    state: SearchState, candidates: np.ndarray, settings: EpochSettings, epochs: int
) -> None:
    """Reconsider every pair, with moves on services drawn from `candidates` in between."""
    size, notes_costs = state.totals[0].size, state.totals[0].any_next_yard
    _review(state, settings)
    for destination in range(size * notes_costs):
        note_costs_to_go(state, destination)
    for _ in range(epochs):
        for destination in range(size):
            if notes_costs:
                note_costs_to_go(state, destination)
            _reroute(state, destination, settings.routing)
            for _ in range(settings.moves):
                service, replaced = candidates[below(state, len(candidates))], int64(NONE)
                if state.services[service].tracks > 0 and uniform(state) < settings.shifting:
                    service, replaced = shifted(state, service), service
                    if service == NONE:
                        continue
                yard, to = service // size, service % size
                running = int64(state.yards[yard].departures)
                if running > 0 and uniform(state) < settings.closing:
                    to = int64(state.departures[yard * size + below(state, running)])
                toggle_service(state, yard, to, _allowance(state, settings.services), replaced)
            place = state.yards[destination]
            if place.overflow > 0 and place.departures > 0:
                slot = destination * size + below(state, int64(place.departures))
                to = int64(state.departures[slot])
                toggle_service(
                    state, destination, to, _allowance(state, settings.services), int64(NONE)
                )
            if place.first_option < place.last_option:
                old, count = int64(place.option), place.last_option - place.first_option + 1
                cost = take_option(state, destination, place.first_option + below(state, count))
                if cost > _allowance(state, settings.services):
                    take_option(state, destination, old)
        _review(state, settings)
