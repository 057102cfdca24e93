"""The public side of rail networks: route between yards, look at the routes, write them out."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io.outputs import Output
from railyard_gis.io.points import Crs
from railyard_gis.io.sources import TableSource
from railyard_gis.rail import EditSource, FreightFilter, NetworkRecord, NetworkReport, OsmServer
from railyard_gis.rail.geodesy import WGS84, Ints
from railyard_gis.rail.options import ByLine, Places, RailOptions, check_rail_options
from railyard_gis.rail.routing import layout
from railyard_gis.rail.sources.download import box, download, geocode
from railyard_gis.rail.sources.reading import RailSource, read_any_layer
from railyard_gis.rail.sources.yards import located_yards, yard_labels, yard_table
from railyard_gis.result.folder import MAP

if TYPE_CHECKING:
    import folium

    from railyard_gis.maps.style import Background


@dataclass(frozen=True, eq=False, repr=False)
class RailNetwork:
    """Rail km and route lines between yards, as `route_yards` returns them.

    Attributes
    ----------
    km
        The symmetric matrix of rail km between yards; infinite where no track connects them.
    yards
        The position of each yard, in EPSG:4326.
    segments
        The track that routes use, merged between branch points, with its ``km``, the node
        numbers ``u`` and ``v`` of its ends, and the number or name of its ``line`` where the
        source has one. Yards are the nodes 0, 1, 2, ...
    credit
        The attribution that maps of this network must carry.
    report
        Lines left out, gaps joined and where yards attach; print it. None without a rail layer.
    closed_track, added_track
        The lines that `close_track` closed and that `add_track` added, with their ``km``;
        or None.
    """

    km: pd.DataFrame
    yards: gpd.GeoSeries
    segments: gpd.GeoDataFrame
    credit: str = ""
    report: NetworkReport | None = None
    _closed_nodes: int = 0
    closed_track: gpd.GeoDataFrame | None = None
    added_track: gpd.GeoDataFrame | None = None
    _sections: gpd.GeoDataFrame | None = None
    _service_routes: pd.DataFrame | None = None
    _priced_km: pd.DataFrame | None = None
    _names: pd.Series | None = field(default=None, kw_only=True)  # of the yards, for the map

    @classmethod
    def _of(cls, record: NetworkRecord, yards: pd.DataFrame | None = None) -> RailNetwork:
        return cls(*vars(record).values(), _names=None if yards is None else yards.get("name"))

    @property
    def _record(self) -> NetworkRecord:
        # The fields are the record's own, so that `dataclasses.replace` works on a network.
        return NetworkRecord(*(getattr(self, one.name) for one in fields(self) if not one.kw_only))

    def __repr__(self) -> str:
        return f"<RailNetwork: {len(self.km)} yards, {self.segments['km'].sum():,.0f} km in use>"

    @property
    def backdrop(self) -> gpd.GeoSeries:
        """The whole network, simplified for display. Empty without a rail layer."""
        return self._record.backdrop

    def distances(self) -> pd.DataFrame:
        """Return ``origin``, ``destination`` and ``km`` of each connected pair, both ways."""
        return self._record.distances()

    def paths(self, origins: Iterable[str], destinations: Iterable[str]) -> list[Ints]:
        """Return the segments between pairs of yards, in travel order.

        Parameters
        ----------
        origins, destinations
            Yard ids, equally many.

        Returns
        -------
        list of numpy.ndarray
            Per pair, row numbers of `segments`: ``s`` where the route follows the segment's
            direction and ``~s`` where it runs against it. Empty for an unconnected pair and
            from a yard to itself.
        """
        return self._record.paths(origins, destinations)

    def routes(self, origins: Iterable[str], destinations: Iterable[str]) -> gpd.GeoSeries:
        """Return the line along the track between pairs of yards.

        Parameters
        ----------
        origins, destinations
            Yard ids, equally many.

        Returns
        -------
        geopandas.GeoSeries
            Per pair, a LineString from origin to destination, or None if there is no route.
        """
        return self._record.routes(origins, destinations)

    def explore(
        self,
        *,
        m: folium.Map | None = None,
        tiles: str | None = None,
        background: Background = "countries",
    ) -> folium.Map:
        """Map the routes and what needs a look: gaps, unconnected track and roundabout routes.

        Parameters
        ----------
        m
            A map to draw on. By default a new one, which works offline.
        tiles
            Name or URL of background tiles.
        background
            What a new map without tiles shows under the track: ``"countries"``, ``"land"`` or
            ``"none"``.
        """
        from railyard_gis.maps.network_report import explore

        return explore(self._record, self._names, m=m, tiles=tiles, background=background)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network as one file, a zip archive of (Geo)Parquet tables."""
        self._record.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> RailNetwork:
        """Read a network that `save` wrote."""
        return cls._of(NetworkRecord.load(path))


def wrap_network(record: NetworkRecord | None, yards: pd.DataFrame) -> RailNetwork | None:
    """Return a copy of a network, whose tables the user may edit without harm to the record."""
    return None if record is None else RailNetwork._of(copy.deepcopy(record), yards)


def unwrap_network(value: Any) -> Any:
    """Return a `RailNetwork` as a record that later edits do not reach; anything else as it is."""
    return copy.deepcopy(value._record) if isinstance(value, RailNetwork) else value


