"""The yards' subproblem: each takes the option and the services of least reduced cost.

A service is rewarded with the multipliers of the flow arcs that it accepts. Where tracks are
short, it accepts only what fits on those it gets (a fractional knapsack), and dynamic
programming shares the tracks out.
"""

from __future__ import annotations

import numpy as np

from railyard_gis.model.problem import NONE
from railyard_gis.model.services import TRACK_TOLERANCE, whole_tracks
from railyard_gis.optimize.bound.dual import CLOSED, Dual
from railyard_gis.optimize.compiled import inlined, int64, routine

_whole_tracks = inlined(whole_tracks)


@inlined
def _fixed_hours(dual: Dual, service: int) -> float:
    entry = dual.services[service]
    per_change = np.float64(dual.multipliers[len(dual.multipliers) - 1])
    return entry.hours - entry.prepaid + entry.change * per_change


@inlined
def _short_train_hours(dual: Dual, service: int) -> float:
    """The fixed cost of running the scheduled trains alone; inf unless the kink is concave."""
    entry = dual.services[service]
    if entry.per_empty_place >= 0:
        return np.inf
    return _fixed_hours(dual, service) + entry.per_empty_place * entry.places


@inlined
def _reduced_cost(dual: Dual, service: int) -> tuple[float, float]:
    """Return the least of cost less reward on ample tracks, and that mode's surcharge."""
    full = _fixed_hours(dual, service) - dual.service_terms[service].reward
    if dual.totals[0].has_concave:
        mode = dual.short_trains[service]
        short = _short_train_hours(dual, service) - mode.reward
        if short < full:
            return short, mode.surcharge
    return full, 0.0


@inlined
def _is_candidate(dual: Dual, service: int) -> bool:
    """Whether the service must run, or would if tracks were free."""
    pays = _reduced_cost(dual, service)[0] < 0
    is_closed = dual.service_terms[service].unit_cost > CLOSED / 2
    return dual.services[service].forced or (pays and not is_closed)


@routine
def _sort_arcs(dual: Dual, service: int) -> None:
    """Sort the service's flow arcs by falling multiplier, by Shell sort: most are in order."""
    first, last = dual.service_start[service], dual.service_start[service + 1]
    gap = 1
    while gap * 9 < last - first:
        gap = 3 * gap + 1
    while gap > 0:
        for entry in range(first + gap, last):
            flow_arc, cars = dual.service_arcs[entry], dual.service_cars[entry]
            multiplier, slot = dual.multipliers[flow_arc], entry
            while (
                slot >= first + gap and dual.multipliers[dual.service_arcs[slot - gap]] < multiplier
            ):
                dual.service_arcs[slot] = dual.service_arcs[slot - gap]
                dual.service_cars[slot] = dual.service_cars[slot - gap]
                slot -= gap
            dual.service_arcs[slot], dual.service_cars[slot] = flow_arc, cars
        gap //= 3


@routine
def _fill_tracks(
    dual: Dual, service: int, tracks: int, surcharge: float
) -> tuple[float, int, float]:
    """Return the most reward that fits on the tracks, the first arc left over and its share."""
    room, reward = (tracks + TRACK_TOLERANCE) * dual.totals[0].track_cars, 0.0
    for entry in range(dual.service_start[service], dual.service_start[service + 1]):
        cars = dual.service_cars[entry]
        per_car = dual.multipliers[dual.service_arcs[entry]] - surcharge
        if per_car <= 0:
            break
        if cars > room:
            return reward + room * per_car, entry, room / cars
        room -= cars
        reward += cars * per_car
    return reward, NONE, 0.0


@routine
def _reduced_cost_on(dual: Dual, service: int, tracks: int) -> tuple[float, float]:
    """Return the least of cost less reward on these tracks, and that mode's surcharge."""
    full = _fixed_hours(dual, service) - _fill_tracks(dual, service, tracks, 0.0)[0]
    short, surcharge = _short_train_hours(dual, service), dual.short_trains[service].surcharge
    if short < np.inf:
        short -= _fill_tracks(dual, service, tracks, surcharge)[0]
    return (short, surcharge) if short < full else (full, 0.0)


@inlined
def _list_candidates(dual: Dual, yard: int) -> tuple[int, int, int]:
    """Fill `dual.candidates`.

    Returns their number, the tracks that they want, and the tracks that directions
    without a candidate keep for themselves.
    """
    totals = dual.totals[0]
    count, wanted, kept, in_direction = int64(0), 0, 0, 0
    for slot in range(dual.yards[yard].first_listed, dual.yards[yard].end_listed):
        service, least = int64(dual.listed[slot].service), int64(dual.listed[slot].least_tracks)
        if _is_candidate(dual, service):
            share = dual.service_terms[service].paying_cars / totals.track_cars
            entry = dual.candidates[count]
            entry.service, entry.least_tracks = service, NONE
            entry.wanted_tracks = int64(_whole_tracks(share))
            in_direction += entry.wanted_tracks
            count += 1
        if least != NONE and in_direction > 0:
            dual.candidates[count - 1].least_tracks = least
            wanted += max(least, in_direction)
            in_direction = 0
        elif least != NONE:
            kept += least
    return count, wanted, kept


