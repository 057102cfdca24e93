"""From geodata to a graph, km and route lines. Nothing here knows of costs."""

from railyard_gis.rail.freight import FreightFilter
from railyard_gis.rail.network import RailNetwork
from railyard_gis.rail.options import check_rail_options
from railyard_gis.rail.routing import route_yards
from railyard_gis.rail.schematic import network_from_links, network_from_points

__all__ = [
    "FreightFilter",
    "RailNetwork",
    "check_rail_options",
    "network_from_links",
    "network_from_points",
    "route_yards",
]
