"""Closing the gaps of a line layer: loose ends are joined to the lines near them."""

from dataclasses import replace

import numpy as np

from railyard_gis.rail.chains import components, group_minimum, least_per_group
from railyard_gis.rail.geodesy import EARTH_RADIUS, Floats, Ints, Mask, cross, east_north, unit
from railyard_gis.rail.sources.lines import Lines
from railyard_gis.rail.topology.gaps import WIDEST, Gaps, LooseEnds, facing_gaps, lines_ahead
from railyard_gis.rail.track import JOIN, NOWHERE, Nearby, Track

STEPS = np.array([1, 2, 5, 10, 20, 50, 100, 200, 300, 500, 750, 1000], float)  # metres
TRACK_SPACING = (2.5, 10.0)  # metres between the centres of neighbouring tracks
TRACK_LEVEL_SHARE = 0.3  # of the km with such a neighbour, in a layer that draws every track
TRACK_LEVEL_FLOOR = 1.0  # below the spacing, so that a siding's end misses the next track
TRACK_LEVEL_CEILING = 20.0
CENTRE_LINE_FLOOR = 50.0  # about the width of a station, which such a layer draws as one line
ONE_GAP_METRES = 100.0  # a wider tolerance must be borne out by MANY_GAPS
BRIDGE_METRES = 10.0  # a gap in a line may be a missing bridge if it is wider than this
MANY_GAPS = 5
MANY_VERTICES = 100
NEGLIGIBLE_SHARE = 0.02


def choose_tolerance(track: Track, *, from_osm: bool) -> tuple[float, str]:
    """Return the tolerance in metres that a layer calls for, and the reason.

    It is the largest of three: a floor for the kind of layer, how coarsely it is drawn,
    and what it takes to connect it.
    """
    coarse = STEPS[_coarseness(track) >= STEPS].max(initial=0)
    floor, kind, steps = CENTRE_LINE_FLOOR, "the layer draws centre lines", STEPS
    if coarse <= CENTRE_LINE_FLOOR and _share_beside_other_track(track) > TRACK_LEVEL_SHARE:
        floor, kind = TRACK_LEVEL_FLOOR, "the layer draws every track"
        steps = STEPS[STEPS <= TRACK_LEVEL_CEILING]
    to_connect, chance = _tolerance_to_connect(track, steps)
    if chance < 0.5 and len(steps) < len(STEPS):  # still in pieces, so worse drawn than it looks
        to_connect = _tolerance_to_connect(track, STEPS[STEPS <= 2 * ONE_GAP_METRES])[0]
    if from_osm:
        floor, kind = 0.0, "an OpenStreetMap export, connected as drawn"
    candidates = [
        (floor, kind),
        (coarse if coarse > CENTRE_LINE_FLOOR else 0, "the layer is drawn that coarsely"),
        (to_connect, "the layer falls apart at gaps up to that size"),
    ]
    tolerance, reason = max(candidates, key=lambda candidate: candidate[0])
    return float(tolerance), reason


def repair(track: Track, lines: Lines, tolerance: float, *, automatic: bool) -> tuple[Track, Gaps]:
    """Join each loose end to the closest place of every line within `tolerance` metres.

    Also return the wider gaps, with a node at both sides of each. If plain gaps will be joined
    (`automatic`), their ends are not also joined to the lines beside them: those are gaps too.
    """
    ends = LooseEnds.of(track, lines)
    facing = facing_gaps(track, lines, ends)
    goes_on = facing[facing.plain & (facing.metres(track) > BRIDGE_METRES)]
    continued = np.append(goes_on.u, goes_on.v)
    near = NOWHERE
    if tolerance > 0:
        near = _gaps(track, tolerance)
        near = near[~_passes_under(track, near, continued, lines)]
    ahead, plain = lines_ahead(
        track, lines, ends[~np.isin(ends.node, np.append(near.point, continued))]
    )
    close = facing[facing.metres(track) <= WIDEST]
    plain &= ~np.isin(ahead.point, np.append(close.u, close.v))
    # An end that lies on another line is at a junction, whatever it faces.
    at_junction = near.point[near.metres <= BRIDGE_METRES]
    doubtful = np.isin(facing.u, at_junction) & np.isin(facing.v, at_junction)
    facing = replace(facing, plain=facing.plain & ~doubtful)

    if automatic:
        wide = facing[facing.plain & (facing.metres(track) > max(tolerance, BRIDGE_METRES))]
        beside = np.isin(near.point, np.append(wide.u, wide.v)) & (near.metres > TRACK_SPACING[0])
        near, ahead = near[~beside], ahead + near[beside]
        plain = np.append(plain, np.zeros(beside.sum(), bool))

    excluded = track.excluded[near.piece] | track.excluded[track.piece_at[near.point]]
    places = near + ahead
    track, node = track.split(places.piece, places.share)
    target, far_side = np.split(node, [len(near)])
    u, v = np.minimum(near.point, target), np.maximum(near.point, target)
    once = least_per_group(u * len(track.xy) + v, excluded)
    once = once[u[once] != v[once]]
    gaps = facing[facing.metres(track) > tolerance] if tolerance > 0 else facing
    gaps += Gaps(ahead.point, far_side, np.zeros(len(ahead), bool), plain)
    # Two ends that face each other are also each on a line ahead of the other.
    pair = np.minimum(gaps.u, gaps.v) * len(track.xy) + np.maximum(gaps.u, gaps.v)
    gaps = gaps[least_per_group(pair, ~gaps.facing, ~gaps.plain)]
    return track.with_joins(u[once], v[once], excluded[once], JOIN), gaps


