"""Recognizing the format of a rail file or object, and handing it to the right reader."""

from __future__ import annotations

import bz2
import gzip
import json
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import geopandas as gpd
import pyarrow.parquet as pq
import pyogrio

from railyard_gis.errors import InputError
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.lines import Lines, lines_from_layer
from railyard_gis.rail.sources.osm import OsmData, check_complete, read_osm_file, read_overpass

if TYPE_CHECKING:
    import networkx as nx

RailSource: TypeAlias = (
    "str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | nx.MultiDiGraph | OsmData"
)
OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
HEAD_BYTES = 4096


def as_lines(source: Any, name: str, options: RailOptions) -> Lines:
    """Convert what `open_source` returned to lines."""
    if isinstance(source, gpd.GeoDataFrame):
        lines = lines_from_layer(source, name, options)
    elif options.length_column is not None:
        raise InputError(f"{name}: the rail option length_column applies to line layers only")
    elif isinstance(source, OsmData):
        lines = source.lines()
    else:
        from railyard_gis.rail.sources.osmnx_graph import lines_from_graph

        lines = lines_from_graph(source, name, options.crs)
    return lines if options.credit is None else replace(lines, credit=options.credit)


def open_source(
    rail: RailSource, layer: str | None = None, *, places: bool = False
) -> tuple[gpd.GeoDataFrame | OsmData | nx.MultiDiGraph, str]:
    """Return a source as a layer, OpenStreetMap data or a graph, with its name for messages."""
    if isinstance(rail, str | os.PathLike):
        return _read_file(Path(rail), layer, places), str(rail)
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


def read_shapes(path: str | os.PathLike[str]) -> gpd.GeoDataFrame:
    """Read a file that holds one layer of any geometry."""
    if not Path(path).exists():
        raise InputError(f"{path}: no such file")
    layer = _read_file(Path(path), None, places=False)
    if not isinstance(layer, gpd.GeoDataFrame):
        raise InputError(f"{path}: is no GIS layer; give a GeoPackage, GeoJSON or shapefile")
    return layer


def _read_file(path: Path, layer: str | None, places: bool) -> Any:
    if not path.exists():
        raise InputError(f"{path}: no such rail file")
    try:
        head = b""
        if path.is_file():
            with _open(path) as file:
                head = file.read(HEAD_BYTES)
        if path.suffix.lower() == ".pbf" or re.search(rb"<osm[\s>]", head):
            if b"Overpass" in head or path.stat().st_size < HEAD_BYTES:
                _check_remarks(path)
            return read_osm_file(path, places=places)
        if b"<graphml" in head:
            import osmnx

            with _open(path) as file:
                return osmnx.load_graphml(graphml_str=file.read().decode())
        if head.startswith(b"PAR1"):
            return _read_parquet(path)
        if re.search(rb'"(elements|osm3s)"\s*:', head) and b'"features"' not in head:
            with _open(path) as file:
                return read_overpass([json.load(file)], str(path))
        return _read_layer(path, layer)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, SyntaxError) as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data, GraphML or a line layer ({error})"
        ) from error


def _check_remarks(path: Path) -> None:
    """Overpass ends an XML reply that it broke off with a remark, which osmium passes over."""
    tail = b""
    with _open(path) as file:
        while block := file.read(2**20):
            tail = (tail + block)[-HEAD_BYTES:]
    for remark in re.findall(rb"<remark>(.*?)</remark>", tail, re.DOTALL):
        check_complete({"remark": remark.decode(errors="replace").strip()}, str(path))


def _open(path: Path) -> IO[bytes]:
    return OPENERS.get(path.suffix.lower(), open)(path, "rb")


def _read_parquet(path: Path) -> gpd.GeoDataFrame:
    frame = gpd.read_parquet(path)
    frame.attrs = json.loads(pq.read_schema(path).metadata.get(b"PANDAS_ATTRS", b"{}"))
    return frame


def _read_layer(path: Path, layer: str | None) -> gpd.GeoDataFrame:
    source: Path | bytes = path.resolve()
    if path.suffix.lower() in OPENERS:
        with _open(path) as file:
            source = file.read()
    # GeoJSON has one layer, and listing it would parse the whole file a second time.
    if layer is not None or "json" not in path.name.lower():
        layers = dict(pyogrio.list_layers(source))
        lines = [name for name, kind in layers.items() if re.search("Line|Curve", kind or "")]
        lines = lines or [name for name, kind in layers.items() if kind == "Unknown"]
        if layer is None and len(lines) == 1:
            layer = lines[0]
        elif layer not in layers and (layer is not None or len(layers) > 1):
            raise InputError(
                f"{path}: has the layers {', '.join(layers)}; choose one with the rail option "
                "layer (--layer)"
            )
    with warnings.catch_warnings():
        # Lines that cannot be built come back empty, and are counted as such.
        warnings.filterwarnings("ignore", "Measured|.*Non closed ring")
        frame = gpd.read_file(source, layer=layer, engine="pyogrio", on_invalid="ignore")
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(f"{path}: has no geometry; rail must be a layer of lines")
    return frame
