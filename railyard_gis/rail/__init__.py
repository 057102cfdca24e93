"""From geodata to a graph, km and route lines. Nothing here knows of costs."""

from railyard_gis.rail.download import OsmServer
from railyard_gis.rail.freight import FreightFilter
from railyard_gis.rail.graph import (
    graph_from_bbox,
    graph_from_file,
    graph_from_gdf,
    graph_from_place,
    graph_from_polygon,
)
from railyard_gis.rail.network import RailNetwork
from railyard_gis.rail.options import check_rail_options
from railyard_gis.rail.routing import route_yards
from railyard_gis.rail.schematic import network_from_links, network_from_points
from railyard_gis.rail.yard_finder import find_yards

__all__ = [
    "FreightFilter",
    "OsmServer",
    "RailNetwork",
    "check_rail_options",
    "find_yards",
    "graph_from_bbox",
    "graph_from_file",
    "graph_from_gdf",
    "graph_from_place",
    "graph_from_polygon",
    "network_from_links",
    "network_from_points",
    "route_yards",
]