def route_yards(
    rail: RailSource | RailNetwork,
    yards: TableSource,
    *,
    freight: FreightFilter | None = None,
    where: str | None = None,
    layer: str | None = None,
    crs: Crs = None,
    encoding: str | None = None,
    length_column: str | None = None,
    length_unit: str | None = None,
    tolerance: float | None = None,
    yard_reach: float = 500.0,
    max_offset: float | None = None,
    credit: str | None = None,
    join_gaps: Places = (),
    keep_gaps: Places = (),
    close_track: EditSource | None = None,
    add_track: EditSource | None = None,
    cost_factor: ByLine = None,
    max_trains: ByLine = None,
) -> RailNetwork:
    """Find the rail km and the route between every two yards.

    Parameters
    ----------
    rail
        A file (OpenStreetMap, Overpass JSON, GraphML or any line layer), a GeoDataFrame of
        lines or an osmnx graph; or a `RailNetwork` that holds these yards already.
    yards
        Points with a ``yard`` column or indexed by id, a table with ``lon`` and ``lat``, or a
        file of either.
    freight
        Which track freight trains may use. By default ``FreightFilter()``.
    where
        An SQL condition on the attributes that lines must meet, such as ``"status = 'open'"``.
    layer
        The layer to read from a file that has several, or several with commas between them.
    crs
        The coordinate reference system of a line layer that names none, or a wrong one.
    encoding
        The code page of track or yards whose file does not state it, such as ``"gbk"``.
    length_column
        The column with each line's true length. By default lengths are geodesic.
    length_unit
        ``"km"``, ``"m"``, ``"mi"`` or ``"ft"``. By default the one that fits the drawn lengths.
    tolerance
        Loose ends are joined to the lines within this many metres. By default it adapts to a
        line layer, and is 0 for OpenStreetMap data and graphs; and a wider gap, of up to 1 km,
        is joined where a line plainly goes on. With a tolerance given, such gaps are only listed.
    yard_reach
        A yard is connected to its nearest line and to lines up to this many metres farther.
    max_offset
        A yard more than this many metres from all track is refused. By default 10 km, or 25 km
        on a layer so coarse that its tolerance is 100 m or more.
    credit
        The attribution for maps, in place of what the source states.
    join_gaps, keep_gaps
        Longitude and latitude of gaps to join, and of gaps to leave open and no longer list, as
        the report gives them: ``network.report.gaps[["lon", "lat"]]``.
    close_track
        A file, GeoDataFrame or GeoSeries. Track inside its polygons is closed. So is track that
        its lines cross or that is nearest to its points, up to the next junction or yard.
    add_track
        A file, GeoDataFrame or GeoSeries of lines to add. Each end is joined to the nearest
        track within 2 km.
    cost_factor, max_trains
        The km that each km of a line counts as when routes are chosen, and the trains a day that
        it takes in each direction. Each is a column's name, or ``{condition: value}``.

    Returns
    -------
    RailNetwork
        Its `km` are measured along the track, from the point of it nearest to each yard. Its
        `report` says which lines were left out, which gaps joined, and where yards attach.

    Raises
    ------
    InputError
        If the source cannot be read, holds no usable track, or a yard is far from all of it; or
        if a feature of `close_track` or `add_track` meets no track.
    """
    options = RailOptions.among(locals())
    yards = yard_table(yards, encoding)
    edits = {"close_track": close_track, "add_track": add_track}
    record = layout.route_yards(unwrap_network(rail), yards, **edits, **vars(options))
    return RailNetwork._of(record, yards)


def write_network(
    rail: RailSource | shapely.Polygon | shapely.MultiPolygon,
    yards: TableSource,
    folder: str | os.PathLike[str],
    *,
    server: OsmServer | None = None,
    **rail_options: Any,
) -> RailNetwork:
    """Route the yards, write the folder that ``railyard network`` writes, and return the network.

    Parameters
    ----------
    rail
        A file, a GeoDataFrame of lines or an osmnx graph; or a polygon in longitude and
        latitude, to download that area from OpenStreetMap.
    yards
        As for `route_yards`.
    folder
        Gets ``distances.csv``, ``report.txt``, ``map.html``, ``network.gpkg`` and
        ``graph.graphml``. An earlier network in it is replaced only once these are complete.
    server
        Endpoints, timeout and cache for a download.
    **rail_options
        The options of `route_yards`, such as `freight` and `tolerance`.
    """
    # networkx, which the graph file needs, is slow to import.
    from railyard_gis.rail.routing.export import FILES

    output = Output("network", FILES, {MAP: lambda shown, path: shown.explore().save(path)})
    output.check(folder)
    options = RailOptions(**check_rail_options(rail_options))
    yards = yard_table(yards, options.encoding)
    ids, xy = located_yards(yards)
    if isinstance(rail, shapely.Geometry):
        rail = download(rail, server or OsmServer())
    laid_out = layout.lay_out(rail, ids, xy, options, labels=yard_labels(yards))
    record = laid_out.route()
    network = RailNetwork._of(record, yards)
    output.save(folder, (laid_out, record), network)
    return network


def find_area(
    *,
    place: str | None = None,
    bbox: tuple[float, float, float, float] | None = None,
    file: str | os.PathLike[str] | None = None,
    server: OsmServer | None = None,
) -> shapely.Geometry:
    """Return an area in longitude and latitude, for `write_network` or `find_yards` to download.

    Parameters
    ----------
    place, bbox, file
        One of: a name to look up, such as ``"Saxony, Germany"``; west, south, east and north in
        degrees; or a layer of polygons.
    server
        Where `place` is looked up.
    """
    if sum(given is not None for given in (place, bbox, file)) != 1:
        raise InputError("give one of place, bbox and file")
    if bbox is not None:
        return box(bbox)
    if file is None:
        return geocode(str(place), server or OsmServer())
    layer = read_any_layer(file)
    if layer.crs is None:
        raise InputError(f"{file}: give a layer of areas that names its CRS")
    return layer.to_crs(WGS84).make_valid().union_all()
