"""The cars and trains on each stretch of track, for the map, the brief and the GIS layer."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from railyard_gis.rail import NetworkRecord
from railyard_gis.rail.chains import components, merge_chains
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, metres_between
from railyard_gis.rail.routing.sections import paths_of, steps_of
from railyard_gis.result import tables
from railyard_gis.result.record import ResultRecord

LOADS = ("cars", "trains")
#: Points that are this close, about 20 cm, are the same point.
SAME_DEGREES = 2e-6


@dataclass(frozen=True, eq=False)
class TrackLoads:
    """Stretches of track that do not overlap, and the way of each service along them."""

    #: ``line``, ``km``, the loads a day of both directions together, and the geometry.
    table: gpd.GeoDataFrame
    #: For each service its rows of `table` in travel order, as ``~row`` where it runs backwards.
    paths: list[Ints]


def result_track(result: ResultRecord) -> TrackLoads:
    """Return the ``cars`` and ``trains`` of a result on each stretch that a service uses."""
    return track_loads(result.network, tables.services(result.data))


def track_loads(network: NetworkRecord | None, services: pd.DataFrame) -> TrackLoads:
    """Load a network with rows of ``origin``, ``destination``, ``km``, ``cars`` and ``trains``."""
    stretches, paths = _stretches([(network, services)])
    loads = {name: _total(paths, services[name], len(stretches)) for name in LOADS}
    return TrackLoads(_with_loads(stretches, loads), paths)


def track_changes(before: ResultRecord, after: ResultRecord) -> TrackLoads:
    """Return both results' loads and their change. The paths are those before, then after."""
    old, new = tables.services(before.data), tables.services(after.data)
    stretches, paths = _stretches([(before.network, old), (after.network, new)])
    loads: dict[str, Floats] = {}
    for name in LOADS:
        first = _total(paths[: len(old)], old[name], len(stretches))
        second = _total(paths[len(old) :], new[name], len(stretches))
        change = (second - first).round(6)
        loads |= {f"{name}_before": first, f"{name}_after": second, f"{name}_change": change}
    return TrackLoads(_with_loads(stretches, loads), paths)


def is_straight(network: NetworkRecord) -> bool:
    """Tell whether a network has no track or links, only a straight line between each two yards."""
    return network.report is None and not network.through_yards


def _with_loads(stretches: gpd.GeoDataFrame, loads: dict[str, Floats]) -> gpd.GeoDataFrame:
    return stretches.assign(**loads)[["line", "km", *loads, "geometry"]]


def _total(paths: Sequence[Ints], values: pd.Series, stretches: int) -> Floats:
    signed, service = steps_of(paths)
    weights = values.to_numpy(float)[service]
    return np.bincount(np.maximum(signed, ~signed), weights, stretches).astype(float)


def _stretches(
    sides: Sequence[tuple[NetworkRecord | None, pd.DataFrame]],
) -> tuple[gpd.GeoDataFrame, list[Ints]]:
    """Return the track that the services of all sides use, each piece once, and their paths."""
    segments, steps = _used_segments(sides)
    lines, pieces = _shared_pieces(segments["geometry"].to_numpy())

    # Each step along a segment becomes a step along each of its pieces.
    counts = np.bincount(pieces["segment"], minlength=len(segments))
    steps = steps.loc[steps.index.repeat(counts[steps["segment"]])]
    segment, backwards = steps["segment"].to_numpy(), steps["backwards"].to_numpy(bool)
    rank = steps.groupby(level=0).cumcount().to_numpy()
    rank = np.where(backwards, counts[segment] - 1 - rank, rank)
    piece = pieces.iloc[(counts.cumsum() - counts)[segment] + rank]
    stretch = piece["stretch"].to_numpy()
    signed = np.where(piece["backwards"].to_numpy() != backwards, ~stretch, stretch)

    # Lines that a source draws on top of each other can differ in km. Their mean keeps the car-km.
    km = steps["km"].to_numpy(float) * piece["share"].to_numpy()
    weight = steps["cars"].to_numpy(float) + 1e-9
    mean_km = np.bincount(stretch, km * weight) / np.bincount(stretch, weight)
    named_by = pieces.drop_duplicates("stretch").sort_values("stretch")["segment"]
    table = {"line": segments["line"].fillna("").astype(str).to_numpy()[named_by], "km": mean_km}
    paths = paths_of(signed, steps["service"].to_numpy(), sum(len(rows) for _, rows in sides))
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(lines, crs=WGS84)), paths


