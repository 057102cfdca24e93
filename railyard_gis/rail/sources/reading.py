"""Recognizing the format of a rail file or object, and handing it to the right reader."""

from __future__ import annotations

import json
import logging
import os
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import geopandas as gpd
import osmium

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io import layers
from railyard_gis.io.decoding import ANY_BYTES, UnclearEncodingError
from railyard_gis.io.faults import listed
from railyard_gis.io.layer_files import open_packed
from railyard_gis.io.points import read_shapes
from railyard_gis.io.sources import Sheet
from railyard_gis.io.workbooks import WORKBOOK_SUFFIXES
from railyard_gis.rail.freight import tag
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.lines import NODE_VALUES, Lines, lines_from_layer
from railyard_gis.rail.sources.merged_edges import with_merged_parts
from railyard_gis.rail.sources.osm import PLACE_KINDS, OsmData, read_osm_file, read_overpass

if TYPE_CHECKING:
    import networkx as nx

logger = logging.getLogger(__name__)

RailSource: TypeAlias = (
    "str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | nx.MultiDiGraph | OsmData"
)
RAILWAY_LAYER = r"(gis_osm_)?railways(_free)?(_1)?"  # in the zips of Geofabrik and BBBike
GDAL_LINE_LAYERS = {"lines", "multilinestrings"}
HEAD_BYTES = 4096
PARSING_ERRORS = (OSError, EOFError, ValueError, KeyError, RuntimeError, SyntaxError)
Chooser: TypeAlias = Callable[[Path, dict[str, layers.Layer]], str]


def as_lines(source: Any, name: str, options: RailOptions) -> Lines:
    """Convert what `open_source` returned to lines."""
    if isinstance(source, gpd.GeoDataFrame):
        lines = lines_from_layer(source, name, options)
    elif options.length_column is not None:
        raise InputError(f"{name}: {rail_option('length_column')} applies to line layers only")
    elif isinstance(source, OsmData):
        lines = source.lines(options.named_columns)
    else:
        from railyard_gis.rail.sources.osmnx_graph import lines_from_graph

        lines = lines_from_graph(source, name, options.crs)
    lines = with_merged_parts(lines, options.named_columns)
    return lines if options.credit is None else replace(lines, credit=options.credit)


def open_source(
    rail: RailSource, options: RailOptions, *, places: bool = False
) -> tuple[gpd.GeoDataFrame | OsmData | nx.MultiDiGraph, str]:
    """Return a source as a layer, OpenStreetMap data or a graph, with its name for messages."""
    if isinstance(rail, str | os.PathLike):
        return _read_file(Path(rail), options, places), str(rail)
    if isinstance(rail, OsmData):
        return rail, rail.name
    if isinstance(rail, gpd.GeoDataFrame | gpd.GeoSeries):
        return rail if rail.ndim == 2 else gpd.GeoDataFrame(geometry=rail), "the rail layer"
    if hasattr(rail, "is_multigraph"):
        return rail, "the rail graph"
    raise InputError(
        f"rail is a {type(rail).__name__}; give a file, a GeoDataFrame of lines or an osmnx graph"
    )


def read_any_layer(path: str | os.PathLike[str]) -> gpd.GeoDataFrame:
    """Read the shapes of a file that holds one layer of any geometry. Its text is not needed."""
    return _read_shapes(Path(path), None, ANY_BYTES, _only_name, ())


def _read_file(path: Path, options: RailOptions, places: bool) -> Any:
    if not path.exists():
        raise InputError(f"{path}: no such rail file")
    try:
        head = b""
        if path.is_file():
            with open_packed(path) as file:
                head = file.read(HEAD_BYTES)
        if head.startswith(b"PK"):  # A zip may hold its first file unpacked.
            head = b""
        if path.suffix.lower() == ".pbf" or re.search(rb"<osm[\s>]", head):
            return read_osm_file(path, places=places)
        if b"<graphml" in head:
            from railyard_gis.rail.sources.osmnx_graph import read_graphml

            return read_graphml(path)
        if re.search(rb'"(elements|osm3s)"\s*:', head) and b'"features"' not in head:
            with open_packed(path) as file:
                return read_overpass([json.load(file)], str(path))
        beside = (*NODE_VALUES, *PLACE_KINDS, "railway") if places else NODE_VALUES
        try:
            return _read_shapes(path, options.layer, options.encoding, _track_name, beside)
        except UnclearEncodingError as doubt:
            if not (options.where or "").isascii():  # Only then do the km depend on it.
                raise
            logger.warning("%s. Until then its names may be garbled", doubt)
            return _read_shapes(path, options.layer, ANY_BYTES, _track_name, beside)
    except InputError:
        raise
    except (*PARSING_ERRORS, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data, GraphML or a line layer ({error}). If "
            "it was cut short, download it again"
        ) from error


def _read_shapes(
    path: Path, name: str | None, encoding: str | None, choose: Chooser, beside: Collection[str]
) -> gpd.GeoDataFrame:
    """Read a table with geometries as text, or the layer that is named or else chosen.

    An export of OpenStreetMap keeps crossings and yards in other layers than the track. Those of
    their features are added that are tagged with a value among `beside`.
    """
    if layers.parquet_parts(path):
        table = layers.read_parquet(path, limited=False)
        frame = table if isinstance(table, gpd.GeoDataFrame) else read_shapes(path)
        frame.attrs = table.attrs
        return frame
    if path.suffix.lower() in WORKBOOK_SUFFIXES or not (path.exists() and layers.is_layer(path)):
        return read_shapes(Sheet(path, name) if name else path, encoding)
    with layers.layers_in(path, name) as found:
        frame = layers.read_layers(found, name or choose(path, found), encoding, None)
        if not isinstance(frame, gpd.GeoDataFrame):
            raise InputError(f"{path}: has no geometry; give a layer that has some")
        shapes = "(Multi)?(Point|Polygon)" if "yard" in beside else "Point"
        for layer in found.values() if beside and {"railway", "other_tags"} & set(frame) else ():
            if re.match(shapes, layer.geometry_type):
                rows = layer.read(encoding or ANY_BYTES)
                values = tag(rows, "railway") + tag(rows, "landuse") + tag(rows, "other_tags")
                if (wanted := values.str.contains("|".join(beside))).any():
                    frame = layers.stacked([frame, rows[wanted]])
    return frame


def _only_name(path: Path, found: dict[str, layers.Layer]) -> str:
    drawn = [name for name, layer in found.items() if layer.geometry_type] or list(found)
    if len(drawn) != 1:
        raise InputError(f"{path}: has the layers {listed(drawn)}; save the one you mean as a file")
    return drawn[0]


def _track_name(path: Path, found: dict[str, layers.Layer]) -> str:
    """Take the only layer of lines, or the only one of railways."""
    lines = [name for name, layer in found.items() if re.search("Line|Curve", layer.geometry_type)]
    lines = lines or [name for name, layer in found.items() if layer.geometry_type == "Unknown"]
    railways = [name for name in lines if re.fullmatch(RAILWAY_LAYER, name.lower())]
    if set(lines) == GDAL_LINE_LAYERS:
        return "lines"
    for choice in (lines or list(found), railways):
        if len(choice) == 1:
            return choice[0]
    raise InputError(
        f"{path}: has the layers {', '.join(found)}; give {rail_option('layer')} the one with the "
        "track, or several with commas between them"
    )
