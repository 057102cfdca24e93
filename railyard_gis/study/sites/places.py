"""The places of a network at which a yard could stand: yards, junctions and points on stretches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph, csr_array

from railyard_gis.case.record import CaseRecord
from railyard_gis.model.problem import Flags, Floats, Ints
from railyard_gis.rail.chains import adjacency, ranks

#: A stretch offers a place in each piece of this many km, and is searched for land in these steps.
PIECE_KM, STEP_KM = 20, 1
#: Allowed land counts if it lies this many degrees from the track, about a km.
LAND_REACH = 0.01
#: A site is put this many degrees inside its land, so that no rounding takes it out.
LAND_MARGIN = 1e-5


@dataclass(frozen=True)
class Places:
    """A graph of the network, whose first nodes are the yards.

    Attributes
    ----------
    points
        For each node, where a yard would stand; None if none may.
    kinds
        "yard", "junction" or "stretch".
    shows_branches
        Whether the graph knows by which track cars leave a node.
    """

    graph: csr_array
    points: np.ndarray
    kinds: np.ndarray
    shows_branches: Flags

    @classmethod
    def of(cls, case: CaseRecord, land: shapely.Geometry | None = None) -> Places:
        """Return the places on the lines from which the case takes its km."""
        yards, network = case.yards.geometry.to_numpy(), case.routes.network
        count = len(yards)
        if network is None or case.routes.distances is not None:
            u, v = np.nonzero(np.isfinite(case.routes.km))
            graph = adjacency(u, v, case.routes.km[u, v], count)
            return cls(graph, _on(land, yards), np.full(count, "yard"), np.zeros(count, bool))

        segments = network.segments
        u, v, lines = (segments[column].to_numpy() for column in ("u", "v", "geometry"))
        size = max(count, int(segments[["u", "v"]].to_numpy().max(initial=0)) + 1)
        nodes = np.full(size, None, object)
        nodes[u], nodes[v] = shapely.get_point(lines, 0), shapely.get_point(lines, -1)
        nodes[np.bincount(np.append(u, v), minlength=size) < 3] = None
        nodes[:count] = yards
        stretches = _stretch_points(lines, segments["km"].to_numpy(), land)
        points = np.append(_on(land, nodes), stretches["point"])
        kinds = np.repeat(["yard", "junction", "stretch"], [count, size - count, len(stretches)])
        graph = adjacency(*_split(pd.DataFrame(segments), stretches, size), len(points))
        # On rail a yard lies beside the line, so it has no branches of its own.
        return cls(graph, points, kinds, (kinds != "yard") | (not case.routes.follows_rail))

    def km_from(self, nodes: Ints) -> Floats:
        """Return the km from each of these nodes to every node."""
        return csgraph.dijkstra(self.graph, directed=False, indices=nodes)

    def trees(self, yards: int) -> tuple[Floats, Ints]:
        """Return by yard and node the km, and the node before it on the way from the yard."""
        return csgraph.dijkstra(
            self.graph, directed=False, indices=np.arange(yards), return_predecessors=True
        )


def _on(land: shapely.Geometry | None, points: np.ndarray) -> np.ndarray:
    """Move the points that are near the land onto it, and turn the others into None."""
    if land is None:
        return points
    inner = shapely.buffer(land, -LAND_MARGIN)
    shapely.prepare(inner)
    moved = points.copy()
    moved[~shapely.contains(inner, points)] = None
    is_near = shapely.is_missing(moved) & shapely.dwithin(inner, points, LAND_REACH)
    moved[is_near] = shapely.get_point(shapely.shortest_line(inner, points[is_near]), 0)
    return moved


def _stretch_points(lines: np.ndarray, km: Floats, land: shapely.Geometry | None) -> pd.DataFrame:
    """Return the `segment`, the `share` of the way along it and the `point` of each, in order."""
    steps = np.ceil(km / STEP_KM).astype(np.int64)
    segment = np.repeat(np.arange(len(km)), steps)
    share = (ranks(steps) + 0.5) / steps[segment]
    points = _on(land, shapely.line_interpolate_point(lines[segment], share, normalized=True))
    table = pd.DataFrame({"segment": segment, "share": share, "point": points})
    table["piece"] = np.floor(share * np.ceil(km / PIECE_KM)[segment])
    table = table[~shapely.is_missing(points)]
    pieces = table.groupby(["segment", "piece"])["share"]
    return table[pieces.cumcount() == pieces.transform("size") // 2]


def _split(segments: pd.DataFrame, points: pd.DataFrame, first: int) -> tuple[Ints, Ints, Floats]:
    """Return the edges of the segments, cut at these points, which are numbered from `first`."""
    every = np.arange(len(segments))
    segment = np.concatenate([every, points["segment"], every])
    share = np.concatenate([np.zeros(len(every)), points["share"], np.ones(len(every))])
    node = np.concatenate([segments["u"], first + np.arange(len(points)), segments["v"]])
    order = np.lexsort([share, segment])
    segment, share, node = segment[order], share[order], node[order]
    at = np.flatnonzero(segment[1:] == segment[:-1])
    return node[at], node[at + 1], np.diff(share)[at] * segments["km"].to_numpy()[segment[at]]
