"""Reading and checking the ids and positions of the yards that are to be routed."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io import read_yard_points
from railyard_gis.io.faults import listed
from railyard_gis.io.sources import TableSource
from railyard_gis.rail.geodesy import WGS84, Floats


def yard_table(yards: TableSource, encoding: str | None = None) -> gpd.GeoDataFrame:
    """Return yards that are given as a table, a layer or a file, indexed by id."""
    if isinstance(yards, gpd.GeoDataFrame) and _ids_are_in_index(yards):
        return yards
    return read_yard_points(yards, encoding=encoding)


def located_yards(yards: TableSource, encoding: str | None = None) -> tuple[pd.Index, Floats]:
    """Return the ids and positions of yards given as a table, a layer or a file."""
    yards = yard_table(yards, encoding)
    ids = yards.index.astype(str)
    if not len(ids):
        raise InputError("there are no yards to attach to the track")
    if yards.crs is None:
        raise InputError(
            f"the yards ({listed(ids)}) have no coordinate reference system (CRS). Set it, "
            "as in yards.set_crs('EPSG:4326') for longitude and latitude"
        )
    xy = yard_positions(yards)
    faults = [f"yard {yard} is listed twice" for yard in ids[ids.duplicated()].unique()]
    faults += [
        f"yard {yard} has no coordinates, so it cannot be attached to the track; give lon and lat"
        for yard in ids[np.isnan(xy).any(axis=1)]
    ]
    outside = (np.abs(xy) > (360, 90)).any(axis=1)
    faults += [
        f"yard {yard} is at longitude {x:g}, latitude {y:g}, which is not on the Earth: "
        "the two are swapped, or the CRS is wrong"
        for yard, (x, y) in zip(ids[outside], xy[outside], strict=True)
    ]
    if faults:
        raise InputError(faults)
    return ids, xy


def yard_labels(yards: pd.DataFrame) -> pd.Index:
    """Return each yard's id, with its name if it has one, for warnings."""
    ids = yards.index.astype(str)
    names = yards["name"].fillna("").astype(str) if "name" in yards else ids
    return pd.Index(
        [
            f"{yard} {name}" if name not in ("", yard) else yard
            for yard, name in zip(ids, names, strict=True)
        ]
    )


def yard_positions(yards: pd.DataFrame) -> Floats:
    """Return longitude and latitude of each row, NaN where it has none."""
    xy = np.full((len(yards), 2), np.nan)
    if isinstance(yards, gpd.GeoDataFrame) and yards.active_geometry_name is not None:
        geometry = yards.geometry.to_crs(WGS84) if yards.crs else yards.geometry
        points, row = shapely.get_coordinates(
            shapely.point_on_surface(geometry.to_numpy()), return_index=True
        )
        xy[row] = points
    return xy


def _ids_are_in_index(yards: gpd.GeoDataFrame) -> bool:
    is_labelled = "yard" not in yards and not pd.api.types.is_integer_dtype(yards.index)
    return yards.active_geometry_name is not None and (yards.index.name == "yard" or is_labelled)