def _used_segments(
    sides: Sequence[tuple[NetworkRecord | None, pd.DataFrame]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the segments in use, and a row for each step of each service along one of them."""
    segments, steps, first_segment, first_service = [], [], 0, 0
    for network, services in sides:
        known, paths = pd.DataFrame({"km": []}), []
        if network is not None and len(services):
            known = pd.DataFrame(network.segments)
            paths = network.paths(services["origin"], services["destination"])
        signed, service = steps_of(paths)
        used, segment = np.unique(np.maximum(signed, ~signed), return_inverse=True)
        km = known["km"].to_numpy(float)[used][segment]
        if network is not None and is_straight(network):
            km = services["km"].to_numpy(float)[service]  # The line only stands for the route.
        segments.append(known.iloc[used].reindex(columns=["line", "geometry"]).astype(object))
        step = {"service": first_service + service, "segment": first_segment + segment, "km": km}
        step |= {"backwards": signed < 0, "cars": services["cars"].to_numpy(float)[service]}
        steps.append(pd.DataFrame(step))
        first_segment, first_service = first_segment + len(used), first_service + len(services)
    return pd.concat(segments, ignore_index=True), pd.concat(steps, ignore_index=True)


def _shared_pieces(segments: np.ndarray) -> tuple[np.ndarray, pd.DataFrame]:
    """Cut lines wherever they meet or part, so that track which they share is one stretch.

    Returns the stretches, and a row for each piece of each segment in order: its ``stretch``,
    whether it runs ``backwards`` along that, and its ``share`` of the segment's length.
    """
    points, tail, head, segment = _edges(segments)
    ends = np.minimum(tail, head) * len(points) + np.maximum(tail, head)
    _, first, edge = np.unique(ends, return_index=True, return_inverse=True)

    starts = (np.diff(segment, prepend=-1) != 0) | (np.diff(edge, prepend=-1) == 0)
    stops = np.concatenate([tail[starts], head[np.roll(starts, -1)]])
    chains = merge_chains(tail[first], head[first], len(points), stops)
    entered_at = np.empty_like(chains.tail)
    entered_at[chains.edge] = chains.tail
    stretch = chains.of_edge[edge]
    begins = starts | (np.diff(stretch, prepend=-1) != 0)
    metres = metres_between(points[tail], points[head])
    piece_metres = np.bincount(begins.cumsum() - 1, metres)
    pieces = {
        "segment": segment[begins],
        "stretch": stretch[begins],
        "backwards": (tail != entered_at[edge])[begins],
        "share": piece_metres / np.bincount(segment, metres)[segment[begins]],
    }
    return chains.lines(points), pd.DataFrame(pieces)


def _edges(segments: np.ndarray) -> tuple[Floats, Ints, Ints, Ints]:
    """Return the distinct points, and the tail, head and segment of each straight edge in order.

    An edge is cut at each point of another line that lies on it, since that may join it there.
    """
    xy, owner = shapely.get_coordinates(segments, return_index=True)
    distinct, same = np.unique(xy @ [1, 1j], return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    one, other = KDTree(points).query_pairs(SAME_DEGREES, output_type="ndarray").T
    cluster = components(one, other, len(points))
    points, node = points[np.unique(cluster, return_index=True)[1]], cluster[same]
    at = np.flatnonzero((owner[1:] == owner[:-1]) & (node[1:] != node[:-1]))
    tail, head = node[at], node[at + 1]

    edges = shapely.linestrings(np.stack([points[tail], points[head]], axis=1))
    edge, point = shapely.STRtree(shapely.points(points)).query(edges, "dwithin", SAME_DEGREES)
    # A line that doubles back on itself would otherwise count its cars three times there.
    is_own = np.isin(owner[at][edge] * len(points) + point, owner * len(points) + node)
    kept = ~is_own | (point == tail[edge]) | (point == head[edge])
    edge, point = edge[kept], point[kept]
    along = ((points[point] - points[tail[edge]]) * (points[head] - points[tail])[edge]).sum(axis=1)
    order = np.lexsort([along, edge])
    edge, point = edge[order], point[order]
    cut = np.flatnonzero(edge[1:] == edge[:-1])
    return points, point[cut], point[cut + 1], owner[at][edge[cut]]
