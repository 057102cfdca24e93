"""From rail geodata to km and route lines, in three stages: `sources`, `topology`, `routing`."""

from railyard_gis.rail.freight import FreightFilter
from railyard_gis.rail.geodesy import metres_between
from railyard_gis.rail.options import check_rail_options
from railyard_gis.rail.routing.cache import cached_route
from railyard_gis.rail.routing.layout import route_yards
from railyard_gis.rail.routing.record import NetworkRecord
from railyard_gis.rail.routing.report import NetworkReport
from railyard_gis.rail.routing.schematic import network_from_links, network_from_points
from railyard_gis.rail.sources.download import OsmServer
from railyard_gis.rail.sources.edits import Edit, EditSource, read_edit
from railyard_gis.rail.sources.yard_finder import find_yards
from railyard_gis.rail.topology.graph import (
    graph_from_bbox,
    graph_from_file,
    graph_from_gdf,
    graph_from_place,
    graph_from_polygon,
)

__all__ = [
    "Edit",
    "EditSource",
    "FreightFilter",
    "NetworkRecord",
    "NetworkReport",
    "OsmServer",
    "cached_route",
    "check_rail_options",
    "find_yards",
    "graph_from_bbox",
    "graph_from_file",
    "graph_from_gdf",
    "graph_from_place",
    "graph_from_polygon",
    "metres_between",
    "network_from_links",
    "network_from_points",
    "read_edit",
    "route_yards",
]
