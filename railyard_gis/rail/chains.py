"""Graph operations on arrays: components, and merging the edges between branch points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import coo_array, csgraph, csr_array

from railyard_gis.rail.geodesy import Floats, Ints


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


def adjacency(u: Ints, v: Ints, length: Floats, node_count: int) -> csr_array:
    """Return the lengths from u to v as SciPy takes them. Of parallel edges the shortest counts."""
    once = least_per_group(u * node_count + v, length)
    ends = u[once].astype(np.int32), v[once].astype(np.int32)
    return csr_array((length[once], ends), shape=(node_count, node_count))


def merge_chains(u: Ints, v: Ints, node_count: int, stops: Ints | None = None) -> Chains:
    """Merge edges through every node that has two of them and is not among `stops`."""
    if not len(u):
        return Chains(*np.empty((5, 0), np.int64))
    # Arc 2e runs along edge e from u to v, and arc 2e + 1 runs back.
    tail, head = np.column_stack([u, v]).ravel(), np.column_stack([v, u]).ravel()
    arcs = np.arange(len(tail))
    passed = np.bincount(tail, minlength=node_count) == 2
    if stops is not None:
        passed[stops] = False
    # Of the two arcs that leave a passed node, the one that does not turn back comes next.
    following = np.bincount(tail, arcs).astype(np.int64)[head] - (arcs ^ 1)
    goes_on = np.flatnonzero(passed[head])
    goes_on = goes_on[goes_on // 2 < following[goes_on] // 2]
    label = components(goes_on // 2, following[goes_on] // 2, len(u))[arcs // 2]

    # A ring has no end, so it is opened at its first node.
    on_ring = np.flatnonzero(np.bincount(label, ~passed[head])[label] == 0)
    passed[head[on_ring[least_per_group(label[on_ring], head[on_ring])]]] = False

    # With each chain's last arc linked to the next chain's first, one walk puts all in order.
    ending = np.flatnonzero(~passed[head])
    both_ways = ending[np.argsort(label[ending], kind="stable")].reshape(-1, 2)
    last, back = both_ways[np.argsort(both_ways[:, 0])].T
    following[back], following[last] = back, np.roll(back ^ 1, -1)
    links = following.astype(np.int32), np.arange(len(arcs) + 1, dtype=np.int32)
    walk = csr_array((np.ones(len(arcs)), *links), shape=(len(arcs), len(arcs)))
    order = csgraph.breadth_first_order(walk, back[0] ^ 1, return_predecessors=False)
    order = order.astype(np.int64)
    begins = ~passed[tail[order]]
    return Chains(order // 2, tail[order], head[order], begins.cumsum() - 1, np.flatnonzero(begins))


@dataclass(frozen=True)
class Contracted:
    """A graph with one edge for each chain of a larger one."""

    chains: Chains
    nodes: Ints  # the nodes of the larger graph that remain, ascending
    u: Ints
    v: Ints

    def number(self, nodes: Ints) -> Ints:
        """Translate remaining nodes of the larger graph."""
        return np.searchsorted(self.nodes, nodes)


def contract(u: Ints, v: Ints, node_count: int, stops: Ints) -> Contracted:
    """Merge chains, and number the `stops` and the ends of chains from 0 in their old order."""
    chains = merge_chains(u, v, node_count, stops)
    nodes = np.unique(np.concatenate([stops, chains.start, chains.end]))
    start, end = np.searchsorted(nodes, chains.start), np.searchsorted(nodes, chains.end)
    return Contracted(chains, nodes, start, end)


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
