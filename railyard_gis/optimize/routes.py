"""The ways that cars may travel, as flat index arrays shared by every method.

- A *hop* is a choice of next yard: cars at a yard, bound for a destination, go to `to`.
- A *trip* is one way to carry a shipment: from and to its own yards, or their fallbacks.
- A *visit* is a yard that a trip can reach, and a *leg* is a hop out of a visit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from railyard_gis.errors import InputError
from railyard_gis.model.problem import NONE, Flags, Floats, Ints, Problem

MAX_HOPS = 100_000_000


def usable_options(problem: Problem) -> Flags:
    """Options that are allowed and do not shut a yard that has to be open (rules 3 and 7)."""
    needs_yard = problem.required | ((problem.demand > 0) & (problem.fallback == NONE)[:, None])
    needs_yard |= (problem.required | ((problem.demand > 0) & (problem.fallback == NONE))).T
    options = problem.options
    return options.allowed & (options.is_open | ~needs_yard.any(axis=1)[options.yard])


def yards_with(problem: Problem, options: Flags) -> Flags:
    """Which yards have at least one of the flagged options."""
    return np.bincount(problem.options.yard[options], minlength=problem.size) > 0


def most_open(problem: Problem) -> Ints:
    """For each yard, its cheapest usable option that leaves it open, if it has one."""
    options = problem.options
    order = np.lexsort(
        (np.abs(options.cost), ~options.is_open, ~usable_options(problem), options.yard)
    )
    return order[np.searchsorted(options.yard, np.arange(problem.size))]


def carried_demand(problem: Problem, is_open: Flags) -> tuple[Floats, float]:
    """Return the demand once shut yards' cars are at their fallbacks, and what that costs."""
    stays = is_open | (problem.fallback == NONE)
    place = np.where(stays, np.arange(problem.size), problem.fallback)
    moved = np.zeros_like(problem.demand)
    np.add.at(moved, (place[:, None], place), problem.demand)
    np.fill_diagonal(moved, 0)
    own_cars = problem.demand.sum(axis=0) + problem.demand.sum(axis=1)
    return moved, float(own_cars[~stays] @ problem.fallback_hours[~stays])


def offsets(counts: NDArray[np.integer]) -> Ints:
    """Where each run starts, and the last one ends, if runs of these lengths are joined."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def joined_ranges(first: Ints, counts: Ints) -> Ints:
    """Concatenate `range(first[i], first[i] + counts[i])` for all i."""
    starts = offsets(counts)
    return np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)


@dataclass(frozen=True)
class Hops:
    """Every hop that rule 2 allows and that leads on to its destination.

    The hops of a pair `p = destination * size + yard` are `to[start[p]:start[p + 1]]`.
    """

    size: int
    start: Ints
    to: NDArray[np.int16]

    @classmethod
    def of(cls, problem: Problem, fixed: Ints | None = None) -> Hops:
        """List the hops. Where `fixed[yard, destination]` is a yard, it is the only one."""
        yards = np.arange(problem.size)
        can_open = yards_with(problem, usable_options(problem) & problem.options.is_open)
        may_run = ~problem.forbidden & can_open[:, None] & can_open
        counts, heads, total = [], [], 0
        for destination in range(problem.size):
            allowed = may_run & problem.on_the_way(yards[:, None], destination, yards)
            if fixed is not None:
                only = fixed[:, destination, None]
                allowed &= (only == NONE) | (only == yards)
            while (dead_end := allowed & ~allowed.any(axis=1) & (yards != destination)).any():
                allowed &= ~dead_end
            counts.append(allowed.sum(axis=1))
            heads.append(np.nonzero(allowed)[1].astype(np.int16))
            total += len(heads[-1])
            if total > MAX_HOPS:
                raise InputError(
                    f"The case has more than {MAX_HOPS:,} choices of next yard, which is the "
                    "limit. Lower detour_km or detour_ratio, or merge nearby yards."
                )
        return cls(problem.size, offsets(np.concatenate(counts)), np.concatenate(heads))

    @property
    def counts(self) -> Ints:
        """Number of hops by destination and yard."""
        return np.diff(self.start).reshape(self.size, self.size)

    def ends(self) -> tuple[Ints, Ints, Ints]:
        """Return the yard, destination and next yard of each hop."""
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


@dataclass(frozen=True)
class Trips:
    """The ways to carry each shipment, sorted by shipment.

    Attributes
    ----------
    shipment
        `destination * size + origin` of the demand that the trip carries.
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
    def of(cls, problem: Problem, hops: Hops) -> Trips:
        """List the trips whose ends can be in the needed state and are connected."""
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
        trips = cls(last * problem.size + first, origin, destination, cars, moving)
        return trips.take((origin == destination) | (hops.counts[destination, origin] > 0))

    def take(self, which: Flags) -> Trips:
        """Keep the flagged trips."""
        return Trips(*(column[which] for column in vars(self).values()))

    def leg_counts(self, hops: Hops) -> Ints:
        """Number of legs of each trip, without listing them."""
        counts, legs = hops.counts, np.zeros(len(self.cars), np.int64)
        for destination, trips in self.by_destination():
            legs[trips] = (hops.reach(destination) @ counts[destination])[self.origin[trips]]
        return legs

    def by_destination(self) -> Iterator[tuple[int, Ints]]:
        """Yield each destination with the positions of the trips that end there."""
        for destination in np.unique(self.destination):
            yield int(destination), np.flatnonzero(self.destination == destination)


@dataclass(frozen=True)
class Visits:
    """The yards that each trip can reach before its destination.

    Those of trip t are `yard[start[t]:start[t + 1]]`, nearest to the destination first,
    so its origin is last. Legs are numbered by visit, then in the order of `Hops`.
    """

    start: Ints
    yard: NDArray[np.int16]

    @classmethod
    def of(cls, problem: Problem, hops: Hops, trips: Trips) -> Visits:
        """List the visits of the given trips."""
        counts = np.zeros(len(trips.cars), np.int64)
        parts = []
        for destination, which in trips.by_destination():
            nearest_first = np.argsort(problem.km[:, destination], kind="stable")
            nearest_first = nearest_first[nearest_first != destination]
            reached = hops.reach(destination)[trips.origin[which]][:, nearest_first]
            reached.sort_indices()
            counts[which] = np.diff(reached.indptr)
            parts.append((which, nearest_first[reached.indices].astype(np.int16)))
        start = offsets(counts)
        yard = np.empty(start[-1], np.int16)
        for which, yards in parts:
            yard[joined_ranges(start[which], counts[which])] = yards
        return cls(start, yard)

    @property
    def trip(self) -> Ints:
        """The trip of each visit."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def legs(self, hops: Hops, trips: Trips) -> tuple[Ints, Ints]:
        """Return the visit and the hop of each leg."""
        pair = trips.destination[self.trip] * hops.size + self.yard
        counts = np.diff(hops.start)[pair]
        return np.repeat(np.arange(len(pair)), counts), joined_ranges(hops.start[pair], counts)
