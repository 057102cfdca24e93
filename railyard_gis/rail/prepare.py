"""From the lines of a source to filtered, repaired track."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from railyard_gis.errors import InputError
from railyard_gis.rail.attach import Attachments
from railyard_gis.rail.chains import components, least_per_group
from railyard_gis.rail.freight import FreightFilter, avoided, unusable
from railyard_gis.rail.geodesy import Flags, Floats, Ints
from railyard_gis.rail.lines import Lines, matching
from railyard_gis.rail.network import survey_edges
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.repair import choose_tolerance, join_loose_ends
from railyard_gis.rail.report import some_of
from railyard_gis.rail.track import JOIN, Track

RESERVE_PENALTY = 1000.0  # a metre of excluded track is as bad as this many of allowed track
LEAST_PART_METRES = 2000.0  # a part with less track holds no yard


@dataclass(frozen=True)
class Prepared:
    """Track with what was done to it."""

    lines: Lines
    track: Track
    reasons: pd.Series  # per line, why it is left out or held in reserve; else ""
    tolerance: float
    tolerance_reason: str

    def dropped(self, final: Track) -> pd.DataFrame:
        """Tabulate what is missing from the track that was finally used."""
        count, real = len(self.reasons), final.line != JOIN
        drawn = np.bincount(self.lines.line, self.lines.metres, count)
        kept = np.bincount(final.line[real], final.metres[real], count)
        table = pd.DataFrame({"reason": self.reasons.astype(str), "km": (drawn - kept) / 1000})
        table = table[(table["reason"] != "") & ((kept == 0) | (table["km"] > 1e-6))]
        summed = table.groupby("reason")["km"].agg(lines="size", km="sum")
        return summed.sort_values("km", ascending=False, kind="stable").reset_index()


def prepare(lines: Lines, options: RailOptions) -> Prepared:
    """Filter the lines and close their gaps."""
    freight = options.freight or FreightFilter()
    reasons = unusable(lines.tags, freight)
    to_avoid = avoided(lines.tags, freight)
    if lines.filtered and options.freight is None:
        reasons[:] = to_avoid[:] = ""
    if options.where:
        fails = ~matching(lines.tags, options.where, lines.name)
        reasons[fails & (reasons == "")] = f"not {options.where}"
    for reason, skipped in lines.skipped.items():
        reasons[skipped] = reason
    kept = (reasons == "").to_numpy(bool)
    if not kept.any():
        counts = [f"{count:,} x {reason}" for reason, count in reasons.value_counts().items()]
        found = f"all was left out ({some_of(counts)})" if counts else "it holds no railway lines"
        raise InputError(f"{lines.name}: no usable track: {found}. Check the file and the filter")
    track = lines.track(kept, (to_avoid != "").to_numpy(bool))

    if options.tolerance is not None:
        tolerance, why = options.tolerance, "as set"
    elif lines.trusted:
        tolerance, why = 0.0, lines.trusted
    else:
        tolerance, why = choose_tolerance(track, from_osm=lines.from_osm)
    track = join_loose_ends(track, tolerance)
    return Prepared(lines, track, reasons.mask(kept, to_avoid), tolerance, why)


def with_yards(track: Track, places: Attachments, metres: Floats) -> tuple[Ints, Ints, Floats]:
    """Return u, v and length of a graph whose first nodes are the yards and then the track's."""
    count = places.yard.max() + 1
    return (
        np.append(track.u + count, places.yard),
        np.append(track.v + count, places.node + count),
        np.append(metres, places.extra_metres()),
    )


def needed_by_yards(track: Track, places: Attachments) -> Flags:
    """Mark the allowed track, and the least excluded track that keeps the yards connected."""
    if not track.reserve.any():
        return ~track.reserve
    count = places.yard.max() + 1
    u, v, cost = with_yards(track, places, _penalized(track))
    yards = np.arange(count)
    used = survey_edges(u, v, cost, len(track.xy) + count, yards, through_yards=False)[1]
    needed = ~track.reserve | used[: len(track.u)]
    # A yard with no route at all keeps the pieces it stands on.
    on_track = track.only(needed).degree[places.node] > 0
    stranded = places.node[~np.isin(places.yard, places.yard[on_track])]
    return needed | np.isin(track.u, stranded) | np.isin(track.v, stranded)


def needed_by_any_yard(track: Track) -> Flags:
    """Mark the allowed track, and the excluded track that alone leads to a part of it."""
    needed, size = ~track.reserve, len(track.xy)
    if needed.all() or not needed.any():
        return np.ones(len(needed), bool)
    part = components(track.u[needed], track.v[needed], size)
    metres = np.bincount(part[track.u[needed]], track.metres[needed], part.max() + 1)
    node = np.unique(part, return_index=True)[1][metres >= LEAST_PART_METRES]
    if len(node) < 2:
        return needed
    largest = node[least_per_group(track.component[node], -metres[part[node]])]
    ends = (track.u.astype(np.int32), track.v.astype(np.int32))
    graph = csr_array((_penalized(track), ends), shape=(size, size))
    before = csgraph.dijkstra(
        graph, directed=False, indices=largest, min_only=True, return_predecessors=True
    )[1]
    on_path = np.zeros(size, bool)
    while len(node):
        on_path[node] = True
        node = before[node][before[node] >= 0]
        node = np.unique(node[~on_path[node]])
    u, v = track.u, track.v
    return needed | (on_path[u] & (before[u] == v)) | (on_path[v] & (before[v] == u))


def _penalized(track: Track) -> Floats:
    return track.metres * np.where(track.reserve, RESERVE_PENALTY, 1)
