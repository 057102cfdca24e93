"""Reading point layers and tables with coordinates, and converting them to EPSG:4326."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from railyard_gis.errors import InputError
from railyard_gis.flags import offer
from railyard_gis.io import tables
from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, listed, quoted
from railyard_gis.io.geometry_text import find_geometry
from railyard_gis.io.schema import LAT, LON, NAME, YARD, Table, fold
from railyard_gis.io.sources import Sheet, Source, TableSource

logger = logging.getLogger(__name__)

Crs = str | int | pyproj.CRS | None
WGS84 = "EPSG:4326"
#: How the reference system is named, for each kind of table.
HOW_TO_SET = {
    "yards": 'crs = "EPSG:CODE" in case.toml{flag} or crs=',
    "stations": "--stations-crs EPSG:CODE or stations_crs=",
    "points": 'crs="EPSG:CODE"',
}
LINES = [1, 5]  # shapely's ids of LineString and MultiLineString
POINT_OR_AREA = [0, 3, 4, 6]  # shapely's ids of Point, Polygon and their multi-part forms


def read_points(
    source: TableSource,
    *,
    crs: Crs = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a point layer, or a table with coordinates, as a spreadsheet or GIS saved it.

    Parameters
    ----------
    source
        Any file that `read_table` takes, or a (Geo)DataFrame. A table needs columns such as
        ``lon`` and ``lat``, ``x`` and ``y``, or one column of WKT, GeoJSON or "lat, lon". An
        area is replaced by a point in it.
    crs
        The reference system of coordinates that do not state one; degrees by default.
    encoding, decimal, sheet
        As for `read_table`.

    Returns
    -------
    geopandas.GeoDataFrame
        In EPSG:4326, with ``lon``, ``lat`` and the source's other columns. Rows without
        coordinates are kept with no geometry, and a warning lists them.

    Raises
    ------
    InputError
        If there are no coordinates, or some are not a place on Earth.
    """
    if sheet is not None and not isinstance(source, pd.DataFrame):
        source = Sheet(Path(source), sheet)
    points = read_located(source, Table("points", ()), crs=crs, encoding=encoding, decimal=decimal)
    require_coordinates(points)
    points.attrs = {}
    return points.reset_index(drop=True)


def read_yard_points(source: Source, **reading: Any) -> gpd.GeoDataFrame:
    """Read the ids and positions of yards, indexed by `yard`, with other columns carried."""
    points = read_located(source, Table("yards", (YARD, NAME), unique=("yard",)), **reading)
    require_coordinates(points)
    points.attrs = {}
    return points.set_index("yard")


def read_located(
    source: Source, schema: Table, *, crs: Crs = None, faults: Faults | None = None, **reading: Any
) -> gpd.GeoDataFrame:
    """Read a table as `io.tables.read` does, and add `lon`, `lat` and a geometry."""
    found = Faults() if faults is None else faults
    missing = tuple(column for column in (LON, LAT) if column not in schema.columns)
    schema = replace(schema, columns=(*schema.columns, *missing))
    table = tables.read(source, schema, faults=found, **reading)
    attrs, given_crs = table.attrs, _parse_crs(crs)
    if fold(header := attrs["headers"].get("yard", "yard")) != "yard":
        logger.info("%s: the ids are taken from column %s", attrs["source"], quoted(header))
    name, shapes, own_crs = _geometries(table, found)
    if name is None:
        x, y = table["lon"].to_numpy(), table["lat"].to_numpy()
        _check_pairs(table, found)
    else:
        x, y = _coordinates(table, shapes, found)
    how = HOW_TO_SET[schema.name].format(flag=offer("yards_crs", ", --yards-crs EPSG:CODE"))
    lon, lat = _to_degrees(table, x, y, own_crs or given_crs, how, found)
    if name is not None:
        _warn_of_stale_columns(table, lon, lat)
        table = table.drop(columns=name)
    if faults is None:
        found.raise_any()
    located = ~(np.isnan(lon) | np.isnan(lat))
    if located.any() and not located.all() and not found:
        logger.warning(
            "%s: no coordinates in %d of %d rows (row %s)",
            attrs["source"],
            (~located).sum(),
            len(table),
            listed(table.index[~located]),
        )
    geometry = points_at(np.column_stack([lon, lat]))
    table = table.rename(columns={"geometry": "geometry_text"}).assign(lon=lon, lat=lat)
    points = gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(geometry, crs=WGS84))
    points.attrs = attrs
    return points


