"""Evaluate and make the smallest change, a *switch*: one yard's next yard for one destination.

Cars are multiples of a power of two, so adding and removing them is exact and a change
can be undone without drift.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from railyard_gis.model.next_yards import is_on_the_way
from railyard_gis.model.problem import NONE
from railyard_gis.model.services import empty_places, whole_tracks
from railyard_gis.optimize.compiled import inlined, int64, routine
from railyard_gis.optimize.search.state import CHANGES, SearchState

#: Overflow, in tracks, that any lack of tracks counts on top of its cars.
OVERFLOW_STEP = 0.15
#: Per epoch: the rise of the emptiest track's handicap, in tracks, and the factor on all of them.
HANDICAP_RISE, HANDICAP_FALL = 0.05, 0.98

_is_on_the_way, _whole_tracks = inlined(is_on_the_way), inlined(whole_tracks)
_empty_places = inlined(empty_places)


@inlined
def leads_to(state: SearchState, row: int, start: int, yard: int) -> int:
    """Follow the cars of a destination's `row` from `start`, and return where they stop.

    That is at `yard`, or else where they have no next yard.
    """
    at = start
    while at != yard and state.pairs[row + at].next != NONE:
        at = int64(state.pairs[row + at].next)
    return at


@inlined
def may_go(state: SearchState, yard: int, destination: int, to: int) -> bool:
    """Rule 2, for a service that may run, from a yard that has a way to the destination."""
    size = state.totals[0].size
    if state.totals[0].any_next_yard:
        if to == destination:
            return True
        return (
            state.yards[to].sorts and leads_to(state, destination * size, to, yard) == destination
        )
    here, there = state.pairs[destination * size + yard], state.pairs[destination * size + to]
    first_km = state.services[yard * size + to].km
    return _is_on_the_way(here.km, first_km, there.km, here.longest_km) | (to == destination)


@inlined
def _tracks_for(state: SearchState, service: Any, cars: float) -> int:
    if cars <= 0:
        return int64(service.pinned > 0)
    return int64(_whole_tracks(cars * state.totals[0].tracks_per_car))


@inlined
def _on_last_track(state: SearchState, service: Any, cars: float, tracks: int) -> float:
    return cars - (tracks - 1) * state.totals[0].track_cars + service.handicap


@inlined
def overflow(
    state: SearchState, yard: int, tracks: int, one: int, one_cars: float, two: int, two_cars: float
) -> float:
    """Cars too many for the yard's tracks, if the services to `one` and `two` had these cars.

    Counting the cars on the emptiest track, not just whole tracks, shows the search which
    moves bring it nearer to freeing one.
    """
    totals, place = state.totals[0], state.yards[yard]
    lacking = tracks - place.track_limit
    if lacking <= 0:
        return 0.0
    least = totals.track_cars
    for slot in range(place.departures):
        to = state.departures[yard * totals.size + slot]
        service = state.services[yard * totals.size + to]
        cars, count = service.cars, int64(service.tracks)
        if to == one or to == two:  # noqa: SIM109
            cars = one_cars if to == one else two_cars
            count = _tracks_for(state, service, cars)
        if count > service.pinned:
            least = min(least, _on_last_track(state, service, cars, count))
    return (lacking - 1 + OVERFLOW_STEP) * totals.track_cars + least


@inlined
def update_overflow(state: SearchState, yard: int) -> None:
    place = state.yards[yard]
    place.overflow = overflow(state, yard, int64(place.tracks), int64(NONE), 0.0, int64(NONE), 0.0)


@inlined
def adapt_handicaps(state: SearchState, yard: int) -> None:
    """Make the emptiest track count as fuller for as long as the yard lacks tracks.

    Its few cars may have no other way, and the search would then never try to free another track.
    This is the breakout method of Morris (1993).
    """
    totals, place = state.totals[0], state.yards[yard]
    least, emptiest = totals.track_cars, int64(NONE)
    for slot in range(place.departures):
        index = yard * totals.size + state.departures[yard * totals.size + slot]
        service = state.services[index]
        service.handicap *= HANDICAP_FALL
        cars = _on_last_track(state, service, service.cars, int64(service.tracks))
        if service.tracks > service.pinned and cars < least:
            least, emptiest = cars, index
    if place.overflow > 0 and emptiest != NONE:
        state.services[emptiest].handicap += HANDICAP_RISE * totals.track_cars
    update_overflow(state, yard)


@inlined
def workload_cost(state: SearchState, place: Any, reclassified: float) -> float:
    """Car-hours of reclassifying these cars at the yard, with its penalties."""
    stiffness = state.totals[0].stiffness
    excess = reclassified + place.starting - place.capacity
    multiplier = max(0.0, place.capacity_multiplier + stiffness * excess)
    penalty = multiplier * multiplier * (0.5 / stiffness) + place.capacity_penalty * max(
        0.0, excess
    )
    return place.reclass_hours * reclassified + penalty


@inlined
def excess_cost(limit: Any, added: float) -> float:
    """What using this much more of a limit on the whole case adds to its penalty."""
    excess = limit.used - limit.allowed
    return limit.penalty * (max(0.0, excess + added) - max(0.0, excess))


@inlined
def change_cost(state: SearchState, added: int) -> float:
    """What `added` more changed services add to the penalty."""
    return excess_cost(state.limits[CHANGES], added)


@inlined
def empty_place_hours(service: Any, cars: float) -> float:
    """What the empty places on the service's scheduled trains cost if it runs with these cars."""
    return service.per_empty_place * _empty_places(service.places, cars)


