"""The ways that cars may travel, as flat index arrays that every method shares.

The model is a multicommodity network design problem (Magnanti and Wong, 1984), in these terms:

- A *routing arc* is a choice of next yard: cars at a yard, bound for a destination, go to `to`.
- A *commodity* is one way to carry a shipment: from and to its own yards, or their fallbacks.
- A *visit* is a yard that a commodity can reach, and a *flow arc* is a routing arc out of a visit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from railyard_gis.errors import InputError
from railyard_gis.model.next_yards import may_go
from railyard_gis.model.problem import NONE, Flags, Floats, Ints, Problem
from railyard_gis.model.yards import can_reclassify, spending_limit, usable_options, yards_with

MAX_ROUTING_ARCS = 100_000_000
#: The roles of a yard. Cars change trains at a sorting yard, and only start or end at a feeder.
SHUT, FEEDER, SORTING = range(3)


def roles(problem: Problem) -> Ints:
    """Return the role that each option gives its yard.

    Where cars keep to their way, every open yard counts as a sorting yard. A case without a
    solution can then be explained by the capacity that the yards on the way lack.
    """
    role = np.where(problem.options.is_open, SORTING, SHUT)
    if problem.any_next_yard:
        role[problem.options.is_open & ~can_reclassify(problem)] = FEEDER
    return role


def optional_roles(problem: Problem) -> Flags:
    """Return the yards whose role is a choice."""
    role, usable = roles(problem), usable_options(problem)
    may_have = [yards_with(problem, usable & (role == one)) for one in range(SORTING + 1)]
    return np.sum(may_have, axis=0) > 1


def most_open(problem: Problem) -> Ints:
    """For each yard, its cheapest usable option that leaves it open, if it has one."""
    options = problem.options
    order = np.lexsort(
        (np.abs(options.cost), ~options.is_open, ~usable_options(problem), options.yard)
    )
    return order[np.searchsorted(options.yard, np.arange(problem.size))]


def within_budget(problem: Problem) -> Ints:
    """Return `most_open`, with the largest savings made until the budget is kept, if it can be."""
    options, option = problem.options, most_open(problem)
    order = np.lexsort((options.cost, ~usable_options(problem), options.yard))
    cheapest = order[np.searchsorted(options.yard, np.arange(problem.size))]
    saving = options.cost[option] - options.cost[cheapest]
    largest_first = np.argsort(-saving, kind="stable")
    before = options.cost[option].sum() - (np.cumsum(saving[largest_first]) - saving[largest_first])
    changed = largest_first[(before > spending_limit(problem)) & (saving[largest_first] > 0)]
    option[changed] = cheapest[changed]
    return option


def offsets(counts: NDArray[np.integer]) -> Ints:
    """Where each run starts, and the last one ends, if runs of these lengths are joined."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def joined_ranges(first: Ints, counts: Ints) -> Ints:
    """Concatenate `range(first[i], first[i] + counts[i])` for all i."""
    starts = offsets(counts)
    return np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)


@dataclass(frozen=True)
class RoutingArcs:
    """Every routing arc that rule 2 allows and that leads on to its destination.

    The arcs of a pair `p = destination * size + yard` are `to[start[p]:start[p + 1]]`.

    Attributes
    ----------
    may_sort
        The yards at which cars may change trains.
    has_cycles
        Whether some arcs for a destination may form a circle, which no routing may follow.
    """

    size: int
    may_sort: Flags
    has_cycles: bool
    start: Ints
    to: NDArray[np.int16]

    @classmethod
    def of(cls, problem: Problem) -> RoutingArcs:
        """List the arcs."""
        yards, usable = np.arange(problem.size), usable_options(problem)
        can_open = yards_with(problem, usable & problem.options.is_open)
        may_sort = yards_with(problem, usable & (roles(problem) == SORTING))
        may_run = ~problem.forbidden & can_open[:, None] & can_open
        counts, heads, total = [], [], 0
        for destination in range(problem.size):
            reaches = yards == destination
            to = np.flatnonzero(may_sort | reaches)
            allowed = may_run[:, to] & may_go(problem, yards[:, None], destination, to)
            while (further := (allowed & reaches[to]).any(axis=1) & ~reaches).any():
                reaches |= further
            allowed &= reaches[to]
            counts.append(allowed.sum(axis=1))
            heads.append(to[np.nonzero(allowed)[1]].astype(np.int16))
            total += len(heads[-1])
            if total > MAX_ROUTING_ARCS:
                raise _too_many_arcs(problem)
        start = offsets(np.concatenate(counts))
        return cls(problem.size, may_sort, problem.any_next_yard, start, np.concatenate(heads))

    @property
    def counts(self) -> Ints:
        """Number of arcs by destination and yard."""
        return np.diff(self.start).reshape(self.size, self.size)

    def ends(self) -> tuple[Ints, Ints, Ints]:
        """Return the yard, destination and next yard of each arc."""
        pair = np.repeat(np.arange(self.size**2), np.diff(self.start))
        return pair % self.size, pair // self.size, self.to.astype(np.int64)

    def reach(self, destination: int) -> sparse.csr_array:
        """Which yards (columns) cars for `destination` can get to from which (rows)."""
        start = self.start[destination * self.size : (destination + 1) * self.size + 1]
        to = self.to[start[0] : start[-1]]
        shape = (self.size, self.size)
        step = sparse.csr_array((np.ones(len(to), bool), to, start - start[0]), shape=shape)
        reach = step + sparse.eye_array(self.size, dtype=bool, format="csr")
        while (further := reach @ reach).nnz > reach.nnz:
            reach = further
        return reach


