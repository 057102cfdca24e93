"""`Lines`, the form that every rail source is read into, and reading a line layer into it."""

from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io.faults import listed
from railyard_gis.rail.chains import components, least_per_group
from railyard_gis.rail.freight import has_railway_tag, tag
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, Mask, metres_between
from railyard_gis.rail.options import METRES_PER_UNIT, RailOptions
from railyard_gis.rail.sources.columns import (
    is_from_osm,
    is_from_overture,
    plain,
    superseded,
    with_osm_tags,
)
from railyard_gis.rail.sources.line_names import line_names
from railyard_gis.rail.track import NO_ID, STOP, Track

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
FLAT_CROSSING, BUFFER_STOP = NODE_VALUES = ("railway_crossing", "buffer_stop")
SLIPS = ("single_slip", "double_slip")
NO = ("", "no", "n", "f", "false", "0", "nein", "non")
STEPS_PER_DEGREE = 10**7  # the precision of OpenStreetMap, about 1 cm
LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


@dataclass(frozen=True)
class Lines:
    """Straight pieces between numbered nodes, each part of one row of `tags`."""

    name: str  # of the source, for messages
    tags: pd.DataFrame
    xy: Floats
    node_id: Ints
    u: Ints
    v: Ints
    metres: Floats
    line: Ints
    credit: str = ""
    trusted: str = ""  # why the topology needs no repair, if so
    from_osm: bool = False
    repaired: bool = False  # if so, a gap is there on purpose
    excluded: Mask | None = None  # if a filter was applied already: the lines it held back
    skipped: dict[str, Mask] = field(default_factory=dict)  # reason -> lines that are no track
    warnings: list[str] = field(default_factory=list)
    node_tags: dict[str, Ints] = field(default_factory=dict)  # value of railway -> its nodes
    # Like `tags`, with several rows for a line that was merged from several ways.
    parts: pd.DataFrame = field(default_factory=pd.DataFrame)
    gauge: Ints | None = None  # per node, once track of different gauges has been parted

    @cached_property
    def names(self) -> pd.Series:
        """The number or name of each line, or ""."""
        return line_names(self.tags)

    @cached_property
    def off_ground(self) -> Mask:
        """Whether each line is a bridge or a tunnel, or in another layer than the ground."""
        marked = [~tag(self.tags, key).str.lower().isin(NO) for key in ("bridge", "tunnel")]
        if has_railway_tag(self.tags):  # elsewhere, layer may be that of a drawing
            marked.append(tag(self.tags, "layer").str.fullmatch("-?[1-5]"))
        return np.any([rows.to_numpy(bool) for rows in marked], axis=0)

    def track(self, kept: Mask, excluded: Mask) -> Track:
        """Return the graph of the kept lines, in which a piece drawn twice appears once."""
        rows = np.flatnonzero(kept[self.line])
        u, v = np.minimum(self.u, self.v)[rows], np.maximum(self.u, self.v)[rows]
        line, metres = self.line[rows], self.metres[rows]
        once = least_per_group(u * len(self.xy) + v, excluded[line], metres)
        used = np.zeros(len(self.xy), bool)
        used[u] = used[v] = True
        number = used.cumsum() - 1
        u, v, line = number[u[once]], number[v[once]], line[once]
        gauge = np.zeros(used.sum(), np.int64) if self.gauge is None else self.gauge[used]
        # Where a line goes on as one that is left out, nothing is missing from the source.
        cause = np.zeros(len(self.xy), np.int64)
        left_out = np.array([self.u, self.v])[:, ~kept[self.line]]
        cause[left_out] = 1 + components(left_out[0], left_out[1], len(self.xy))[left_out]
        cause[self.node_tags.get(BUFFER_STOP, [])] = STOP
        return Track(
            self.xy[used], self.node_id[used], u, v, metres[once], line, excluded[line],
            gauge, cause[used],
        )  # fmt: skip


def lines_from_layer(layer: gpd.GeoDataFrame, name: str, options: RailOptions) -> Lines:
    """Cut a layer's lines into straight pieces. Vertices at the same place become one node."""
    if layer.active_geometry_name is None:
        raise InputError(f"{name}: has no geometry; rail must be a layer of lines")
    geometry = layer.geometry.to_numpy()
    parts, row = single_parts(geometry)
    is_line = np.isin(shapely.get_type_id(parts), LINE_TYPES)
    points, part = shapely.get_coordinates(parts[is_line], return_index=True)
    points = lon_lat(points, options.crs or layer.crs, name)
    valid = np.isfinite(points).all(axis=1)
    points, part = points[valid], part[valid]

    # Numbering nodes by position makes the graph independent of the order of the rows.
    grid, key = _on_grid(points)
    keys, first, node = np.unique(key, return_index=True, return_inverse=True)
    xy = (grid[first] - [180 * STEPS_PER_DEGREE, 0]) / STEPS_PER_DEGREE
    u, v, line = pieces(node, part, row[is_line])
    metres = metres_between(xy[u], xy[v])

    tags = plain(pd.DataFrame(layer.drop(columns=layer.active_geometry_name)))
    from_osm = is_from_osm(tags)
    tagged = from_osm or is_from_overture(tags) or bool((tag(tags, "railway") == "rail").any())
    tags, warnings = with_osm_tags(tags, options.named_columns)
    length_column, length_unit = options.length_column, options.length_unit
    if length_column is None and layer.attrs.get("length_column") in tags:
        length_column, length_unit = layer.attrs["length_column"], layer.attrs.get("length_unit")
    if length_column is not None:
        drawn = np.bincount(line, metres, len(tags)).astype(float)
        stated = _stated_metres(tags, length_column, length_unit, drawn, name, warnings)
        metres = metres * (stated[line] / drawn[line])

    unused = np.bincount(line, minlength=len(tags)) == 0
    empty = shapely.is_missing(geometry) | shapely.is_empty(geometry)
    linear = np.bincount(row[is_line], minlength=len(tags)) > 0
    node_tags = {}
    for value in NODE_VALUES:
        marked = geometry[tagged_nodes(tags, value) & (shapely.get_type_id(geometry) == 0)]
        if len(marked):
            spots = lon_lat(shapely.get_coordinates(marked), options.crs or layer.crs, name)
            node_tags[value] = np.flatnonzero(np.isin(keys, _on_grid(spots)[1]))
    return Lines(
        name, tags, xy, np.full(len(xy), NO_ID), u, v, metres, line,
        credit=str(layer.attrs.get("credit", OSM_CREDIT if tagged else "")),
        trusted="the layer states that it is noded" if layer.attrs.get("noded") else "",
        from_osm=from_osm,
        repaired=bool(layer.attrs.get("noded")),
        skipped={
            "empty geometry": empty,
            "not a line": ~empty & ~linear,
            "no length": unused & ~empty & linear,
            **superseded(tags),
        },
        warnings=warnings,
        node_tags=node_tags,
    )  # fmt: skip


