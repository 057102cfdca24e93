"""Pack a result's geometry and tables into the compact JSON that the map's script reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from railyard_gis.errors import InputError
from railyard_gis.rail import NetworkRecord
from railyard_gis.result.record import ResultRecord

STEPS_PER_DEGREE = 100_000  # about a metre
TRACK_VERTICES = 60_000
BACKDROP_VERTICES = 50_000


def network_of(result: ResultRecord) -> NetworkRecord:
    """Return the network to draw a result on, or refuse a result without positions."""
    if result.network is None or result.yards.geometry.isna().all():
        raise InputError(
            "the yards have no coordinates, so there is no map: add lon and lat to the case's yards"
        )
    return result.network


def service_paths(network: NetworkRecord, services: pd.DataFrame) -> list[NDArray[np.int64]]:
    """Return the signed segments of each service."""
    return network.paths(services["origin"], services["destination"]) if len(services) else []


def segment_cars(paths: Sequence[NDArray[np.int64]], cars: ArrayLike, segments: int) -> NDArray:
    """Return the cars a day on each segment, both directions together."""
    signed = np.concatenate([np.empty(0, np.int64), *paths])
    weights = np.repeat(np.asarray(cars, float), [len(path) for path in paths])
    return np.bincount(np.maximum(signed, ~signed), weights, segments)


def unwrap(shapes: ArrayLike, yards: ArrayLike) -> NDArray:
    """Move western longitudes east by 360° if the yards lie on both sides of the date line."""
    shapes = np.asarray(shapes, object)
    lon = shapely.get_coordinates(np.asarray(yards, object))[:, 0]
    if np.ptp(lon) <= 180 or np.ptp(lon % 360) > 180:
        return shapes
    return shapely.transform(shapes, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))


def simplify(lines: NDArray, vertices: int, *, drop_short: bool = False) -> NDArray:
    """Simplify lines until they have about `vertices` in all, or can lose no more.

    With `drop_short`, lines too short to see at that scale are left out.
    """
    tolerance = 2 / STEPS_PER_DEGREE
    while True:
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
        allowed = vertices if drop_short else max(vertices, 3 * len(lines))
        if shapely.get_num_coordinates(lines).sum() <= allowed or tolerance > 1:
            return lines
        if drop_short:
            lines = lines[shapely.length(lines) > tolerance]
        tolerance *= 3


def encode_lines(lines: NDArray) -> dict[str, Any]:
    """Pack lines as their sizes and the whole-number steps from each vertex to the next."""
    grid = np.rint(shapely.get_coordinates(lines) * STEPS_PER_DEGREE).astype(np.int64)
    return {
        "scale": STEPS_PER_DEGREE,
        "sizes": shapely.get_num_coordinates(lines).tolist(),
        "steps": np.diff(grid, axis=0, prepend=[[0, 0]]).ravel().tolist(),
    }


def encode_track(segments: ArrayLike, backdrop: ArrayLike, yards: ArrayLike) -> dict[str, Any]:
    """Pack the track in use and the rest of the network, each piece once."""
    return {
        "segments": encode_lines(simplify(unwrap(segments, yards), TRACK_VERTICES)),
        "backdrop": encode_lines(
            simplify(unwrap(backdrop, yards), BACKDROP_VERTICES, drop_short=True)
        ),
    }


def encode_positions(points: ArrayLike) -> dict[str, list]:
    """Pack yard positions, with null where a yard has none."""
    points = unwrap(points, points)
    return {"lon": numbers(shapely.get_x(points), 5), "lat": numbers(shapely.get_y(points), 5)}


def numbers(values: ArrayLike | Sequence[float | None], digits: int = 3) -> list:
    """Return short JSON numbers: rounded, whole where they can be, and null unless finite."""
    rounded = np.round(np.asarray(values, float), digits)
    finite = np.isfinite(rounded)
    whole = finite & (rounded == np.trunc(rounded)) & (np.abs(rounded) < 2**53)
    short = rounded.astype(object)
    short[whole] = rounded[whole].astype(np.int64)
    short[~finite] = None
    return short.tolist()


def columns(
    table: pd.DataFrame, ids: pd.Index, *, yards: Sequence[str] = (), figures: Sequence[str] = ()
) -> dict[str, list]:
    """Pack a table's `yards` columns as positions in `ids` (-1 for none) and its `figures`."""
    positions = {name: ids.get_indexer(table[name]).tolist() for name in yards}
    return positions | {name: numbers(table[name]) for name in figures}
