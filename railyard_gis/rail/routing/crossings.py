"""Where drawn bottlenecks meet the track, and in which direction trains pass them there."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.rail.geodesy import METRES_PER_DEGREE, Floats, Ints, Mask, cross, east_north, unit
from railyard_gis.rail.routing.layout import YARD_LINK
from railyard_gis.rail.routing.record import NetworkRecord
from railyard_gis.rail.sources.lines import single_parts
from railyard_gis.rail.topology.editing import BESIDE_METRES, TOUCH_DEGREES, TRACED_METRES

logger = logging.getLogger(__name__)

POINT_REACH = 500.0  # metres from a point to the track that it limits
ON_LINE_METRES = 1.0  # track this close to a line lies on it
#: A line that crosses one section more often than this runs along it.
MOST_CROSSINGS = 2
#: A crossing: its row of the sections, whether that runs `against` the bottleneck's first
#: direction, its place, and the heading of that direction.
COLUMNS = ["section", "against", "lon", "lat", "east", "north"]


def find_crossings(network: NetworkRecord, shapes: gpd.GeoSeries) -> pd.DataFrame:
    """Return the `COLUMNS` of each crossing, indexed by the position of its shape.

    The shapes are indexed by their names in messages. A crossing of closed track has a section
    beyond the last.
    """
    sections, closed = network.sections, network.closed_track
    assert sections is not None
    lines = np.append(sections.geometry, [] if closed is None else closed.geometry)
    is_track = np.ones(len(lines), bool)
    is_track[: len(sections)] = sections["feature"] != YARD_LINK
    tree, found, faults = shapely.STRtree(lines), [], []
    for part, shape in zip(*single_parts(shapes.to_numpy()), strict=True):
        label = shapes.index[shape]
        if isinstance(part, shapely.Point):
            reach = POINT_REACH / METRES_PER_DEGREE / np.cos(np.radians(part.y))
            rows = tree.query(part, "dwithin", reach)
            crossings = _nearest(lines, rows[is_track[rows]], np.array(part.coords[0]), label)
            miss = f"is over {POINT_REACH:g} m from all usable track"
        else:
            crossings = _crossed(lines, tree.query(part, "dwithin", TOUCH_DEGREES), part)
            miss = "crosses no usable track"
            if (
                _runs_along(part, tree)
                or (crossings["section"].value_counts() > MOST_CROSSINGS).any()
            ):
                faults.append(f"{label}: runs along the track; draw it across, or as a point")
                continue
        if not is_track[crossings["section"]].any():
            faults.append(f"{label}: {miss}, so it limits nothing; check its position and its CRS")
        found.append(crossings.assign(shape=shape))
    if faults:
        raise InputError(faults)
    return _facing_one_way(found)


def _pieces(lines: np.ndarray, rows: Ints) -> tuple[Ints, Floats, Floats]:
    """Return the row, the start and the end of each straight piece of these lines."""
    xy, owner = shapely.get_coordinates(lines[rows], return_index=True)
    at = np.flatnonzero((owner[1:] == owner[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return rows[owner[at]], xy[at], xy[at + 1]


def _left_of(start: Floats, end: Floats, point: Floats) -> Floats:
    return cross(end - start, point - start)


def _crossed(lines: np.ndarray, rows: Ints, drawn: shapely.LineString) -> pd.DataFrame:
    """Return where a drawn line crosses these lines.

    A vertex on the other line counts as lying to its right, so no crossing counts twice.
    """
    row, start, end = _pieces(lines, rows)
    xy = shapely.get_coordinates(shapely.remove_repeated_points(drawn))
    xy[[0, -1]] += TOUCH_DEGREES * unit(xy[[0, -1]] - xy[[1, -2]])  # It may end on the track.
    first, last = xy[:-1, None], xy[1:, None]
    before, after = _left_of(first, last, start), _left_of(first, last, end)
    straddles = (_left_of(start, end, first) > 0) != (_left_of(start, end, last) > 0)
    side, piece = np.nonzero(((before > 0) != (after > 0)) & straddles)
    before, after = before[side, piece], after[side, piece]
    place = start[piece] + (before / (before - after))[:, None] * (end - start)[piece]
    heading = unit(east_north(start[piece], end[piece])) * np.where(after > 0, 1, -1)[:, None]
    return _table(row[piece], after <= 0, place, heading)


def _runs_along(drawn: shapely.LineString, tree: shapely.STRtree) -> bool:
    strip = drawn.buffer(ON_LINE_METRES / METRES_PER_DEGREE)
    inside = shapely.length(shapely.intersection(tree.geometries[tree.query(strip)], strip))
    return bool(inside.max(initial=0) * METRES_PER_DEGREE > TRACED_METRES)


def _nearest(lines: np.ndarray, rows: Ints, point: Floats, label: str) -> pd.DataFrame:
    row, start, end = _pieces(lines, rows)
    tail, along = east_north(point, start), east_north(start, end)
    share = np.clip(-(tail * along).sum(axis=1) / (along**2).sum(axis=1), 0, 1)
    metres = np.hypot(*(tail + share[:, None] * along).T)
    # The nearest piece, or none if all are out of reach.
    at = np.argsort(metres, kind="stable")[: int((metres <= POINT_REACH).any())]
    is_beside = (metres < metres[at].sum() + BESIDE_METRES) & ~np.isin(row, row[at])
    if (is_beside & (share > 0) & (share < 1)).any() or len(np.unique(row[is_beside])) > 1:
        logger.warning(
            "%s: limits one track, and another beside it stays free; draw a line across both",
            label,
        )
    place = start[at] + share[at, None] * (end - start)[at]
    return _table(row[at], np.zeros(len(at), bool), place, unit(along[at]))


def _table(section: Ints, against: Mask, place: Floats, heading: Floats) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(COLUMNS, (section, against, *place.T, *heading.T), strict=True)))


def _facing_one_way(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the parts of all shapes, each turned to the direction of its shape's first part."""
    table = pd.concat(parts, keys=range(len(parts)))
    heading = table[["east", "north"]].groupby(level=0).transform("mean")
    turns = (heading * heading.groupby(table["shape"]).transform("first")).sum(axis=1) < 0
    table.loc[turns, ["east", "north"]] *= -1
    return table.assign(against=table["against"] != turns).set_index("shape")
