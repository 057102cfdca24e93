"""Gaps beyond the tolerance: loose ends that face each other, or that head for another line.

They are found without regard to the yards, so that adding a yard changes no other km.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
import scipy
from scipy.sparse import csgraph

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.rail.chains import adjacency, contract, group_minimum, least_per_group, ranks
from railyard_gis.rail.freight import tag
from railyard_gis.rail.geodesy import (
    Floats,
    Ints,
    Mask,
    cross,
    degrees_between,
    east_north,
    in_space,
    metres_between,
    unit,
)
from railyard_gis.rail.options import Places
from railyard_gis.rail.sources.lines import Lines
from railyard_gis.rail.track import JOIN, NOWHERE, STOP, WIDE_JOIN, Nearby, Rows, Track

WIDEST = 1000.0  # metres
WIDEST_LISTED = 2000.0  # for ends that plainly face each other; such a gap is never joined unasked
NARROW = 250.0  # a gap up to this wide needs less evidence to be joined
TOUCHING = 5.0  # across a gap this small, the direction from end to end means nothing
BESIDE = 10.0  # an end with track this close beside it is that of a siding, and looks less far
HEADING_METRES = 50.0  # an end's heading is taken over this much of its line
ABEAM, AHEAD, PLAINLY_AHEAD, STRAIGHT_AHEAD, DEAD_AHEAD = np.cos(np.radians([100, 70, 45, 20, 2]))
LINES_PER_END = 3
FAR_BY_RAIL = 3000.0  # metres of the way round, below which a gap is not worth the risk of a join
ENDS_PER_BATCH = 500
PLACE_METRES = 100.0  # how far beside a gap the place that names it may lie


@dataclass(frozen=True)
class Gaps(Rows):
    """Pairs of nodes between which track may be missing."""

    u: Ints  # a loose end
    v: Ints
    facing: Mask  # whether v is a loose end that faces u
    plain: Mask  # whether the line plainly goes on across the gap

    def metres(self, track: Track) -> Floats:
        return metres_between(track.xy[self.u], track.xy[self.v])

    def middles(self, track: Track) -> Floats:
        return track.xy[self.u] + degrees_between(track.xy[self.u], track.xy[self.v]) / 2


@dataclass(frozen=True)
class LooseEnds(Rows):
    """The ends of running lines that the source does not mark as ends."""

    node: Ints
    heading: Floats  # outwards, as a unit vector east and north

    @classmethod
    def of(cls, track: Track, lines: Lines) -> LooseEnds:
        chains = track.chains
        run = track.metres[chains.edge].cumsum()
        last = np.append(chains.first[1:], len(run)) - 1
        before = run[chains.first] - track.metres[chains.edge[chains.first]]
        after_start = np.minimum(np.searchsorted(run, before + HEADING_METRES), last)
        before_end = np.maximum(np.searchsorted(run, run[last] - HEADING_METRES), chains.first)
        node = np.append(chains.start, chains.end)
        behind = np.append(chains.head[after_start], chains.tail[before_end])
        is_siding = tag(lines.tags, "service").isin(["yard", "siding", "spur"]).to_numpy(bool)
        loose = (track.degree[node] == 1) & (track.end_cause[node] != STOP)
        loose &= ~is_siding[track.line[track.piece_at[node]]]
        node, behind = node[loose], behind[loose]
        return cls(node, unit(east_north(track.xy[behind], track.xy[node])))


def facing_gaps(track: Track, lines: Lines, ends: LooseEnds) -> Gaps:
    """Pair each loose end with the one that faces it best."""
    xy = track.xy[ends.node]
    pairs = scipy.spatial.KDTree(in_space(xy)).query_pairs(WIDEST_LISTED, output_type="ndarray")
    one, other = np.vstack([pairs, pairs[:, ::-1]]).T
    across = east_north(xy[one], xy[other])
    metres = np.hypot(*across.T)
    across = np.where((metres <= TOUCHING)[:, None], ends.heading[one], unit(across))
    ahead = np.vecdot(across, [ends.heading[one], -ends.heading[other]]).min(axis=0)
    gauge = track.gauge[ends.node]
    faces = ahead > np.where(metres <= WIDEST, AHEAD, PLAINLY_AHEAD)
    # Nothing is missing between two ends that left-out track connects.
    cause = track.end_cause[ends.node]
    faces &= (cause[one] == 0) | (cause[one] != cause[other])
    rows = np.flatnonzero(faces & (gauge[one] == gauge[other]))
    rows = rows[least_per_group(one[rows], (metres * (2 - ahead))[rows])]
    one, other, metres, ahead = one[rows], other[rows], metres[rows], ahead[rows]
    partner = np.full(len(xy), -1)
    partner[one] = other
    mutual = partner[other] == one

    name = lines.names.to_numpy(object)[track.line[track.piece_at[ends.node]]]
    same_line = (name[one] == name[other]) & (name[one] != "")
    unnamed = (name[one] == "") & (name[other] == "") & (not lines.trusted)
    plain = (ahead > PLAINLY_AHEAD) & ((metres <= NARROW) | same_line)
    plain |= (ahead > STRAIGHT_AHEAD) & unnamed
    plain &= mutual & (metres <= WIDEST) & (cause[one] == 0) & (cause[other] == 0)
    gaps = Gaps(ends.node[one], ends.node[other], np.ones(len(one), bool), plain)
    return gaps[~mutual | (one < other)]


def lines_ahead(track: Track, lines: Lines, ends: LooseEnds) -> tuple[Nearby, Mask]:
    """Find the lines that loose ends (as `point`) head for, and whether they plainly do."""
    off_ground = lines.off_ground[track.line]
    ends = ends[~off_ground[track.piece_at[ends.node]] & ~track.true_end[ends.node]]
    near = track.near(track.xy[ends.node], BESIDE)
    abeam = (near.share > 0) & (near.share < 1) & (near.metres > TOUCHING / 2)
    beside = np.isin(np.arange(len(ends.node)), near.point[abeam])
    found, plain = NOWHERE, [np.empty(0, bool)]
    for group, radius in ((ends[beside], NARROW), (ends[~beside], WIDEST)):
        for start in range(0, len(group.node), ENDS_PER_BATCH):
            batch = group[np.arange(start, min(start + ENDS_PER_BATCH, len(group.node)))]
            places, hit = _ahead_of(track, batch, radius)
            found += places
            first_hit = group_minimum(places.point, np.where(hit, places.metres, np.inf))
            plain.append(hit & (places.metres <= np.minimum(first_hit, NARROW)))
    on_ground = ~off_ground[found.piece]
    return found[on_ground], np.concatenate(plain)[on_ground]


def _ahead_of(track: Track, ends: LooseEnds, radius: float) -> tuple[Nearby, Mask]:
    """Return the nearest lines that each end heads for or overshoots, and whether it hits them."""
    near = track.near(track.xy[ends.node], radius)
    node, chain = ends.node[near.point], track.chains.of_edge
    other = track.metres_apart(near.piece, track.piece_at[node]) > 2 * WIDEST
    near = near[other & (track.gauge[node] == track.gauge[track.u[near.piece]])]
    node, heading = ends.node[near.point], ends.heading[near.point]
    tail = east_north(track.xy[node], track.xy[track.u[near.piece]])
    along = east_north(track.xy[node], track.xy[track.v[near.piece]]) - tail
    with np.errstate(divide="ignore", invalid="ignore"):
        share = cross(tail, heading) / cross(heading, along)
        metres = cross(tail, along) / cross(heading, along)
    hit = (share >= 0) & (share <= 1) & (metres >= 0) & (metres <= radius)
    touches = near.metres <= 1
    bearing = np.vecdot(unit(tail + near.share[:, None] * along), heading)
    # A line that was about to merge with another ends beside it rather than in front of it.
    ahead = bearing > np.where(near.metres <= NARROW, ABEAM, AHEAD)
    overshot = (share >= 0) & (share <= 1) & (metres < 0) & (metres >= -NARROW)
    share = np.where(hit & ~touches, share, near.share)
    metres = np.where(hit & ~touches, metres, near.metres)
    hit |= touches | (bearing > DEAD_AHEAD)  # the heading may just miss a line that bends away
    line = near.point * len(track.chains.first) + chain[near.piece]
    # A line that truly ends where it comes closest does not lead towards this end.
    closest = least_per_group(line, near.metres)
    tip = np.where(near.share < 0.5, track.u[near.piece], track.v[near.piece])[closest]
    stops = np.isin(near.share[closest], (0, 1)) & track.true_end[tip] & (track.degree[tip] == 1)
    rows = np.flatnonzero((hit | ahead | overshot) & ~np.isin(line, line[closest][stops]))
    rows = rows[least_per_group(line[rows], ~hit[rows], metres[rows])]
    rows = rows[np.lexsort((metres[rows], ~(hit | ahead)[rows], node[rows]))]
    rows = rows[ranks(np.unique(node[rows], return_counts=True)[1]) < LINES_PER_END]
    return Nearby(node, near.piece, share, metres)[rows], hit[rows]


def join_gaps(
    track: Track, gaps: Gaps, *, automatic: bool, accepted: Places, refused: Places
) -> tuple[Track, Gaps, Gaps, list[str]]:
    """Join the accepted gaps and, if `automatic`, the plain ones with a long way round.

    Return the track, the gaps that stay open without being refused, the refused, and warnings.
    """
    join = np.zeros(len(gaps), bool)
    if automatic:
        join[gaps.plain] = _far_by_rail(track, gaps[gaps.plain])
    # All that an end might be joined to is refused, or the next best would take its place.
    kept, warnings = _named(track, gaps, refused, "keep_gaps")
    settled = np.isin(gaps.u, np.append(kept.u, kept.v))
    chosen, faults = _named(track, gaps, accepted, "join_gaps")
    if faults:
        raise InputError(faults)
    settled |= np.isin(gaps.u, chosen.u)
    allowed = track.only(~track.excluded).degree > 0
    for joins, line in ((chosen, JOIN), (gaps[join & ~settled], WIDE_JOIN)):
        track = track.with_joins(joins.u, joins.v, ~(allowed[joins.u] & allowed[joins.v]), line)
    return track, gaps[~settled & ~np.isin(gaps.u, gaps.u[join])], kept, warnings


def _named(track: Track, gaps: Gaps, places: Places, option: str) -> tuple[Gaps, list[str]]:
    """Return the gap whose middle is nearest to each place, and a message for each without."""
    if not places:
        return gaps[np.empty(0, np.int64)], []
    middles = scipy.spatial.KDTree(in_space(gaps.middles(track)))
    away, gap = middles.query(in_space(np.array(places)))
    found = away <= np.append(gaps.metres(track) / 2, 0)[gap] + PLACE_METRES
    return gaps[np.unique(gap[found])], [
        f"there is no gap at longitude {lon:g}, latitude {lat:g}; give {rail_option(option)} "
        "a place from the report, longitude first"
        for lon, lat in compress(places, ~found)
    ]


def _far_by_rail(track: Track, gaps: Gaps) -> Mask:
    if not len(gaps):
        return np.empty(0, bool)
    graph = contract(track.u, track.v, len(track.xy), np.append(gaps.u, gaps.v))
    matrix = adjacency(graph.u, graph.v, graph.chains.total(track.metres), len(graph.nodes))
    way_round = []
    for batch in np.array_split(np.arange(len(gaps)), len(gaps) // 100 + 1):
        start, end = graph.number(gaps.u[batch]), graph.number(gaps.v[batch])
        reached = csgraph.dijkstra(matrix, directed=False, indices=start, limit=FAR_BY_RAIL)
        way_round.append(reached[np.arange(len(batch)), end])
    return np.isinf(np.concatenate(way_round))
