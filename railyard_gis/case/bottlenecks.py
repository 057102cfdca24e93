"""The bottlenecks of a case, from its links, its rail layer or drawn shapes, on a `LineNetwork`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from railyard_gis.case.schemas import BOTTLENECKS
from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, place
from railyard_gis.io.points import read_drawn
from railyard_gis.model.problem import Floats, Ints, LineNetwork
from railyard_gis.rail import NetworkRecord
from railyard_gis.rail.chains import components
from railyard_gis.rail.geodesy import WGS84, east_north
from railyard_gis.rail.routing.crossings import find_crossings
from railyard_gis.rail.routing.sections import ID_BITS, priced_km
from railyard_gis.rail.sources.edits import LONGEST_SIDE
from railyard_gis.rail.sources.lines import lon_lat

ENDS = ["from", "to"]
COMPASS = np.array(["eastbound", "northbound", "westbound", "southbound"], object)


@dataclass(frozen=True, eq=False)
class Bottlenecks:
    """A case's track as the model takes it, and what ties that to the user's data.

    Attributes
    ----------
    table
        A row for each bottleneck of `lines`: ``name``, ``direction``, ``lon`` and ``lat``, and
        along links ``from`` and ``to``.
    section, km
        By arc: its row of the network's sections, as ``~row`` if it runs backwards, and true km.
    links
        By arc its ``from`` and ``to``, if the km come from links.
    """

    lines: LineNetwork
    table: pd.DataFrame
    section: Ints
    km: Floats
    links: pd.DataFrame | None = None


def read_bottlenecks(source: Any, faults: Faults, **reading: Any) -> gpd.GeoDataFrame:
    """Read a layer of lines and points, indexed by how messages name each."""
    table, shapes, crs = read_drawn(source, BOTTLENECKS, faults, **reading)
    is_drawn = np.isin(shapely.get_dimensions(shapes), (0, 1)) & ~shapely.is_empty(shapes)
    is_drawn &= (shapely.get_dimensions(shapes) == 0) | (shapely.length(shapes) > 0)
    faults.add_rows(table, ~is_drawn, None, "is no line or point; draw one across the track")
    if crs is not None and crs.is_projected:
        shapes = shapely.segmentize(shapes, LONGEST_SIDE)
    shapes = shapely.transform(shapes, lambda xy: lon_lat(xy, crs or WGS84, table.attrs["source"]))
    labels = [f"{place(table, at, None)} ({name})" for at, name in enumerate(table["name"])]
    table.attrs = {}
    return gpd.GeoDataFrame(table.set_axis(labels), geometry=list(shapes), crs=WGS84)


def link_ids(links: pd.DataFrame) -> Ints:
    """Return the id of the arc from ``from`` to ``to`` of each row."""
    ids = pd.util.hash_pandas_object(links[ENDS].astype(object), index=False).to_numpy()
    return (ids >> (64 - ID_BITS)).astype(np.int64)


def section_ids(section: Any, backwards: Any) -> Ints:
    """Return the id of the arc along each section."""
    return 2 * np.asarray(section, np.int64) + np.asarray(backwards, np.int64)


def along_links(links: pd.DataFrame, network: NetworkRecord) -> Bottlenecks:
    """Make a bottleneck of each direction of a link that has a limit."""
    assert network.sections is not None
    row = np.argsort(network.sections["feature"].to_numpy())
    sections = network.sections.iloc[row]
    middle = shapely.line_interpolate_point(sections.geometry.to_numpy(), 0.5, normalized=True)
    there = links[[*ENDS, "km", "max_trains"]].assign(
        **{name: sections[name].to_numpy() for name in ("u", "v")},
        name=links["from"] + "-" + links["to"],
        section=row,
        priced=priced_km(sections),
        lon=shapely.get_x(middle),
        lat=shapely.get_y(middle),
    )
    back = there.rename(columns={"from": "to", "to": "from", "u": "v", "v": "u"})
    both = [
        side.sort_values("priced", kind="stable") for side in (there, back.assign(section=~row))
    ]
    arcs = pd.concat(both).drop_duplicates(ENDS).sort_index(kind="stable").reset_index(drop=True)
    limited = arcs[np.isfinite(arcs["max_trains"])]
    direction = limited["from"] + " to " + limited["to"]
    passed = (limited.index, np.arange(len(limited)))
    lines = LineNetwork(
        ids=link_ids(arcs),
        tail=arcs["u"].to_numpy(),
        head=arcs["v"].to_numpy(),
        km=arcs["priced"].to_numpy(),
        arrival=np.arange(len(network.km)),
        passes=sparse.csr_array((np.ones(len(limited)), passed), (len(arcs), len(limited))),
        max_trains=limited["max_trains"].to_numpy(),
        labels=tuple("The line from " + direction),
    )
    table = limited.assign(direction=direction)[["name", "direction", *ENDS, "lon", "lat"]]
    return Bottlenecks(lines, table, arcs["section"].to_numpy(), arcs["km"].to_numpy(), arcs[ENDS])


def on_rail(network: NetworkRecord, drawn: gpd.GeoDataFrame | None) -> Bottlenecks | None:
    """Join the drawn bottlenecks and the sections that have a limit; None if there are none.

    A drawn one takes the place of a section's that has its name.
    """
    sections = network.sections
    if sections is None and drawn is not None:
        raise InputError(
            "bottlenecks need the whole track, and this network was stored by an earlier release "
            "with only that of its shortest routes; set rail to the rail file that it was made from"
        )
    if sections is None:
        return None
    crossings = _limited_sections(sections)
    if drawn is not None:
        found = find_crossings(network, drawn.geometry)
        found = found.assign(
            **{c: drawn[c].to_numpy()[found.index] for c in ("name", "max_trains")}
        )
        crossings = pd.concat([found, crossings[~crossings["name"].isin(drawn["name"])]])
    crossings = crossings[np.isfinite(crossings["max_trains"])]
    if crossings.empty:
        return None

    number, _ = pd.factorize(crossings["name"])
    each = crossings.groupby("name", sort=False)[["max_trains", "lon", "lat", "east", "north"]]
    table = each.median().reset_index()
    quarter = np.round(np.arctan2(table["north"], table["east"]) / (np.pi / 2)).astype(int)
    table = table.loc[table.index.repeat(2)].reset_index(drop=True)
    table["direction"] = COMPASS[np.column_stack([quarter, quarter + 2]).ravel() % 4]
    # Arc 2s runs along section s and 2s + 1 back. Bottleneck 2b is the first direction of b.
    is_open = (crossings["section"] < len(sections)).to_numpy()
    arc = 2 * crossings["section"].to_numpy(np.int64)[is_open]
    limit = (2 * number + crossings["against"].to_numpy(bool))[is_open]
    passed = np.append(arc, arc + 1), np.append(limit, limit ^ 1)
    row, backwards = np.divmod(np.arange(2 * len(sections)), 2)
    tail, arrival = sections[["u", "v"]].to_numpy(np.int64).ravel(), _arrival_nodes(network)
    lines = LineNetwork(
        ids=section_ids(sections.index[row], backwards),
        tail=tail,
        head=arrival[tail.reshape(-1, 2)[:, ::-1].ravel()],
        km=priced_km(sections)[row],
        arrival=arrival[: len(network.km)],
        passes=sparse.csr_array((np.ones(2 * len(arc)), passed), (len(row), len(table))),
        max_trains=table["max_trains"].to_numpy(),
        labels=tuple(table["name"] + " (" + table["direction"] + ")"),
    )
    signed, km = np.where(backwards, ~row, row), sections["km"].to_numpy()[row]
    return Bottlenecks(lines, table[["name", "direction", "lon", "lat"]], signed, km)


def _limited_sections(sections: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return a crossing in the middle of each section that has a limit, named by its place."""
    limits = sections.reindex(columns=["max_trains"])["max_trains"].to_numpy(float)
    row = np.flatnonzero(np.isfinite(limits))
    lines = sections.geometry.to_numpy()[row]
    start, middle, end = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, share, normalized=True))
        for share in (0.0, 0.5, 1.0)
    )
    line = sections["line"].fillna("Track").to_numpy(object)[row]
    places = zip(line, middle, strict=True)
    name = pd.Series([f"{of} at {lon:.5f}, {lat:.5f}" for of, (lon, lat) in places], dtype="str")
    repeat = name.groupby(name).cumcount()
    name = name.mask(repeat > 0, name + " (" + (repeat + 1).astype(str) + ")")
    table = pd.DataFrame(
        np.hstack([middle, east_north(start, end)]), None, ["lon", "lat", "east", "north"]
    )
    return table.assign(name=name, section=row, against=False, max_trains=limits[row])


def _arrival_nodes(network: NetworkRecord) -> Ints:
    """Return for each node the one at which trains arrive, which for a yard is a dead end.

    As on a shortest route, trains pass through a yard only where nothing else joins the track.
    """
    assert network.sections is not None
    u, v = network.sections[["u", "v"]].to_numpy(np.int64).T
    yards, nodes = network.terminals, 1 + max(u.max(), v.max())
    is_link = np.minimum(u, v) < yards
    part = components(u[~is_link], v[~is_link], nodes)
    touches = pd.crosstab(np.minimum(u, v)[is_link], part[np.maximum(u, v)[is_link]]) > 0
    touches = touches.reindex(range(yards), fill_value=False).to_numpy(float)
    size, passed = len(network.km), np.full(yards, network.through_yards)
    if (np.isfinite(network.km.to_numpy()) & (touches @ touches.T == 0)[:size, :size]).any():
        passed |= touches @ (touches.sum(axis=0) > 1) > 1
    arrival = np.arange(nodes)
    arrival[:yards][~passed] += nodes
    return arrival
