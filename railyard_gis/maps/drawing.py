"""Pack geometry and tables into the compact JSON that the map's script reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pandas.api.types import is_numeric_dtype

STEPS_PER_DEGREE = 100_000  # about a metre
TRACK_VERTICES = 60_000
BACKDROP_VERTICES = 50_000
#: The columns whose values are the ids of yards.
YARD_COLUMNS = {"yard", "origin", "destination", "next", "start", "end", "other"}
YARD_COLUMNS |= {"hub", "fallback", "nearest_yard"}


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


def encode_lines(lines: NDArray, scale: int = STEPS_PER_DEGREE) -> dict[str, Any]:
    """Pack lines as their sizes and the whole-number steps from each vertex to the next."""
    grid = np.rint(shapely.get_coordinates(lines) * scale).astype(np.int64)
    return {
        "scale": scale,
        "sizes": shapely.get_num_coordinates(lines).tolist(),
        "steps": np.diff(grid, axis=0, prepend=[[0, 0]]).ravel().tolist(),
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


def columns(table: pd.DataFrame, ids: pd.Index, *names: str) -> dict[str, list]:
    """Pack the columns named, or all. Yards become their positions in `ids`, or -1 for none."""

    def packed(column: pd.Series) -> list:
        if column.name in YARD_COLUMNS:
            return ids.get_indexer(column).tolist()
        return numbers(column) if is_numeric_dtype(column) else column.fillna("").tolist()

    return {name: packed(table[name]) for name in names or table}
