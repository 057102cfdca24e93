"""From a rail source and yards to km and route lines."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.rail.attach import Attachments, attach, located_yards
from railyard_gis.rail.freight import FreightFilter
from railyard_gis.rail.geodesy import Floats, metres_between
from railyard_gis.rail.network import RailNetwork, route_edges
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.prepare import Prepared, prepare
from railyard_gis.rail.report import some_of
from railyard_gis.rail.reserve import needed_by_yards
from railyard_gis.rail.schematic import yard_positions
from railyard_gis.rail.sources import read_lines
from railyard_gis.rail.survey import build_report
from railyard_gis.rail.track import Track

if TYPE_CHECKING:
    from railyard_gis.rail.sources import RailSource

logger = logging.getLogger(__name__)


def route_yards(
    rail: RailSource | RailNetwork,
    yards: pd.DataFrame | str | os.PathLike[str],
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
    options = RailOptions(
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
    ids, xy = located_yards(yards)
    if isinstance(rail, RailNetwork):
        return _select(rail, ids, xy)
    network = lay_out(rail, ids, xy, options).route()
    log_warnings(network)
    return network


@dataclass(frozen=True)
class Layout:
    """Filtered, repaired track with the yards attached."""

    prepared: Prepared
    track: Track
    graph_track: Track  # with the track that stays excluded as its reserve
    ids: pd.Index
    xy: Floats
    places: Attachments
    warnings: list[str]

    def route(self) -> RailNetwork:
        u, v, metres = self.places.edges(self.track, self.track.metres)
        xy = np.vstack([self.xy, self.track.xy])
        network = route_edges(self.ids, xy, u, v, metres / 1000, through_yards=False)
        report = build_report(
            self.prepared, self.track, self.places, network.km, self.xy, self.warnings
        )
        return replace(network, credit=self.prepared.lines.credit, report=report)


def lay_out(rail: RailSource, ids: pd.Index, xy: Floats, options: RailOptions) -> Layout:
    """Read, filter and repair the track, and attach the yards."""
    prepared = prepare(read_lines(rail, options), options)
    track, places, warnings = attach(prepared, ids, xy, options)
    max_detour = (options.freight or FreightFilter()).max_detour
    needed, notes = needed_by_yards(track, places, ids, max_detour)
    whole, track = replace(track, reserve=~needed), track.only(needed)
    places = places[track.degree[places.node] > 0]
    return Layout(prepared, track, whole, ids, xy, places, warnings + notes)


def log_warnings(network: RailNetwork) -> None:
    for warning in network.report.warnings if network.report else []:
        logger.warning("Rail network: %s", warning)


def _select(network: RailNetwork, ids: pd.Index, xy: Floats) -> RailNetwork:
    """Return the network for some of its yards, in the order given."""
    rows = network.km.index.get_indexer(ids)
    known = yard_positions(network.yards.to_frame())[rows]
    if (new := (rows < 0) | ~(metres_between(known, xy) < 1)).any():
        raise InputError(
            f"the network was routed without {some_of(ids[new])}, or with other coordinates. It "
            "holds only the track of its own routes: give the rail file or graph instead"
        )
    if np.array_equal(rows, np.arange(len(network.km))):
        return network
    segments, count = network.segments.copy(), len(network.km)
    # The yards left out become spare terminals, so that routes still do not cut through them.
    number = np.arange(max(count, segments[["u", "v"]].to_numpy().max(initial=0) + 1))
    number[np.append(rows, np.setdiff1d(np.arange(count), rows))] = np.arange(count)
    segments["u"], segments["v"] = number[segments["u"]], number[segments["v"]]
    km, report = network.km.iloc[rows, rows], network.report
    if report is not None:
        pairs = report.roundabout
        report = replace(
            report,
            attachments=report.attachments[report.attachments["yard"].isin(ids)],
            roundabout=pairs[pairs["origin"].isin(ids) & pairs["destination"].isin(ids)],
        )
    return replace(network, km=km, yards=network.yards.iloc[rows], segments=segments, report=report)