def _gaps(track: Track, tolerance: float) -> Nearby:
    """Pair each loose end (as `point`) with the closest piece of each line near it."""
    ends = np.flatnonzero(track.degree == 1)
    # A long piece that is straight in one projection bows in another, so the tolerance is
    # widened by the height of that bow.
    start = track.xy[track.u]
    width = np.abs(east_north(start, track.xy[track.v]))
    bow = width[:, 0] * np.hypot(*width.T) * np.abs(np.tan(np.radians(start[:, 1])))
    bow = np.minimum(bow / (6 * EARTH_RADIUS), STEPS[-1])
    gaps = track.near(track.xy[ends], tolerance + bow.max())
    slack = bow[gaps.piece] * 4 * gaps.share * (1 - gaps.share)
    gaps = Nearby(ends[gaps.point], gaps.piece, gaps.share, np.maximum(gaps.metres - slack, 0))

    # An end may meet its own line, but only where that comes back to it in a loop.
    wanted = track.metres_apart(gaps.piece, track.piece_at[gaps.point]) > 10 * tolerance
    wanted &= gaps.metres <= tolerance
    wanted &= track.gauge[gaps.point] == track.gauge[track.u[gaps.piece]]
    # A join between two true ends would put back what the filter has left out.
    target = np.where(gaps.share < 0.5, track.u[gaps.piece], track.v[gaps.piece])
    wanted &= ~(track.true_end[gaps.point] & track.true_end[target] & np.isin(gaps.share, (0, 1)))
    gaps, chain = gaps[wanted], track.chains.of_edge[gaps.piece[wanted]]
    return gaps[least_per_group(gaps.point * len(track.u) + chain, gaps.metres)]


def _passes_under(track: Track, gaps: Nearby, continued: Ints, lines: Lines) -> Mask:
    """Find joins to a crossing line from an end whose line goes on, or is at another level."""
    own = track.piece_at[gaps.point]
    aligned = np.abs(np.vecdot(_direction(track, own), _direction(track, gaps.piece)))
    target = np.where(gaps.share < 0.5, track.u[gaps.piece], track.v[gaps.piece])
    at_end = np.isin(gaps.share, (0, 1)) & (track.degree[target] == 1)
    goes_on = at_end & (aligned > np.cos(np.radians(20)))
    continuation = group_minimum(gaps.point, np.where(goes_on, gaps.metres, np.inf))
    crossing = ~at_end & (aligned < np.cos(np.radians(45)))
    off_ground = lines.off_ground[track.line]
    # A simplified layer has lost the junctions beside its bridges, so levels count only nearby.
    other_level = (off_ground[own] != off_ground[gaps.piece]) & (gaps.metres <= ONE_GAP_METRES)
    passes = crossing & ((gaps.metres > 2 * continuation) | other_level)
    askew = ~at_end & (aligned < np.cos(np.radians(20)))
    return passes | (askew & np.isin(gaps.point, continued))


def _direction(track: Track, piece: Ints) -> Floats:
    return unit(east_north(track.xy[track.u[piece]], track.xy[track.v[piece]]))


def _share_beside_other_track(track: Track) -> float:
    run = track.metres.cumsum()
    piece = np.searchsorted(run, np.linspace(0, run[-1], 1002)[1:-1])
    near = track.near(track.place(piece, np.full(len(piece), 0.5)), TRACK_SPACING[1])
    abeam = (near.metres > TRACK_SPACING[0]) & (near.share > 0) & (near.share < 1)
    return len(np.unique(near.point[abeam])) / len(piece)


def _coarseness(track: Track) -> float:
    """Measure the finest detail that a layer draws, in metres.

    Simplification (Douglas and Peucker, 1973) keeps the vertices that stand off a chord by more
    than its own tolerance. A layer digitized from a small-scale map is smooth instead, but
    has hardly any short pieces.
    """
    chains = track.chains
    inner = np.flatnonzero(chains.chain[:-1] == chains.chain[1:])
    if len(inner) < MANY_VERTICES:
        return 0.0
    vertex = track.xy[chains.head[inner]]
    back = east_north(vertex, track.xy[chains.tail[inner]])
    ahead = east_north(vertex, track.xy[chains.head[inner + 1]])
    stand_off = np.abs(cross(back, ahead)) / np.maximum(np.hypot(*(ahead - back).T), 1e-9)
    return float(max(np.quantile(stand_off, 1 / 3), np.quantile(track.metres, 0.1)))


def _tolerance_to_connect(track: Track, steps: Floats) -> tuple[float, float]:
    """Find the step beyond which wider joins connect little more, or 0 if none is needed.

    Also return the chance that two places on the track are then connected.
    """
    share = track.component_metres / track.component_metres.sum()
    if (share**2).sum() > 1 - NEGLIGIBLE_SHARE:
        return 0.0, 1.0
    gaps = _gaps(track, steps[-1])
    one, other = track.component[gaps.point], track.component[track.u[gaps.piece]]
    apart = one != other
    one, other, width = one[apart], other[apart], gaps.metres[apart]
    connected, closed = [(share**2).sum()], [0]
    for step in steps:
        label = components(one[width <= step], other[width <= step], len(share))
        connected.append((np.bincount(label, share) ** 2).sum())
        closed.append(len(share) - label.max() - 1)
    sizes, chance = np.append(0, steps), np.array(connected)
    beyond_one = np.array(closed) - closed[np.searchsorted(sizes, ONE_GAP_METRES, "right") - 1]
    plausible = (sizes <= ONE_GAP_METRES) | (beyond_one >= MANY_GAPS)
    enough = int(np.argmax(chance >= chance[plausible].max() - NEGLIGIBLE_SHARE))
    # A mesh hangs together before all its gaps are closed, and the rest would be detours.
    chosen = min(enough + 1, np.flatnonzero(plausible)[-1]) if enough else 0
    return float(sizes[chosen]), float(chance[chosen])
