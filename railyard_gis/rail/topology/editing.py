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
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, Mask, in_space
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.edits import Edit
from railyard_gis.rail.sources.lines import lines_from_layer
from railyard_gis.rail.topology.prepare import RepairedTrack
from railyard_gis.rail.track import ADDED, SAME_PLACE_METRES, Nearby, Track

END_REACH = 2000.0  # metres from an end of added track to the track that it joins
POINT_REACH = 5000.0  # metres from a point to the track that it closes
BESIDE_METRES = 30.0  # track this close to a closed one is probably of the same line
TOUCH_DEGREES = 2e-7  # coordinates are rounded to half of this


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

    An area closes what lies inside it. A line or a point closes the stretch that it hits, up to
    the next junction or node among `stops`.
    """
    shapes = edit.shapes.to_numpy()
    dimension = shapely.get_dimensions(shapes)
    areas = _areas(edit)
    track = _split_at(track, shapely.boundary(areas))
    old = track.line != ADDED
    closed, hit = np.zeros(len(track.u), bool), np.zeros(len(shapes), bool)

    rows = _in_bounds(track, areas) & old
    middles = shapely.points(track.place(np.flatnonzero(rows), np.full(rows.sum(), 0.5)))
    area, inside = shapely.STRtree(middles).query(areas, "intersects")
    closed[np.flatnonzero(rows)[inside]] = hit[np.flatnonzero(dimension == 2)[area]] = True

    cuts = shapes[dimension == 1]
    nearby = np.flatnonzero(_in_bounds(track, cuts) & old)
    cut, crossed = shapely.STRtree(_drawn(track, nearby)).query(cuts, "dwithin", TOUCH_DEGREES)
    hit[np.flatnonzero(dimension == 1)[cut]] = True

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
    struck = np.append(nearby[crossed], near.piece[farther <= SAME_PLACE_METRES])
    closed |= np.isin(stretch, stretch[struck]) & old

    abeam = (near.share > 0) & (near.share < 1)
    beside = np.unique(near.point[(farther < BESIDE_METRES) & abeam & ~closed[near.piece]])
    warnings = [
        f"{edit.label(shape)}: closes the nearest track, and another beside it stays open; to "
        "close both, draw a line across them"
        for shape in points[beside]
    ]
    if closed.all():
        raise InputError(f"{edit.name}: closes all the track")
    return track.only(~closed), _as_layer(track.only(closed)), warnings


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
    nearby = np.flatnonzero(_in_bounds(track, outlines))
    drawn = _drawn(track, nearby)
    outline, piece = shapely.STRtree(drawn).query(outlines, "intersects")
    crossings = shapely.intersection(outlines[outline], drawn[piece])
    xy, pair = shapely.get_coordinates(crossings, return_index=True)
    share = shapely.line_locate_point(drawn[piece[pair]], shapely.points(xy), normalized=True)
    return track.split(nearby[piece[pair]], np.nan_to_num(share))[0]


def _in_bounds(track: Track, shapes: np.ndarray) -> Mask:
    """Mark the pieces that reach into the box around all the shapes."""
    if not len(shapes):
        return np.zeros(len(track.u), bool)
    low, high = shapely.total_bounds(shapes).reshape(2, 2)
    low, high = low - TOUCH_DEGREES, high + TOUCH_DEGREES
    start, end = track.xy[track.u], track.xy[track.v]
    return ((np.maximum(start, end) >= low) & (np.minimum(start, end) <= high)).all(axis=1)


def _drawn(track: Track, pieces: Ints) -> np.ndarray:
    return shapely.linestrings(track.xy[np.column_stack([track.u[pieces], track.v[pieces]])])
