"""Recognizing the format of a rail file or object, and handing it to the right reader."""

from __future__ import annotations

import json
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import geopandas as gpd
import pandas as pd
import pyarrow.parquet as pq

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io.condition import names_in
from railyard_gis.io.faults import listed
from railyard_gis.io.layers import Layer, holds_text_table, layers_in, open_packed
from railyard_gis.io.points import read_shapes
from railyard_gis.io.workbooks import WORKBOOK_SUFFIXES
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.lines import NODE_VALUES, Lines, lines_from_layer
from railyard_gis.rail.sources.osm import OsmData, read_osm_file, read_overpass

if TYPE_CHECKING:
    import networkx as nx

RailSource: TypeAlias = (
    "str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | nx.MultiDiGraph | OsmData"
)
RAILWAY_LAYER = r"(gis_osm_)?railways(_free)?(_1)?"  # in the zips of Geofabrik and BBBike
GDAL_LINE_LAYERS = {"lines", "multilinestrings"}
HEAD_BYTES = 4096


def as_lines(source: Any, name: str, options: RailOptions) -> Lines:
    """Convert what `open_source` returned to lines."""
    if isinstance(source, gpd.GeoDataFrame):
        lines = lines_from_layer(source, name, options)
    elif options.length_column is not None:
        raise InputError(f"{name}: {rail_option('length_column')} applies to line layers only")
    elif isinstance(source, OsmData):
        lines = source.lines(names_in(options.where))
    else:
        from railyard_gis.rail.sources.osmnx_graph import lines_from_graph

        lines = lines_from_graph(source, name, options.crs)
    return lines if options.credit is None else replace(lines, credit=options.credit)


def open_source(
    rail: RailSource, layer: str | None = None, *, places: bool = False
) -> tuple[gpd.GeoDataFrame | OsmData | nx.MultiDiGraph, str]:
    """Return a source as a layer, OpenStreetMap data or a graph, with its name for messages."""
    if isinstance(rail, str | os.PathLike):
        return _read_file(Path(rail), layer, places=places), str(rail)
    if isinstance(rail, OsmData):
        return rail, rail.name
    if isinstance(rail, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=rail), "the rail layer"
    if isinstance(rail, gpd.GeoDataFrame):
        return rail, "the rail layer"
    if hasattr(rail, "is_multigraph"):
        return rail, "the rail graph"
    raise InputError(
        f"rail is a {type(rail).__name__}; give a file, a GeoDataFrame of lines or an osmnx graph"
    )


def read_any_layer(path: str | os.PathLike[str]) -> gpd.GeoDataFrame:
    """Read a file that holds one layer of any geometry."""
    layer = _read_file(Path(path), None, any_shape=True)
    if not isinstance(layer, gpd.GeoDataFrame):
        raise InputError(f"{path}: is no GIS layer; give a GeoPackage, GeoJSON or shapefile")
    return layer


def _read_file(
    path: Path, layer: str | None, *, places: bool = False, any_shape: bool = False
) -> Any:
    if not path.exists():
        raise InputError(f"{path}: no such {'file' if any_shape else 'rail file'}")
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
            import osmnx

            with open_packed(path) as file:
                return osmnx.load_graphml(graphml_str=file.read().decode())
        if head.startswith(b"PAR1"):
            return _read_parquet(path)
        if re.search(rb'"(elements|osm3s)"\s*:', head) and b'"features"' not in head:
            with open_packed(path) as file:
                return read_overpass([json.load(file)], str(path))
        return _read_layer(path, layer, any_shape=any_shape)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, SyntaxError) as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data, GraphML or a line layer ({error})"
        ) from error


def _read_parquet(path: Path) -> gpd.GeoDataFrame:
    metadata = pq.read_schema(path).metadata or {}
    frame = gpd.read_parquet(path) if b"geo" in metadata else read_shapes(path)
    frame.attrs = json.loads(metadata.get(b"PANDAS_ATTRS", b"{}"))
    return frame


def _read_layer(path: Path, name: str | None, *, any_shape: bool) -> gpd.GeoDataFrame:
    if holds_text_table(path) or path.suffix.lower() in WORKBOOK_SUFFIXES:
        return read_shapes(path)
    with layers_in(path, name) as layers:
        name = name or (_only_layer if any_shape else _rail_layer)(path, layers)
        frame = layers[name].read(None, guess=False)
        if not isinstance(frame, gpd.GeoDataFrame):
            raise InputError(f"{path}: has no geometry; give a layer that has some")
        # GDAL's export of OpenStreetMap data keeps crossings and buffer stops in another layer.
        if name == "lines" and "points" in layers and "other_tags" in frame:
            nodes = layers["points"].read(None, guess=False)
            if "other_tags" in nodes:
                marked = nodes["other_tags"].str.contains("|".join(NODE_VALUES), na=False)
                frame = pd.concat([frame, nodes.loc[marked, ["other_tags", "geometry"]]])
        return frame


def _only_layer(path: Path, layers: dict[str, Layer]) -> str:
    drawn = [name for name, layer in layers.items() if layer.geometry_type] or list(layers)
    if len(drawn) != 1:
        raise InputError(f"{path}: has the layers {listed(drawn)}; save the one you mean as a file")
    return drawn[0]


def _rail_layer(path: Path, layers: dict[str, Layer]) -> str:
    """Take the only layer of lines, or the only one of railways."""
    lines = [name for name, layer in layers.items() if re.search("Line|Curve", layer.geometry_type)]
    lines = lines or [name for name, layer in layers.items() if layer.geometry_type == "Unknown"]
    railways = [name for name in lines if re.fullmatch(RAILWAY_LAYER, name.lower())]
    if set(lines) == GDAL_LINE_LAYERS:
        return "lines"
    for choice in (lines or list(layers), railways):
        if len(choice) == 1:
            return choice[0]
    raise InputError(
        f"{path}: has the layers {', '.join(layers)}; choose one with {rail_option('layer')}"
    )