def tagged_nodes(tags: pd.DataFrame, value: str) -> Mask:
    """Mark the rows with this value of railway. A crossing with a slip counts as a switch."""
    slip = tag(tags, "railway:switch").isin(SLIPS)
    return ((tag(tags, "railway") == value) & ~slip).to_numpy(bool)


def _on_grid(points: Floats) -> tuple[Ints, Ints]:
    """Round points to whole steps, and return those and one number for each position."""
    grid = np.round(points * STEPS_PER_DEGREE).astype(np.int64)
    grid[:, 0] = (grid[:, 0] + 180 * STEPS_PER_DEGREE) % (360 * STEPS_PER_DEGREE)
    return grid, grid[:, 0] * (181 * STEPS_PER_DEGREE) + grid[:, 1]


def single_parts(geometry: np.ndarray) -> tuple[np.ndarray, Ints]:
    """Take collections apart, and return the parts and the row each is from."""
    parts, row = geometry, np.arange(len(geometry))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        row = row[whole]
    return parts, row


def pieces(node: Ints, part: Ints, line_of_part: Ints) -> tuple[Ints, Ints, Ints]:
    """Pair up the successive nodes of each part, and return u, v and the line."""
    step = np.flatnonzero((part[:-1] == part[1:]) & (node[:-1] != node[1:]))
    return node[step], node[step + 1], line_of_part[part[step]]


def lon_lat(points: Floats, crs: object, name: str) -> Floats:
    """Transform coordinates to longitude and latitude, refusing those that cannot be."""
    if crs is None:
        raise InputError(
            f"{name}: has no coordinate reference system (CRS). Name it with {rail_option('crs')}, "
            "such as EPSG:4326 for longitude and latitude"
        )
    try:
        to_wgs84 = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{name}: its CRS cannot be placed on the Earth ({error}). Name the right one with "
            f"{rail_option('crs')}"
        ) from error
    result = np.column_stack(to_wgs84.transform(points[:, 0], points[:, 1]))
    outside = np.isfinite(points).all(axis=1) & ~(np.abs(result) <= (360, 90)).all(axis=1)
    if outside.any():
        x, y = points[outside][0]
        raise InputError(
            f"{name}: the vertex ({x:g}, {y:g}) is not on the Earth in the layer's CRS. Either x "
            f"and y are swapped, or the CRS is wrong: name it with {rail_option('crs')}"
        )
    return result


def _stated_metres(
    tags: pd.DataFrame, column: str, unit: str | None, drawn: Floats, name: str, warnings: list[str]
) -> Floats:
    if column not in tags:
        raise InputError(f"{name}: no length column {column!r}; it has {listed(tags.columns, 12)}")
    stated = pd.to_numeric(tags[column], errors="coerce").to_numpy(float, na_value=np.nan)
    blank = tags[column].astype("string").fillna("").str.strip().eq("").to_numpy(bool)
    if len(bad := np.flatnonzero(~blank & ~(np.isfinite(stated) & (stated >= 0)))):
        raise InputError(
            f"{name}, feature {row + 1}: {column} is {str(tags[column].iloc[row])!r}; give a "
            "length of 0 or more, or leave it blank to have the line measured"
            for row in bad
        )
    known = (stated > 0) & (drawn > 0)
    if not known.any():
        raise InputError(f"{name}: the length column {column!r} is blank or 0 for every line")
    if unit is None:
        ratio = np.median(drawn[known] / stated[known])
        unit = min(METRES_PER_UNIT, key=lambda u: abs(np.log(METRES_PER_UNIT[u] / ratio)))
        warnings.append(f"{column} is taken to be in {unit}; set length_unit if it is not")
    metres = np.where(known, stated * METRES_PER_UNIT[unit], drawn)
    if count := int((~known & (drawn > 0)).sum()):
        warnings.append(f"{count:,} lines have no {column} and were measured instead")
    off = (np.maximum(metres, drawn) > 2 * np.minimum(metres, drawn)) & (abs(metres - drawn) > 50)
    if off.sum() > 0.02 * known.sum():
        warnings.append(
            f"{column} (in {unit}) is under half or over twice the drawn length for {off.sum():,} "
            f"of {known.sum():,} lines: check that it is each feature's own length"
        )
    return metres
