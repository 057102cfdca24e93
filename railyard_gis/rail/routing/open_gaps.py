"""Finding the open gaps that matter: those whose joining would shorten routes between yards."""

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.rail.chains import contract
from railyard_gis.rail.geodesy import Floats, Mask, straight_lines
from railyard_gis.rail.routing.shortest_paths import Router
from railyard_gis.rail.topology.attach import Attachments
from railyard_gis.rail.topology.gaps import Gaps
from railyard_gis.rail.track import Track

# A saving matters if it is this share of the route, within these bounds in km.
SHARE, LEAST_KM, ALWAYS_KM = 0.04, 1.0, 25.0
# Km added to a gap in the search, so that a route takes few gaps, and the likelier ones.
FACING_PENALTY, OTHER_PENALTY = 0.05, 0.2


def gaps_that_matter(
    track: Track, places: Attachments, gaps: Gaps, km: pd.DataFrame
) -> gpd.GeoDataFrame:
    """Tabulate the gaps with the most km that each would save a pair of yards, largest first."""
    gaps = gaps[(track.degree[gaps.u] > 0) & (track.degree[gaps.v] > 0)]
    saved, pair = np.zeros(len(gaps)), np.zeros(len(gaps), np.int64)
    if len(gaps):
        saved, pair = _savings(track, places, gaps, km.to_numpy())
    order = np.argsort(-saved, kind="stable")[: np.count_nonzero(saved)]
    gaps, (origin, destination) = gaps[order], np.divmod(pair[order], len(km))
    lon, lat = gaps.middles(track).round(5).T
    table = {"lon": lon, "lat": lat, "gap_m": gaps.metres(track), "km_saved": saved[order]}
    table |= {"origin": km.index[origin], "destination": km.index[destination]}
    return gpd.GeoDataFrame(table, geometry=straight_lines(track.xy[gaps.u], track.xy[gaps.v]))


def _savings(
    track: Track, places: Attachments, gaps: Gaps, km: Floats
) -> tuple[Floats, np.ndarray]:
    """Return per gap its largest saving that matters, or 0, and that pair as a flat index."""
    yards = np.arange(len(km))
    u, v, metres = places.edges(track, track.metres)
    one, other = gaps.u + len(km), gaps.v + len(km)
    graph = contract(u, v, len(track.xy) + len(km), np.concatenate([yards, one, other]))
    one, other, length = graph.number(one), graph.number(other), graph.chains.total(metres) / 1000
    width = gaps.metres(track) / 1000
    penalty = np.where(gaps.facing, FACING_PENALTY, OTHER_PENALTY)

    # Routing with all gaps joined also finds those that only help together.
    edges = np.append(graph.u, one), np.append(graph.v, other), np.append(length, width + penalty)
    joined = Router(*edges, yards, through_yards=False)
    together = _saving(km, joined.all_pairs()[0])
    origin, destination = np.nonzero(np.triu(_matters(together, km)))
    route, edge = joined.edges_between(origin, destination)
    route, gap = route[edge >= len(length)], edge[edge >= len(length)] - len(length)
    flat = origin * len(km) + destination

    saved, pair = np.zeros(len(gaps)), np.zeros(len(gaps), np.int64)
    alone = np.zeros(len(route))
    tried = np.union1d(gap, np.flatnonzero(gaps.facing)) if len(gap) else gap
    as_is = Router(graph.u, graph.v, length, yards, through_yards=False)
    to_ends = as_is.lengths_to(np.append(one[tried], other[tried])).T.reshape(2, -1, len(km))
    for number, to_one, to_other in zip(tried, *to_ends, strict=True):
        across = to_one[:, None] + width[number] + to_other
        saving = _saving(km, np.minimum(across, across.T))
        saving = np.triu(np.where(_matters(saving, km), saving, 0))
        saved[number], pair[number] = saving.max(), saving.argmax()
        alone[gap == number] = saving.flat[flat[route[gap == number]]]

    explained = np.bincount(route, alone, len(flat))
    rest = _saving(together.flat[flat], explained)
    in_series = _matters(rest, km.flat[flat])[route] & (saved[gap] == 0)
    route, gap = route[in_series], gap[in_series]
    order = np.argsort(rest[route], kind="stable")
    saved[gap[order]], pair[gap[order]] = rest[route[order]], flat[route[order]]
    return saved, pair


def _saving(before: Floats, after: Floats) -> Floats:
    """Subtract, with nothing saved between yards that stay unconnected."""
    return np.subtract(before, after, out=np.zeros_like(before), where=np.isfinite(after))


def _matters(saving: Floats, km: Floats) -> Mask:
    return saving >= np.clip(SHARE * km, LEAST_KM, ALWAYS_KM)
