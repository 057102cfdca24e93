"""The report on a network: lines left out, gaps joined, yards attached, roundabout routes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.flags import rail_option
from railyard_gis.rail.chains import merge_chains
from railyard_gis.rail.geodesy import (
    METRES_PER_DEGREE,
    WGS84,
    Floats,
    Ints,
    Mask,
    metres_between,
    straight_lines,
)
from railyard_gis.rail.routing import findings
from railyard_gis.rail.routing.attributes import COLUMNS, route_attributes, unfit_for_freight
from railyard_gis.rail.routing.open_gaps import gaps_that_matter, savings_of_joins
from railyard_gis.rail.track import WIDE_JOIN, Track

if TYPE_CHECKING:
    from railyard_gis.rail.routing.layout import Layout

BACKDROP_CELLS = 4000  # across the network; finer detail is merged for display
ROUNDABOUT_RATIO = 2.0
ROUNDABOUT_EXCESS_KM = 10.0
REASONS_SHOWN = 8
GAPS_SHOWN = 10
COLUMNS_SHOWN = 8
GAP_COLUMNS = ["lon", "lat", "gap_m", "km_saved", "origin", "destination", "geometry"]


def _no_gaps() -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(columns=GAP_COLUMNS)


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
        One line per gap that was closed, with its length ``gap_m``, whether it is ``wide``
        (beyond the tolerance, and joined unasked) and whether it is ``used`` by a route. A wide
        one that matters has the ``km_saved`` between ``origin`` and ``destination``, against
        leaving all wide gaps open.
    components
        The connected parts, largest first: ``km``, number of ``yards``, simplified geometry.
    attachments
        One line from a ``yard`` to each place where it meets the track, nearest first, with
        ``offset_m`` and ``component``.
    roundabout
        Pairs whose ``km`` are over twice their ``straight_km`` and 10 km more, worst first.
    warnings
        Sentences about what deserves a look.
    gaps
        Open gaps whose joining would shorten a route, by ``km_saved`` between ``origin`` and
        ``destination`` (infinite if it would connect them), with ``lon``, ``lat`` and ``gap_m``.
    attributes
        For each ``column`` of a layer that has few values, the ``km`` and ``share`` of the
        routes' track with each ``value``, and the ``where`` that leaves that value out.
    notes
        Sentences about the filter, such as how many km `where` keeps.
    warning_kinds
        What each of the `warnings` is about, such as ``"open_gaps"``; empty if an earlier release
        saved the network.
    kept_gaps
        Like `gaps`, those that were left open with ``keep_gaps``.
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
    gaps: gpd.GeoDataFrame = field(default_factory=_no_gaps)
    attributes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(COLUMNS)))
    notes: list[str] = field(default_factory=list)
    warning_kinds: list[str] = field(default_factory=list)
    kept_gaps: gpd.GeoDataFrame = field(default_factory=_no_gaps)

    def summary(self) -> str:
        """Return the report as text."""
        km, offsets = self.components["km"], self.attachments.groupby("yard")["offset_m"].min()
        rows = [("Lines read", f"{self.lines:,}")]
        dropped = list(self.dropped.itertuples(index=False, name=None))
        if len(dropped) > REASONS_SHOWN + 1:
            rest = self.dropped[REASONS_SHOWN:]
            dropped[REASONS_SHOWN:] = [("other reasons", rest["lines"].sum(), rest["km"].sum())]
        rows += [("Left out", f"{n:,} ({length:,.1f} km): {why}") for why, n, length in dropped]
        rows += [("Filter", note) for note in self.notes]
        if self.restored_km:
            rows.append(("Put back", f"{self.restored_km:,.1f} km that yards depend on"))
        longest = f", the longest {self.joins['gap_m'].max():,.1f} m" if len(self.joins) else ""
        rows += [
            ("Tolerance", f"{self.tolerance:g} m ({self.tolerance_reason})"),
            ("Gaps joined", f"{len(self.joins):,}{longest}"),
            ("Gaps open", f"{len(self.gaps):,} that would shorten a route"),
            *(("", findings.describe_gap(gap)) for _, gap in self.gaps[:GAPS_SHOWN].iterrows()),
            *(("Kept open", findings.describe_gap(gap)) for _, gap in self.kept_gaps.iterrows()),
            ("Track", f"{km.sum():,.1f} km"),
            ("Components", f"{len(km):,}; the largest holds {km.max() / km.sum():.1%} of the km"),
            ("Yards", f"{len(offsets):,}, at most {offsets.max():,.0f} m from the track"),
            ("Roundabout", f"{len(self.roundabout):,} pairs of yards"),
        ]
        rows += [
            ("", f"{origin} to {destination}: {length:,.1f} km, {ratio:.1f} x the straight line")
            for origin, destination, length, _, ratio in self.roundabout.head(5).to_numpy()
        ]
        rows += self._attribute_rows()
        rows += [("Warning", warning) for warning in self.warnings]
        return "\n".join(f"{label:<13}{text}" for label, text in rows)

    __repr__ = summary

    def _attribute_rows(self) -> list[tuple[str, str]]:
        columns = [used for _, used in self.attributes.groupby("column", sort=False)]
        if not columns:
            return []
        texts = [
            f"{used['column'].iloc[0]}: "
            + ", ".join(f"{row.value or 'blank'} ({row.km:,.0f} km)" for row in used.itertuples())
            for used in columns[:COLUMNS_SHOWN]
        ]
        if len(columns) > COLUMNS_SHOWN:
            texts.append(f"and {len(columns) - COLUMNS_SHOWN} more columns")
        example = next((used for used in columns if len(used) > 1), columns[0])["where"].iloc[-1]
        texts.append(f'To leave a value out, give {rail_option("where")} "{example}"')
        return [("" if row else "Routes use", text) for row, text in enumerate(texts)]


def build_report(layout: "Layout", km: pd.DataFrame, used: Mask) -> NetworkReport:
    """Describe the final track, how the yards meet it, and the pieces `used` by routes."""
    prepared, track, places, xy = layout.prepared, layout.track, layout.places, layout.xy
    by_size = np.argsort(-track.component_metres, kind="stable")
    part = np.argsort(by_size)[track.component]
    count = len(np.unique(part[track.u]))
    order = np.lexsort((places.metres, places.yard))
    yard, node = places.yard[order], places.node[order]
    attachments = gpd.GeoDataFrame(
        {"yard": km.index[yard], "offset_m": places.metres[order], "component": part[node]},
        geometry=straight_lines(xy[yard], track.xy[node]),
    )
    yards = attachments.groupby("component")["yard"].nunique().reindex(range(count), fill_value=0)
    parts = gpd.GeoDataFrame(
        {"km": track.component_metres[by_size[:count]] / 1000, "yards": yards.to_numpy()},
        geometry=gpd.GeoSeries(_outlines(track, part, count), crs=WGS84),
    )
    joined = track.only(track.is_join)
    joins = gpd.GeoDataFrame(
        {"gap_m": joined.metres, "wide": joined.line == WIDE_JOIN, "used": used[track.is_join]},
        geometry=straight_lines(track.xy[joined.u], track.xy[joined.v]),
    ).join(savings_of_joins(track, places, used, km.index))
    gaps = gaps_that_matter(track, places, prepared.gaps, km)
    lines, on_line = prepared.lines, used & (track.line >= 0)
    line_km = np.bincount(track.line[on_line], track.metres[on_line], len(lines.tags)) / 1000
    labels = dict(zip(km.index, layout.labels, strict=True))
    named_km, ends = km.rename(index=labels), {"origin": labels, "destination": labels}
    warnings = {
        "track": [*prepared.warnings, *layout.warnings],
        "cut_off": findings.about_cut_off(
            track, places, named_km, edited=layout.closed_track is not None
        ),
        "open_gaps": findings.about_gaps(gaps.replace(ends)),
        "wide_joins": findings.about_wide_joins(joins.replace(ends)),
        "gauges": findings.about_gauges(track, track.only(used), places, named_km),
        "unfit_track": unfit_for_freight(lines, line_km),
    }
    return NetworkReport(
        lines=len(prepared.lines.tags),
        tolerance=prepared.tolerance,
        tolerance_reason=prepared.tolerance_reason,
        dropped=prepared.dropped(track),
        restored_km=float(track.metres[track.excluded].sum() / 1000),
        joins=joins,
        components=parts.rename_axis("component"),
        attachments=attachments,
        roundabout=_roundabout_pairs(km, xy),
        warnings=[text for texts in warnings.values() for text in texts],
        warning_kinds=[kind for kind, texts in warnings.items() for _ in texts],
        gaps=gaps,
        kept_gaps=gaps_that_matter(track, places, prepared.kept_gaps, km),
        attributes=route_attributes(lines, line_km),
        notes=prepared.notes,
    )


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
