"""The `graph_from_*` functions, which return filtered, repaired track as an osmnx graph."""

from __future__ import annotations

import logging
import os
from typing import TYPE_CHECKING

from railyard_gis.io.points import Crs
from railyard_gis.rail.freight import FreightFilter
from railyard_gis.rail.options import Places, RailOptions
from railyard_gis.rail.sources.download import OsmServer, box, download, geocode
from railyard_gis.rail.sources.reading import RailSource
from railyard_gis.rail.topology.prepare import prepare
from railyard_gis.rail.track import WIDE_JOIN

if TYPE_CHECKING:
    import geopandas as gpd
    import networkx as nx
    import shapely

logger = logging.getLogger(__name__)


def graph_from_file(
    path: str | os.PathLike[str],
    *,
    freight: FreightFilter | None = None,
    where: str | None = None,
    layer: str | None = None,
    crs: Crs = None,
    encoding: str | None = None,
    length_column: str | None = None,
    length_unit: str | None = None,
    tolerance: float | None = None,
    join_gaps: Places = (),
    keep_gaps: Places = (),
) -> nx.MultiDiGraph:
    """Read the freight network of a file.

    Parameters
    ----------
    path
        OpenStreetMap data (``.osm.pbf``, ``.osm``, also ``.gz`` or ``.bz2``), Overpass JSON,
        GraphML, or any line layer.
    freight, where, layer, crs, encoding, length_column, length_unit, tolerance
        As for `route_yards`.
    join_gaps, keep_gaps
        As for `route_yards`.

    Returns
    -------
    networkx.MultiDiGraph
        In EPSG:4326, two-way, with all components. An edge is a stretch of one source line
        between junctions, with its attributes, ``geometry`` and ``length`` in metres; one that
        closes a gap has ``joined=True``.
    """
    return _graph(path, RailOptions.among(locals()))


def graph_from_gdf(
    lines: gpd.GeoDataFrame,
    *,
    freight: FreightFilter | None = None,
    where: str | None = None,
    length_column: str | None = None,
    length_unit: str | None = None,
    tolerance: float | None = None,
    join_gaps: Places = (),
    keep_gaps: Places = (),
) -> nx.MultiDiGraph:
    """Build the freight network of a line layer, closing its gaps.

    Parameters
    ----------
    lines
        (Multi)LineStrings in any coordinate reference system.
    freight, where, length_column, length_unit, tolerance, join_gaps, keep_gaps
        As for `route_yards`.

    Returns
    -------
    networkx.MultiDiGraph
        As from `graph_from_file`.
    """
    return _graph(lines, RailOptions.among(locals()))


def graph_from_polygon(
    polygon: shapely.Polygon | shapely.MultiPolygon,
    *,
    freight: FreightFilter | None = None,
    server: OsmServer | None = None,
) -> nx.MultiDiGraph:
    """Download the freight network of an area from OpenStreetMap.

    Parameters
    ----------
    polygon
        The area, in longitude and latitude. A way that leaves it is kept whole.
    freight
        Which track freight trains may use. By default ``FreightFilter()``.
    server
        Endpoints, timeout and cache. By default those of ``osmnx.settings``.

    Returns
    -------
    networkx.MultiDiGraph
        As from `graph_from_file`.

    Raises
    ------
    InputError
        If the server stays busy, its reply is incomplete, or the area has no railway.
    """
    return _graph(download(polygon, server or OsmServer()), RailOptions(freight=freight))


def graph_from_bbox(
    bbox: tuple[float, float, float, float],
    *,
    freight: FreightFilter | None = None,
    server: OsmServer | None = None,
) -> nx.MultiDiGraph:
    """Download the freight network of a box: west, south, east, north in degrees.

    The other arguments and the result are those of `graph_from_polygon`.
    """
    return graph_from_polygon(box(bbox), freight=freight, server=server)


def graph_from_place(
    place: str, *, freight: FreightFilter | None = None, server: OsmServer | None = None
) -> nx.MultiDiGraph:
    """Download the freight network of a named area, such as ``"Saxony, Germany"``.

    The other arguments and the result are those of `graph_from_polygon`.
    """
    return graph_from_polygon(geocode(place, server or OsmServer()), freight=freight, server=server)


def _graph(rail: RailSource, options: RailOptions) -> nx.MultiDiGraph:
    from railyard_gis.rail.sources.osmnx_graph import to_graph

    prepared = prepare(rail, options)
    lines, track = prepared.lines, prepared.track
    for warning in prepared.warnings:
        logger.warning("%s: %s", lines.name, warning)
    for reason, skipped in lines.skipped.items():
        if skipped.any():
            logger.warning("%s: skipped %d features: %s", lines.name, skipped.sum(), reason)
    logger.info(
        "%s: left out %d of %d lines and joined %d gaps within %g m (%s)",
        *(lines.name, (prepared.reasons != "").sum(), len(lines.tags)),
        *(track.is_join.sum(), prepared.tolerance, prepared.tolerance_reason),
    )
    if wide := (track.line == WIDE_JOIN).sum():
        logger.warning("%s: joined %d gaps beyond the tolerance", lines.name, wide)
    for note in prepared.notes:
        logger.info("%s: %s", lines.name, note)
    graph = to_graph(lines, track)
    graph.graph["tolerance"] = prepared.tolerance
    graph.graph["warnings"] = "\n".join(prepared.warnings)  # As text, they survive GraphML.
    return graph
