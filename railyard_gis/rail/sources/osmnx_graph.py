"""Converting track to and from a networkx graph that follows osmnx's conventions."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from railyard_gis._version import __version__
from railyard_gis.errors import InputError
from railyard_gis.io.layer_files import open_packed
from railyard_gis.rail.chains import label_changes, merge_chains
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, metres_between
from railyard_gis.rail.sources.columns import OSM_TAGS, plain, with_osm_tags
from railyard_gis.rail.sources.lines import (
    NODE_VALUES,
    OSM_CREDIT,
    Lines,
    lon_lat,
    pieces,
    tagged_nodes,
)
from railyard_gis.rail.track import JOIN, NO_ID, Track

# The graph attribute with the track that the filter excludes, for yards that turn out to need
# it. It is text, so that it survives GraphML.
EXCLUDED_TRACK = "excluded_track"
OWN_ATTRIBUTES = ("osmid", "length", "geometry", "oneway", "reversed", "joined", "u", "v", "key")


def to_graph(
    lines: Lines,
    track: Track,
    *,
    columns: Collection[str] | None = None,
    yards: pd.Series | None = None,
) -> nx.MultiDiGraph:
    """Return a two-way graph with one edge per stretch of a source line between junctions.

    `columns` limits the attributes carried over, and `yards` maps nodes to the yards at them.
    """
    stops = label_changes(track.u, track.v, track.line, len(track.xy))
    if yards is not None:
        stops = np.append(stops, yards.index)
    chains = merge_chains(track.u, track.v, len(track.xy), stops)
    ids = _numbered(track.node_id)
    first = chains.edge[chains.first]
    geometry, line, excluded = chains.lines(track.xy), track.line[first], track.excluded[first]
    start, end, length = ids[chains.start], ids[chains.end], chains.total(track.metres)

    attributes = _attributes(lines, columns)
    stored = {
        "u": start[excluded].tolist(),
        "v": end[excluded].tolist(),
        "length": length[excluded].tolist(),
        "wkt": shapely.to_wkt(geometry[excluded], rounding_precision=8).tolist(),
        "tags": [
            {k: str(x) for k, x in attributes[row].items() if k in OSM_TAGS}
            for row in line[excluded]
        ],
    }
    graph = nx.MultiDiGraph(
        crs="epsg:4326",
        simplified=True,
        created_with=f"railyard_gis {__version__}",
        credit=lines.credit,
        **{EXCLUDED_TRACK: json.dumps(stored)},
    )
    nodes, count = np.unique([chains.start[~excluded], chains.end[~excluded]], return_counts=True)
    per_node = (column.tolist() for column in (ids[nodes], track.xy[nodes], count))
    for node, (x, y), streets in zip(*per_node, strict=True):
        graph.add_node(node, x=x, y=y, street_count=streets)
    for back, shapes in ((False, geometry), (True, shapely.reverse(geometry))):
        ends = (end, start) if back else (start, end)
        edges = (column[~excluded].tolist() for column in (*ends, line, length, shapes))
        for u, v, row, metres, shape in zip(*edges, strict=True):
            own = {"oneway": False, "reversed": back, "length": metres, "geometry": shape}
            graph.edges[u, v, graph.add_edge(u, v)].update(attributes[row] | own)
    if yards is not None:
        nx.set_node_attributes(graph, yards.set_axis(ids[yards.index]).to_dict(), "yard")
    return graph


def read_graphml(path: Path) -> nx.MultiDiGraph:
    """Read the GraphML of osmnx, whose values are all text, or of networkx."""
    try:
        with open_packed(path) as file:
            return nx.read_graphml(file, force_multigraph=True)
    except nx.NetworkXError as error:
        raise InputError(f"{path}: cannot be read as GraphML ({error})") from error


def lines_from_graph(graph: nx.MultiDiGraph, name: str, crs: object = None) -> Lines:
    """Read a graph's edges as two-way lines with the graph's own topology and lengths."""
    if not graph.number_of_edges():
        raise InputError(f"{name}: has no edges")
    try:
        xy = np.array([(data["x"], data["y"]) for _, data in graph.nodes(data=True)], float)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{name}: every node needs the coordinates x and y, as in osmnx"
        ) from error
    crs = crs or graph.graph.get("crs")
    labels = pd.Index(list(graph), tupleize_cols=False)
    xy = lon_lat(xy, crs, name)
    starts, ends, data = zip(*graph.edges(data=True), strict=True)
    edges = pd.DataFrame(list(data))
    u, v = (labels.get_indexer(pd.Index(list(n), tupleize_cols=False)) for n in (starts, ends))
    shapes: Any = edges.reindex(columns=["geometry"])["geometry"].to_numpy(object)
    texts = np.array([shape if isinstance(shape, str) else None for shape in shapes], object)
    shapes = np.where(shapely.is_geometry(shapes), shapes, shapely.from_wkt(texts, "ignore"))
    shapes = shapely.transform(shapes, lambda points: lon_lat(points, crs, name))
    length = pd.to_numeric(edges.get("length", pd.Series(np.nan, edges.index)), errors="coerce")
    if (length < 0).any() or not np.isfinite(xy).all():
        raise InputError(f"{name}: has an edge of negative length or a node without coordinates")
    tags = edges.drop(columns=["geometry", "length"], errors="ignore")
    edges = pd.DataFrame({"u": u, "v": v, "length": length.to_numpy(float), "shape": shapes})
    is_numbered = labels.astype(str).str.fullmatch(r"0|-?[1-9]\d{0,17}").all()
    node_id = np.array(labels, np.int64) if is_numbered else np.full(len(xy), NO_ID)

    # Most track is there once in each direction.
    box = shapely.bounds(shapes).round(7)
    signature = pd.DataFrame(
        np.column_stack([np.sort([u, v], axis=0).T, edges["length"].round(3), box])
    )
    once = ~signature.duplicated().to_numpy()
    edges, tags, excluded = edges[once], tags[once], None
    if EXCLUDED_TRACK in graph.graph:
        stored = json.loads(graph.graph[EXCLUDED_TRACK])
        more, xy, node_id = _excluded_edges(stored, xy, node_id)
        excluded = np.arange(len(edges) + len(more)) >= len(edges)
        edges = pd.concat([edges, more])
        tags = pd.concat([tags, pd.DataFrame(stored["tags"])], ignore_index=True)
    keys = ("railway", "railway:switch")
    nodes = pd.DataFrame({key: [value for _, value in graph.nodes(data=key)] for key in keys})
    tags = with_osm_tags(plain(tags), ())[0]
    u, v, metres, line, xy = _pieces_of(edges, xy)
    return Lines(
        name, tags.reset_index(drop=True), xy,
        np.append(node_id, np.full(len(xy) - len(node_id), NO_ID)), u, v, metres, line,
        credit=str(graph.graph.get("credit", OSM_CREDIT if "osmid" in tags else "")),
        trusted="the graph's topology is trusted",
        warnings=str(graph.graph.get("warnings", "")).splitlines(),
        excluded=excluded,
        repaired=excluded is not None,
        from_osm="osmid" in tags and excluded is None,
        node_tags={value: np.flatnonzero(tagged_nodes(nodes, value)) for value in NODE_VALUES},
        skipped={"no length": np.bincount(line, minlength=len(tags)) == 0},
    )  # fmt: skip


def edges_of(graph: nx.Graph) -> gpd.GeoDataFrame:
    """Return a graph's edges as osmnx does, then any excluded track, whose keys are negative."""
    import osmnx

    if "crs" not in graph.graph or not graph.size():
        raise InputError("the graph needs edges and the attribute crs, as in osmnx")
    edges = osmnx.graph_to_gdfs(
        graph if graph.is_multigraph() else nx.MultiGraph(graph), nodes=False
    )
    stored = pd.DataFrame(json.loads(graph.graph.get(EXCLUDED_TRACK, "{}")))
    if stored.empty:
        return edges
    stored["key"] = ~stored.groupby(["u", "v"]).cumcount()
    stored = stored.set_index(["u", "v", "key"])
    shapes = gpd.GeoSeries.from_wkt(stored["wkt"], crs=WGS84).to_crs(edges.crs)
    return pd.concat([edges, gpd.GeoDataFrame(stored[["length"]], geometry=shapes)])