@inlined
def load_effect(state: SearchState, service: Any, cars: float) -> tuple[float, int, int]:
    """The car-hours, tracks and changed services that more cars on the service add."""
    tracks = _tracks_for(state, service, service.cars + cars)
    started = int64(tracks > 0) - int64(service.tracks > 0)
    hours = started * service.hours + service.hours_per_car * cars
    if service.places > 0:
        hours += (tracks > 0) * empty_place_hours(service, service.cars + cars)
        hours -= (service.tracks > 0) * empty_place_hours(service, service.cars)
    return hours, tracks - service.tracks, started * service.change


@inlined
def crowding_cost(line: Any, added: float) -> float:
    """What this many more trains through a bottleneck add to its penalties."""
    excess = line.trains - line.limit
    before = max(0.0, line.multiplier + line.stiffness * excess)
    after = max(0.0, line.multiplier + line.stiffness * (excess + added))
    hours = (after - before) * (after + before) * (0.5 / line.stiffness)
    return hours + line.penalty * (max(0.0, excess + added) - max(0.0, excess))


@routine
def _add_trains(state: SearchState, index: int, cars: float, sign: float) -> float:
    """Add to the bottlenecks, or take back, the trains that more cars on a service make.

    Returns what they cost beyond the toll that the service's own cost holds.
    """
    service, way = state.services[index], state.ways[index]
    runs = _tracks_for(state, service, service.cars + cars) > 0
    places = runs * max(service.places, service.cars + cars)
    places -= (service.tracks > 0) * max(service.places, service.cars)
    added = sign * places * way.trains_per_car
    hours = -way.toll * added
    for slot in range(way.passes * (added != 0)):
        line = state.bottlenecks[state.passed[index, slot]]
        hours += crowding_cost(line, added)
        line.trains += added
    return hours


@inlined
def _trains_to_go(state: SearchState, row: int, yard: int) -> int:
    trains = 0
    while state.pairs[row + yard].next != NONE:
        yard, trains = int64(state.pairs[row + yard].next), trains + 1
    return trains


@inlined
def _lead(state: SearchState, row: int, old: int, new: int) -> int:
    """How many more trains the old path takes than the new one, where km do not tell."""
    if not state.totals[0].any_next_yard:
        return 0
    return _trains_to_go(state, row, old) - _trains_to_go(state, row, new)


