"""`Track`, the rail graph held in arrays, with a spatial index of its straight pieces."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from railyard_gis.rail.chains import Chains, components, merge_chains, ranks
from railyard_gis.rail.geodesy import (
    Floats,
    Ints,
    Mask,
    degrees_between,
    east_north,
    in_space,
    metres_between,
)

JOIN = -1  # stands for the source line of a piece that closes a gap
ADDED = -2  # for that of a piece that a what-if adds
WIDE_JOIN = -3  # for that of a piece that closes a plain gap beyond the tolerance
STOP = -1  # the cause of an end that the source marks as one
NO_ID = np.iinfo(np.int64).min
SAME_PLACE_METRES = 0.01
POINTS_PER_SEARCH = 2000


class Rows:
    """The base of a dataclass whose fields are arrays of one length."""

    def __getitem__(self, rows: Ints | Mask) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.append, vars(self).values(), vars(other).values()))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))


@dataclass(frozen=True)
class Nearby(Rows):
    """Pairs of a point and a piece of track, with the piece's closest place to the point."""

    point: Ints
    piece: Ints
    share: Floats  # how far along the piece, from 0 at u to 1 at v
    metres: Floats


NOWHERE = Nearby(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Track:
    """An undirected graph with one node per vertex and one edge per straight piece."""

    xy: Floats  # per node, longitude and latitude
    node_id: Ints  # per node, its id in the source or NO_ID
    u: Ints
    v: Ints
    metres: Floats
    line: Ints  # the source line of each piece, or JOIN, ADDED or WIDE_JOIN
    excluded: Mask  # excluded by the filter, to be used only if a yard depends on it
    gauge: Ints  # per node, in mm; track of two gauges shares no node
    # Per node, why track may end here: STOP, the number of the left-out track that goes on, or 0.
    end_cause: Ints

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(np.concatenate([self.u, self.v]), minlength=len(self.xy))

    @cached_property
    def chains(self) -> Chains:
        return merge_chains(self.u, self.v, len(self.xy))

    @cached_property
    def component(self) -> Ints:
        """The connected component of each node."""
        return components(self.u, self.v, len(self.xy))

    @cached_property
    def component_metres(self) -> Floats:
        size = self.component.max() + 1
        return np.bincount(self.component[self.u], self.metres, size).astype(float)

    @cached_property
    def piece_at(self) -> Ints:
        """One of the pieces at each node."""
        piece = np.zeros(len(self.xy), np.int64)
        piece[self.u] = piece[self.v] = np.arange(len(self.u))
        return piece

    @property
    def true_end(self) -> Mask:
        """Whether the source explains why track would end at each node."""
        return self.end_cause != 0

    @property
    def is_join(self) -> Mask:
        return (self.line == JOIN) | (self.line == WIDE_JOIN)

    def only(self, pieces: Mask) -> Track:
        """Return some of the pieces, with node numbers unchanged."""
        columns = ("u", "v", "metres", "line", "excluded")
        return replace(self, **{name: getattr(self, name)[pieces] for name in columns})

    def metres_apart(self, one: Ints, other: Ints) -> Floats:
        """Return the track between pairs of pieces of one chain; infinite for different chains."""
        chains = self.chains
        middle = np.empty(len(self.u))
        middle[chains.edge] = self.metres[chains.edge].cumsum() - self.metres[chains.edge] / 2
        between = np.abs(middle[one] - middle[other]) - (self.metres[one] + self.metres[other]) / 2
        return np.where(chains.of_edge[one] == chains.of_edge[other], between, np.inf)

    def place(self, piece: Ints, share: Floats) -> Floats:
        """Return longitude and latitude at a share of the way along each piece."""
        start = self.xy[self.u[piece]]
        return start + share[:, None] * degrees_between(start, self.xy[self.v[piece]])

    def near(self, points: Floats, radius: float) -> Nearby:
        """Find every piece within `radius` metres of each point."""
        tree, piece_of_sample, spacing = self._samples
        found = NOWHERE
        for start in range(0, len(points), POINTS_PER_SEARCH):
            batch = scipy.spatial.KDTree(in_space(points[start : start + POINTS_PER_SEARCH]))
            hits = batch.sparse_distance_matrix(tree, radius + spacing, output_type="ndarray")
            key = np.unique((hits["i"] + start) * len(self.u) + piece_of_sample[hits["j"]])
            point, piece = np.divmod(key, len(self.u))
            tail = east_north(points[point], self.xy[self.u[piece]])
            along = east_north(points[point], self.xy[self.v[piece]]) - tail
            squared = np.maximum((along**2).sum(axis=1), 1e-12)
            share = np.clip(-(tail * along).sum(axis=1) / squared, 0, 1)
            metres = np.hypot(*(tail + share[:, None] * along).T)
            found += Nearby(point, piece, share, metres)[metres <= radius]
        return found

    def nearest_metres(self, points: Floats) -> Floats:
        """Return roughly how far each point is from the track, however far that is."""
        return np.asarray(self._samples[0].query(in_space(points))[0])

    def split(self, piece: Ints, share: Floats) -> tuple[Track, Ints]:
        """Put a node at each place, and return the new track and those nodes."""
        node = np.where(share < 0.5, self.u[piece], self.v[piece])
        inside = np.minimum(share, 1 - share) * self.metres[piece] > SAME_PLACE_METRES
        if not inside.any():
            return self, node
        cuts, cut_of = np.unique(
            np.column_stack([piece, share])[inside], axis=0, return_inverse=True
        )
        cut, at = cuts[:, 0].astype(np.int64), cuts[:, 1]
        new = len(self.xy) + np.arange(len(cut))
        node[inside] = new[cut_of.ravel()]

        # A cut piece now ends at its first cut, and each cut starts a piece to the next one.
        first, last = np.diff(cut, prepend=-1) != 0, np.diff(cut, append=-1) != 0
        v, metres = self.v.copy(), self.metres.copy()
        v[cut[first]] = new[first]
        metres[cut[first]] *= at[first]
        track = replace(self, v=v, metres=metres)._with(
            xy=self.place(cut, at),
            node_id=np.full(len(cut), NO_ID),
            u=new,
            v=np.where(last, self.v[cut], new + 1),
            metres=(np.where(last, 1, np.roll(at, -1)) - at) * self.metres[cut],
            line=self.line[cut],
            excluded=self.excluded[cut],
            gauge=self.gauge[self.u[cut]],
            end_cause=np.zeros(len(cut), np.int64),
        )
        return track, node

    def with_joins(self, u: Ints, v: Ints, excluded: Mask, line: int) -> Track:
        """Append a straight piece between each pair of nodes, with `line` for its source."""
        metres = metres_between(self.xy[u], self.xy[v])
        return self._with(u=u, v=v, metres=metres, line=np.full(len(u), line), excluded=excluded)

    def with_added(self, other: Track) -> Track:
        """Append other track, not yet connected, as ADDED pieces between new nodes."""
        u, v = other.u + len(self.xy), other.v + len(self.xy)
        return self._with(**vars(replace(other, u=u, v=v, line=np.full(len(u), ADDED))))

    def _with(self, **more: np.ndarray) -> Track:
        """Append rows to the fields named."""
        return replace(self, **{k: np.concatenate([getattr(self, k), x]) for k, x in more.items()})

    @cached_property
    def _samples(self) -> tuple[scipy.spatial.KDTree, Ints, float]:
        """Index points along the pieces, such that no place is far from one of its piece."""
        drawn = np.hypot(*east_north(self.xy[self.u], self.xy[self.v]).T)
        spacing = float(np.clip(2 * drawn.mean(), 20, 2000))
        count = np.maximum(np.ceil(drawn / spacing), 1).astype(np.int64)
        piece = np.repeat(np.arange(len(count)), count)
        points = in_space(self.place(piece, (ranks(count) + 0.5) / count[piece]))
        tree = scipy.spatial.KDTree(points, balanced_tree=False, compact_nodes=False)
        return tree, piece, spacing
