"""The yards' side of the relaxation: each takes the option and services that pay best.

A service is credited the prices of the legs that it accepts. Where tracks are short, it
accepts only what fits on those it gets, and dynamic programming shares them out.
"""

from __future__ import annotations

import math

import numpy as np

from railyard_gis.model.problem import NONE, TRACK_TOLERANCE
from railyard_gis.optimize.bound.dual import CLOSED, Dual
from railyard_gis.optimize.compiled import inlined, int64, routine


@inlined
def _fixed_hours(dual: Dual, service: int) -> float:
    entry = dual.services[service]
    return entry.hours + entry.change * np.float64(dual.prices[len(dual.prices) - 1])


@inlined
def _is_candidate(dual: Dual, service: int) -> bool:
    """Whether the service must run, or would if tracks were free."""
    tariff = dual.tariffs[service]
    pays = tariff.credit > _fixed_hours(dual, service) and tariff.toll < CLOSED / 2
    return dual.services[service].forced or pays


@routine
def _sort_legs(dual: Dual, service: int) -> None:
    """Sort the service's legs by falling price, by Shell sort: most are in order already."""
    first, last = dual.service_start[service], dual.service_start[service + 1]
    gap = 1
    while gap * 9 < last - first:
        gap = 3 * gap + 1
    while gap > 0:
        for entry in range(first + gap, last):
            leg, cars = dual.service_legs[entry], dual.service_cars[entry]
            price, slot = dual.prices[leg], entry
            while slot >= first + gap and dual.prices[dual.service_legs[slot - gap]] < price:
                dual.service_legs[slot] = dual.service_legs[slot - gap]
                dual.service_cars[slot] = dual.service_cars[slot - gap]
                slot -= gap
            dual.service_legs[slot], dual.service_cars[slot] = leg, cars
        gap //= 3


@routine
def _fill_tracks(dual: Dual, service: int, tracks: int) -> tuple[float, int, float]:
    """Return the most credit that fits on the tracks, the first leg left over, its share."""
    room, credit = (tracks + TRACK_TOLERANCE) * dual.totals[0].track_cars, 0.0
    for entry in range(dual.service_start[service], dual.service_start[service + 1]):
        cars, price = dual.service_cars[entry], dual.prices[dual.service_legs[entry]]
        if price <= 0:
            break
        if cars > room:
            return credit + room * price, entry, room / cars
        room -= cars
        credit += cars * price
    return credit, NONE, 0.0


@inlined
def _list_candidates(dual: Dual, yard: int) -> tuple[int, int, int]:
    """Fill `dual.candidates`.

    Returns their number, the tracks that they want, and the tracks that directions
    without a candidate keep for themselves.
    """
    totals = dual.totals[0]
    count, wanted, kept, in_direction = int64(0), 0, 0, 0
    for slot in range(yard * totals.size, (yard + 1) * totals.size):
        service, least = int64(dual.listed[slot].service), int64(dual.listed[slot].least_tracks)
        if _is_candidate(dual, service):
            share = dual.tariffs[service].priced_cars / totals.track_cars
            entry = dual.candidates[count]
            entry.service, entry.least_tracks = service, NONE
            entry.wanted_tracks = max(1, math.ceil(share - TRACK_TOLERANCE))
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
        _sort_legs(dual, service)
        for own in range(1, own_most + 1):
            table[own_cost + own] = (
                _fixed_hours(dual, service) - _fill_tracks(dual, service, own)[0]
            )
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
        service, threshold = dual.candidates[row].service, 0.0
        if tracks != NONE:
            if dual.candidates[row].least_tracks != NONE:
                in_direction = dual.choice[(2 * row + 1) * width + tracks]
                tracks -= in_direction
            own = int64(dual.choice[2 * row * width + in_direction])
            in_direction -= own
            if own == 0:
                continue
            _, left_over, share = _fill_tracks(dual, service, own)
            if left_over != NONE:
                leg = dual.service_legs[left_over]
                threshold = dual.prices[leg]
                dual.drift[leg] -= share * (1 - memory) / memory
        dual.tariffs[service].threshold = threshold
        dual.services[service].runs = True


@routine
def plan_yard(dual: Dual, yard: int, memory: float, forget: float) -> float:
    """Choose the yard's option and services, and return their cost less their credit."""
    totals, place = dual.totals[0], dual.yards[yard]
    count, wanted, kept = _list_candidates(dual, yard)
    with_ample_tracks, any_forced = 0.0, False
    for row in range(count):
        service = dual.candidates[row].service
        with_ample_tracks += _fixed_hours(dual, service) - dual.tariffs[service].credit
        any_forced |= dual.services[service].forced
    most = int64(NONE)
    for option in range(place.first_option, place.last_option + 1):
        entry = dual.options[option]
        if entry.allowed and entry.is_open and entry.tracks - kept < wanted:
            most = max(most, entry.tracks - kept)
    if most != NONE:
        _share_tracks(dual, count, most)

    least = np.inf
    cost_price = totals.hours_per_cost + dual.prices[len(dual.prices) - 2]
    for option in range(place.first_option, place.last_option + 1):
        entry = dual.options[option]
        value, tracks = cost_price * entry.cost, entry.tracks - kept
        if not entry.allowed or (tracks < 0 if entry.is_open else any_forced):
            value = np.inf
        elif entry.is_open:
            value += with_ample_tracks if tracks >= wanted else dual.table[tracks]
            value -= dual.prices[totals.yards_at + yard] * entry.capacity
            value -= entry.visit_credit + place.end_credit
        if value < least:
            least, place.option = value, option
    for option in range(place.first_option, place.last_option + 1):
        entry = dual.options[option]
        entry.share += forget * ((option == place.option) - entry.share)
        entry.visit_credit = 0.0

    chosen = dual.options[place.option]
    place.visit_threshold = chosen.extra_hours if chosen.is_open else np.inf
    place.end_credit = 0.0
    for service in range(yard * totals.size, (yard + 1) * totals.size):
        line, tariff = dual.services[service], dual.tariffs[service]
        line.share += forget * (line.runs - line.share)
        line.excess = _fixed_hours(dual, service) - tariff.credit
        line.runs, tariff.threshold = False, np.inf
        tariff.credit = tariff.priced_cars = 0.0
    if chosen.is_open and least < np.inf:
        tracks = chosen.tracks - kept
        _run_services(dual, count, tracks if tracks < wanted else NONE, most, memory)
    return least