def read_drawn(
    source: Source, schema: Table, faults: Faults, *, crs: Crs = None, **reading: Any
) -> tuple[pd.DataFrame, np.ndarray, pyproj.CRS | None]:
    """Read a table as `io.tables.read` does, and apart from it any shapes and their CRS."""
    schema = replace(schema, columns=(*schema.columns, LON, LAT))
    table = tables.read(source, schema, faults=faults, **reading)
    name, shapes, own_crs = _geometries(table, faults, [*LINES, *POINT_OR_AREA])
    if name is None:
        shapes = points_at(table[["lon", "lat"]].to_numpy(float))
    table = table.drop(columns=[name, "geometry", "lon", "lat"], errors="ignore")
    return table, shapes, own_crs or _parse_crs(crs)


def read_shapes(source: Source, encoding: str | None = None) -> gpd.GeoDataFrame:
    """Read a table that has geometries as text in one column. Lines are preferred.

    The reference system is the one that the text states, or degrees if all coordinates fit them,
    or else None.
    """
    table = tables.read(source, Table("lines", (NAME,)), encoding=encoding)
    text = find_geometry(table, LINES)
    if text is None:
        raise InputError(
            f"{table.attrs['source']}: has no geometry; give a layer, or a table with a column "
            "of WKT or GeoJSON"
        )
    faults = Faults()
    cause = "is not a geometry; a spreadsheet cuts long cells, so export the file again"
    faults.add_rows(table, text.unreadable, text.column, cause)
    faults.raise_any()
    in_degrees = (abs(shapely.get_coordinates(text.shapes)) <= (180, 90)).all()
    headers = table.attrs["headers"]
    unused = [text.column, "geometry", *([] if headers else ["name"])]
    fields = table.drop(columns=unused, errors="ignore").rename(columns=headers)
    fields.attrs = {}
    crs = _parse_crs(text.srid) or (WGS84 if in_degrees else None)
    return gpd.GeoDataFrame(fields.reset_index(drop=True), geometry=text.shapes, crs=crs)


def points_at(xy: np.ndarray) -> np.ndarray:
    """Return a point for each row of coordinates, or None where one is missing."""
    return np.where(np.isnan(xy).any(axis=1), np.array(None), shapely.points(np.nan_to_num(xy)))


def require_coordinates(points: gpd.GeoDataFrame) -> None:
    """Refuse a table in which no row has a position."""
    if points.geometry.isna().all():
        raise InputError(
            f"{points.attrs['source']}: no coordinates; give columns lon and lat, or a point layer"
        )


def _check_pairs(table: pd.DataFrame, faults: Faults) -> None:
    """Refuse half a position. A lone 0 is how databases write none at all."""
    headers = table.attrs["headers"]
    for column, other in (("lon", "lat"), ("lat", "lon")):
        if column not in headers and other in headers and table[other].notna().any():
            faults.append(
                f"{table.attrs['source']}: no column {column} to go with {headers[other]}; "
                "add it, or rename one"
            )
        elif not faults.concern(table, column):
            lacking = table[column].isna() & (table[other].fillna(0) != 0)
            faults.add_rows(table, lacking, column, "is empty; give both coordinates or none")


def _parse_crs(crs: Crs) -> pyproj.CRS | None:
    try:
        return None if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"unknown crs {crs!r}; give a code such as EPSG:25832") from None


