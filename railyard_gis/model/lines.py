"""Rule 9: the route that each service takes along the lines, and the bottlenecks that it passes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from railyard_gis.model.problem import NONE, Flags, Floats, Ints, LineNetwork


class Steps(NamedTuple):
    """Routes as one list of arcs, each route in travel order.

    `route` is what the arc's route is known by, which for a service is `origin * size + target`.
    """

    route: Ints
    arc: Ints

    def where(self, kept: Flags | Ints) -> Steps:
        """Return the steps that this index selects."""
        return Steps(self.route[kept], self.arc[kept])

    def joined(self, other: Steps) -> Steps:
        """Return the steps of both, by route."""
        both = Steps(*map(np.append, self, other))
        return both.where(np.argsort(both.route, kind="stable"))

    def incidence(self, routes: int, lines: LineNetwork) -> sparse.csr_array:
        """Return how often each route (rows) takes each arc."""
        return sparse.csr_array((np.ones(len(self.arc)), self), (routes, len(lines.km)))


NO_STEPS = Steps(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Trees:
    """The cheapest routes from some nodes to all others. An arc of infinite weight is closed."""

    def __init__(self, lines: LineNetwork, sources: Ints, weights: Floats | None = None) -> None:
        weights, nodes = lines.km if weights is None else weights, lines.nodes
        # SciPy would add up parallel arcs, so it gets only the cheapest of them.
        by_weight = np.argsort(weights, kind="stable")[: np.isfinite(weights).sum()]
        self._keys, at = np.unique((lines.tail * nodes + lines.head)[by_weight], return_index=True)
        self._arcs, self._nodes, self._sources = by_weight[at], nodes, pd.Index(sources)
        starts = np.searchsorted(self._keys, np.arange(nodes + 1) * nodes).astype(np.int32)
        heads = lines.head[self._arcs].astype(np.int32)
        graph = sparse.csr_array((weights[self._arcs], heads, starts), (nodes, nodes))
        #: By source and node.
        self.cost, self._before = csgraph.dijkstra(graph, indices=sources, return_predecessors=True)

    def steps(self, routes: Ints, starts: Ints, ends: Ints) -> Steps:
        """Return the routes between these nodes. One that is impossible has no steps."""
        tree, node, parts = self._sources.get_indexer(pd.Index(starts)), ends, [NO_STEPS]
        while (goes_on := (before := self._before[tree, node].astype(np.int64)) >= 0).any():
            routes, tree, node, before = (part[goes_on] for part in (routes, tree, node, before))
            arc = self._arcs[np.searchsorted(self._keys, before * self._nodes + node)]
            parts.append(Steps(routes, arc))
            node = before
        return NO_STEPS.joined(Steps(*map(np.concatenate, zip(*parts[::-1], strict=True))))


def cheapest_routes(lines: LineNetwork, services: Ints, weights: Floats | None = None) -> Steps:
    """Return the route of least weight for each service, by default that of least priced km."""
    if not len(services):
        return NO_STEPS
    origin, target = np.divmod(services, len(lines.arrival))
    return Trees(lines, np.unique(origin), weights).steps(services, origin, lines.arrival[target])


def routes_taken(lines: LineNetwork, runs: Flags, given: Ints | None) -> Steps:
    """Return the routes of the running services: as given, or else the cheapest."""
    steps = read_routes(lines, given)
    steps = steps.where(runs.ravel()[steps.route])
    return steps.joined(cheapest_routes(lines, np.setdiff1d(np.flatnonzero(runs), steps.route)))


def write_routes(lines: LineNetwork, steps: Steps) -> Ints:
    """Return routes in the form of `Solution.routes`."""
    ends = np.flatnonzero(np.diff(steps.route, append=NONE)) + 1
    return np.insert(lines.ids[steps.arc], ends, NONE)


def read_routes(lines: LineNetwork, given: Ints | None) -> Steps:
    """Return those of `Solution.routes` that lead from yard to yard on these lines, by service."""
    if given is None or not len(given):
        return NO_STEPS
    route, size = np.cumsum(given == NONE)[given != NONE], len(lines.arrival)
    arc = pd.Index(lines.ids).get_indexer(pd.Index(given[given != NONE]))
    is_first, is_last = np.diff(route, prepend=NONE) != 0, np.diff(route, append=NONE) != 0
    route, tail, head = np.cumsum(is_first) - 1, lines.tail[arc], lines.head[arc]
    is_broken = (arc == NONE) | (~is_first & (tail != np.roll(head, 1)))
    origin, target = tail[is_first], pd.Index(lines.arrival).get_indexer(pd.Index(head[is_last]))
    is_whole = (np.bincount(route, is_broken) == 0) & (origin < size) & (target != NONE)
    service = np.where(is_whole, origin * size + target, NONE)
    is_whole &= ~pd.Index(service).duplicated()
    return NO_STEPS.joined(Steps(service[route], arc).where(is_whole[route]))


def along_routes(steps: Steps, by_arc: Floats, otherwise: Floats) -> Floats:
    """Return by origin and destination the sum over each route, or `otherwise` without one."""
    total = otherwise.flatten()
    total[steps.route] = np.bincount(steps.route, by_arc[steps.arc])[steps.route]
    return total.reshape(otherwise.shape)


def bottleneck_trains(lines: LineNetwork, steps: Steps, service_trains: Floats) -> Floats:
    """Return the trains a day that pass each bottleneck."""
    by_arc = np.bincount(steps.arc, service_trains.ravel()[steps.route], len(lines.km))
    return by_arc @ lines.passes
