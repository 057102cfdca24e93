"""The shipments' side of the relaxation: one cheapest path each, at the present prices."""

from __future__ import annotations

import numpy as np

from railyard_gis.optimize.bound.dual import Dual, move
from railyard_gis.optimize.compiled import inlined, routine

#: A price lengthens its own steps at most this many times, or it could grow without end.
LONGEST_STEP = 30


@inlined
def _cheapest_path(dual: Dual, number: int, slot: int, step: float, memory: float) -> float:
    """Move the trip's prices, and return the hours per car of its cheapest path."""
    totals, trip = dual.totals[0], dual.trips[number]
    size, cars, leg = totals.size, trip.cars, np.uint64(trip.first_leg)
    keep, pull, stride = np.float32(memory), np.float32(1 - memory), np.float32(step * trip.pace)
    growth = np.float32(step * totals.growth)
    longest = np.float32(LONGEST_STEP) * stride
    zero, one = np.float32(0), np.uint64(1)
    dual.hours[trip.destination] = 0.0
    for visit in range(dual.visit_start[number], dual.visit_start[number + 1]):
        yard = np.uint64(dual.visit_yard[np.uint64(visit)])
        pair = np.uint64(trip.destination * size) + yard
        hop, last = np.uint64(dual.hop_start[pair]), np.uint64(dual.hop_start[pair + one])
        row = yard * np.uint64(size)
        least, best_leg, first_leg, first_hop = np.inf, leg, leg, hop
        # Unsigned indexes spare the check for negative ones in this, the hottest loop.
        while hop < last:
            to = np.uint64(dual.hop_to[hop])
            tariff, price = dual.tariffs[row + to], dual.prices[leg]
            drift = keep * dual.drift[leg] - (pull if price > tariff.threshold else zero)
            drift = drift if abs(drift) > np.float32(1e-10) else zero  # Subnormals are slow.
            price = max(zero, price + min(stride + growth * price, longest) * drift)
            dual.drift[leg], dual.prices[leg] = drift, price
            tariff.credit += cars * price
            tariff.priced_cars += cars * (price > zero)
            hours = dual.hours[to] + (np.float64(price) + tariff.toll)
            best_leg = leg if hours < least else best_leg
            least = min(hours, least)
            hop += one
            leg += one
        at = np.uint64(3) * (np.uint64(slot * size) + yard)
        dual.steps[at] = best_leg
        dual.steps[at + one] = dual.hop_to[first_hop + best_leg - first_leg]
        dual.steps[at + np.uint64(2)] = visit
        place, capacity_price = dual.yards[yard], dual.prices[totals.yards_at + np.int64(yard)]
        if np.int64(yard) == trip.origin:
            least += totals.counts_originating * capacity_price
        else:
            least += place.least_hours + capacity_price
            if place.has_choice:
                index = totals.visits_at + visit
                accepted = dual.prices[index] > place.visit_threshold
                if accepted or dual.drift[index] > 1e-10 or dual.prices[index] > 0:
                    price_now = move(dual, index, -1.0 * accepted, step, memory, 0.0)
                    least += price_now
                    for option in range(place.first_option, place.last_option + 1):
                        entry = dual.options[option]
                        entry.visit_credit += cars * max(0.0, price_now - entry.extra_hours)
        dual.hours[yard] = least
    return dual.hours[trip.origin]


@routine
def route_shipments(dual: Dual, step: float, memory: float) -> float:
    """Send each shipment on its cheapest trip and path, and return their cost."""
    totals = dual.totals[0]
    size, value, first, pull = totals.size, 0.0, 0, 1 - memory
    while first < len(dual.trips):
        shipment, cars = dual.trips[first].shipment, dual.trips[first].cars
        origin = shipment % size
        destination = shipment // size
        ends = totals.ends_at + 2 * shipment
        for side in range(2):
            place = dual.yards[destination if side else origin]
            if place.may_shut:
                push = -1.0 * dual.options[place.option].is_open
                place.end_credit += cars * move(dual, ends + side, push, step, memory, -np.inf)

        least, best, number = np.inf, first, first
        while number < len(dual.trips) and dual.trips[number].shipment == shipment:
            trip = dual.trips[number]
            hours = _cheapest_path(dual, number, number - first, step, memory)
            hours += dual.prices[ends] if trip.origin == origin else 0.0
            hours += dual.prices[ends + 1] if trip.destination == destination else 0.0
            if cars * hours + trip.fallback_hours < least:
                least, best = cars * hours + trip.fallback_hours, number
            number += 1
        value += least

        # This push is decayed once more before it is used.
        push = pull / memory
        trip = dual.trips[best]
        dual.drift[ends] += push * (trip.origin == origin)
        dual.drift[ends + 1] += push * (trip.destination == destination)
        yard = np.int64(trip.origin)
        while yard != trip.destination:
            at, place = 3 * ((best - first) * size + yard), dual.yards[yard]
            dual.drift[dual.steps[at]] += push
            if yard == trip.origin:
                place.workload += totals.counts_originating * cars
            else:
                place.workload += cars
                if place.has_choice:
                    dual.drift[totals.visits_at + dual.steps[at + 2]] += push
            yard = dual.steps[at + 1]
        first = number
    return value
