"""Running the stages in order: read and repair the track, attach the yards, find the routes."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io.faults import listed
from railyard_gis.io.sources import TableSource
from railyard_gis.rail.freight import FreightFilter
from railyard_gis.rail.geodesy import Floats, Ints, Mask, metres_between
from railyard_gis.rail.options import LINE_VALUES, RailOptions
from railyard_gis.rail.routing.excluded_track import needed_by_yards
from railyard_gis.rail.routing.findings import about_blanks
from railyard_gis.rail.routing.record import NetworkRecord, route_edges
from railyard_gis.rail.routing.report import build_report
from railyard_gis.rail.sources.edits import Edit, EditSource, read_edit
from railyard_gis.rail.sources.line_values import line_values
from railyard_gis.rail.sources.lines import Lines
from railyard_gis.rail.sources.reading import RailSource
from railyard_gis.rail.sources.yards import located_yards, yard_labels, yard_positions, yard_table
from railyard_gis.rail.topology import editing
from railyard_gis.rail.topology.attach import COARSE_MAX_OFFSET, Attachments, attach
from railyard_gis.rail.topology.prepare import RepairedTrack, prepare
from railyard_gis.rail.track import Track

logger = logging.getLogger(__name__)

YARD_LINK = -4  # stands for the source line of the link from a yard to the track


def route_yards(
    rail: RailSource | NetworkRecord,
    yards: TableSource,
    *,
    close_track: EditSource | None = None,
    add_track: EditSource | None = None,
    **keywords: Any,
) -> NetworkRecord:
    """Do the work of the public `route_yards`, which describes the arguments, on records."""
    options = RailOptions(**keywords)
    yards = yard_table(yards, options.encoding)
    ids, xy = located_yards(yards)
    closure, addition = read_edit(close_track, "close_track"), read_edit(add_track, "add_track")
    if isinstance(rail, NetworkRecord):
        if closure is not None or addition is not None:
            raise InputError(
                "track cannot be closed or added on a network that is routed already, since its "
                "yards are attached and its gaps repaired: give the rail file or graph instead"
            )
        if given := [name for name in LINE_VALUES if getattr(options, name) is not None]:
            raise InputError(
                f"{rail_option(given[0])} needs the columns of the lines, which a network that is "
                "routed already does not hold: give the rail file or graph instead"
            )
        return _select(rail, ids, xy)
    network = lay_out(rail, ids, xy, options, closure, addition, yard_labels(yards)).route()
    log_warnings(network)
    return network


@dataclass(frozen=True)
class Layout:
    """Filtered, repaired track with the yards attached."""

    prepared: RepairedTrack
    track: Track
    graph_track: Track  # also holds the track that stays excluded, for the graph file
    ids: pd.Index
    labels: pd.Index  # how warnings call the yards
    xy: Floats
    places: Attachments
    warnings: list[str]
    closed_track: gpd.GeoDataFrame | None
    added_track: gpd.GeoDataFrame | None
    junctions: Ints  # of the track before any was closed, so that its sections keep their ids
    values: pd.DataFrame  # by source line, its cost factor and its limit if the options give any

    def network(self) -> tuple[NetworkRecord, Mask]:
        """Return the km and routes, and which pieces of track they use."""
        u, v, metres = self.places.edges(self.track, self.track.metres)
        xy = np.vstack([self.xy, self.track.xy])
        feature = np.append(self.track.line, np.full(len(self.places), YARD_LINK))
        edges = self.values.assign(line=self.prepared.lines.names).reindex(feature)
        edges = edges.fillna({"line": "", "cost_factor": 1})
        edges = edges.assign(u=u, v=v, km=metres / 1000, feature=feature)
        junctions = self.junctions + len(self.ids)
        return route_edges(self.ids, xy, edges, through_yards=False, junctions=junctions)

    def route(self) -> NetworkRecord:
        """Return the network with its report."""
        network, used = self.network()
        return replace(
            network,
            credit=self.prepared.lines.credit,
            report=build_report(self, network.km, used[: len(self.track.u)]),
            closed_track=self.closed_track,
            added_track=self.added_track,
        )


def lay_out(
    rail: RailSource | Lines,
    ids: pd.Index,
    xy: Floats,
    options: RailOptions,
    closure: Edit | None = None,
    addition: Edit | None = None,
    labels: pd.Index | None = None,
) -> Layout:
    """Read, filter, repair and edit the track, and attach the yards."""
    prepared, labels = prepare(rail, options), ids if labels is None else labels
    values, warnings = line_values(prepared.lines, options)
    closed = added = None
    if addition is not None:
        prepared, notes = editing.add_track(prepared, addition, closure, xy)
        warnings += notes
        added = editing.added_lines(prepared.track)
    track, places, notes = attach(prepared, labels, xy, options)
    warnings += notes
    junctions = np.flatnonzero(track.degree > 2)
    if closure is not None:
        track, closed, notes = editing.close_track(track, closure, places.node)
        warnings += notes
    max_detour = (options.freight or FreightFilter()).max_detour
    needed, notes = needed_by_yards(track, places, labels, max_detour)
    whole, track = replace(track, excluded=~needed), track.only(needed)
    places = places.on(track)
    warnings += notes
    layout = Layout(
        prepared, track, whole, ids, labels, xy, places, warnings, closed, added, junctions, values
    )
    if prepared.with_blanks:
        # With the blanks, an accepted gap may be none, and the layer may not count as coarse.
        limit = options.max_offset or COARSE_MAX_OFFSET
        lenient = replace(options, where=prepared.with_blanks, join_gaps=(), max_offset=limit)
        shorter = lay_out(prepared.lines, ids, xy, lenient, closure, addition).network()[0].km
        km, shorter = (
            pd.DataFrame(table.to_numpy(), labels, labels)
            for table in (layout.network()[0].km, shorter)
        )
        layout.warnings.extend(about_blanks(km, shorter, prepared.with_blanks))
    return layout


def log_warnings(network: NetworkRecord) -> None:
    for warning in network.report.warnings if network.report else []:
        logger.warning("Rail network: %s", warning)


def _select(network: NetworkRecord, ids: pd.Index, xy: Floats) -> NetworkRecord:
    """Return the network for some of its yards, in the order given."""
    rows = network.km.index.get_indexer(ids)
    known = yard_positions(network.yards.to_frame())[rows]
    if (new := (rows < 0) | ~(metres_between(known, xy) < 1)).any():
        raise InputError(
            f"the network was routed without {listed(ids[new])}, or with other coordinates, and "
            "no yard can be attached to it now: give the rail file or graph instead"
        )
    if network.service_routes is not None:
        network = replace(network, service_routes=None)
    if np.array_equal(rows, np.arange(len(network.km))):
        return network
    # The yards left out become spare terminals, so that routes still do not cut through them.
    number = np.argsort(np.append(rows, np.setdiff1d(np.arange(len(network.km)), rows)))
    lines = {name: _renumbered(getattr(network, name), number) for name in ("segments", "sections")}
    if network.priced_km is not None:
        lines["priced_km"] = network.priced_km.iloc[rows, rows]
    km, report = network.km.iloc[rows, rows], network.report
    if report is not None:

        def among_them(pairs: Any) -> Any:
            return pairs[pairs["origin"].isin(ids) & pairs["destination"].isin(ids)]

        report = replace(
            report,
            attachments=report.attachments[report.attachments["yard"].isin(ids)],
            roundabout=among_them(report.roundabout),
            gaps=among_them(report.gaps),
            kept_gaps=among_them(report.kept_gaps),
        )
    return replace(network, km=km, yards=network.yards.iloc[rows], report=report, **lines)


def _renumbered(lines: gpd.GeoDataFrame | None, number: Ints) -> Any:
    """Give the first nodes of these lines new numbers."""
    if lines is None:
        return None
    ends = lines[["u", "v"]].to_numpy()
    u, v = np.where(ends < len(number), number.take(ends, mode="clip"), ends).T
    return lines.assign(u=u, v=v)
