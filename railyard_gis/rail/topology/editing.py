"""Adding and closing track, as a what-if.

Both act on track that is repaired already, and closing acts after the yards are attached. So no
closure is taken for a gap, and no yard moves to other track to get round one.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.rail.chains import group_minimum, least_per_group, merge_chains
from railyard_gis.rail.geodesy import (
    METRES_PER_DEGREE,
    WGS84,
    Floats,
    Ints,
    Mask,
    in_space,
    metres_between,
)
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.edits import Edit
from railyard_gis.rail.sources.lines import lines_from_layer
from railyard_gis.rail.topology.attach import closest_approaches
from railyard_gis.rail.topology.prepare import RepairedTrack
from railyard_gis.rail.track import ADDED, SAME_PLACE_METRES, Nearby, Track

END_REACH = 2000.0  # metres from an end of added track to the track that it joins
POINT_REACH = 5000.0  # metres from a point to the track that it closes
BESIDE_METRES = 30.0  # track this close to a closed one is probably of the same line
TOUCH_DEGREES = 2e-7  # coordinates are rounded to half of this
# A line runs along track that is within this share of its length, and within these metres.
ALONG_SHARE, ALONG_METRES = 0.05, (1.0, 250.0)
PARALLEL = 0.8  # the least cosine of the angle between the two
TRACED_METRES = 100.0  # a line that lies on this much track runs along it, wherever else it goes
STAYS_OPEN = "closes one track, and another beside it stays open; a line across them closes both"


def add_track(
    prepared: RepairedTrack, edit: Edit, closure: Edit | None, yards: Floats
) -> tuple[RepairedTrack, list[str]]:
    """Add lines and join their ends to the track. Return the new track and warnings."""
    lines = lines_from_layer(gpd.GeoDataFrame(geometry=edit.shapes), edit.name, RailOptions())
    everything = np.ones(len(lines.tags), bool)
    new, old = lines.track(everything, ~everything), prepared.track
    track = old.with_added(new)
    shapes = edit.shapes.to_numpy()
    tips = shapely.get_coordinates(shapely.get_point(shapes[:, None], [0, -1]).ravel())
    at_tip = new.near(tips, 1.0)
    at_tip = at_tip[least_per_group(at_tip.point, at_tip.metres)]
    ends = len(old.xy) + np.where(at_tip.share < 0.5, new.u[at_tip.piece], new.v[at_tip.piece])

    near = track.near(track.xy[ends], END_REACH)
    end, target = ends[near.point], track.u[near.piece]
    touches = near.metres <= max(prepared.tolerance, 1.0)
    # Only a loose end reaches out, and only to track that was there before.
    reaches = (track.degree[end] == 1) & (track.line[near.piece] != ADDED)
    usable = (touches | reaches) & (track.component[end] != track.component[target])
    if closure is not None:
        places = track.place(near.piece, near.share)
        usable &= ~shapely.contains_xy(shapely.union_all(_areas(closure)), *places.T)
    near, touches = near[usable], touches[usable]
    track = _with_gauge_of_ends(track, ends, near)
    fits = track.gauge[ends[near.point]] == track.gauge[track.u[near.piece]]
    near, touches = near[fits], touches[fits]
    closest = near.metres == group_minimum(near.point, near.metres)
    allowed = np.where(track.excluded[near.piece], np.inf, near.metres)
    on_added = track.line[near.piece] == ADDED
    closest |= (near.metres == group_minimum(near.point, allowed)) & ~on_added
    near = near[touches | closest]
    chain = track.chains.of_edge[near.piece]
    near = near[least_per_group(near.point * len(track.u) + chain, near.metres)]
    track, node = track.split(near.piece, near.share)
    end = ends[near.point]
    track = track.with_joins(end, node, np.zeros(len(end), bool), ADDED)

    connected = np.isin(track.component[ends], track.component[: len(old.xy)])
    to_yard = np.linalg.norm(in_space(tips)[:, None] - in_space(yards), axis=2).min(axis=1)
    if len(apart := np.unique(np.flatnonzero(~connected) // 2)):
        raise InputError(
            f"{edit.label(shape)}: neither end is within {END_REACH / 1000:g} km of open track of "
            f"{prepared.lines.name}, so it adds nothing; draw it up to the track"
            for shape in apart
        )
    warnings = [
        f"{edit.label(tip // 2)}: its end at longitude {tips[tip, 0]:.5f}, latitude "
        f"{tips[tip, 1]:.5f} is over {END_REACH / 1000:g} km from all open track and yards, so it "
        "is a dead end"
        for tip in np.flatnonzero((track.degree[ends] == 1) & (to_yard > END_REACH))
    ]
    return replace(prepared, track=track), warnings


def close_track(track: Track, edit: Edit, stops: Ints) -> tuple[Track, gpd.GeoDataFrame, list[str]]:
    """Return the track that stays open, the closed lines and warnings.

    An area closes what lies inside it, and a line the track that it runs along. Any other line, or
    a point, closes the stretch that it hits, up to the next junction or node among `stops`.
    """
    shapes = edit.shapes.to_numpy()
    dimension = shapely.get_dimensions(shapes)
    areas = _areas(edit)
    shapely.prepare(areas)
    track = _split_at(track, shapely.boundary(areas))
    track, followed, hit, warnings = _followed(track, edit.shapes.where(dimension == 1), stops)
    old = track.line != ADDED
    closed = followed & old

    area, piece = _pieces_at(track, areas)
    inside = shapely.intersects_xy(areas[area], *track.place(piece, np.full(len(piece), 0.5)).T)
    closed[piece[inside]] = hit[np.flatnonzero(dimension == 2)[area[inside]]] = True

    cuts = np.flatnonzero((dimension == 1) & ~hit)
    cut, crossed = _pieces_at(track, shapes[cuts])
    hit[cuts[cut]] = True
    ending = _pieces_at(track, shapely.boundary(shapes[cuts]))[0]
    warnings += [
        f"{edit.label(shape)}: runs along no usable track, and also closes the track at its end"
        for shape in cuts[np.unique(ending)]
    ]

    points = np.flatnonzero(dimension == 0)
    near = track.near(shapely.get_coordinates(shapes[points]), POINT_REACH)
    near = near[old[near.piece]]
    farther = near.metres - group_minimum(near.point, near.metres)
    hit[points[near.point]] = True
    if not hit.all():
        misses = [
            f"is over {POINT_REACH / 1000:g} km from all usable track",
            "crosses no usable track",
            "has no usable track inside it",
        ]
        raise InputError(
            f"{edit.label(shape)}: {misses[dimension[shape]]}, so it closes nothing; check its "
            "position and its CRS"
            for shape in np.flatnonzero(~hit)
        )
    stretch = merge_chains(track.u, track.v, len(track.xy), stops).of_edge
    struck = np.append(crossed, near.piece[farther <= SAME_PLACE_METRES])
    closed |= np.isin(stretch, stretch[struck]) & old

    abeam = (near.share > 0) & (near.share < 1)
    beside = np.unique(near.point[(farther < BESIDE_METRES) & abeam & ~closed[near.piece]])
    warnings += [f"{edit.label(shape)}: {STAYS_OPEN}" for shape in points[beside]]
    if closed.all():
        raise InputError(f"{edit.name}: closes all the track")
    return track.only(~closed), _as_layer(track.only(closed)), warnings


def _followed(
    track: Track, lines: gpd.GeoSeries, stops: Ints
) -> tuple[Track, Mask, Mask, list[str]]:
    """Find the track that lines run along. Other shapes are None.

    Return the track with a node at each end of a line, those pieces, which lines run along track,
    and warnings. A stretch between junctions counts as a whole, so a branch that starts out beside
    the line stays open.
    """
    xy, owner = shapely.get_coordinates(lines, return_index=True)
    if not len(xy):
        return track, np.zeros(len(track.u), bool), np.zeros(len(lines), bool), []
    sides = metres_between(xy, np.roll(xy, -1, axis=0)) * (np.diff(owner, append=-1) == 0)
    length = np.bincount(owner, sides, len(lines))
    reach = np.clip(ALONG_SHARE * length, *ALONG_METRES)
    is_tip = (np.diff(owner, prepend=-1) != 0) | (np.diff(owner, append=-1) != 0)
    tips = closest_approaches(track, xy[is_tip], reach[owner[is_tip]])
    track, ends = track.split(tips.piece, tips.share)
    chains = merge_chains(track.u, track.v, len(track.xy), np.append(stops, ends))
    drawn = metres_between(track.xy[track.u], track.xy[track.v])

    pairs = _parallel_pieces(track, lines.to_numpy(), reach, drawn)
    pairs["stretch"] = chains.of_edge[pairs["piece"]]
    nearest = (pairs["metres"] * pairs["is_nearest"]).groupby([pairs["shape"], pairs["stretch"]])
    whole = chains.total(drawn)[pairs["stretch"]]
    # A line's end is no more exact than its course, so it may overshoot a junction by that much.
    error = pairs["offset"].where(pairs["is_nearest"]).groupby(pairs["shape"]).transform("median")
    chosen = (nearest.transform("sum") > whole / 2) & (whole > 4 * error + SAME_PLACE_METRES)

    def total(rows: pd.Series) -> np.ndarray:
        return np.bincount(pairs["shape"][rows], pairs["metres"][rows], len(lines))

    covered, exact = total(chosen), total(chosen & (pairs["offset"] < ALONG_METRES[0]))
    runs_along = (covered > length / 2) | (exact > TRACED_METRES)
    followed = pairs[chosen & runs_along[pairs["shape"]]]
    beside = total((pairs["offset"] < BESIDE_METRES) & ~pairs["piece"].isin(followed["piece"]))
    warnings = [
        f"{lines.index[shape]}: this line of {length[shape] / 1000:,.1f} km does not lie exactly "
        f"on the track, and closes the {covered[shape] / 1000:,.1f} km that it runs along"
        for shape in np.flatnonzero(runs_along & (exact < 0.9 * length))
    ]
    warnings += [f"{at}: {STAYS_OPEN}" for at in lines.index[runs_along & (beside > length / 2)]]
    return track, np.isin(chains.of_edge, followed["stretch"]), runs_along, warnings


def _parallel_pieces(track: Track, lines: np.ndarray, reach: Floats, drawn: Floats) -> pd.DataFrame:
    """Pair each line (``shape``) with each ``piece`` that lies beside it, within its reach."""
    widest = reach.max() / METRES_PER_DEGREE / np.cos(np.radians(np.abs(track.xy[:, 1]).max()))
    shape, piece = _pieces_at(track, lines, widest)
    ends = [track.place(piece, np.full(len(piece), share)) for share in (0.0, 1.0, 0.5)]
    first, last, middle = (
        shapely.get_coordinates(shapely.shortest_line(lines[shape], shapely.points(end)))[::2]
        for end in ends
    )
    offset = np.maximum(metres_between(ends[0], first), metres_between(ends[1], last))
    fits = (offset <= reach[shape]) & (metres_between(first, last) >= PARALLEL * drawn[piece])
    pieces, abeam = _drawn(track, piece[fits]), shapely.points(middle[fits])
    least = shapely.STRtree(pieces).query_nearest(abeam, return_distance=True, all_matches=False)[1]
    table = pd.DataFrame({"shape": shape, "piece": piece, "metres": drawn[piece], "offset": offset})
    return table[fits].assign(is_nearest=shapely.distance(pieces, abeam) <= least + TOUCH_DEGREES)


def _with_gauge_of_ends(track: Track, ends: Ints, near: Nearby) -> Track:
    """Give added track the gauge that most of its ends can reach; among equals, the nearest."""
    reached = pd.DataFrame(
        {
            "part": track.component[ends[near.point]],
            "gauge": track.gauge[track.u[near.piece]],
            "end": near.point,
            "metres": near.metres,
        }
    )[track.line[near.piece] != ADDED]
    nearest = reached.groupby(["part", "gauge", "end"])["metres"].min()
    offers = nearest.groupby(["part", "gauge"]).agg(["size", "sum"]).reset_index()
    best = offers.sort_values(["size", "sum"], ascending=[False, True]).drop_duplicates("part")
    gauge = np.full(track.component.max() + 1, track.gauge[0])
    gauge[best["part"]] = best["gauge"]
    is_added = np.isin(track.component, track.component[ends])
    return replace(track, gauge=np.where(is_added, gauge[track.component], track.gauge))


def added_lines(track: Track) -> gpd.GeoDataFrame:
    return _as_layer(track.only(track.line == ADDED))


def _as_layer(track: Track) -> gpd.GeoDataFrame:
    lines = gpd.GeoSeries(track.chains.lines(track.xy), crs=WGS84)
    return gpd.GeoDataFrame({"km": track.chains.total(track.metres) / 1000}, geometry=lines)


def _areas(edit: Edit) -> np.ndarray:
    shapes = edit.shapes.to_numpy()
    return shapely.make_valid(shapes[shapely.get_dimensions(shapes) == 2], method="structure")


def _split_at(track: Track, outlines: np.ndarray) -> Track:
    """Put a node wherever the track crosses an outline."""
    outline, piece = _pieces_at(track, outlines)
    drawn = _drawn(track, piece)
    crossings = shapely.intersection(outlines[outline], drawn)
    xy, pair = shapely.get_coordinates(crossings, return_index=True)
    share = shapely.line_locate_point(drawn[pair], shapely.points(xy), normalized=True)
    return track.split(piece[pair], np.nan_to_num(share))[0]


def _pieces_at(track: Track, shapes: np.ndarray, degrees: float = TOUCH_DEGREES) -> Ints:
    """Return two rows, which pair shapes with the pieces near them. Added track is left out."""
    low, high = shapely.total_bounds([*shapes, None]).reshape(2, 2)
    start, end = track.xy[track.u], track.xy[track.v]
    in_box = (np.maximum(start, end) >= low - degrees) & (np.minimum(start, end) <= high + degrees)
    rows = np.flatnonzero(in_box.all(axis=1) & (track.line != ADDED))
    shape, row = shapely.STRtree(_drawn(track, rows)).query(shapes, "dwithin", degrees)
    return np.array([shape, rows[row]])


def _drawn(track: Track, pieces: Ints) -> np.ndarray:
    return shapely.linestrings(track.xy[np.column_stack([track.u[pieces], track.v[pieces]])])
