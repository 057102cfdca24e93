"""From geodata to a graph, km and route lines. Nothing here knows of costs."""

from railyard_gis.rail.network import RailNetwork
from railyard_gis.rail.schematic import network_from_links, network_from_points

__all__ = ["RailNetwork", "network_from_links", "network_from_points"]