@routine
def _share_tracks(dual: Dual, count: int, most: int) -> None:
    """Fill `table[t]` with the least cost of the candidates on t tracks, up to `most`.

    `choice` gets two rows per candidate: its own tracks given its direction's, and its
    direction's given the yard's.
    """
    table, width = dual.table, most + 1
    direction, own_cost, wanted = width, 2 * width, 0
    for tracks in range(2 * width):
        table[tracks] = 0.0
    for row in range(count):
        entry = dual.candidates[row]
        service, own_most = entry.service, min(entry.wanted_tracks, most)
        wanted += own_most
        _sort_arcs(dual, service)
        for own in range(1, own_most + 1):
            table[own_cost + own] = _reduced_cost_on(dual, service, own)[0]
        for tracks in range(most, -1, -1):
            least, best = np.inf if dual.services[service].forced else table[direction + tracks], 0
            for own in range(1, min(own_most, tracks) + 1):
                cost = table[direction + tracks - own] + table[own_cost + own]
                if cost < least:
                    least, best = cost, own
            table[direction + tracks], dual.choice[2 * row * width + tracks] = least, best
        if entry.least_tracks == NONE:
            continue
        for tracks in range(most, -1, -1):
            least, best = np.inf, 0
            for own in range(entry.least_tracks, min(max(wanted, entry.least_tracks), tracks) + 1):
                cost = table[tracks - own] + table[direction + own]
                if cost < least:
                    least, best = cost, own
            table[tracks], dual.choice[(2 * row + 1) * width + tracks] = least, best
        for tracks in range(width):
            table[direction + tracks] = 0.0
        wanted = 0


@inlined
def _run_services(dual: Dual, count: int, tracks: int, most: int, memory: float) -> None:
    """Record which candidates run on `tracks` (NONE: all of them), and what they accept."""
    width, in_direction = most + 1, 0
    for row in range(count - 1, -1, -1):
        service = dual.candidates[row].service
        if tracks == NONE:
            threshold = _reduced_cost(dual, service)[1]
        else:
            if dual.candidates[row].least_tracks != NONE:
                in_direction = dual.choice[(2 * row + 1) * width + tracks]
                tracks -= in_direction
            own = int64(dual.choice[2 * row * width + in_direction])
            in_direction -= own
            if own == 0:
                continue
            threshold = _reduced_cost_on(dual, service, own)[1]
            _, left_over, share = _fill_tracks(dual, service, own, threshold)
            if left_over != NONE:
                flow_arc = dual.service_arcs[left_over]
                threshold = dual.multipliers[flow_arc]
                dual.momentum[flow_arc] -= share * (1 - memory) / memory
        dual.service_terms[service].threshold = threshold
        dual.services[service].runs = True


@routine
def solve_yard(dual: Dual, yard: int, memory: float, averaging: float) -> float:
    """Choose the yard's option and services, and return their cost less their reward."""
    totals, place = dual.totals[0], dual.yards[yard]
    count, wanted, kept = _list_candidates(dual, yard)
    with_ample_tracks, any_forced = 0.0, False
    for row in range(count):
        service = dual.candidates[row].service
        with_ample_tracks += _reduced_cost(dual, service)[0]
        any_forced |= dual.services[service].forced
    most = int64(NONE)
    for option in range(place.first_option, place.last_option + 1):
        entry = dual.options[option]
        if entry.allowed and entry.is_open and entry.tracks - kept < wanted:
            most = max(most, entry.tracks - kept)
    place.lacks_tracks = most != NONE
    if place.lacks_tracks:
        _share_tracks(dual, count, most)

    least = np.inf
    cost_multiplier = totals.hours_per_cost + dual.multipliers[len(dual.multipliers) - 2]
    for option in range(place.first_option, place.last_option + 1):
        entry = dual.options[option]
        value, tracks = cost_multiplier * entry.cost, entry.tracks - kept
        if not entry.allowed or (tracks < 0 if entry.is_open else any_forced):
            value = np.inf
        elif entry.is_open:
            value += with_ample_tracks if tracks >= wanted else dual.table[tracks]
            value -= dual.multipliers[totals.yards_at + yard] * entry.capacity
            value -= entry.visit_reward + place.end_reward
        if value < least:
            least, place.option = value, option
    for option in range(place.first_option, place.last_option + 1):
        entry = dual.options[option]
        entry.share += averaging * ((option == place.option) - entry.share)
        entry.visit_reward = 0.0

    chosen = dual.options[place.option]
    place.visit_threshold = chosen.extra_hours
    place.end_reward = 0.0
    for slot in range(place.first_listed, place.end_listed):
        service = int64(dual.listed[slot].service)
        line = dual.services[service]
        line.share += averaging * (line.runs - line.share)
        line.reduced_cost = _reduced_cost(dual, service)[0]
        line.runs, dual.service_terms[service].threshold = False, np.inf
    if chosen.is_open and least < np.inf:
        tracks = chosen.tracks - kept
        _run_services(dual, count, tracks if tracks < wanted else NONE, most, memory)
    for slot in range(place.first_listed, place.end_listed):
        service = int64(dual.listed[slot].service)
        terms = dual.service_terms[service]
        terms.reward = terms.paying_cars = dual.short_trains[service].reward = 0.0
    return least
