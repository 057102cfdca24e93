"""Reading point layers and tables with coordinates, and converting them to EPSG:4326."""

import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io import tables
from railyard_gis.io.faults import Faults, listed
from railyard_gis.io.schema import LAT, LON, NAME, YARD, Table, fold
from railyard_gis.io.sources import Sheet, Source, TableSource

logger = logging.getLogger(__name__)

Crs = str | int | pyproj.CRS | None
WGS84 = "EPSG:4326"
HOW_TO_SET = 'crs = "EPSG:CODE" in case.toml, --crs or crs='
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
        ``lon`` and ``lat``, ``x`` and ``y``, or ``WKT``. An area is replaced by a point in it.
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


def read_yard_points(
    source: Source, *, crs: Crs = None, encoding: str | None = None, decimal: str | None = None
) -> gpd.GeoDataFrame:
    """Read the ids and positions of yards, indexed by `yard`, with other columns carried."""
    schema = Table("yards", (YARD, NAME), unique=("yard",))
    points = read_located(source, schema, crs=crs, encoding=encoding, decimal=decimal)
    require_coordinates(points)
    points.attrs = {}
    return points.set_index("yard")


def read_located(
    source: Source,
    schema: Table,
    *,
    crs: Crs = None,
    encoding: str | None = None,
    decimal: str | None = None,
    ids: Collection[str] = (),
    faults: Faults | None = None,
) -> gpd.GeoDataFrame:
    """Read a table as `io.tables.read` does, and add `lon`, `lat` and a geometry."""
    found = Faults() if faults is None else faults
    missing = tuple(column for column in (LON, LAT) if column not in schema.columns)
    schema = replace(schema, columns=(*schema.columns, *missing))
    table = tables.read(source, schema, encoding=encoding, decimal=decimal, ids=ids, faults=found)
    attrs, given_crs = table.attrs, _parse_crs(crs)
    name = _geometry_column(table)
    if name is None:
        x, y, own_crs = table["lon"].to_numpy(), table["lat"].to_numpy(), None
        _check_pairs(table, found)
    else:
        x, y, own_crs = _coordinates(table, name, found)
    lon, lat = _to_degrees(table, x, y, own_crs or given_crs, found)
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
    geometry = np.where(located, shapely.points(lon, lat), None)
    table = table.rename(columns={"geometry": "geometry_text"}).assign(lon=lon, lat=lat)
    points = gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(geometry, crs=WGS84))
    points.attrs = attrs
    return points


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


def _geometry_column(table: pd.DataFrame) -> str | None:
    """Return the column of geometries, or of their text if there are no coordinates."""
    shapes = [name for name, dtype in table.dtypes.items() if dtype.name == "geometry"]
    if shapes:
        return "geometry" if "geometry" in shapes else str(shapes[0])
    texts = [name for name in table.columns if fold(name) in ("wkt", "geometry", "geom", "thegeom")]
    return texts[0] if texts and table["lon"].isna().all() else None


def _coordinates(
    table: pd.DataFrame, name: str, faults: Faults
) -> tuple[np.ndarray, np.ndarray, pyproj.CRS | None]:
    column = table[name]
    if column.dtype.name == "geometry":
        shapes, crs = column.to_numpy(), column.array.crs
    else:
        texts = column.fillna("").astype(str).to_numpy(dtype=object)
        shapes, crs = shapely.from_wkt(texts, on_invalid="ignore"), None
        unreadable = shapely.is_missing(shapes) & (texts != "")
        faults.add_rows(table, unreadable, name, "is not a geometry; write it as POINT (lon lat)")
    shapes = np.where(shapely.is_empty(shapes), None, shapes)
    absent = shapely.is_missing(shapes)
    faults.add_rows(
        table,
        ~absent & ~np.isin(shapely.get_type_id(shapes), POINT_OR_AREA),
        None,
        "the geometry is a line or collection; give a layer of points or areas",
    )
    points = shapely.point_on_surface(shapes)
    points = np.where(shapely.is_empty(points), None, points)
    if absent.all():
        return table["lon"].to_numpy(), table["lat"].to_numpy(), None
    return shapely.get_x(points), shapely.get_y(points), crs


def _to_degrees(
    table: pd.DataFrame, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS | None, faults: Faults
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
            f"correct it, or name the reference system ({HOW_TO_SET})"
        ),
    )
    usable = given & ~outside
    return np.where(usable, lon, np.nan), np.where(usable, lat, np.nan)


def _warn_of_stale_columns(table: pd.DataFrame, lon: np.ndarray, lat: np.ndarray) -> None:
    in_degrees = (table["lon"].abs() <= 180) & (table["lat"].abs() <= 90)
    moved = in_degrees & (np.hypot(table["lon"] - lon, table["lat"] - lat) > 1e-3)
    if moved.any():
        logger.warning(
            "%s, row %s: lon and lat differ from the geometry, which is used",
            table.attrs["source"],
            listed(table.index[moved]),
        )
