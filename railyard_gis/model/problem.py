"""The data of one instance of the model and of a solution, as arrays by yard position."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NONE = -1
#: Slack on capacity and tracks, in their own units.
LIMIT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class YardOptions:
    """Every state a yard can be in, one entry each, sorted by yard.

    A yard's first option is to take no plan; each of its plans follows.

    Attributes
    ----------
    yard
        Position of the yard.
    plan
        Name of the plan, or "" for none.
    is_open
        False where the yard is unbuilt or demolished.
    reclass_hours
        Hours per reclassified car.
    capacity, tracks
        Usable cars a day and sorting tracks after reserves: inf if unlimited, 0 if shut.
        Tracks may be fractional, and both may be negative after a plan that shrinks too far.
    cost
        Investment, in the unit of the budget.
    allowed
        False where the user bars this option or forces another.
    """

    yard: Ints
    plan: NDArray[np.object_]
    is_open: Flags
    reclass_hours: Floats
    capacity: Floats
    tracks: Floats
    cost: Floats
    allowed: Flags

    @property
    def whole_tracks(self) -> Floats:
        """Usable tracks, rounded down."""
        return np.floor(self.tracks + LIMIT_TOLERANCE)


@dataclass(frozen=True, eq=False)
class LineNetwork:
    """The track as directed *arcs*, with its bottlenecks. Trains leave yard i from node i.

    Attributes
    ----------
    ids
        By arc, a number that stays the same when other track changes.
    tail, head, km
        By arc: its nodes and its priced km.
    arrival
        The node at which trains reach each yard. It has no way on if none may pass through.
    passes
        By arc and bottleneck, how often a train passes. Each direction is a bottleneck of its own.
    max_trains, labels
        By bottleneck: the most trains a day, and how messages name it.
    """

    ids: Ints
    tail: Ints
    head: Ints
    km: Floats
    arrival: Ints
    passes: csr_array
    max_trains: Floats
    labels: tuple[str, ...]

    @property
    def nodes(self) -> int:
        """Number of nodes."""
        return 1 + int(max(ends.max(initial=0) for ends in (self.tail, self.head, self.arrival)))

    def reversed(self) -> LineNetwork:
        """Return the network with every arc turned round."""
        return replace(self, tail=self.head, head=self.tail)


@dataclass(frozen=True)
class Problem:
    """One instance of M3 or M4. In M3 each yard has a single option.

    Attributes
    ----------
    names
        Yard ids.
    demand
        Cars a day by origin and destination. The diagonal is zero, and so are the cars
        that M3 leaves out.
    km
        The least priced km by origin and destination; inf where there is no track.
    accumulation_hours
        By yard: the paper's c.
    train_cars, min_trains
        By origin and destination: the cars of a full train, and the trains a day that a
        running service has at least.
    required, forbidden
        Service rules by origin and destination.
    fallback, fallback_hours
        The yard that takes a shut yard's own cars (`NONE` if there is none), and the
        hours per car and moved end.
    any_next_yard
        Whether cars may go to any yard next, and not only to one on their way.
    today, max_changes
        If `today` is set, at most `max_changes` services may differ from it.
    labels
        The yards as messages name them, if not by their ids alone.
    lines
        The track, if it has bottlenecks. Otherwise each service takes its cheapest route.
    """

    names: tuple[str, ...]
    demand: Floats
    km: Floats
    accumulation_hours: Floats
    train_cars: Floats
    min_trains: Floats
    required: Flags
    forbidden: Flags
    fallback: Ints
    fallback_hours: Floats
    options: YardOptions
    track_cars: float
    counts_originating: bool
    hours_per_cost: float
    budget: float
    detour_km: float
    detour_ratio: float
    car_km_hours: float
    train_km_hours: float
    any_next_yard: bool
    today: Flags | None = None
    max_changes: int = 0
    labels: tuple[str, ...] = ()
    lines: LineNetwork | None = None

    @property
    def size(self) -> int:
        """Number of yards."""
        return len(self.names)

    def label(self, yard: int | np.integer) -> str:
        """The yard at this position, as messages name it."""
        return (self.labels or self.names)[yard]

    def positions(self, names: Iterable[str]) -> Ints:
        """The position of each yard id, or NONE for an unknown one."""
        return pd.Index(self.names).get_indexer(pd.Index(list(names))).astype(np.int64)


@dataclass(frozen=True)
class Solution:
    """The decisions, from which every figure follows.

    Attributes
    ----------
    option
        For each yard, its position in `Problem.options`.
    next_yard
        By yard and destination, where the cars go next. Pairs that hold no cars may be
        `NONE`.
    routes
        The ids of each route's arcs in travel order, with `NONE` after the last. A service that
        has no route here, or one over track that is gone, takes its cheapest.
    """

    option: Ints
    next_yard: Ints
    routes: Ints | None = None
