"""Split the shipments into groups, each a small network design problem of its own.

In the relaxation a shipment pays for the share of a service that it uses. A *group* must instead
pay its shipments' part of the service's cost in full or not use the service at all. That is still
a relaxation, since the parts add up to no more than the service was paid before. It is Lagrangean
decomposition (Guignard and Kim, 1987), with the parts taken from the multipliers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from railyard_gis.model.problem import Flags, Floats, Ints
from railyard_gis.optimize.arcs import joined_ranges, offsets
from railyard_gis.optimize.bound.dual import Dual
from railyard_gis.optimize.bound.relaxation import WHOLE

#: The most shipments in a group. Much smaller groups lose nothing by paying in full, and larger
#: ones need too many branches.
GROUP_SHIPMENTS = 700
#: Steps of the power iteration that finds where to cut a group in two.
POWER_STEPS = 100


class Group(NamedTuple):
    """Some shipments with their flow arcs, in the order of `FlowGraph`.

    Attributes
    ----------
    arc_start
        The first flow arc of each shipment.
    service
        Of each arc, numbered within the group.
    hours, multipliers
        Car-hours a day that the shipment costs on the arc, and that it pays for the service.
    step_scale
        Factor on the step of the arc's multiplier.
    part
        Car-hours a day that the group pays for running each service.
    share
        How much of the time each service ran in the relaxation.
    """

    arc_start: Ints
    tail: NDArray[np.uint16]
    head: NDArray[np.uint16]
    service: NDArray[np.uint32]
    hours: Floats
    multipliers: NDArray[np.float32]
    step_scale: NDArray[np.float32]
    part: Floats
    share: Floats


def groups_of(dual: Dual, rng: np.random.Generator) -> Iterator[Group]:
    """Yield groups of the shipments that pay for services on which the relaxation is undecided.

    The relaxation must have all its flow arcs, and its last iteration must have been at the
    present multipliers.
    """
    graph, size, services = dual.graph, len(dual.yards), dual.services
    arc_start, service = graph.arc_start[graph.visit_start], dual.arc_service
    shipment = np.repeat(np.arange(len(dual.commodities), dtype=np.int32), np.diff(arc_start))
    cars = dual.commodities["cars"][shipment]
    multiplier = dual.multipliers[: len(service)].astype(float)
    by_the_car = np.minimum(multiplier, _most_by_the_car(dual, cars)[service])
    payment = cars * (multiplier - by_the_car)

    undecided = (services["share"] > WHOLE) & (services["share"] < 1 - WHOLE)
    paying = np.flatnonzero(undecided[service] & (payment > 0) & _is_certain(dual)[shipment])
    shape = (len(dual.commodities), size**2)
    payments = sparse.csr_array((payment[paying], (shipment[paying], service[paying])), shape=shape)
    grouped: Flags = np.diff(payments.indptr) > 0

    # The cost that no shipment pays yet is shared out by the cars that could use the service.
    users = np.bincount(service, cars * grouped[shipment], size**2)
    unpaid = np.maximum(services["reduced_cost"], 0) * ~services["forced"]
    unpaid /= np.where(users > 0, users, np.inf)
    per_car = by_the_car + dual.service_terms["unit_cost"][service] + _stop_hours(dual)
    for members in _split(payments, np.flatnonzero(grouped), rng):
        counts = np.diff(arc_start)[members]
        arcs = joined_ranges(arc_start[members], counts)
        used, step_scale = service[arcs], dual.commodities["step_scale"][shipment[arcs]]
        own, number = np.unique(used, return_inverse=True)
        yield Group(
            offsets(counts),
            dual.arc_from[arcs],
            graph.arc_to[arcs].astype(np.uint16),
            number.astype(np.uint32),
            hours=cars[arcs] * per_car[arcs],
            multipliers=payment[arcs].astype(np.float32),
            step_scale=(cars[arcs] * step_scale).astype(np.float32),
            part=np.bincount(number, payment[arcs] + cars[arcs] * unpaid[used]).astype(float),
            share=services["share"][own],
        )


def _is_certain(dual: Dual) -> Flags:
    """Which commodities are the only way to carry their shipment under the allowed options."""
    options, commodities = dual.options, dual.commodities
    may_open, may_shut = (
        np.logical_or.reduceat(options["allowed"] & state, dual.yards["first_option"])
        for state in (options["is_open"], ~options["is_open"])
    )
    possible = np.ones(len(commodities), bool)
    own_ends = np.divmod(commodities["shipment"], len(dual.yards))
    for own, end in zip(own_ends, ("destination", "origin"), strict=True):
        possible &= np.where(commodities[end] == own, may_open[own], may_shut[own])
    ways = np.bincount(commodities["shipment"], possible)
    return possible & (ways[commodities["shipment"]] == 1)


def _stop_hours(dual: Dual) -> Floats:
    """Return the hours per car of changing trains before each flow arc, with the multipliers."""
    graph, totals = dual.graph, dual.totals[0]
    by_yard = dual.yards["least_hours"] + dual.multipliers[totals["yards_at"] : -2]
    hours = by_yard[graph.visit_yard]
    if totals["ends_at"] > totals["visits_at"]:
        by_visit = dual.multipliers[totals["visits_at"] : totals["ends_at"]]
        hours += by_visit * dual.yards["has_choice"][graph.visit_yard]
    origins = graph.visit_start[1:][np.diff(graph.visit_start) > 0] - 1
    hours[origins] = 0
    return np.repeat(hours, np.diff(graph.arc_start))


def _most_by_the_car(dual: Dual, cars: Floats) -> Floats:
    """Return, by service, the hours per car up to which a multiplier stays a payment by the car.

    The service earns all that is above this, whatever its mode and its tracks. So the yards'
    subproblems keep their value when that excess goes to the groups.
    """
    services, service = dual.services, dual.arc_service
    most = np.where(services["per_empty_place"] < 0, dual.short_trains["surcharge"], 0.0)
    most[services["forced"]] = np.inf

    multiplier = dual.multipliers[: len(service)]
    arcs = np.flatnonzero(dual.yards["lacks_tracks"][dual.arc_from] & (multiplier > 0))
    arcs = arcs[np.lexsort((-multiplier[arcs], service[arcs]))]
    so_far = np.append(0, np.cumsum(cars[arcs]))
    before_service = so_far[np.searchsorted(service[arcs], service[arcs])]
    beyond_one_track = arcs[so_far[1:] - before_service > dual.totals["track_cars"]]
    np.maximum.at(most, service[beyond_one_track], multiplier[beyond_one_track])
    return most


def _split(payments: sparse.csr_array, members: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Keep the shipments together that pay for the same services, by spectral bisection.

    This is the co-clustering of Dhillon (2001), with neither side less than a sixth.
    """
    if len(members) <= GROUP_SHIPMENTS:
        if len(members):
            yield np.sort(members)
        return
    rows = payments[members]
    rows = rows[:, np.unique(rows.indices)]
    by_shipment, by_service = np.sqrt(rows.sum(axis=1)), np.sqrt(rows.sum(axis=0))
    scaled = sparse.diags_array(1 / by_shipment) @ rows @ sparse.diags_array(1 / by_service)
    transposed, constant = scaled.T, by_shipment / np.linalg.norm(by_shipment)
    side = rng.normal(size=len(members))
    for _ in range(POWER_STEPS):
        side = scaled @ (transposed @ side)
        side -= constant * (constant * side).sum()
        side /= np.abs(side).max() or 1.0
    ordered = members[np.argsort(side / by_shipment, kind="stable")]
    cut = np.clip(np.count_nonzero(side < 0), max(len(members) // 6, 1), 5 * len(members) // 6)
    yield from _split(payments, ordered[:cut], rng)
    yield from _split(payments, ordered[cut:], rng)