def _too_many_arcs(problem: Problem) -> InputError:
    remedy = "Lower detour_km or detour_ratio"
    if problem.any_next_yard:
        remedy = "Enter a capacity of 0 for the yards that do not reclassify"
    return InputError(
        f"The case has more than {MAX_ROUTING_ARCS:,} choices of next yard, which is the limit. "
        f"{remedy}, or merge nearby yards."
    )


@dataclass(frozen=True)
class Commodities:
    """The ways to carry each shipment, sorted by shipment.

    Attributes
    ----------
    shipment
        `destination * size + origin` of the demand that the commodity carries.
    origin, destination
        Where its cars start and end; the same yard if no train is needed.
    fallback_hours
        Car-hours a day for its moved ends.
    """

    shipment: Ints
    origin: Ints
    destination: Ints
    cars: Floats
    fallback_hours: Floats

    @classmethod
    def of(cls, problem: Problem, arcs: RoutingArcs) -> Commodities:
        """List the commodities whose ends can be in the needed state and are connected."""
        usable = usable_options(problem)
        may_stay = yards_with(problem, usable & problem.options.is_open)
        may_move = yards_with(problem, usable & ~problem.options.is_open)
        possible = np.column_stack([may_stay, may_move & (problem.fallback != NONE)])
        place = np.column_stack([np.arange(problem.size), problem.fallback])
        hours = np.column_stack([np.zeros(problem.size), problem.fallback_hours])

        last, first = np.nonzero(problem.demand.T > 0)
        row, first_moved, last_moved = np.nonzero(possible[first, :, None] & possible[last, None])
        first, last = first[row], last[row]
        origin, destination = place[first, first_moved], place[last, last_moved]
        cars = problem.demand[first, last]
        moving = cars * (hours[first, first_moved] + hours[last, last_moved])
        commodities = cls(last * problem.size + first, origin, destination, cars, moving)
        return commodities.take((origin == destination) | (arcs.counts[destination, origin] > 0))

    def take(self, which: Flags) -> Commodities:
        """Keep the flagged commodities."""
        return Commodities(*(column[which] for column in vars(self).values()))

    def flow_arc_counts(self, arcs: RoutingArcs) -> Ints:
        """Return the number of flow arcs of each commodity, without listing them.

        Where the arcs have cycles, every sorting yard is taken to be within reach.
        """
        counts = arcs.counts
        if arcs.has_cycles:
            own = counts[self.destination, self.origin] * ~arcs.may_sort[self.origin]
            between = (counts @ arcs.may_sort)[self.destination]
            return (own + between) * (self.origin != self.destination)
        flow_arcs = np.zeros(len(self.cars), np.int64)
        for destination, which in self.by_destination():
            flow_arcs[which] = (arcs.reach(destination) @ counts[destination])[self.origin[which]]
        return flow_arcs

    def by_destination(self) -> Iterator[tuple[int, Ints]]:
        """Yield each destination with the positions of the commodities that end there."""
        for destination in np.unique(self.destination):
            yield int(destination), np.flatnonzero(self.destination == destination)


@dataclass(frozen=True)
class Visits:
    """The yards that each commodity can reach before its destination.

    Those of commodity c are `yard[start[c]:start[c + 1]]`, nearest to the destination first.
    Flow arcs are numbered by visit, then in the order of `RoutingArcs`.
    """

    start: Ints
    yard: NDArray[np.int16]

    @classmethod
    def of(cls, problem: Problem, arcs: RoutingArcs, commodities: Commodities) -> Visits:
        """List the visits of the given commodities."""
        counts = np.zeros(len(commodities.cars), np.int64)
        parts = []
        for destination, which in commodities.by_destination():
            nearest_first = np.argsort(problem.km[:, destination], kind="stable")
            nearest_first = nearest_first[nearest_first != destination]
            reached = arcs.reach(destination)[commodities.origin[which]][:, nearest_first]
            reached.sort_indices()
            counts[which] = np.diff(reached.indptr)
            parts.append((which, nearest_first[reached.indices].astype(np.int16)))
        start = offsets(counts)
        yard = np.empty(start[-1], np.int16)
        for which, yards in parts:
            yard[joined_ranges(start[which], counts[which])] = yards
        return cls(start, yard)

    @property
    def commodity(self) -> Ints:
        """The commodity of each visit."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def routing_arcs(self, arcs: RoutingArcs, commodities: Commodities) -> tuple[Ints, Ints]:
        """Return each visit's number of flow arcs, and the routing arc of each flow arc."""
        pair = commodities.destination[self.commodity] * arcs.size + self.yard
        counts = np.diff(arcs.start)[pair]
        return counts, joined_ranges(arcs.start[pair], counts)
