"""Assigning stations to the yard nearest by rail, by Dijkstra's algorithm from all yards."""

import logging

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from railyard_gis.rail.chains import adjacency, group_minimum, least_per_group
from railyard_gis.rail.geodesy import Floats, Ints
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.routing.excluded_track import penalized
from railyard_gis.rail.sources.reading import RailSource
from railyard_gis.rail.topology.attach import STUB_METRES, Attachments, attach, closest_approaches
from railyard_gis.rail.topology.prepare import prepare
from railyard_gis.rail.track import Track

logger = logging.getLogger(__name__)


def nearest_yards(
    rail: RailSource,
    ids: pd.Index,
    yard_xy: Floats,
    points: Floats,
    options: RailOptions,
    max_offset: float,
) -> pd.DataFrame:
    """Return per point its `yard`, `km` and `offset_km`; or no yard, and the `problem`."""
    prepared = prepare(rail, options)
    whole, yards, warnings = attach(prepared, ids, yard_xy, options)
    for warning in (*prepared.warnings, *warnings):
        logger.warning("Rail network: %s", warning)
    track = whole.only(np.isin(whole.component[whole.u], whole.component[yards.node]))
    placed = np.flatnonzero(~np.isnan(points).any(axis=1))
    to_any, to_served = np.full((2, len(points)), np.nan)
    to_any[placed] = whole.nearest_metres(points[placed])
    to_served[placed] = track.nearest_metres(points[placed])
    cut_off = to_served > to_any + STUB_METRES
    radius = np.minimum(1.01 * to_served + options.yard_reach + 1, max_offset)
    sought = placed[~cut_off[placed]]
    nearby = closest_approaches(track, points[sought], radius[sought])
    offset = group_minimum(nearby.point, nearby.metres)
    in_reach = nearby.metres <= offset + options.yard_reach
    nearby, offset = nearby[in_reach], offset[in_reach]
    track, node = track.split(nearby.piece, nearby.share)

    yard, cost, metres = _nearest_to_nodes(track, yards)
    extra = nearby.metres - offset
    best = least_per_group(nearby.point, cost[node] + extra)
    found = pd.DataFrame(
        {
            "yard": ids[yard[node[best]]],
            "km": (metres[node] + extra)[best] / 1000,
            "offset_km": offset[best] / 1000,
        },
        index=sought[nearby.point[best]],
    ).reindex(range(len(points)))
    problem = np.select(
        [np.isnan(to_any), cut_off & (to_any <= max_offset)],
        ["has no coordinates", "lies on track that leads to no yard"],
        f"is over {max_offset / 1000:g} km from the track (are lon and lat swapped?)",
    )
    return found.assign(problem=problem).fillna({"yard": ""})


def _nearest_to_nodes(track: Track, yards: Attachments) -> tuple[Ints, Floats, Floats]:
    """Return per node the nearest yard, and the penalized and the true length to it."""
    count = int(yards.yard.max()) + 1
    size = len(track.xy) + count
    u, v, cost = yards.edges(track, penalized(track))
    metres = yards.edges(track, track.metres)[2]
    search = {"directed": False, "indices": np.arange(count), "min_only": True}
    graph = adjacency(u, v, cost, size)
    reached, before, yard = csgraph.dijkstra(graph, return_predecessors=True, **search)
    on_tree = (before[u] == v) | (before[v] == u)
    tree = adjacency(u[on_tree], v[on_tree], metres[on_tree], size)
    return yard[count:], reached[count:], csgraph.dijkstra(tree, **search)[count:]