def _geometries(
    table: pd.DataFrame, faults: Faults, kinds: list[int] = POINT_OR_AREA
) -> tuple[str | None, np.ndarray, pyproj.CRS | None]:
    """Return the column of geometries, or of their text if there are no coordinates, as read."""
    names = [name for name, dtype in table.dtypes.items() if dtype.name == "geometry"]
    if names:
        name = "geometry" if "geometry" in names else str(names[0])
        shapes = table[name].to_numpy()
        is_drawn = (shapely.is_geometry(shapes) & ~shapely.is_empty(shapes)).any()
        return name, shapes, table[name].array.crs if is_drawn else None
    text = find_geometry(table, kinds) if table["lon"].isna().all() else None
    if text is None:
        return None, np.empty(0, object), None
    faults.add_rows(
        table, text.unreadable, text.column, "is not a geometry; write it as POINT (lon lat)"
    )
    return text.column, text.shapes, _parse_crs(text.srid)


def _coordinates(
    table: pd.DataFrame, shapes: np.ndarray, faults: Faults
) -> tuple[np.ndarray, np.ndarray]:
    absent = shapely.get_num_coordinates(shapes) == 0
    faults.add_rows(
        table,
        ~absent & ~np.isin(shapely.get_type_id(shapes), POINT_OR_AREA),
        None,
        "the geometry is a line or collection; give a layer of points or areas",
    )
    points = shapely.point_on_surface(shapes)
    points = np.where(shapely.is_empty(points), None, points)
    if absent.all():
        return table["lon"].to_numpy(), table["lat"].to_numpy()
    return shapely.get_x(points), shapely.get_y(points)


def _to_degrees(
    table: pd.DataFrame,
    x: np.ndarray,
    y: np.ndarray,
    crs: pyproj.CRS | None,
    how_to_set: str,
    faults: Faults,
) -> tuple[np.ndarray, np.ndarray]:
    at_zero, away = (x == 0) & (y == 0), np.hypot(x, y)
    if (away > 0).any() and away[away > 0].min() > 20:
        # Far from all other points, (0, 0) stands for an unknown position.
        x, y = np.where(at_zero, np.nan, x), np.where(at_zero, np.nan, y)
    lon, lat = x, y
    if crs is not None and not crs.equals(WGS84, ignore_axis_order=True):
        try:
            transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{table.attrs['source']}: its reference system, {crs.name}, is not tied to the "
                "Earth; assign the true one in a GIS"
            ) from None
        lon, lat = (np.array(values) for values in transformer.transform(x.tolist(), y.tolist()))
        if crs.is_projected and not ((abs(x) > 180) | (abs(y) > 180) | np.isnan(x + y).all()).any():
            faults.append(
                f"{table.attrs['source']}: the coordinates look like degrees, but their "
                f"reference system is {crs.name}; correct or remove the crs"
            )
    given = ~(np.isnan(x) | np.isnan(y))
    outside = given & ~((abs(lon) <= 180) & (abs(lat) <= 90))
    swapped = outside & (abs(lon) <= 90) & (abs(lat) <= 180)
    shown = table.assign(lon=x, lat=y)
    faults.add_rows(
        shown,
        swapped,
        "lat",
        lambda row: f"{row['lat']:.10g} is no latitude; lon and lat seem swapped, so exchange them",
    )
    faults.add_rows(
        shown,
        outside & ~swapped,
        "lon",
        lambda row: (
            f"({row['lon']:.10g}, {row['lat']:.10g}) is not a longitude and latitude; "
            f"correct it, or name the reference system ({how_to_set})"
        ),
    )
    usable = given & ~outside
    return np.where(usable, lon, np.nan), np.where(usable, lat, np.nan)


def _warn_of_stale_columns(table: pd.DataFrame, lon: np.ndarray, lat: np.ndarray) -> None:
    in_degrees = (table["lon"].abs() <= 180) & (table["lat"].abs() <= 90)
    moved = in_degrees & (np.hypot(table["lon"] - lon, table["lat"] - lat) > 1e-3)
    if moved.any():
        caveat(
            f"{table.attrs['source']}, row {listed(table.index[moved])}: lon and lat differ from "
            "the geometry, which is used"
        )