def _pieces_of(edges: pd.DataFrame, xy: Floats) -> tuple[Ints, Ints, Floats, Ints, Floats]:
    """Cut edges at their inner vertices, which become further nodes."""
    u, v = edges["u"].to_numpy(np.int64), edges["v"].to_numpy(np.int64)
    shapes = edges["shape"].to_numpy(object).copy()
    bare = shapely.get_num_coordinates(shapes) < 2
    shapes[bare] = shapely.linestrings(np.stack([xy[u[bare]], xy[v[bare]]], axis=1))
    points, edge = shapely.get_coordinates(shapes, return_index=True)
    first, last = np.diff(edge, prepend=-1) != 0, np.diff(edge, append=-1) != 0
    backwards = metres_between(points[first], xy[u]) > metres_between(points[first], xy[v])
    node = len(xy) + np.arange(len(points))
    node[first], node[last] = np.where(backwards, v, u), np.where(backwards, u, v)
    xy = np.vstack([xy, points])
    u, v, line = pieces(node, edge, np.arange(len(edges)))
    metres = np.maximum(metres_between(xy[u], xy[v]), 1e-9)
    scale = edges["length"].to_numpy(float)[line] / np.bincount(line, metres)[line]
    return u, v, metres * np.where(np.isfinite(scale), scale, 1), line, xy