@inlined
def _step(
    state: SearchState, row: int, old: int, new: int, lead: int
) -> tuple[int, float, int, int, int, int]:
    """Advance whichever of the old and the new path is further from the destination.

    Returns the yard left, -1 or 1 as it loses or gains the cars, its next yard, where the two
    paths now stand, and the new `_lead`.
    """
    is_further = state.pairs[row + old].km > state.pairs[row + new].km
    if lead > 0 if state.totals[0].any_next_yard else is_further:
        onward = int64(state.pairs[row + old].next)
        return old, -1.0, onward, onward, new, lead - 1
    onward = int64(state.pairs[row + new].next)
    return new, 1.0, onward, old, onward, lead + 1


@routine
def _switch_trains(state: SearchState, yard: int, destination: int, to: int, sign: float) -> float:
    """Do `_add_trains` for a switch, whose old and new services often share bottlenecks."""
    size = state.totals[0].size
    row = destination * size
    cars, old, new = state.pairs[row + yard].cars, int64(state.pairs[row + yard].next), to
    hours = _add_trains(state, yard * size + old, -cars, sign)
    hours += _add_trains(state, yard * size + new, cars, sign)
    lead = _lead(state, row, old, new)
    while old != new:
        at, gain, onward, old, new, lead = _step(state, row, old, new, lead)
        hours += _add_trains(state, at * size + onward, gain * cars, sign)
    return hours


@routine
def switch_cost(state: SearchState, yard: int, destination: int, to: int) -> float:
    """What `switch` would add to cost and penalties. Only yards before the paths meet change."""
    size = state.totals[0].size
    row, place = destination * size, state.yards[yard]
    cars, old, new = state.pairs[row + yard].cars, int64(state.pairs[row + yard].next), to
    left, joined = state.services[yard * size + old], state.services[yard * size + new]
    cost, tracks, changes = load_effect(state, left, -cars)
    hours, more_tracks, more_changes = load_effect(state, joined, cars)
    tracks += place.tracks + more_tracks
    spill = overflow(state, yard, tracks, old, left.cars - cars, new, joined.cars + cars)
    cost += hours + place.track_penalty * (spill - place.overflow)
    changes += more_changes
    lead = _lead(state, row, old, new)
    while old != new:
        at, sign, onward, old, new, lead = _step(state, row, old, new, lead)
        place, service, moved = state.yards[at], state.services[at * size + onward], sign * cars
        hours, tracks, more_changes = load_effect(state, service, moved)
        tracks += place.tracks
        spill = overflow(state, at, tracks, onward, service.cars + moved, int64(NONE), 0.0)
        cost += hours + place.track_penalty * (spill - place.overflow)
        cost += workload_cost(state, place, place.reclassified + moved)
        cost -= workload_cost(state, place, place.reclassified)
        changes += more_changes
    if len(state.bottlenecks):
        cost += _switch_trains(state, yard, destination, to, 1.0)
        _switch_trains(state, yard, destination, to, -1.0)
    return cost + change_cost(state, changes)


@inlined
def _hours_per_car(service: Any) -> float:
    """What one more car costs on the service, with that of starting it if it does not run."""
    hours = service.hours_per_car - service.per_empty_place * (service.cars < service.places)
    return hours + (service.tracks == 0) * (service.hours + empty_place_hours(service, 0.0))


@inlined
def _hours_through(state: SearchState, yard: int, destination: int, to: int) -> float:
    size = state.totals[0].size
    service = state.services[yard * size + to]
    return _hours_per_car(service) + state.pairs[destination * size + to].to_go


@routine
def note_costs_to_go(state: SearchState, destination: int) -> None:
    """Note for each sorting yard what one more car for the destination costs from there."""
    size = state.totals[0].size
    row = destination * size
    for yard in range(size):
        place = state.yards[yard]
        if place.sorts:
            place.stop_hours = workload_cost(state, place, place.reclassified + 1e-3)
            place.stop_hours -= workload_cost(state, place, place.reclassified)
            place.stop_hours *= 1e3
    for yard in range(size):
        hours, at = 0.0, yard
        while state.yards[at].sorts and state.pairs[row + at].next != NONE:
            to = int64(state.pairs[row + at].next)
            hours += state.yards[at].stop_hours + _hours_per_car(state.services[at * size + to])
            at = to
        state.pairs[row + yard].to_go = hours if at == destination else np.inf


