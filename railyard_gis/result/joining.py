"""Put a result's figures on the user's own yards and track."""

import json
import logging
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.grid import as_texts, tidy
from railyard_gis.io.headers import match_columns
from railyard_gis.io.schema import YARD, Table
from railyard_gis.rail.chains import least_per_group
from railyard_gis.rail.geodesy import Floats, Ints, metres_between, unit
from railyard_gis.rail.routing.sections import steps_of
from railyard_gis.rail.sources.lines import lon_lat, single_parts
from railyard_gis.result import tables
from railyard_gis.result.record import ResultRecord

logger = logging.getLogger(__name__)

#: The columns of a result's yards that only repeat the case.
AS_GIVEN = ("name", "status", "fallback")
#: Lines this close, about 5 cm, are the same track. Vertices are rounded to 1 cm when read.
SAME_DEGREES = 5e-7


def join_yards(result: ResultRecord, layer: pd.DataFrame, on: str | None) -> pd.DataFrame:
    """Do the work of `Result.join_yards`."""
    if not isinstance(layer, pd.DataFrame):
        raise InputError(f"join_yards takes a (Geo)DataFrame, not {type(layer).__name__}")
    carried = len(json.loads(result.data.attrs["other_yard_columns"]))
    figures = pd.DataFrame(result.yards.drop(columns="geometry"))
    figures = figures.iloc[:, : figures.shape[1] - carried].drop(columns=list(AS_GIVEN))
    ids = _ids_of(layer, set(figures.index), on)
    if len(unknown := ids.difference(figures.index)):
        logger.warning("The result has no yard %s, so its figures are blank", listed(unknown))
        # Whole numbers and flags keep their type beside a blank.
        figures = figures.assign(**figures.select_dtypes(["integer", "bool"]).convert_dtypes())
    return _with_columns(layer, figures.reindex(ids))


def _ids_of(layer: pd.DataFrame, known: set[str], on: str | None) -> pd.Index:
    """Return as text the column or level of the index that holds the ids."""
    levels = [layer.index.get_level_values(level) for level in range(layer.index.nlevels)]
    columns = [*levels, *(column for _, column in layer.items() if column.dtype != "geometry")]
    headers = [str(column.name or "") for column in columns]
    # Of equally fitting columns, the one comes first that a case would take for its ids.
    usual = match_columns(headers, Table("yards", (YARD,))).get("yard", [])
    if on is not None:
        usual = [at for at, header in enumerate(headers) if header == on]
    others = sorted(range(len(columns)), key=lambda at: not headers[at]) if on is None else []
    best, most = None, 0
    for at in (*usual, *others):
        ids = as_texts(tidy(columns[at].to_numpy(object)[:, None])[:, 0])
        found = len(known.intersection(ids))
        # Any other column may hold a few of the ids by chance.
        if found > most and (at in usual or found in (len(known), len(ids))):
            best, most = ids, found
    if best is None:
        raise InputError(
            f"neither the index nor a column{f' named {on!r}' if on else ''} holds the ids of the "
            f"result's yards ({listed(sorted(known), 4)}); name the one that does with on="
        )
    return pd.Index(best)


def join_track(result: ResultRecord, rail: Any) -> gpd.GeoDataFrame:
    """Do the work of `Result.join_track`.

    Features are found by where they lie, so the layer may since have been sorted or cut down.
    """
    layer, network, services = _as_layer(rail), result.network, tables.services(result.data)
    if network is None or network.sections is None or network.report is None:
        raise InputError("this result has no sections of a rail layer; solve a case that has rail")
    sections = network.sections
    signed, service = steps_of(network.section_paths(services["origin"], services["destination"]))
    on_source = sections["feature"].to_numpy()[np.maximum(signed, ~signed)] >= 0
    loads = services[["cars", "trains"]].iloc[service[on_source]].groupby(signed[on_source]).sum()
    backwards = loads.index.to_numpy() < 0
    used = sections.iloc[np.where(backwards, ~loads.index, loads.index)]
    lines = used.geometry.to_numpy()
    start, end, row = _straight_pieces(np.where(backwards, shapely.reverse(lines), lines))
    metres = metres_between(start, end)
    km = used["km"].to_numpy()[row] * metres / np.bincount(row, metres)[row]

    tail, head, feature = _straight_pieces(layer.geometry.to_numpy())
    tail, head = (lon_lat(points, layer.crs, "the rail layer") for points in (tail, head))
    tree = shapely.STRtree(shapely.linestrings(np.stack([tail, head], axis=1)))
    piece, beside = tree.query(shapely.points((start + end) / 2), "dwithin", SAME_DEGREES)
    cosine = (unit(end - start)[piece] * unit(head - tail)[beside]).sum(axis=1)
    piece, owner, cosine = (part[abs(cosine) > 0.9] for part in (piece, feature[beside], cosine))
    # Of lines that lie on each other, take a graph's edge that way, or else the routed feature.
    is_against = (cosine < 0) & ({"u", "v"} <= {*layer.index.names, *layer.columns})
    is_other = owner != used["feature"].to_numpy()[row[piece]]
    once = least_per_group(piece, is_against, is_other, owner)
    piece, owner = piece[once], owner[once]

    cars = loads["cars"].to_numpy()[row]
    if len(row) and not len(piece):
        raise InputError("no feature lies on the result's track; give the rail that the case had")
    if (missed := 1 - cars[piece] @ km[piece] / max(cars @ km, 1e-9)) > 0.001 and cars.any():
        logger.warning("%.1f%% of the car-km run on track that this layer lacks", 100 * missed)
    length = np.bincount(feature, metres_between(tail, head), len(layer)).clip(min=1e-9)
    figures = {}
    for name, unit_km in (("cars", "car_km"), ("trains", "train_km")):
        load = loads[name].to_numpy()[row[piece]]
        figures[name] = (np.bincount(owner, load * metres[piece], len(layer)) / length).round(6)
        figures[unit_km] = np.bincount(owner, load * km[piece], len(layer))
    joined = _with_columns(layer, pd.DataFrame(figures))
    if hasattr(rail, "is_multigraph"):  # Track that is no edge of it is listed only where used.
        return joined[(np.arange(len(layer)) < rail.size()) | (figures["trains"] > 0)]
    return joined


def _as_layer(rail: Any) -> gpd.GeoDataFrame:
    if hasattr(rail, "is_multigraph"):
        from railyard_gis.rail.sources.osmnx_graph import edges_of

        rail = edges_of(rail)
    if not isinstance(rail, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(f"join_track takes a GeoDataFrame or a graph, not {type(rail).__name__}")
    if rail.crs is None:
        raise InputError("the rail layer has no coordinate reference system; give it with set_crs")
    return rail if rail.ndim == 2 else gpd.GeoDataFrame(geometry=rail)


def _straight_pieces(shapes: np.ndarray) -> tuple[Floats, Floats, Ints]:
    """Return the start and end of each straight piece of some lines, and the row of its line."""
    parts, row = single_parts(shapes)
    is_line = shapely.get_dimensions(parts) == 1
    xy, part = shapely.get_coordinates(parts[is_line], return_index=True)
    at = np.flatnonzero((part[1:] == part[:-1]) & (abs(xy[1:] - xy[:-1]).sum(axis=1) > 0))
    return xy[at], xy[at + 1], row[is_line][part[at]]


def _with_columns(layer: Any, figures: pd.DataFrame) -> Any:
    """Add figures by position. A column of the user's is never replaced."""
    layer = layer.copy()
    for name, column in figures.items():
        while name in layer:
            name = f"{name}_result"
        layer[name] = column.array
    return layer