def _excluded_edges(
    stored: dict[str, Any], xy: Floats, node_id: Ints
) -> tuple[pd.DataFrame, Floats, Ints]:
    """Hook the excluded track to those nodes that still have their id and position."""
    shapes = shapely.from_wkt(np.array(stored["wkt"], object))
    ids, first, end = np.unique(
        np.array(stored["u"] + stored["v"], np.int64), return_index=True, return_inverse=True
    )
    tips = np.append(shapely.get_point(shapes, 0), shapely.get_point(shapes, -1))
    where = shapely.get_coordinates(tips)[first]
    order = np.argsort(node_id)
    node = order[np.searchsorted(node_id[order], ids).clip(max=len(order) - 1)]
    new = (node_id[node] != ids) | (metres_between(xy[node], where) > 1)
    node[new] = len(xy) + np.arange(new.sum())
    u, v = node[end].reshape(2, -1)
    edges = pd.DataFrame({"u": u, "v": v, "length": stored["length"], "shape": shapes})
    new_ids = np.where(np.isin(ids, node_id), NO_ID, ids)[new]
    return edges, np.vstack([xy, where[new]]), np.append(node_id, new_ids)


def _numbered(node_id: Ints) -> Ints:
    """Keep the source's ids. Further nodes count up from 0, or down from -1 beside such ids."""
    new = node_id == NO_ID
    if new.all():
        return np.arange(len(node_id))
    return np.where(new, min(node_id[~new].min(), 0) - new.cumsum(), node_id)


def _attributes(lines: Lines, columns: Collection[str] | None) -> list[dict[str, Any]]:
    """Return the edge attributes of each line, then of WIDE_JOIN, ADDED and JOIN."""
    tags = lines.tags
    numbers = pd.Series(np.arange(len(tags)))
    if "osmid" in tags:
        numbers = pd.to_numeric(tags["osmid"].astype(str).str.split(";").str[0], errors="coerce")
    wanted = [c for c in tags if c not in OWN_ATTRIBUTES and (columns is None or c in columns)]
    table = tags[wanted].astype(object).where(tags[wanted].notna(), None)
    table["osmid"] = numbers.fillna(JOIN).astype(np.int64)
    rows = [{k: x for k, x in row.items() if x is not None} for row in table.to_dict("records")]
    join = {"osmid": JOIN, "joined": True}
    return [*rows, join, {"osmid": JOIN, "added": True}, join]
