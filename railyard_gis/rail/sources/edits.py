"""Reading the layers that say which track a what-if closes and which it adds."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.rail.geodesy import WGS84
from railyard_gis.rail.sources.lines import lon_lat, single_parts
from railyard_gis.rail.sources.reading import read_any_layer

Shapes: TypeAlias = "str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry"
EditSource: TypeAlias = "Shapes | Edit | Sequence[Shapes | Edit]"
LONGEST_SIDE = 1000.0  # in a projected CRS, so that a side stays in place in degrees
# The rail layer's lines get no further vertices, and a copy of one has to stay on it.
LONGEST_SIDE_TO_CLOSE = 50_000.0
LARGEST_COORDINATE = 1e9  # some programs write -3.4e38 for a missing one


@dataclass(frozen=True, eq=False)
class Edit:
    """The single shapes of layers in longitude and latitude, indexed by file and feature."""

    name: str  # of the source, for messages
    shapes: gpd.GeoSeries

    def label(self, shape: int | np.integer) -> str:
        """Name a shape, given by its position, in a message."""
        return str(self.shapes.index[shape])


def read_edit(source: EditSource | None, option: str) -> Edit | None:
    """Read the value of `option`, which is close_track or add_track: a layer, or several."""
    if source is None or isinstance(source, Edit):
        return source
    if isinstance(source, list | tuple):
        edits = [edit for part in source if (edit := read_edit(part, option)) is not None]
        names = ", ".join(dict.fromkeys(edit.name for edit in edits))
        return Edit(names, pd.concat([edit.shapes for edit in edits])) if edits else None
    name = option
    if isinstance(source, str | os.PathLike):
        name, source = str(source), read_any_layer(source)
    elif isinstance(source, shapely.Geometry):
        source = gpd.GeoSeries([source], crs=WGS84)
    if not isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(
            f"{option} is a {type(source).__name__}; give a file, a GeoDataFrame or a GeoSeries"
        )
    parts, row = single_parts(source.geometry.to_numpy())
    drawn = ~(shapely.is_missing(parts) | shapely.is_empty(parts))
    parts, row, crs = parts[drawn], row[drawn], source.crs
    if not len(parts):
        raise InputError(f"{name}: holds no geometry, so it changes no track")
    xy, part = shapely.get_coordinates(parts, return_index=True)
    if len(astray := np.flatnonzero(~(np.abs(xy) < LARGEST_COORDINATE).all(axis=1))):
        (x, y), feature = xy[astray[0]], row[part[astray[0]]] + 1
        raise InputError(
            f"{name}, feature {feature}: the vertex ({x:g}, {y:g}) is not on the Earth; delete it"
        )
    if crs is None and not (np.abs(xy) <= (180, 90)).all():
        raise InputError(
            f"{name}: has no coordinate reference system (CRS) and is not in degrees; save it "
            "with its CRS"
        )
    if crs is not None and crs.is_projected:
        closes = (shapely.get_dimensions(parts) == 1) & (option == "close_track")
        parts = shapely.segmentize(parts, np.where(closes, LONGEST_SIDE_TO_CLOSE, LONGEST_SIDE))
    parts = shapely.transform(parts, lambda points: lon_lat(points, crs or WGS84, name))
    edit = Edit(
        name, gpd.GeoSeries(parts, index=[f"{name}, feature {n + 1}" for n in row], crs=WGS84)
    )
    not_lines = np.flatnonzero((shapely.get_dimensions(parts) != 1) | (shapely.length(parts) == 0))
    if option == "add_track" and len(not_lines):
        raise InputError(
            f"{edit.label(shape)}: is no line; draw the track to add as lines"
            for shape in not_lines
        )
    return edit
