"""Parting track that shares a node where no train can pass: flat crossings and breaks of gauge."""

from dataclasses import replace

import numpy as np
import pandas as pd

from railyard_gis.rail.chains import components, least_per_group, ranks
from railyard_gis.rail.freight import (
    BROAD,
    NARROW,
    SAME_GAUGE_MM,
    FreightFilter,
    gauges_in,
    railway_tag,
    tag,
)
from railyard_gis.rail.geodesy import Floats, Ints, Mask, east_north, unit
from railyard_gis.rail.sources.lines import BUFFER_STOP, FLAT_CROSSING, Lines
from railyard_gis.rail.track import NO_ID

STANDARD_GAUGE = 1435


def part_at_crossings(lines: Lines) -> Lines:
    """Give each line over a flat crossing, or over another on a bridge, a node of its own."""
    crossings = np.append(lines.node_tags.get(FLAT_CROSSING, []), _shared_by_levels(lines))
    if not len(crossings):
        return lines
    ends, others = np.append(lines.u, lines.v), np.append(lines.v, lines.u)
    at = np.flatnonzero(np.isin(ends, crossings))
    arms, arm = np.unique(ends[at] * len(lines.xy) + others[at], return_inverse=True)
    node, towards = np.divmod(arms, len(lines.xy))
    direction = unit(east_north(lines.xy[node], lines.xy[towards]))
    odd = _odd_arms(node, direction)
    order = np.lexsort((np.arctan2(*direction.T), node))
    order = order[~odd[order]]
    count = np.unique(node[order], return_counts=True)[1]
    # Going round a crossing, each arm continues in the one half a turn later.
    way = np.full(len(arms), len(arms))
    way[order] = ranks(count) % np.repeat(count // 2, count)
    moved = way[arm] > 0
    copies, copy = np.unique((way * len(lines.xy) + node)[arm][moved], return_inverse=True)
    ends[at[moved]] = len(lines.xy) + copy
    u, v = ends.reshape(2, -1)
    xy = np.vstack([lines.xy, lines.xy[copies % len(lines.xy)]])
    node_id = np.append(lines.node_id, np.full(len(copies), NO_ID))
    stops = np.union1d(lines.node_tags.get(BUFFER_STOP, []), ends[at[odd[arm]]]).astype(np.int64)
    node_tags = lines.node_tags | {BUFFER_STOP: stops}
    return replace(lines, xy=xy, node_id=node_id, u=u, v=v, node_tags=node_tags)


def _odd_arms(node: Ints, direction: Floats) -> Mask:
    """At each crossing with an odd number of arms, mark the one with the worst continuation."""
    arms = pd.DataFrame({"node": node, "arm": np.arange(len(node))})
    one, other = arms.merge(arms, on="node")[["arm_x", "arm_y"]].to_numpy().T
    bend = np.ones(len(node))
    np.minimum.at(bend, one, (direction[one] * direction[other]).sum(axis=1))
    odd = np.zeros(len(node), bool)
    odd[least_per_group(node, -bend)] = np.unique(node, return_counts=True)[1] % 2 == 1
    return odd


def _shared_by_levels(lines: Lines) -> Ints:
    """Find the vertices inside both a bridge or tunnel and a line on the ground."""
    if lines.trusted or not lines.off_ground.any():
        return np.empty(0, np.int64)
    inner = np.flatnonzero((lines.v[:-1] == lines.u[1:]) & (lines.line[:-1] == lines.line[1:]))
    node, off_ground = lines.v[inner], lines.off_ground[lines.line[inner]]
    return np.intersect1d(node[off_ground], node[~off_ground])


def part_by_gauge(lines: Lines, kept: Mask, freight: FreightFilter) -> Lines:
    """Give each gauge its own nodes. Track of mixed gauge is there once for each."""
    narrow = railway_tag(lines.tags).str.contains("narrow_gauge").to_numpy(bool) & kept
    gauges, carries = _stated_gauges(lines, kept, freight)
    if len(gauges) < 2 and not narrow.any():
        return lines
    on_piece = carries[lines.line]
    for kind, usual in ((kept & ~narrow, STANDARD_GAUGE), (narrow, NARROW)):
        if not on_piece[kind[lines.line]].any():
            if usual not in gauges:
                gauges = np.append(gauges, usual)
                on_piece = np.column_stack([on_piece, np.zeros(len(on_piece), bool)])
            on_piece[kind[lines.line], gauges.tolist().index(usual)] = True
        else:
            _spread_to_untagged(lines, kind[lines.line], on_piece)
    # Lines that are left out stay in place, as they show where the others truly end.
    on_piece[~kept[lines.line]] = True
    piece, layer = np.nonzero(on_piece)
    ends = np.append(lines.u[piece], lines.v[piece]) * len(gauges) + np.tile(layer, 2)
    copies, ends = np.unique(ends, return_inverse=True)
    node, node_layer = np.divmod(copies, len(gauges))
    u, v = ends.reshape(2, -1)
    in_use = np.zeros(len(node), bool)
    in_use[ends[np.tile(kept[lines.line[piece]], 2)]] = True
    first = np.flatnonzero(in_use)[np.diff(node[in_use], prepend=-1) != 0]
    node_id = np.full(len(node), NO_ID)
    node_id[first] = lines.node_id[node[first]]
    shared = np.bincount(node, in_use)[node] > 1
    stops = np.flatnonzero(shared | np.isin(node, lines.node_tags.get(BUFFER_STOP, [])))
    # A trifle more length keeps routes that could take either gauge on the same one.
    metres = lines.metres[piece] * (1 + 1e-9 * layer)
    return replace(
        lines, xy=lines.xy[node], node_id=node_id, u=u, v=v, metres=metres, line=lines.line[piece],
        gauge=gauges[node_layer], node_tags={BUFFER_STOP: stops},
    )  # fmt: skip


def gauge_name(gauge: int) -> str:
    return {NARROW: "narrow gauge", BROAD: "broad gauge"}.get(gauge, f"{gauge} mm")


def _stated_gauges(lines: Lines, kept: Mask, freight: FreightFilter) -> tuple[Ints, Mask]:
    """Return the gauges, commonest first, and which of them each line states."""
    code, texts = pd.factorize(tag(lines.tags, "gauge").where(kept, ""))
    stated = [gauges_in(text) for text in texts]
    if isinstance(freight.gauge, tuple):
        stated = [found & set(freight.gauge) for found in stated]
    metres = np.bincount(code[lines.line], lines.metres, len(texts))
    every = set().union(*stated)
    # A gauge in words may be the same as one in mm, so beside those it says nothing.
    if any(0 < mm < STANDARD_GAUGE for mm in every):
        every.discard(NARROW)
    if any(mm > STANDARD_GAUGE for mm in every):
        every.discard(BROAD)
    groups: dict[int, list[bool]] = {}
    for mm in sorted(every, key=lambda mm: (-metres[[mm in found for found in stated]].sum(), mm)):
        alike = (
            other for other in groups if min(mm, other) > 0 and abs(mm - other) <= SAME_GAUGE_MM
        )
        group = groups.setdefault(next(alike, mm), [False] * len(stated))
        group[:] = [was or mm in found for was, found in zip(group, stated, strict=True)]
    carries = np.array(list(groups.values()), bool).reshape(len(groups), len(stated)).T
    # A gauge that is only ever laid beside another opens no way of its own.
    needed = carries[carries.sum(axis=1) == 1].any(axis=0)
    for row in carries[carries.any(axis=1)]:
        if not (row & needed).any():
            needed[row.argmax()] = True
    return np.array(list(groups), np.int64)[needed], carries[:, needed][code]


def _spread_to_untagged(lines: Lines, pieces: Mask, on_piece: Mask) -> None:
    """Give untagged track every gauge that it touches, or else the commonest of its kind."""
    tagged = pieces & on_piece.any(axis=1)
    untagged = pieces & ~tagged
    part = components(lines.u[untagged], lines.v[untagged], len(lines.xy))
    touched = np.zeros((part.max() + 1, on_piece.shape[1]), bool)
    piece, layer = np.nonzero(on_piece & tagged[:, None])
    touched[part[lines.u[piece]], layer] = touched[part[lines.v[piece]], layer] = True
    touched[~touched.any(axis=1), layer.min()] = True
    on_piece[untagged] = touched[part[lines.u[untagged]]]
