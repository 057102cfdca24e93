"""Connecting each yard to the track, at the points where lines pass closest to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io.faults import listed
from railyard_gis.rail.chains import group_minimum, least_per_group
from railyard_gis.rail.geodesy import Floats, Ints, Mask
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.topology.prepare import RepairedTrack
from railyard_gis.rail.track import NOWHERE, Nearby, Rows, Track

STUB_SHARE = 0.2  # a stub has at most this share of the km of the network beside it
STUB_METRES = 5000.0  # how much farther a yard goes to pass over a stub
POINTS_PER_BATCH = 50  # a city holds many pieces within reach of each
MAX_OFFSET = 10_000.0
COARSE_TOLERANCE, COARSE_MAX_OFFSET = 100.0, 25_000.0  # a coarse layer also omits lines
NOTABLE_OFFSET = 1000.0
OWN_GAUGE_METRES = 50.0  # a yard lies on the gauges up to this far beyond its nearest line
WIDEST_GAP = 2000.0  # a yard's reach grows with its distance from the track, up to this


@dataclass(frozen=True)
class Attachments(Rows):
    """The places where yards meet the track."""

    yard: Ints
    node: Ints
    metres: Floats

    def on(self, track: Track) -> Attachments:
        """Keep the places that still have track. A yard with none keeps its nearest place."""
        kept = track.degree[self.node] > 0
        kept[least_per_group(self.yard, ~kept, self.metres)] = True
        return self[kept]

    def edges(self, track: Track, metres: Floats) -> tuple[Ints, Ints, Floats]:
        """Return u, v and length of a graph whose nodes are the yards and then the track's.

        Lengths count from each yard's nearest place on the track.
        """
        count = self.yard.max() + 1
        return (
            np.append(track.u + count, self.yard),
            np.append(track.v + count, self.node + count),
            np.append(metres, self.metres - group_minimum(self.yard, self.metres)),
        )


def attach(
    prepared: RepairedTrack, ids: pd.Index, xy: Floats, options: RailOptions
) -> tuple[Track, Attachments, list[str]]:
    """Put a node wherever a line passes a yard, and return the track, those places and warnings.

    A yard meets its nearest line, and each line that is at most `yard_reach` metres farther.
    """
    track, reach, max_offset = prepared.track, options.yard_reach, options.max_offset
    if max_offset is None:
        max_offset = COARSE_MAX_OFFSET if prepared.tolerance >= COARSE_TOLERANCE else MAX_OFFSET
    radius = 1.01 * track.nearest_metres(xy) + STUB_METRES + WIDEST_GAP + 2 * reach
    nearby = closest_approaches(track, xy, np.minimum(radius, max_offset))
    if len(lost := np.setdiff1d(np.arange(len(xy)), nearby.point)):
        faults = _too_far(track, ids[lost], xy[lost], max_offset, prepared.lines.name)
        if options.where:
            faults[0] += f". The filter {prepared.notes[-1]}"
        raise InputError(faults)
    warnings = []
    stub = _on_stub(track, nearby)
    nearest = nearby[least_per_group(nearby.point, nearby.metres)].metres
    nearby = nearby[~stub]
    offset = nearby[least_per_group(nearby.point, nearby.metres)].metres
    if (moved := offset > nearest + reach).any():
        warnings.append(
            "the nearest track is isolated, so the main network was used instead, for "
            + _with_km(ids[moved], offset[moved])
        )
    if (far := ~moved & (offset > max(NOTABLE_OFFSET, reach))).any():
        warnings.append(f"far from the track: {_with_km(ids[far], offset[far])}")

    widened = np.maximum(reach, np.minimum(offset, WIDEST_GAP)) if reach > 0 else 0
    limit = (offset + widened)[nearby.point]
    # Allowed track up to one more reach away is attached too, so as to spare excluded track.
    to_allowed = np.where(track.excluded[nearby.piece], np.inf, nearby.metres)
    allowed = group_minimum(nearby.point, to_allowed)
    limit = np.where(allowed <= limit + reach, np.maximum(limit, allowed), limit)
    nearby = nearby[nearby.metres <= limit]
    # A line of a gauge on which no yard lies merely passes by.
    gauge = track.gauge[track.u[nearby.piece]]
    own = nearby.metres <= offset[nearby.point] + OWN_GAUGE_METRES
    nearby = nearby[np.isin(gauge, gauge[own])]
    track, node = track.split(nearby.piece, nearby.share)
    once = least_per_group(nearby.point * len(track.xy) + node, nearby.metres)
    return track, Attachments(nearby.point[once], node[once], nearby.metres[once]), warnings


def closest_approaches(track: Track, xy: Floats, radius: Floats) -> Nearby:
    """Find where the track comes closest to each point before it moves away again."""
    found = NOWHERE
    for batch in np.array_split(np.argsort(radius), len(xy) // POINTS_PER_BATCH + 1):
        near = track.near(xy[batch], radius[batch].max(initial=0))
        at_node = (near.share == 0) | (near.share == 1)
        node = np.where(near.share == 0, track.u[near.piece], track.v[near.piece])[at_node]
        _, same, count = np.unique(
            near.point[at_node] * len(track.xy) + node, return_inverse=True, return_counts=True
        )
        closest = ~at_node
        closest[at_node] = count[same] == track.degree[node]
        near = near[closest & (near.metres <= radius[batch][near.point])]
        found += Nearby(batch[near.point], near.piece, near.share, near.metres)
    return found


def _too_far(track: Track, ids: pd.Index, xy: Floats, limit: float, name: str) -> list[str]:
    """Say of each yard how far it is from the track, and what may be wrong."""
    away, swapped = track.nearest_metres(xy), track.nearest_metres(xy[:, ::-1])
    faults = []
    for yard, (x, y), metres, if_swapped in zip(ids, xy, away, swapped, strict=True):
        remedy = f"check its coordinates and the filter, or raise {rail_option('max_offset')}"
        if abs(x) <= 90 and if_swapped < min(metres / 10, 5 * max(limit, STUB_METRES)):
            remedy = "its longitude and latitude seem to be swapped"
        faults.append(
            f"yard {yard} (longitude {x:g}, latitude {y:g}) is about {metres / 1000:,.1f} km from "
            f"the nearest usable track of {name}, over the limit of {limit / 1000:g} km: {remedy}"
        )
    return faults


def _on_stub(track: Track, nearby: Nearby) -> Mask:
    """Find places on a small isolated part that leads to no yard elsewhere."""
    part = track.component[track.u[nearby.piece]]
    size = track.component_metres[part]
    in_range = nearby.metres <= group_minimum(nearby.point, nearby.metres) + STUB_METRES
    largest_in_range = -group_minimum(nearby.point, np.where(in_range, -size, 0))
    small = size <= STUB_SHARE * largest_in_range
    # A part on which some yard wholly depends is a network in its own right.
    nearest = least_per_group(nearby.point, nearby.metres)
    return small & ~np.isin(part, part[nearest][~small[nearest]])


def _with_km(ids: pd.Index, metres: Floats) -> str:
    return listed([f"{yard} ({m / 1000:.1f} km)" for yard, m in zip(ids, metres, strict=True)])