@inlined
def extra_hours(state: SearchState, yard: int, destination: int, to: int) -> float:
    """Estimate what each of the pair's cars would cost more through `to`, from the noted costs."""
    present = int64(state.pairs[destination * state.totals[0].size + yard].next)
    through = _hours_through(state, yard, destination, to)
    return through - _hours_through(state, yard, destination, present)


@inlined
def may_cost_less(state: SearchState, yard: int, destination: int, to: int, most: float) -> bool:
    """Whether a switch is allowed, and worth the effort of finding out if it costs below `most`.

    With any next yard most switches are hopeless, which the noted costs show at little effort.
    Where costs are convex, the estimate errs only on the low side.
    """
    size = state.totals[0].size
    if state.totals[0].any_next_yard and state.yards[yard].overflow == 0:
        pair = state.pairs[destination * size + yard]
        left = state.services[yard * size + pair.next]
        saving = (left.cars <= pair.cars) * (left.hours + empty_place_hours(left, 0.0))
        if not pair.cars * extra_hours(state, yard, destination, to) - saving < most:
            return False
    return may_go(state, yard, destination, to)


@inlined
def suits_idle_pair(state: SearchState, yard: int, destination: int, to: int) -> bool:
    """Whether a pair without cars may switch to `to`: with any next yard, only to a cheaper way."""
    if state.totals[0].any_next_yard and not extra_hours(state, yard, destination, to) < 0:
        return False
    return may_go(state, yard, destination, to)


@inlined
def _remove(items: np.ndarray, first: int, count: int, item: int) -> None:
    slot = first
    while items[slot] != item:
        slot += 1
    items[slot] = items[first + count - 1]


@routine
def load(state: SearchState, yard: int, to: int, cars: float) -> float:
    """Put more cars on a service, which may start or stop it. Return what `_add_trains` does."""
    totals, place, target = state.totals[0], state.yards[yard], state.yards[to]
    size = totals.size
    service = state.services[yard * size + to]
    hours = _add_trains(state, yard * size + to, cars, 1.0) if len(state.bottlenecks) else 0.0
    service.cars += cars
    tracks = _tracks_for(state, service, service.cars)
    if tracks > 0 and service.tracks == 0:
        state.departures[yard * size + place.departures] = to
        state.arrivals[to * size + target.arrivals] = yard
        place.departures += 1
        target.arrivals += 1
        state.limits[CHANGES].used += service.change
    elif tracks == 0 and service.tracks > 0:
        _remove(state.departures, yard * size, place.departures, to)
        _remove(state.arrivals, to * size, target.arrivals, yard)
        place.departures -= 1
        target.arrivals -= 1
        state.limits[CHANGES].used -= service.change
    place.tracks += tracks - service.tracks
    service.tracks = tracks
    update_overflow(state, yard)
    return hours


@routine
def switch(state: SearchState, yard: int, destination: int, to: int) -> None:
    """Send the yard's cars for the destination to `to`."""
    row = destination * state.totals[0].size
    pair = state.pairs[row + yard]
    cars, old, new = pair.cars, int64(pair.next), to
    pair.next = to
    if state.totals[0].any_next_yard and state.yards[yard].sorts:
        pair.to_go = state.yards[yard].stop_hours + _hours_through(state, yard, destination, to)
    if cars == 0:
        return
    load(state, yard, old, -cars)
    load(state, yard, new, cars)
    lead = _lead(state, row, old, new)
    while old != new:
        at, sign, onward, old, new, lead = _step(state, row, old, new, lead)
        state.pairs[row + at].cars += sign * cars
        state.yards[at].reclassified += sign * cars
        load(state, at, onward, sign * cars)
