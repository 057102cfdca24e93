"""Split the shipments into groups, each a small network design problem of its own.

In the relaxation a shipment pays for the share of a service that it uses. A *group* must instead
pay its *part* of the service's cost in full or not use the service at all. That is still a
relaxation, since the service is charged that much less. This is Lagrangian decomposition (Guignard
and Kim, 1987).

With two *partitions*, each shipment is in two groups, which bear about half of its cost each.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from railyard_gis.model.problem import Flags, Ints
from railyard_gis.optimize.arcs import joined_ranges, offsets
from railyard_gis.optimize.bound.dual import Dual
from railyard_gis.optimize.bound.relaxation import WHOLE

#: The most shipments in a group. Much smaller groups lose little by paying in full, and larger
#: ones need too many leaves.
GROUP_SHIPMENTS = 250
#: Steps of the power iteration that finds where to cut a group in two.
POWER_STEPS = 100

Singles = NDArray[np.float32]


class Group(NamedTuple):
    """Some shipments with their flow arcs, in the order of `FlowGraph`.

    Attributes
    ----------
    commodity
        The one of each shipment that the group routes.
    arc_start, first_flow_arc
        Each shipment's first arc in the group, and the number that this has in the relaxation.
    step_scale
        By shipment, the factor on the step of its multipliers.
    service
        Of each arc, numbered within the group.
    part, usage
        By service: the car-hours a day that the group pays for running it, and the share of the
        group's solutions that do.
    arc_hours, arc_flow
        By flow arc of the relaxation, for the group's whole partition: the car-hours a day that
        the shipment costs on the arc, and the share of its cars that take it.
    bypass_hours, weight
        Those of the relaxation, and the share of them that this group bears.
    """

    commodity: Ints
    arc_start: Ints
    first_flow_arc: Ints
    step_scale: Singles
    tail: NDArray[np.uint16]
    head: NDArray[np.uint16]
    service: NDArray[np.uint32]
    part: Singles
    usage: Singles
    arc_hours: Singles
    arc_flow: Singles
    bypass_hours: Singles
    weight: float


class Grouping(NamedTuple):
    """All groups, with the arrays of which theirs are views.

    Attributes
    ----------
    service, part, usage
        For the services of each group in turn.
    arc_hours, arc_flow
        By partition and flow arc.
    """

    groups: list[Group]
    service: Ints
    part: Singles
    usage: Singles
    arc_hours: Singles
    arc_flow: Singles


def form_groups(dual: Dual, partitions: int, most_arcs: float) -> tuple[Grouping, list[Singles]]:
    """Group the shipments that pay for undecided services, and turn their multipliers into parts.

    The relaxation must have all its flow arcs, and its last iteration must have been at the
    present multipliers. No more than `most_arcs` flow arcs are grouped. Also returns, for each
    group, the car-hours a day that each of its arcs paid.
    """
    graph, services, commodities = dual.graph, dual.services, dual.commodities
    arc_start, service = graph.commodity_start, dual.arc_service
    arc_counts, multipliers = np.diff(arc_start), dual.multipliers[: len(service)]
    cars = np.repeat(commodities["cars"].astype(np.float32), arc_counts)
    by_the_car = np.minimum(multipliers, _most_by_the_car(dual, cars)[service])
    payment = cars * (multipliers - by_the_car)

    ties = _ties(dual, payment, arc_start)
    grouped = np.flatnonzero(np.diff(ties.indptr))
    grouped = grouped[np.cumsum(arc_counts[grouped]) <= most_arcs]
    commodities["is_grouped"][grouped] = True
    is_grouped = np.repeat(commodities["is_grouped"], arc_counts)
    np.copyto(multipliers, by_the_car, where=is_grouped)
    # The cost that no shipment pays yet is shared out by the cars that could use the service.
    users = np.bincount(service, cars * is_grouped, len(services))
    unpaid = np.maximum(services["reduced_cost"], 0) * ~services["forced"]
    unpaid /= np.where(users > 0, users, np.inf)

    memberships = list(_partitions(ties, grouped, partitions))
    flow_arcs = [joined_ranges(arc_start[rows], arc_counts[rows]) for _, rows in memberships]
    used = [np.flatnonzero(np.bincount(service[arcs])) for arcs in flow_arcs]
    every = np.concatenate([np.zeros(0, np.int64), *used])
    part, usage = np.zeros(len(every), np.float32), services["share"][every].astype(np.float32)
    arc_hours, arc_flow = np.zeros((2, partitions, len(service)), np.float32)
    step_scale = (commodities["cars"] * commodities["step_scale"] / partitions).astype(np.float32)
    groups, number, first = [], np.zeros(len(services), np.uint32), 0
    for (partition, members), arcs, own in zip(memberships, flow_arcs, used, strict=True):
        number[own], here = np.arange(len(own)), slice(first, first + len(own))
        paid = payment[arcs] + cars[arcs] * unpaid[service[arcs]]
        part[here], first = np.bincount(number[service[arcs]], paid) / partitions, here.stop
        groups.append(
            Group(
                members,
                offsets(arc_counts[members]),
                arc_start[members],
                step_scale[members],
                dual.arc_from[arcs],
                graph.arc_to[arcs].astype(np.uint16),
                number[service[arcs]],
                part[here],
                usage[here],
                arc_hours[partition],
                arc_flow[partition],
                dual.bypass_hours,
                1 / partitions,
            )
        )
    payments = [payment[arcs] / partitions for arcs in flow_arcs]
    return Grouping(groups, every, part, usage, arc_hours, arc_flow), payments


def _ties(dual: Dual, payment: Singles, arc_start: Ints) -> sparse.csr_array:
    """Return how strongly each commodity is tied to each undecided service that it pays for."""
    share, service = dual.services["share"], dual.arc_service
    doubt, is_likeliest = np.minimum(share, 1 - share), _is_likeliest(dual)
    arcs = np.flatnonzero(
        (doubt > WHOLE)[service] & (payment > 0) & np.repeat(is_likeliest, np.diff(arc_start))
    )
    strength = np.sqrt(payment[arcs] * doubt[service[arcs]])
    rows = (strength, service[arcs], np.searchsorted(arcs, arc_start))
    return sparse.csr_array(rows, shape=(len(is_likeliest), len(share)))


def _partitions(ties: sparse.csr_array, grouped: Ints, count: int) -> Iterator[tuple[int, Ints]]:
    """Yield the partition and members of each group. The second mends what the first has cut."""
    rng = np.random.default_rng(0)
    group = np.zeros(ties.shape[0], np.int64)
    for number, members in enumerate(_split(ties, grouped, rng)):
        group[members] = number
        yield 0, members
    if count == 2:
        tie = ties.tocoo()
        pair = np.unique(group[tie.row] * ties.shape[1] + tie.col, return_inverse=True)[1]
        in_own_group = np.bincount(pair, tie.data)[pair] / np.bincount(tie.col, tie.data)[tie.col]
        ties = ties.copy()
        ties.data *= 1.02 - in_own_group
        yield from ((1, members) for members in _split(ties, grouped, rng))


def _is_likeliest(dual: Dual) -> Flags:
    """Which commodities carry their shipment if each yard is open or shut as it mostly was."""
    options, commodities = dual.options, dual.commodities
    weight = np.where(options["is_open"], 1, -1) * options["allowed"] * (options["share"] + WHOLE)
    is_open = np.add.reduceat(weight, dual.yards["first_option"]) > 0
    destination, origin = np.divmod(commodities["shipment"], len(dual.yards))
    return ((commodities["origin"] == origin) == is_open[origin]) & (
        (commodities["destination"] == destination) == is_open[destination]
    )


def _most_by_the_car(dual: Dual, cars: Singles) -> Singles:
    """Return, by service, the hours per car up to which a multiplier stays a payment by the car.

    The service earns all that is above this, whatever its mode and its tracks. So the bound
    keeps its value when that excess goes to the groups.
    """
    services, service = dual.services, dual.arc_service
    most = np.where(services["per_empty_place"] < 0, dual.short_trains["surcharge"], 0.0)
    most[services["forced"]] = np.inf

    multiplier = dual.multipliers[: len(service)]
    arcs = np.flatnonzero(dual.yards["lacks_tracks"][dual.arc_from] & (multiplier > 0))
    arcs = arcs[np.lexsort((-multiplier[arcs], service[arcs]))]
    so_far = np.append(0, np.cumsum(cars[arcs], dtype=float))
    before_service = so_far[np.searchsorted(service[arcs], service[arcs])]
    beyond_one_track = arcs[so_far[1:] - before_service > dual.totals["track_cars"]]
    np.maximum.at(most, service[beyond_one_track], multiplier[beyond_one_track])
    return most.astype(np.float32)


def _split(ties: sparse.csr_array, members: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Keep the shipments together that pay for the same services, by spectral bisection.

    This is the co-clustering of Dhillon (2001), with neither side less than a sixth.
    """
    if len(members) <= GROUP_SHIPMENTS:
        if len(members):
            yield np.sort(members)
        return
    rows = ties[members]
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
    yield from _split(ties, ordered[:cut], rng)
    yield from _split(ties, ordered[cut:], rng)
