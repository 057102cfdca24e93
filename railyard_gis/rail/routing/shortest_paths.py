"""Shortest paths between yards by Dijkstra's algorithm (1959), as SciPy implements it."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from railyard_gis.rail.chains import contract, least_per_group
from railyard_gis.rail.geodesy import Floats, Ints, Mask
from railyard_gis.rail.routing.sections import paths_of, steps_of

CELLS_PER_BATCH = 8_000_000  # yards x nodes that one call of Dijkstra holds in memory


class Router:
    """Shortest paths between the yard nodes of an undirected graph.

    Unless `through_yards`, a path passes through a third yard only where there is no other
    way. A yard that reaches two lines is thus no short cut between them, and adding a yard to
    a study leaves the other distances as they were.
    """

    def __init__(
        self, u: Ints, v: Ints, length: Floats, yards: Ints, *, through_yards: bool
    ) -> None:
        self._edge_count = len(u)
        size = int(np.concatenate([u, v, yards]).max(initial=-1)) + 1
        edges = np.arange(len(u))
        tail, head = np.concatenate([u, v]), np.concatenate([v, u])
        signed, weight = np.concatenate([edges, ~edges]), np.tile(length, 2)
        self._departure = self._arrival = yards
        self._yard_penalty = 2 * float(length.sum()) + 1
        if not through_yards:
            # Each yard is split into an arrival and a departure node, joined by a costly edge.
            self._arrival = size + np.arange(len(yards))
            arrival_of = np.arange(size)
            arrival_of[yards] = self._arrival
            tail, head = np.append(tail, self._arrival), np.append(arrival_of[head], yards)
            signed = np.append(signed, np.full(len(yards), len(u)))
            weight = np.append(weight, np.full(len(yards), self._yard_penalty))
            size += len(yards)
        key = tail * size + head
        best = least_per_group(key, weight)
        self._size, self._key, self._signed = size, key[best], signed[best]
        rows = np.searchsorted(tail[best], np.arange(size + 1)).astype(np.int32)
        self._matrix = csr_array((weight[best], head[best].astype(np.int32), rows), (size, size))

    def all_pairs(self) -> tuple[Floats, Mask]:
        """Return the lengths between all yards, and which edges their paths use."""
        count = len(self._departure)
        lengths = np.zeros((count, count))
        used = np.zeros(self._edge_count + 1, bool)
        for sources, reached, before in self._trees(np.arange(count)):
            found = reached[:, self._arrival]
            wanted = np.isfinite(found) & (sources[:, None] < np.arange(count))
            found[wanted] %= self._yard_penalty
            lengths[sources] = found
            row, target = np.nonzero(wanted)
            node = self._arrival[target]
            while len(row):
                previous = before[row, node].astype(np.int64)
                before[row, node] = -1  # paths that merge are walked once
                onward = previous >= 0
                signed = self._edge(previous[onward], node[onward])
                used[np.maximum(signed, ~signed)] = True
                row, node = np.divmod(np.unique((row * self._size + previous)[onward]), self._size)
        upper = np.triu(lengths, 1)
        return upper + upper.T, used[:-1]

    def trace(self, origins: Ints, destinations: Ints) -> list[Ints]:
        """Return the edges of each path in travel order: `e` forward, `~e` reversed."""
        # Both directions of a pair come from one tree, so that they take the same track.
        low, high = np.minimum(origins, destinations), np.maximum(origins, destinations)
        steps = [np.empty((3, 0), np.int64)]
        for sources, _, before in self._trees(np.unique(low)):
            pair = np.flatnonzero(np.isin(low, sources) & (low != high))
            row, node = np.searchsorted(sources, low[pair]), self._arrival[high[pair]]
            while len(pair):
                previous = before[row, node].astype(np.int64)
                pair, row, node, previous = (a[previous >= 0] for a in (pair, row, node, previous))
                steps.append(
                    np.stack([pair, self._edge(previous, node), np.full(len(pair), len(steps))])
                )
                node = previous
        table = np.hstack(steps)
        pair, signed, step = table[:, table[1] != self._edge_count]
        back = (origins > destinations)[pair]
        order = np.lexsort((np.where(back, step, -step), pair))
        return paths_of(np.where(back, ~signed, signed)[order], pair[order], len(origins))

    def along_all_pairs(self, values: Floats) -> Floats:
        """Return the sum of a value of the edges along the paths between all yards."""
        count = len(self._departure)
        sums, values = np.zeros((count, count)), np.append(values, 0)
        for sources, reached, before in self._trees(np.arange(count)):
            total, (row, node) = np.zeros(before.shape), np.nonzero(before >= 0)
            signed = self._edge(before[row, node].astype(np.int64), node)
            total[row, node] = values[np.maximum(signed, ~signed)]
            # Each round doubles the part of its path that a node has summed.
            while len(row):
                above = before[row, node]
                total[row, node] += total[row, above]
                before[row, node] = before[row, above]
                row, node = np.array([row, node])[:, before[row, node] >= 0]
            sums[sources] = np.where(np.isfinite(reached), total, np.inf)[:, self._arrival]
        upper = np.triu(sums, 1)
        return upper + upper.T

    def edges_between(self, origins: Ints, destinations: Ints) -> tuple[Ints, Ints]:
        """Return the pair and the edge of every step of the paths."""
        signed, pair = steps_of(self.trace(origins, destinations))
        return pair, np.maximum(signed, ~signed)

    def lengths_to(self, nodes: Ints) -> Floats:
        """Return the length from each yard (rows) to each of these nodes, none being a yard."""
        yards = np.arange(len(self._departure))
        lengths = np.vstack([reached[:, nodes] for _, reached, _ in self._trees(yards)])
        lengths[np.isfinite(lengths)] %= self._yard_penalty
        return lengths

    def _edge(self, tail: Ints, head: Ints) -> Ints:
        return self._signed[np.searchsorted(self._key, tail * self._size + head)]

    def _trees(self, yards: Ints) -> Iterator[tuple[Ints, Floats, np.ndarray]]:
        batch = max(1, CELLS_PER_BATCH // max(1, self._size))
        for start in range(0, len(yards), batch):
            sources = yards[start : start + batch]
            reached, before = csgraph.dijkstra(
                self._matrix, indices=self._departure[sources], return_predecessors=True
            )
            yield sources, reached, before


class ChainRouter(Router):
    """A `Router` over the chains of a graph with short edges, whose first nodes are the yards."""

    def __init__(
        self, u: Ints, v: Ints, length: Floats, nodes: int, yards: int, *, through_yards: bool
    ) -> None:
        stops = np.arange(yards)
        graph = contract(u, v, nodes, stops)
        self.chains = graph.chains
        length = self.chains.total(length)
        super().__init__(graph.u, graph.v, length, stops, through_yards=through_yards)

    def all_pairs(self) -> tuple[Floats, Mask]:
        """Return the lengths between all yards, and which of the short edges their paths use."""
        lengths, used = super().all_pairs()
        return lengths, used[self.chains.of_edge]
