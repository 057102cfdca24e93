"""Moves that open, close or swap a service, or change a yard's plan.

A service move is a greedy run of switches. They are logged, so that the whole move can
be undone if it costs more than the annealing allows.
"""

from __future__ import annotations

import numpy as np

from railyard_gis.model.problem import NONE
from railyard_gis.optimize.compiled import inlined, int64, routine
from railyard_gis.optimize.search.flows import (
    change_cost,
    empty_place_hours,
    excess_cost,
    extra_hours,
    load,
    load_effect,
    may_cost_less,
    may_go,
    suits_idle_pair,
    switch,
    switch_cost,
    update_overflow,
    workload_cost,
)
from railyard_gis.optimize.search.state import BUDGET, SearchState, below, uniform

#: Closing a service is given up once it has cost this many times what it would save.
CLOSING_CUTOFF = 1.5
DETOUR_CUTOFF = 2.0
#: How many of the services that a new one took cars from are sampled for closing.
SWAP_SAMPLES = 3
#: How often a swap closes such a service, rather than a longer one that the new one can replace.
DRAINED_SHARE = 0.4
#: How often a swap goes on to close a second service.
SECOND_CLOSING = 0.3


@inlined
def _logged_switch(state: SearchState, yard: int, destination: int, to: int) -> None:
    totals = state.totals[0]
    pair = destination * totals.size + yard
    state.log[totals.logged], state.log[totals.logged + 1] = pair, state.pairs[pair].next
    totals.logged += 2
    switch(state, yard, destination, to)


