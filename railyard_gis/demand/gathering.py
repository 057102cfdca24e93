"""Gathering flows between stations or zones onto the yards nearest by rail."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.demand.tonnes import check_range, summed
from railyard_gis.io import tables
from railyard_gis.io.faults import Faults, listed, quoted
from railyard_gis.io.ids import column_with, id_columns
from railyard_gis.io.points import Crs, points_at, read_located
from railyard_gis.io.schema import CARS, DESTINATION, ORIGIN, Column, Table
from railyard_gis.io.selection import Selection
from railyard_gis.io.sources import TableSource
from railyard_gis.rail.geodesy import WGS84
from railyard_gis.rail.options import RailOptions, check_rail_options
from railyard_gis.rail.routing.catchment import nearest_yards
from railyard_gis.rail.sources.reading import RailSource
from railyard_gis.rail.sources.yards import located_yards, yard_positions

logger = logging.getLogger(__name__)

FLOWS = Table("flows", (ORIGIN, DESTINATION, CARS), matrix=True)
STATION = Column(
    "station",
    synonyms=("zone", "station_id", "zone_id", "id", "code", "KUERZEL", "yard", "name"),
    allow_blank=True,
    hint="the id that the flows use",
)


@dataclass(frozen=True, eq=False, repr=False)
class GatheredDemand:
    """Flows gathered onto yards. Every car is in `demand`, `within` or `left_out`.

    Attributes
    ----------
    demand
        ``origin``, ``destination`` and ``cars`` a day between different yards.
    within
        Per yard, the cars whose two ends both belong to it.
    left_out
        The flows with an end that has no yard; empty unless ``skip_unplaced`` was set.
    stations
        Per station in the flows: its ``yard``, the ``km`` to it by rail, ``offset_km`` from the
        track, and its position.
    """

    demand: pd.DataFrame
    within: pd.Series
    left_out: pd.DataFrame
    stations: gpd.GeoDataFrame

    def summary(self) -> str:
        """Return the balance of cars as text."""
        between, within, left_out = self.demand["cars"], self.within, self.left_out["cars"]
        placed = self.stations[self.stations["yard"] != ""]
        top = within[within > 0].sort_values(ascending=False)
        where = listed((f"{yard} {cars:,.2f}" for yard, cars in top.items()), 5)
        rows = [
            ("Cars a day", between.sum() + within.sum() + left_out.sum(), ""),
            ("Between yards", between.sum(), f"in {len(between):,} pairs"),
            ("Within a yard", within.sum(), where),
            ("Left out", left_out.sum(), f"in {len(left_out):,} flows" if len(left_out) else ""),
        ]
        lines = [f"{label:<14}{cars:>12,.2f}  {note}".rstrip() for label, cars, note in rows]
        if len(placed):
            lines.append(
                f"{len(placed):,} stations; the farthest from its yard is "
                f"{placed['km'].idxmax()}, {placed['km'].max():,.1f} km by rail"
            )
        return "\n".join(lines)

    __repr__ = summary


def gather_demand(
    flows: TableSource,
    stations: TableSource,
    yards: TableSource,
    *,
    rail: RailSource,
    station_column: str | None = None,
    stations_crs: Crs = None,
    max_station_offset: float = 50_000.0,
    skip_unplaced: bool = False,
    year: int | None = None,
    flows_where: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **rail_options: Any,
) -> GatheredDemand:
    """Move each end of each flow to the yard that is nearest by rail.

    Parameters
    ----------
    flows
        A table or file with ``origin``, ``destination`` and ``cars`` a day, or a matrix. An id
        is a station's or, failing that, a yard's.
    stations
        Stations as points or a table with coordinates, or zones as areas; with their ids in a
        column such as ``station`` or ``zone``. A station listed at several places takes the
        one nearest to a yard.
    yards
        As for `route_yards`. List only the yards at which cars may start or end.
    rail
        A file, a GeoDataFrame of lines or an osmnx graph.
    station_column
        The column of `stations` with the ids, by default the one that has most of those in
        `flows`.
    stations_crs
        The reference system of `stations`, if they state none and are not in degrees.
    max_station_offset
        The greatest distance in metres from a station, or a point inside a zone, to the track.
    skip_unplaced
        Set aside flows with an end that is unknown or reaches no yard, rather than refuse them.
    year
        The year to read from a table that has several; by default the latest.
    flows_where
        An SQL condition that the rows of `flows` must meet. The option `where` is for the track.
    encoding, decimal
        As for `read_table`.
    **rail_options
        The options of `route_yards`, such as `freight` and `tolerance`.

    Returns
    -------
    GatheredDemand
        Its `demand` is ready for `Case`.
    """
    check_range("max_station_offset", max_station_offset, 0, 1e6)
    options = RailOptions(**check_rail_options(rail_options), encoding=encoding)
    yard_ids, yard_xy = located_yards(yards, encoding)
    column = STATION
    if station_column is not None:
        column = replace(STATION, name=station_column, synonyms=(), required=True)
    schema = Table("stations", (column,))
    points = read_located(stations, schema, crs=stations_crs, encoding=encoding, decimal=decimal)
    columns = {station_column: points[station_column]} if station_column else id_columns(points)
    possible = set(yard_ids).union(*columns.values()) - {""}
    selection = Selection(year, flows_where, "flows_where")
    table = tables.read(
        flows, FLOWS, encoding=encoding, decimal=decimal, ids=possible, selection=selection
    )
    table = table[table["cars"] > 0]
    named = pd.Index(pd.concat([table["origin"], table["destination"]]).unique(), name="station")
    points = points.set_axis(pd.Index(column_with(named, columns, points)))
    known = [*points.index.unique(), *yard_ids]
    faults = Faults()
    if not skip_unplaced:
        for end in ("origin", "destination"):
            faults.add_unknown(table, end, known, "station")
        faults.raise_any()

    points = points[points.index.isin(named)]
    found = nearest_yards(
        rail, yard_ids, yard_xy, yard_positions(points), options, max_station_offset
    )
    found = found.set_axis(points.index).assign(geometry=points.geometry.to_numpy())
    own = ~yard_ids.isin(points.index)
    at_yards = pd.DataFrame({"yard": yard_ids, "km": 0.0, "geometry": points_at(yard_xy)}, yard_ids)
    found = pd.concat([found, at_yards[own]]).sort_values("km", kind="stable")
    found = found[~found.index.duplicated()].reindex(named).fillna({"yard": ""})
    unplaced = found["problem"][found["yard"] == ""].fillna("is not among the stations")
    if not skip_unplaced:
        faults.extend(
            f"{points.attrs['source']}: station {quoted(station)} {problem}. Correct that, or set "
            "its flows aside with skip_unplaced (--skip-unplaced)"
            for station, problem in unplaced.items()
        )
        faults.raise_any()
    return _gathered(table, found, yard_ids)


def _gathered(flows: pd.DataFrame, found: pd.DataFrame, yards: pd.Index) -> GatheredDemand:
    start, end = (flows[side].map(found["yard"]) for side in ("origin", "destination"))
    placed = (start != "") & (end != "")
    moved = pd.DataFrame({"origin": start, "destination": end, "cars": flows["cars"]})
    within = moved[placed & (start == end)].groupby("origin")["cars"].sum()
    left_out = flows.loc[~placed, ["origin", "destination", "cars"]].reset_index(drop=True)
    if len(left_out):
        logger.warning(
            "%.2f cars a day are left out, as no yard was found for %s",
            *(left_out["cars"].sum(), listed(found.index[found["yard"] == ""])),
        )
    shapes = np.where(found["geometry"].notna(), found["geometry"], None)
    return GatheredDemand(
        summed(moved[placed & (start != end)], flows),
        within.reindex(yards.rename("yard"), fill_value=0.0),
        left_out,
        gpd.GeoDataFrame(found[["yard", "km", "offset_km"]], geometry=shapes, crs=WGS84),
    )
