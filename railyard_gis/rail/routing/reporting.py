"""Putting together the report on a routed network."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.io.faults import listed
from railyard_gis.rail.chains import merge_chains
from railyard_gis.rail.geodesy import METRES_PER_DEGREE, WGS84, Floats, Ints
from railyard_gis.rail.options import LARGEST_METRES
from railyard_gis.rail.routing.report import NetworkReport, roundabout_pairs
from railyard_gis.rail.topology.attach import Attachments
from railyard_gis.rail.topology.prepare import Prepared
from railyard_gis.rail.track import JOIN, Track

BACKDROP_CELLS = 4000  # across the network; finer detail is merged for display
GROUPS_SHOWN = 10


def build_report(
    prepared: Prepared,
    track: Track,
    places: Attachments,
    km: pd.DataFrame,
    xy: Floats,
    warnings: list[str],
) -> NetworkReport:
    """Describe the track that was finally used and how the yards meet it."""
    by_size = np.argsort(-track.component_metres, kind="stable")
    part = np.argsort(by_size)[track.component]
    count = len(np.unique(part[track.u]))
    order = np.lexsort((places.metres, places.yard))
    yard, node = places.yard[order], places.node[order]
    attachments = gpd.GeoDataFrame(
        {"yard": km.index[yard], "offset_m": places.metres[order], "component": part[node]},
        geometry=_straight(xy[yard], track.xy[node]),
    )
    yards = attachments.groupby("component")["yard"].nunique().reindex(range(count), fill_value=0)
    parts = gpd.GeoDataFrame(
        {"km": track.component_metres[by_size[:count]] / 1000, "yards": yards.to_numpy()},
        geometry=gpd.GeoSeries(_outlines(track, part, count), crs=WGS84),
    )
    joins = track.only(track.line == JOIN)
    return NetworkReport(
        lines=len(prepared.lines.tags),
        tolerance=prepared.tolerance,
        tolerance_reason=prepared.tolerance_reason,
        dropped=prepared.dropped(track),
        restored_km=float(track.metres[track.reserve].sum() / 1000),
        joins=gpd.GeoDataFrame(
            {"gap_m": joins.metres}, geometry=_straight(track.xy[joins.u], track.xy[joins.v])
        ),
        components=parts.rename_axis("component"),
        attachments=attachments,
        roundabout=roundabout_pairs(km, xy),
        warnings=[*prepared.lines.warnings, *warnings, *_cut_off(track, places, km)],
    )


def _cut_off(track: Track, places: Attachments, km: pd.DataFrame) -> list[str]:
    """Name the yards that the largest group cannot reach, and where their track breaks off."""
    group = np.isfinite(km.to_numpy()).argmax(axis=1)  # the first yard that each one reaches
    if group.max() == 0:
        return []

    def track_of(label: int) -> Track:
        parts = track.component[places.node[group[places.yard] == label]]
        return track.only(np.isin(track.component[track.u], parts))

    main, *others = pd.Series(group).value_counts().index
    main_track, messages = track_of(main), []
    for label in others[:GROUPS_SHOWN]:
        other = track_of(label)
        gap, x, y = min(_closest_end(other, main_track), _closest_end(main_track, other))
        small = gap <= LARGEST_METRES["tolerance"]
        width = f"{gap:,.0f} m" if small else f"{gap / 1000:,.0f} km"
        messages.append(
            f"no track connects {listed(km.index[group == label])} with "
            f"{listed(km.index[group == main])}; the two networks come within {width} at "
            f"longitude {x:.5f}, latitude {y:.5f}"
            + (". If that is a gap in the data, raise the rail option tolerance" if small else "")
        )
    if rest := others[GROUPS_SHOWN:]:
        messages.append(f"also cut off: {listed(km.index[np.isin(group, rest)])}")
    return messages


def _closest_end(track: Track, other: Track) -> tuple[float, float, float]:
    """Return metres, longitude and latitude of the loose end that is closest to other track."""
    ends = track.xy[track.degree == (1 if (track.degree == 1).any() else track.degree.max())]
    rough = other.nearest_metres(ends)
    closest = np.argsort(rough)[:20]
    near = other.near(ends[closest], min(1.01 * rough.min() + 1, 20_000))
    if not len(near):
        return (rough.min(), *ends[closest[0]])
    return (near.metres.min(), *ends[closest[near.point[near.metres.argmin()]]])


def _straight(start: Floats, end: Floats) -> gpd.GeoSeries:
    return gpd.GeoSeries(shapely.linestrings(np.stack([start, end], axis=1)), crs=WGS84)


def _outlines(track: Track, part: Ints, count: int) -> np.ndarray:
    """Draw each component on a coarse grid, on which parallel tracks fall together."""
    cell = max(np.ptp(track.xy, axis=0).max() / BACKDROP_CELLS, 1 / METRES_PER_DEGREE)
    column, row = ((track.xy - track.xy.min(axis=0)) // cell).astype(np.int64).T
    side = BACKDROP_CELLS + 2
    keys, node = np.unique((part * side + row) * side + column, return_inverse=True)
    xy = pd.DataFrame(track.xy).groupby(node).mean().to_numpy()
    ends = np.sort([node[track.u], node[track.v]], axis=0)
    # A piece across the date line would be drawn round the world.
    drawn = (ends[0] != ends[1]) & (np.abs(xy[ends[0], 0] - xy[ends[1], 0]) < 180)
    u, v = np.divmod(np.unique((ends[0] * len(keys) + ends[1])[drawn]), len(keys))
    chains = merge_chains(u, v, len(keys))
    lines = shapely.simplify(chains.lines(xy), cell / 2, preserve_topology=False)
    owner = keys[chains.start] // side**2
    order = np.argsort(owner, kind="stable")
    outlines = np.full(count, shapely.MultiLineString(), object)
    if len(lines):
        shapely.multilinestrings(lines[order], indices=owner[order], out=outlines)
    return outlines
