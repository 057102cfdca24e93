"""Distances on the WGS 84 ellipsoid, for arrays of (longitude, latitude) rows."""

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

WGS84 = "EPSG:4326"
EARTH_RADIUS = 6_371_009.0
METRES_PER_DEGREE = EARTH_RADIUS * np.pi / 180
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


def metres_between(start: Floats, end: Floats) -> Floats:
    """Return the geodesic length from each start to its end."""
    if len(start) == 1:  # pyproj takes an array of one for a scalar
        return np.array([_ELLIPSOID.inv(*start[0], *end[0])[2]])
    return np.asarray(_ELLIPSOID.inv(start[:, 0], start[:, 1], end[:, 0], end[:, 1])[2])


def degrees_between(start: Floats, end: Floats) -> Floats:
    """Return end minus start, the short way round the date line."""
    step = end - start
    step[..., 0] -= 360 * np.round(step[..., 0] / 360)
    return step


def east_north(origin: Floats, points: Floats) -> Floats:
    """Return where each point lies from a nearby origin, in metres east and north."""
    offset = degrees_between(origin, points) * METRES_PER_DEGREE
    offset[..., 0] *= np.cos(np.radians(origin[..., 1]))
    return offset


def straight_lines(start: Floats, end: Floats) -> gpd.GeoSeries:
    return gpd.GeoSeries(shapely.linestrings(np.stack([start, end], axis=1)), crs=WGS84)


def unit(vectors: Floats) -> Floats:
    """Scale each row to length 1, unless it has no length."""
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-9)[:, None]


def cross(one: Floats, other: Floats) -> Floats:
    """Return the cross products of plane vectors: positive where `other` points left of `one`."""
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def in_space(points: Floats) -> Floats:
    """Return Earth-centred x, y, z in metres, in which one k-d tree serves any region."""
    lon, lat = np.radians(points).T
    ring = np.cos(lat)
    return EARTH_RADIUS * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])
