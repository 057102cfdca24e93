"""The report on a network: lines left out, gaps joined, yards attached, roundabout routes."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.io.faults import listed
from railyard_gis.rail.chains import merge_chains
from railyard_gis.rail.geodesy import METRES_PER_DEGREE, WGS84, Floats, Ints, metres_between
from railyard_gis.rail.options import LARGEST_METRES
from railyard_gis.rail.topology.attach import Attachments
from railyard_gis.rail.topology.prepare import RepairedTrack
from railyard_gis.rail.track import JOIN, Track

BACKDROP_CELLS = 4000  # across the network; finer detail is merged for display
GROUPS_SHOWN = 10
ROUNDABOUT_RATIO = 2.0
ROUNDABOUT_EXCESS_KM = 10.0
REASONS_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class NetworkReport:
    """How a rail layer became a network. Print it for a summary.

    Attributes
    ----------
    lines
        Number of lines in the source.
    tolerance
        Loose ends were joined to lines within this many metres.
    tolerance_reason
        How the tolerance was chosen.
    dropped
        ``reason``, ``lines`` and ``km`` of what was left out.
    restored_km
        Track that the filter excludes and that was kept so as not to cut a yard off.
    joins
        One line per gap that was closed, with its length ``gap_m``.
    components
        The connected parts, largest first: ``km``, number of ``yards``, simplified geometry.
    attachments
        One line from a ``yard`` to each place where it meets the track, nearest first, with
        ``offset_m`` and ``component``.
    roundabout
        Pairs whose ``km`` are over twice their ``straight_km`` and 10 km more, worst first.
    warnings
        Sentences about what deserves a look.
    """

    lines: int
    tolerance: float
    tolerance_reason: str
    dropped: pd.DataFrame
    restored_km: float
    joins: gpd.GeoDataFrame
    components: gpd.GeoDataFrame
    attachments: gpd.GeoDataFrame
    roundabout: pd.DataFrame
    warnings: list[str]

    def summary(self) -> str:
        """Return the report as text."""
        km, offsets = self.components["km"], self.attachments.groupby("yard")["offset_m"].min()
        rows = [("Lines read", f"{self.lines:,}")]
        dropped = list(self.dropped.itertuples(index=False, name=None))
        if len(dropped) > REASONS_SHOWN + 1:
            rest = self.dropped[REASONS_SHOWN:]
            dropped[REASONS_SHOWN:] = [("other reasons", rest["lines"].sum(), rest["km"].sum())]
        rows += [("Left out", f"{n:,} ({length:,.1f} km): {why}") for why, n, length in dropped]
        if self.restored_km:
            rows.append(("Put back", f"{self.restored_km:,.1f} km that yards depend on"))
        longest = f", the longest {self.joins['gap_m'].max():,.1f} m" if len(self.joins) else ""
        rows += [
            ("Tolerance", f"{self.tolerance:g} m ({self.tolerance_reason})"),
            ("Gaps joined", f"{len(self.joins):,}{longest}"),
            ("Track", f"{km.sum():,.1f} km"),
            ("Components", f"{len(km):,}; the largest holds {km.max() / km.sum():.1%} of the km"),
            ("Yards", f"{len(offsets):,}, at most {offsets.max():,.0f} m from the track"),
            ("Roundabout", f"{len(self.roundabout):,} pairs of yards"),
        ]
        rows += [
            ("", f"{origin} to {destination}: {length:,.1f} km, {ratio:.1f} x the straight line")
            for origin, destination, length, _, ratio in self.roundabout.head(5).to_numpy()
        ]
        rows += [("Warning", warning) for warning in self.warnings]
        return "\n".join(f"{label:<13}{text}" for label, text in rows)

    __repr__ = summary


def build_report(
    prepared: RepairedTrack,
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
        restored_km=float(track.metres[track.excluded].sum() / 1000),
        joins=gpd.GeoDataFrame(
            {"gap_m": joins.metres}, geometry=_straight(track.xy[joins.u], track.xy[joins.v])
        ),
        components=parts.rename_axis("component"),
        attachments=attachments,
        roundabout=_roundabout_pairs(km, xy),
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

    stranded = np.bincount(places.yard, track.degree[places.node]) == 0
    messages = []
    if stranded.any():
        messages.append(f"all the track at {listed(km.index[stranded])} is closed")
    if stranded.all():
        return messages
    main, *others = pd.Series(group[~stranded]).value_counts().index
    main_track = track_of(main)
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


def _roundabout_pairs(km: pd.DataFrame, xy: Floats) -> pd.DataFrame:
    """List the pairs of yards whose route is so indirect that track may be missing."""
    one, other = np.triu_indices(len(km), 1)
    rail, straight = km.to_numpy()[one, other], metres_between(xy[one], xy[other]) / 1000
    pairs = pd.DataFrame(
        {
            "origin": km.index[one],
            "destination": km.index[other],
            "km": rail,
            "straight_km": straight,
            "ratio": rail / np.maximum(straight, 1e-3),
        }
    )
    odd = (rail > ROUNDABOUT_RATIO * straight) & (rail > straight + ROUNDABOUT_EXCESS_KM)
    return pairs[odd & np.isfinite(rail)].sort_values("ratio", ascending=False, ignore_index=True)
