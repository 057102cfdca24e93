"""Natural Earth's water and borders around some yards. scripts/make_background.py made the data."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import geopandas as gpd
import numpy as np
import pyarrow.parquet as pq
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.affinity import translate

from railyard_gis.maps.drawing import unwrap
from railyard_gis.maps.style import Background

CREDIT = "Natural Earth"
#: How far the bundled coasts may be off, in degrees.
ACCURACY = 0.006
#: The background reaches this many times the yards' extent from their middle, to fill a screen.
REACH = 1.25
#: Over fewer degrees than this, the coasts and borders are too coarse to help.
SMALLEST_EXTENT = 0.3
#: A yard is on land if it lies within this many degrees of it.
SHORE = 0.1


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The background of one map, in longitude and latitude."""

    #: The frame, then the shores. Turning senses alternate, so any fill rule paints the water.
    water: NDArray
    borders: NDArray
    #: How far the lines may be off, in degrees.
    accuracy: float


def surroundings(points: ArrayLike, background: Background) -> Surroundings | None:
    """Return the background around `points`, or None where it would mislead.

    That is so in a very small area, and where yards lie at sea, as those of a made-up case may.
    """
    xy = shapely.get_coordinates(unwrap(points, points))
    if background == "none":
        return None
    middle, size = (xy.min(axis=0) + xy.max(axis=0)) / 2, np.ptp(xy, axis=0)
    squeeze = np.cos(np.radians(min(abs(middle[1]), 80)))
    extent = max(size[0] * squeeze, size[1])
    if extent < SMALLEST_EXTENT:
        return None
    reach = np.minimum(REACH * extent / np.array([squeeze, 1]), 180)
    west, east = middle[0] - reach[0], middle[0] + reach[0]
    frame = (west, max(middle[1] - reach[1], -85), east, min(middle[1] + reach[1], 85))
    accuracy = max(ACCURACY, extent / 1500)

    land, borders = (_clipped(shapes, frame) for shapes in _world())
    near = shapely.STRtree(shapely.points(xy)).query(land, "dwithin", SHORE)[1]
    if len(set(near)) < 0.9 * len(xy):
        return None
    land = land[shapely.area(land) > (3 * accuracy) ** 2]
    land = shapely.get_parts(shapely.simplify(land, accuracy, preserve_topology=False))
    outlines = [shapely.box(*frame), *shapely.orient_polygons(land, exterior_cw=True)]
    borders = shapely.simplify(borders if background == "countries" else borders[:0], accuracy)
    return Surroundings(shapely.get_rings(outlines), borders, accuracy)


def _clipped(shapes: shapely.Geometry, frame: tuple[float, float, float, float]) -> NDArray:
    """Return the parts within a frame, which may reach over the date line."""
    west, south, east, north = frame
    parts = []
    for turn in (-360, 0, 360):
        inside = shapely.clip_by_rect(shapes, west - turn, south, east - turn, north)
        parts.append(translate(inside, turn))
    return shapely.get_parts([part for part in parts if not part.is_empty] or np.empty(0, object))


@cache
def _world() -> tuple[shapely.Geometry, shapely.Geometry]:
    with (files("railyard_gis.maps") / "assets" / "background.parquet").open("rb") as file:
        # `read_parquet` would load pyarrow's datasets, which takes longer than all of this.
        (row,) = gpd.GeoDataFrame.from_arrow(pq.ParquetFile(file).read()).itertuples()
    return row.land, row.borders
