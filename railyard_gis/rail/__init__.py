"""From rail geodata to km and route lines, in three stages: `sources`, `topology`, `routing`."""

from railyard_gis.rail.freight import FreightFilter as FreightFilter
from railyard_gis.rail.geodesy import metres_between as metres_between
from railyard_gis.rail.options import check_rail_options as check_rail_options
from railyard_gis.rail.routing.cache import cached_route as cached_route
from railyard_gis.rail.routing.layout import route_yards as route_yards
from railyard_gis.rail.routing.record import NetworkRecord as NetworkRecord
from railyard_gis.rail.routing.report import NetworkReport as NetworkReport
from railyard_gis.rail.routing.schematic import network_from_links as network_from_links
from railyard_gis.rail.routing.schematic import network_from_points as network_from_points
from railyard_gis.rail.sources.download import OsmServer as OsmServer
from railyard_gis.rail.sources.edits import Edit as Edit
from railyard_gis.rail.sources.edits import EditSource as EditSource
from railyard_gis.rail.sources.edits import read_edit as read_edit
