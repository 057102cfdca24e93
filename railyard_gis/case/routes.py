"""Where a case's km and lines come from: rail geometry, links or a table of distances."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.case.bottlenecks import Bottlenecks, along_links, on_rail
from railyard_gis.io.layer_files import files_of
from railyard_gis.rail import (
    Edit,
    NetworkRecord,
    cached_route,
    check_rail_options,
    network_from_links,
    network_from_points,
    route_yards,
)
from railyard_gis.rail.routing.layout import log_warnings

CACHE_FOLDER = ".railyard-cache"
#: Of a file that `NetworkRecord.save` wrote.
ROUTED_SUFFIX = ".railyard"


@dataclass(eq=False)
class Routes:
    """The network of a case, routed on first use. Cases with the same yards share one.

    Attributes
    ----------
    points
        The yards, indexed by id, with their geometry alone.
    rail
        A path, a line layer, a graph or a routed network.
    cache
        Where a network routed from a file is kept for the next run.
    close_track, add_track
        What-if changes to the track of `rail`.
    bottlenecks
        Those drawn on `rail`, as `read_bottlenecks` returns them.
    """

    points: gpd.GeoDataFrame
    rail: Any = None
    rail_options: Mapping[str, Any] = field(default_factory=dict)
    links: pd.DataFrame | None = None
    distances: pd.DataFrame | None = None
    cache: Path | None = None
    close_track: Edit | None = None
    add_track: Edit | None = None
    bottlenecks: gpd.GeoDataFrame | None = None

    def __post_init__(self) -> None:
        self._first_stamp = self._stamp()

    @cached_property
    def km(self) -> NDArray[np.float64]:
        """Km of the cheapest route between each two yards: inf where they are unconnected."""
        ids = self.points.index
        if self.distances is not None:
            km = np.full((len(ids), len(ids)), np.inf)
            origin = ids.get_indexer(self.distances["origin"])
            destination = ids.get_indexer(self.distances["destination"])
            given = self.distances["km"].fillna(np.inf).to_numpy()
            km[destination, origin] = given
            km[origin, destination] = given
        elif self.links is not None:
            km = self._along_links.km.to_numpy().round(6)
        else:
            km = self._on_rail.km.loc[ids, ids].to_numpy().round(3)
        np.fill_diagonal(km, 0)
        return km

    @cached_property
    def priced_km(self) -> NDArray[np.float64]:
        """The same in priced km. Without cost factors this is the very array `km`."""
        if self.distances is not None:
            return self.km
        network, decimals = (self._on_rail, 3) if self.links is None else (self._along_links, 6)
        return (
            self.km if network.priced_km is None else network.priced_km.to_numpy().round(decimals)
        )

    @cached_property
    def limits(self) -> Bottlenecks | None:
        """The lines with their bottlenecks, or None if no line has a limit."""
        if self.follows_rail:
            return on_rail(self._on_rail, self.bottlenecks)
        if self.links is None or not np.isfinite(self.links["max_trains"]).any():
            return None
        return along_links(self.links, self._along_links)

    @cached_property
    def network(self) -> NetworkRecord | None:
        """The lines to draw with, or None if no yard has coordinates."""
        if self.points.geometry.isna().all():
            return None
        # A diversion along links cannot be drawn on other track.
        if self.rail is not None and (self.links is None or self.limits is None):
            return self._on_rail
        return network_from_points(self.points) if self.links is None else self._along_links

    def for_yards(self, points: gpd.GeoDataFrame) -> "Routes":
        """Return the routes of these yards on the same network."""
        is_same = self.points.index.equals(points.index) and np.array_equal(
            self.points.geometry.to_wkb(), points.geometry.to_wkb()
        )
        return self if is_same else replace(self, points=points)

    def with_bottlenecks(self, drawn: gpd.GeoDataFrame | None) -> "Routes":
        """Return these routes with other drawn bottlenecks, without routing again."""
        routes = replace(self)
        routes.__dict__ = self.__dict__ | {"bottlenecks": drawn}
        routes.__dict__.pop("limits", None)
        return routes

    @property
    def follows_rail(self) -> bool:
        """Whether the km come from `rail`, and not from a table."""
        return self.links is None and self.distances is None

    def unchanged_file(self) -> Path | None:
        """Return the rail file, if it is still as it was read and no what-if has changed track."""
        if any(self._edits.values()):
            return None
        return self.rail if self._first_stamp and self._first_stamp == self._stamp() else None

    def _stamp(self) -> list[tuple[int, int]]:
        files = files_of(self.rail) if isinstance(self.rail, Path) else []
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]

    def __getstate__(self) -> dict[str, Any]:
        """Travel with the routed network, which is small and needs no disk, not its source."""
        if self.rail is None:
            return self.__dict__
        routed: dict[str, Any] = {"rail": self.network, "rail_options": {}, "cache": None}
        return self.__dict__ | routed | dict.fromkeys(self._edits)

    @property
    def _edits(self) -> dict[str, Edit | None]:
        return {"close_track": self.close_track, "add_track": self.add_track}

    @cached_property
    def _along_links(self) -> NetworkRecord:
        return network_from_links(self.links, self.points)

    @cached_property
    def _on_rail(self) -> NetworkRecord:
        rail = self.rail
        if isinstance(rail, Path) and rail.suffix == ROUTED_SUFFIX:
            rail = NetworkRecord.load(rail)
            log_warnings(rail)
        if isinstance(rail, Path):
            return cached_route(rail, self.points, self.rail_options, self.cache, **self._edits)
        return route_yards(
            rail, self.points, **check_rail_options(self.rail_options), **self._edits
        )