@inlined
def _undo(state: SearchState) -> None:
    totals = state.totals[0]
    while totals.logged > 0:
        totals.logged -= 2
        pair, to = int64(state.log[totals.logged]), int64(state.log[totals.logged + 1])
        switch(state, pair % totals.size, pair // totals.size, to)


@routine
def _pin(state: SearchState, yard: int, to: int, pinned: int) -> float:
    """Make a service run even when empty, or release it. Return what that costs."""
    place, service = state.yards[yard], state.services[yard * state.totals[0].size + to]
    before = place.overflow
    service.pinned = pinned
    hours, _, changes = load_effect(state, service, 0.0)
    hours += change_cost(state, changes)
    hours += load(state, yard, to, 0.0)
    return hours + place.track_penalty * (place.overflow - before)


@routine
def _best_switch(
    state: SearchState, yard: int, destination: int, avoid: int, least: float
) -> tuple[float, int]:
    """The cheapest other running service for the yard's cars, if it costs below `least`."""
    size, best = state.totals[0].size, int64(NONE)
    for slot in range(state.yards[yard].departures):
        to = int64(state.departures[yard * size + slot])
        if to != avoid and may_cost_less(state, yard, destination, to, least):
            cost = switch_cost(state, yard, destination, to)
            if cost < least:
                least, best = cost, to
    return least, best


@routine
def _attract(state: SearchState, yard: int, to: int) -> float:
    """Put on the service all cars that gain by it, also from the yards one train back."""
    size = state.totals[0].size
    service, cost = yard * size + to, 0.0
    for entry in range(state.served_start[service], state.served_start[service + 1]):
        destination = int64(state.served[entry])
        row = destination * size
        pair = state.pairs[row + yard]
        if pair.next == to or pair.next == NONE:
            continue
        if pair.cars > 0:
            if not may_cost_less(state, yard, destination, to, 0.0):
                continue
            change = switch_cost(state, yard, destination, to)
            if change >= 0:
                continue
            cost += change
        elif not suits_idle_pair(state, yard, destination, to):
            continue
        _logged_switch(state, yard, destination, to)
        for slot in range(state.yards[yard].arrivals):
            before = int64(state.arrivals[yard * size + slot])
            upstream = state.pairs[row + before]
            if (
                upstream.cars > 0
                and upstream.next != yard
                and may_cost_less(state, before, destination, yard, 0.0)
            ):
                change = switch_cost(state, before, destination, yard)
                if change < 0:
                    cost += change
                    _logged_switch(state, before, destination, yard)
    return cost


@routine
def _detour_hours(state: SearchState, yard: int, to: int) -> float:
    """Estimate what the service's cars would cost more on the yard's other services."""
    size, hours = state.totals[0].size, 0.0
    for entry in range(
        state.served_start[yard * size + to], state.served_start[yard * size + to + 1]
    ):
        destination = int64(state.served[entry])
        pair = state.pairs[destination * size + yard]
        if pair.next == to and pair.cars > 0:
            least = np.inf
            for slot in range(state.yards[yard].departures):
                other = int64(state.departures[yard * size + slot])
                if other != to:
                    least = min(least, extra_hours(state, yard, destination, other))
            hours += pair.cars * least
    return hours


@routine
def _close(state: SearchState, yard: int, to: int, allowance: float) -> float:
    """Move the service's cars to other services. Return the cost, or inf on giving up."""
    totals, place = state.totals[0], state.yards[yard]
    size, cost = totals.size, 0.0
    service = yard * size + to
    if state.services[service].pinned or state.services[service].tracks == 0:
        return np.inf
    saving = state.services[service].hours + place.track_penalty * place.overflow
    saving += empty_place_hours(state.services[service], 0.0)
    saving -= change_cost(state, -int64(state.services[service].change))
    if totals.any_next_yard and _detour_hours(state, yard, to) > allowance + DETOUR_CUTOFF * saving:
        return np.inf
    for entry in range(state.served_start[service], state.served_start[service + 1]):
        destination = int64(state.served[entry])
        row = destination * size
        if state.pairs[row + yard].next != to or state.pairs[row + yard].cars == 0:
            continue
        change, best = _best_switch(state, yard, destination, to, np.inf)
        if best == NONE or cost > allowance + CLOSING_CUTOFF * saving:
            return np.inf
        cost += change
        _logged_switch(state, yard, destination, best)
        # Backwards, because a switch may take a service off the list.
        for slot in range(place.arrivals - 1, -1, -1):
            before = int64(state.arrivals[yard * size + slot])
            if state.pairs[row + before].next == yard and state.pairs[row + before].cars > 0:
                change, best = _best_switch(state, before, destination, yard, 0.0)
                if change < 0:
                    cost += change
                    _logged_switch(state, before, destination, best)
    return cost


@inlined
def _drained_service(state: SearchState) -> tuple[int, int]:
    """A lightly loaded service among those that the logged switches took cars from."""
    totals = state.totals[0]
    size, least, best = totals.size, np.inf, (int64(NONE), int64(NONE))
    for _ in range(SWAP_SAMPLES):
        entry = 2 * below(state, totals.logged // 2)
        pair, target = int64(state.log[entry]), int64(state.log[entry + 1])
        origin, destination = pair % size, pair // size
        if target != destination and uniform(state) < 0.4:
            origin, target = target, int64(state.pairs[destination * size + target].next)
        service = state.services[origin * size + target]
        if 0 < service.cars < least and not service.pinned:
            least, best = service.cars, (origin, target)
    return best


@inlined
def _longer_service(state: SearchState, yard: int, to: int) -> tuple[int, int]:
    """A random running service that shares an end with this one and passes its other end."""
    size, count, found = state.totals[0].size, 0, (int64(NONE), int64(NONE))
    for slot in range(state.yards[yard].departures):
        target = int64(state.departures[yard * size + slot])
        if target != to and may_go(state, yard, target, to):
            count += 1
            found = (yard, target) if below(state, count) == 0 else found
    for slot in range(state.yards[to].arrivals * (state.yards[yard].overflow == 0)):
        origin = int64(state.arrivals[to * size + slot])
        if origin != yard and may_go(state, origin, to, yard):
            count += 1
            found = (origin, to) if below(state, count) == 0 else found
    return found


@routine
def take_option(state: SearchState, yard: int, option: int) -> float:
    """Give the yard another of its open options, and return what that costs."""
    totals, place, new = state.totals[0], state.yards[yard], state.options[option]
    added = new.cost - state.options[place.option].cost
    cost = totals.hours_per_cost * added + excess_cost(state.limits[BUDGET], added)
    cost -= workload_cost(state, place, place.reclassified) + place.track_penalty * place.overflow
    state.limits[BUDGET].used += added
    place.option, place.reclass_hours = option, new.reclass_hours
    place.capacity, place.track_limit = new.capacity, new.track_limit
    update_overflow(state, yard)
    return (
        cost
        + workload_cost(state, place, place.reclassified)
        + place.track_penalty * place.overflow
    )


@inlined
def _take_best_option(state: SearchState, yard: int) -> float:
    place = state.yards[yard]
    cost, least, best = 0.0, 0.0, int64(place.option)
    if place.first_option < place.last_option:
        for option in range(int64(place.first_option), int64(place.last_option + 1)):
            cost += take_option(state, yard, option)
            if cost < least:
                least, best = cost, option
        take_option(state, yard, best)
    return least


@inlined
def _may_open(state: SearchState, service: int) -> bool:
    has_cars = state.served_start[service] < state.served_start[service + 1]
    return has_cars and state.services[service].tracks == 0


@inlined
def shifted(state: SearchState, service: int) -> int:
    """Return an idle service like this one with one end moved; NONE if the draw finds none.

    The end moves to a sorting yard nearby, or along one of its own services.
    """
    size = state.totals[0].size
    origin, target = service // size, service % size
    moves_origin = uniform(state) < 0.5
    end = origin if moves_origin else target
    place = state.yards[end]
    slot = below(state, 2 * (place.departures + place.arrivals) + 1)
    if slot < place.departures:
        other = state.departures[end * size + slot]
    elif slot < place.departures + place.arrivals:
        other = state.arrivals[end * size + slot - place.departures]
    else:
        other = state.nearby[end, int(state.nearby.shape[1] * uniform(state) ** 2)]
    new = other * size + target if moves_origin else origin * size + other
    return new if _may_open(state, int64(new)) else NONE


@inlined
def _eject(state: SearchState, full: int, relieved: int, newcomer: int) -> float:
    """If a yard is over its capacity, shift another of its arrivals to the relieved yard.

    With the shift that brought the newcomer, two feeders then exchange their hubs.
    """
    size, place = state.totals[0].size, state.yards[full]
    if place.reclassified + place.starting <= place.capacity or place.arrivals == 0:
        return 0.0
    origin = int64(state.arrivals[full * size + below(state, int64(place.arrivals))])
    service = origin * size + relieved
    if origin == newcomer or not _may_open(state, service):
        return 0.0
    cost = _pin(state, origin, relieved, int64(1)) + _close(state, origin, full, np.inf)
    return cost + _pin(state, origin, relieved, int64(0))


@routine
def toggle_service(state: SearchState, yard: int, to: int, allowance: float, replaced: int) -> None:
    """Close a running service, or open an idle one, unless that costs more than `allowance`.

    If opening alone costs too much, it also closes one or two that the new one can replace,
    first the service `replaced` unless that is NONE.
    """
    totals = state.totals[0]
    totals.logged = 0
    option, first = int64(state.yards[yard].option), replaced
    if state.services[yard * totals.size + to].tracks > 0:
        cost = _close(state, yard, to, allowance)
    else:
        cost = _pin(state, yard, to, int64(1)) + _attract(state, yard, to)
        for _ in range(1 + (uniform(state) < SECOND_CLOSING or state.yards[yard].overflow > 0)):
            if cost <= allowance or cost == np.inf:
                break
            if replaced != NONE:
                origin, target, replaced = replaced // totals.size, replaced % totals.size, NONE
            elif totals.logged > 0 and uniform(state) < DRAINED_SHARE:
                origin, target = _drained_service(state)
            else:
                origin, target = _longer_service(state, yard, to)
            if origin != NONE:
                cost += _close(state, origin, target, allowance - cost)
        cost += _pin(state, yard, to, int64(0))
        if allowance < cost < np.inf and first != NONE and first // totals.size == yard:
            cost += _eject(state, to, first % totals.size, yard)
    if cost < np.inf and totals.logged > 0:
        cost += _take_best_option(state, yard)
    if cost > allowance:
        _undo(state)
        if option != state.yards[yard].option:
            take_option(state, yard, option)
