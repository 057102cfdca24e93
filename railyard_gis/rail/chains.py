"""Graph operations on arrays: components, and merging the edges between branch points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import coo_array, csgraph

from railyard_gis.rail.geodesy import Floats, Ints, Mask


@dataclass(frozen=True)
class Chains:
    """The edges of an undirected graph in travel order, one chain after another."""

    edge: Ints
    tail: Ints  # the node at which each edge is entered
    head: Ints
    chain: Ints  # the chain of each edge, ascending
    first: Ints  # where each chain begins in the arrays above

    @property
    def start(self) -> Ints:
        return self.tail[self.first]

    @property
    def end(self) -> Ints:
        last = np.append(self.first, len(self.edge))[1:] - 1
        return self.head[last]

    @cached_property
    def of_edge(self) -> Ints:
        """The chain of each edge, in the graph's own order of edges."""
        chain = np.empty_like(self.chain)
        chain[self.edge] = self.chain
        return chain

    def total(self, per_edge: Floats) -> Floats:
        """Sum a quantity over each chain."""
        return np.bincount(self.chain, per_edge[self.edge], len(self.first)).astype(float)

    def lines(self, xy: Floats) -> np.ndarray:
        """Return one LineString per chain."""
        nodes = np.insert(self.head, self.first, self.start)
        chain = np.insert(self.chain, self.first, np.arange(len(self.first)))
        return shapely.linestrings(xy[nodes], indices=chain) if len(nodes) else np.empty(0, object)


def components(u: Ints, v: Ints, node_count: int) -> Ints:
    """Label each node with its connected component."""
    matrix = coo_array((np.ones(len(u), bool), (u, v)), shape=(node_count, node_count))
    return csgraph.connected_components(matrix, directed=False)[1].astype(np.int64)


def merge_chains(u: Ints, v: Ints, node_count: int, stops: Ints | None = None) -> Chains:
    """Merge edges through every node that has two of them and is not among `stops`."""
    # Arc 2e runs along edge e from u to v, and arc 2e + 1 runs back.
    tail = np.column_stack([u, v]).ravel()
    arcs = np.arange(len(tail))
    passed = _passed_nodes(u, v, node_count, stops)
    leaving = np.flatnonzero(passed[tail])
    one, other = leaving[np.argsort(tail[leaving], kind="stable")].reshape(-1, 2).T
    final = arcs.copy()
    final[one ^ 1], final[other ^ 1] = other, one

    # List ranking by pointer jumping (Wyllie, 1979) finds each arc's last arc and its distance.
    steps = (final != arcs).astype(np.int64)
    moving = np.flatnonzero(steps)
    while len(moving := moving[steps[final[moving]] > 0]):
        ahead = final[moving]
        steps[moving] += steps[ahead]
        final[moving] = final[ahead]

    forward = np.flatnonzero(final < final[arcs ^ 1])
    forward = forward[np.argsort(final[forward] * len(arcs) - steps[forward])]
    begins = np.diff(final[forward], prepend=-1) != 0
    return Chains(
        forward // 2, tail[forward], tail[forward ^ 1], begins.cumsum() - 1, np.flatnonzero(begins)
    )


def _passed_nodes(u: Ints, v: Ints, node_count: int, stops: Ints | None) -> Mask:
    passed = np.bincount(np.concatenate([u, v]), minlength=node_count) == 2
    if stops is not None:
        passed[stops] = False
    # A ring has no end, so it is opened at its first node.
    label = components(u, v, node_count)
    has_end = np.bincount(label, ~passed) > 0
    on_ring = np.flatnonzero(~has_end[label])
    passed[on_ring[np.unique(label[on_ring], return_index=True)[1]]] = False
    return passed


def label_changes(u: Ints, v: Ints, label: Ints, node_count: int) -> Ints:
    """Return the nodes at which edges with different labels meet."""
    ends, labels = np.append(u, v), np.tile(label, 2)
    one_label = np.empty(node_count, np.int64)
    one_label[ends] = labels
    return ends[one_label[ends] != labels]


def least_per_group(group: Ints, *values: np.ndarray) -> Ints:
    """Return the position of each group's least value, by group. Further values break ties."""
    order = np.lexsort((*values[::-1], group))
    return order[np.diff(group[order], prepend=-1) != 0]


def group_minimum(group: Ints, values: Floats) -> Floats:
    """Return, for each row, the least value of its group."""
    least = np.full(group.max(initial=0) + 1, np.inf)
    np.minimum.at(least, group, values)
    return least[group]


def ranks(counts: Ints) -> Ints:
    """Return 0, 1, ..., count - 1 for each count, one run after another."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
