"""Attaching yards to the track."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.rail.chains import least_per_group
from railyard_gis.rail.geodesy import Flags, Floats, Ints
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.topology.prepare import Prepared
from railyard_gis.rail.track import Nearby, Track

STUB_SHARE = 0.2  # a stub has at most this share of the km of the network beside it
STUB_METRES = 5000.0  # how much farther a yard goes to pass over a stub
POINTS_PER_BATCH = 50  # a city holds many pieces within reach of each
MAX_OFFSET = 10_000.0
COARSE_TOLERANCE, COARSE_MAX_OFFSET = 100.0, 25_000.0  # a coarse layer also omits lines
NOTABLE_OFFSET = 1000.0
WIDEST_GAP = 2000.0  # a yard's reach grows with its distance from the track, up to this


@dataclass(frozen=True)
class Attachments:
    """The places where yards meet the track."""

    yard: Ints
    node: Ints
    metres: Floats

    def __getitem__(self, rows: Flags) -> Attachments:
        return Attachments(self.yard[rows], self.node[rows], self.metres[rows])

    def edges(self, track: Track, metres: Floats) -> tuple[Ints, Ints, Floats]:
        """Return u, v and length of a graph whose nodes are the yards and then the track's.

        Lengths count from each yard's nearest place on the track.
        """
        count = self.yard.max() + 1
        return (
            np.append(track.u + count, self.yard),
            np.append(track.v + count, self.node + count),
            np.append(metres, self.metres - _least(self.yard, self.metres)),
        )


def attach(
    prepared: Prepared, ids: pd.Index, xy: Floats, options: RailOptions
) -> tuple[Track, Attachments, list[str]]:
    """Put a node wherever a line passes a yard, and return the track, those places and warnings.

    A yard meets its nearest line, and each line that is at most `yard_reach` metres farther.
    """
    track, reach, max_offset = prepared.track, options.yard_reach, options.max_offset
    if max_offset is None:
        max_offset = COARSE_MAX_OFFSET if prepared.tolerance >= COARSE_TOLERANCE else MAX_OFFSET
    radius = 1.01 * track.nearest_metres(xy) + STUB_METRES + WIDEST_GAP + 2 * reach
    feet = closest_approaches(track, xy, np.minimum(radius, max_offset))
    if len(lost := np.setdiff1d(np.arange(len(xy)), feet.point)):
        raise InputError(_too_far(track, ids[lost], xy[lost], max_offset, prepared.lines.name))
    warnings = []
    stub = _on_stub(track, feet)
    nearest = feet[least_per_group(feet.point, feet.metres)].metres
    feet = feet[~stub]
    offset = feet[least_per_group(feet.point, feet.metres)].metres
    if (moved := offset > nearest + reach).any():
        warnings.append(
            "the nearest track is isolated, so the main network was used instead, for "
            + _with_km(ids[moved], offset[moved])
        )
    if (far := ~moved & (offset > max(NOTABLE_OFFSET, reach))).any():
        warnings.append(f"far from the track: {_with_km(ids[far], offset[far])}")

    limit = (offset + np.maximum(reach, np.minimum(offset, WIDEST_GAP) * (reach > 0)))[feet.point]
    # A yard beside excluded track looks twice as far for allowed track before it needs that.
    allowed = _least(feet.point, np.where(track.reserve[feet.piece], np.inf, feet.metres))
    limit = np.where(allowed <= limit + reach, np.maximum(limit, allowed), limit)
    feet = feet[feet.metres <= limit]
    track, node = track.split(feet.piece, feet.share)
    once = least_per_group(feet.point * len(track.xy) + node, feet.metres)
    return track, Attachments(feet.point[once], node[once], feet.metres[once]), warnings


def closest_approaches(track: Track, xy: Floats, radius: Floats) -> Nearby:
    """Find where the track comes closest to each point before it moves away again."""
    found = []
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
        found.append(Nearby(batch[near.point], near.piece, near.share, near.metres))
    return Nearby.concatenate(found)


def _too_far(track: Track, ids: pd.Index, xy: Floats, limit: float, name: str) -> list[str]:
    """Say of each yard how far it is from the track, and what may be wrong."""
    away, swapped = track.nearest_metres(xy), track.nearest_metres(xy[:, ::-1])
    faults = []
    for yard, (x, y), metres, if_swapped in zip(ids, xy, away, swapped, strict=True):
        remedy = "check its coordinates and the filter, or raise the rail option max_offset"
        if abs(x) <= 90 and if_swapped < min(metres / 10, 5 * max(limit, STUB_METRES)):
            remedy = "its longitude and latitude seem to be swapped"
        faults.append(
            f"yard {yard} (longitude {x:g}, latitude {y:g}) is about {metres / 1000:,.1f} km from "
            f"the nearest usable track of {name}, over the limit of {limit / 1000:g} km: {remedy}"
        )
    return faults


def _on_stub(track: Track, feet: Nearby) -> Flags:
    """Find places on a small isolated part that leads to no yard elsewhere."""
    part = track.component[track.u[feet.piece]]
    size = track.component_metres[part]
    in_range = feet.metres <= _least(feet.point, feet.metres) + STUB_METRES
    small = size <= STUB_SHARE * -_least(feet.point, np.where(in_range, -size, 0))
    # A part on which some yard wholly depends is a network in its own right.
    nearest = least_per_group(feet.point, feet.metres)
    return small & ~np.isin(part, part[nearest][~small[nearest]])


def _least(group: Ints, values: Floats) -> Floats:
    """Return, for each row, the least value of its group."""
    least = np.full(group.max(initial=0) + 1, np.inf)
    np.minimum.at(least, group, values)
    return least[group]


def _with_km(ids: pd.Index, metres: Floats) -> str:
    return listed([f"{yard} ({m / 1000:.1f} km)" for yard, m in zip(ids, metres, strict=True)])
