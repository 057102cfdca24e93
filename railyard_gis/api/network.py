"""The public side of rail networks: route between yards, look at the routes, write them out."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from railyard_gis.io.sources import TableSource
from railyard_gis.rail import FreightFilter, NetworkRecord, NetworkReport
from railyard_gis.rail.geodesy import Ints
from railyard_gis.rail.routing import layout

if TYPE_CHECKING:
    import folium

    from railyard_gis.rail.sources.reading import RailSource


@dataclass(frozen=True, eq=False, repr=False)
class RailNetwork:
    """Rail km and route lines between yards, as `route_yards` returns them.

    Attributes
    ----------
    km
        Yard by yard, symmetric, and infinite where no track connects two yards.
    yards
        The position of each yard, in EPSG:4326.
    segments
        The track that routes use, merged between branch points, with its ``km`` and the node
        numbers ``u`` and ``v`` of its ends. Yards are the nodes 0, 1, 2, ...
    backdrop
        The whole network, simplified for display. Empty without a rail layer.
    credit
        The attribution that maps of this network must carry.
    report
        What was dropped, joined and attached. None without a rail layer.
    """

    km: pd.DataFrame
    yards: gpd.GeoSeries
    segments: gpd.GeoDataFrame
    credit: str = ""
    report: NetworkReport | None = None
    _closed_nodes: int = 0

    @classmethod
    def _of(cls, record: NetworkRecord) -> RailNetwork:
        network = cls(
            record.km,
            record.yards,
            record.segments,
            record.credit,
            record.report,
            record.closed_nodes,
        )
        vars(network)["_record"] = record
        return network

    @cached_property
    def _record(self) -> NetworkRecord:
        return NetworkRecord(
            self.km, self.yards, self.segments, self.credit, self.report, self._closed_nodes
        )

    def __repr__(self) -> str:
        return f"<NetworkRecord: {len(self.km)} yards, {self.segments['km'].sum():,.0f} km in use>"

    @property
    def backdrop(self) -> gpd.GeoSeries:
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

    def explore(self, *, m: folium.Map | None = None, tiles: str | None = None) -> folium.Map:
        """Map the components, the joins, each yard's attachment and roundabout routes.

        Parameters
        ----------
        m
            A map to draw on. By default a new one, which works offline.
        tiles
            Name or URL of background tiles.
        """
        from railyard_gis.maps.network_report import explore

        return explore(self._record, m=m, tiles=tiles)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network as one file, a zip archive of (Geo)Parquet tables."""
        self._record.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> RailNetwork:
        """Read a network that `save` wrote."""
        return cls._of(NetworkRecord.load(path))


def unwrap_network(value: Any) -> Any:
    """Return the record of a `RailNetwork`, and any other value as it is."""
    return value._record if isinstance(value, RailNetwork) else value


def route_yards(
    rail: RailSource | RailNetwork,
    yards: TableSource,
    *,
    freight: FreightFilter | None = None,
    where: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    length_column: str | None = None,
    length_unit: str | None = None,
    tolerance: float | None = None,
    yard_reach: float = 500.0,
    max_offset: float | None = None,
    credit: str | None = None,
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
        Which track counts. By default ``FreightFilter()``.
    where
        An SQL condition on the attributes that lines must meet, such as ``"status = 'open'"``.
    layer
        The layer to read from a file that has several.
    crs
        The coordinate reference system of a line layer that names none, or a wrong one.
    length_column
        The column with each line's true length. By default lengths are geodesic.
    length_unit
        ``"km"``, ``"m"``, ``"mi"`` or ``"ft"``. By default the one that fits the drawn lengths.
    tolerance
        Loose ends are joined to the lines within this many metres. By default it adapts to a
        line layer, and is 0 for OpenStreetMap data and graphs.
    yard_reach
        A yard meets its nearest line and those up to this many metres farther.
    max_offset
        A yard more than this many metres from all track is refused. By default 10 km, or 25 km
        on a layer so coarse that its tolerance is 100 m or more.
    credit
        The attribution for maps, in place of what the source states.

    Returns
    -------
    RailNetwork
        Its `km` count along the track, from the place nearest to each yard. Its `report` says
        what was dropped, joined and attached.

    Raises
    ------
    InputError
        If the source cannot be read, holds no usable track, or a yard is far from all of it.
    """
    record = layout.route_yards(
        unwrap_network(rail),
        yards,
        freight=freight,
        where=where,
        layer=layer,
        crs=crs,
        length_column=length_column,
        length_unit=length_unit,
        tolerance=tolerance,
        yard_reach=yard_reach,
        max_offset=max_offset,
        credit=credit,
    )
    return RailNetwork._of(record)
