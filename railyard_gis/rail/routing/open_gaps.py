"""Finding the open gaps that matter: those whose joining would shorten routes between yards."""

from collections.abc import Callable
from itertools import compress

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.rail.chains import contract
from railyard_gis.rail.geodesy import Floats, Ints, Mask, in_space, straight_lines
from railyard_gis.rail.routing.excluded_track import yard_router
from railyard_gis.rail.routing.shortest_paths import Router
from railyard_gis.rail.topology.attach import Attachments
from railyard_gis.rail.topology.gaps import WIDEST, Gaps
from railyard_gis.rail.track import WIDE_JOIN, Track

# A saving matters if it is this share of the route, within these bounds in km.
SHARE, LEAST_KM, ALWAYS_KM = 0.04, 0.5, 25.0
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


def savings_of_joins(track: Track, places: Attachments, used: Mask, ids: pd.Index) -> pd.DataFrame:
    """Tabulate for each join the most km that it saves a pair of yards, if it is wide and used.

    The saving is against leaving all wide gaps open, so that the join in a double line's second
    track does not hide it.
    """
    is_wide = track.line == WIDE_JOIN
    measured, count = is_wide & used, len(ids)
    saved, pair = np.zeros(len(used)), np.zeros(len(used), np.int64)
    if measured.any():
        apart, always = track.only(~is_wide), measured[measured]
        km = yard_router(apart, places, apart.metres).all_pairs()[0] / 1000
        gaps = Gaps(track.u[measured], track.v[measured], facing=always, plain=always)
        saved[measured], pair[measured] = _savings(apart, places, gaps, km)
    saved, (origin, destination) = saved[track.is_join], np.divmod(pair[track.is_join], count)
    table = pd.DataFrame(
        {"km_saved": saved, "origin": ids[origin], "destination": ids[destination]}
    )
    return table.where(table["km_saved"] > 0)


def _savings(track: Track, places: Attachments, gaps: Gaps, km: Floats) -> tuple[Floats, Ints]:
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

    tried = np.union1d(gap, np.flatnonzero(gaps.facing)) if len(gap) else gap
    as_is = Router(graph.u, graph.v, length, yards, through_yards=False)
    to_one, to_other = np.full((2, len(gaps), len(km)), np.inf)
    reached = as_is.lengths_to(np.append(one[tried], other[tried])).T
    to_one[tried], to_other[tried] = np.split(reached, 2)

    def saving_by(number: int) -> Floats:
        across = to_one[number][:, None] + width[number] + to_other[number]
        saving = _saving(km, np.minimum(across, across.T))
        return np.triu(np.where(_matters(saving, km), saving, 0))

    saved, pair = np.zeros(len(gaps)), np.zeros(len(gaps), np.int64)
    alone = np.zeros(len(route))
    for number in tried:
        saving = saving_by(number)
        saved[number], pair[number] = saving.max(), saving.argmax()
        alone[gap == number] = saving.flat[flat[route[gap == number]]]

    explained = np.bincount(route, alone, len(flat)).astype(float)
    rest = _saving(together.flat[flat], explained)
    in_series = _matters(rest, km.flat[flat])[route] & (saved[gap] == 0)
    route, gap = route[in_series], gap[in_series]
    saved[_repeats(in_space(gaps.middles(track)), saved, saving_by, km)] = 0
    order = np.argsort(rest[route], kind="stable")
    saved[gap[order]], pair[gap[order]] = rest[route[order]], flat[route[order]]
    return saved, pair


def _repeats(
    middles: Floats, saved: Floats, saving_by: Callable[[int], Floats], km: Floats
) -> list[int]:
    """Find the gaps that add nothing to a better one nearby, such as that in the other track."""
    kept: list[int] = []
    repeats = []
    for number in np.argsort(-saved, kind="stable")[: np.count_nonzero(saved)]:
        nearby = np.linalg.norm(middles[kept] - middles[number], axis=1) < WIDEST
        better = [saving_by(other) for other in compress(kept, nearby)]
        best = np.max(better, axis=0) if better else np.zeros_like(km)
        if _matters(_saving(saving_by(number), best), km).any():
            kept.append(number)
        else:
            repeats.append(number)
    return repeats


def _saving(before: Floats, after: Floats) -> Floats:
    """Subtract, with nothing saved between yards that stay unconnected."""
    return np.subtract(before, after, out=np.zeros_like(before), where=np.isfinite(after))


def _matters(saving: Floats, km: Floats) -> Mask:
    return saving >= np.clip(SHARE * km, LEAST_KM, ALWAYS_KM)
