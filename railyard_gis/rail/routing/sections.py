"""The whole track in *sections*, each part of one source line between junctions.

A section's id follows from its vertices, so it lasts while other track or other yards change.
A *path* lists rows of a table of lines in travel order, as ``~row`` where it runs backwards.
"""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.rail.chains import contract, label_changes, ranks
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, Mask

#: Stands for the segment of a section that no route uses.
UNUSED = -1
#: Ids have this many bits, which a spreadsheet and JavaScript hold exactly.
ID_BITS = 48


def cut_into_sections(
    edges: pd.DataFrame, xy: Floats, node_keys: np.ndarray, stops: Ints
) -> tuple[gpd.GeoDataFrame, Ints]:
    """Merge straight edges between the `stops`, and return the sections and an edge of each.

    `edges` has ``u``, ``v``, ``km``, ``feature``, and any other values of the features.
    `node_keys` are the coordinates or names by which the nodes can be told apart.
    """
    u, v, feature = (edges[column].to_numpy(np.int64) for column in ("u", "v", "feature"))
    graph = contract(u, v, len(xy), np.append(stops, label_changes(u, v, feature, len(xy))))
    chains = graph.chains
    lines = chains.lines(np.nan_to_num(xy))
    lines[np.isnan(xy[chains.start, 0])] = None
    keys = pd.util.hash_pandas_object(pd.DataFrame(node_keys), index=False).to_numpy()
    by_edge = pd.util.hash_array(keys[chains.tail] + keys[chains.head])
    ids = pd.Series(np.add.reduceat(by_edge, chains.first) >> (64 - ID_BITS), dtype=np.int64)
    ids += ids.groupby(ids).cumcount()  # Lines that are drawn twice.
    first = chains.edge[chains.first]
    table = edges.iloc[first].assign(u=graph.u, v=graph.v, km=chains.total(edges["km"].to_numpy()))
    table.index = pd.Index(ids, name="section")
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(lines, table.index, crs=WGS84)), first


def priced_km(lines: pd.DataFrame) -> Floats:
    """Return the km that each edge, section or segment counts as."""
    return (lines["km"] * lines.get("cost_factor", 1)).to_numpy(float)


def route_weights(lines: pd.DataFrame) -> Floats:
    """Return what routes minimize: the priced km, and among equals the true km."""
    return priced_km(lines) + 1e-9 * ("cost_factor" in lines) * lines["km"].to_numpy(float)


def merge_sections(
    sections: gpd.GeoDataFrame, used: Mask, yards: int
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Merge the used sections into *segments*, which end where routes part or the name changes.

    Returns the segments, and the sections with their ``segment``, their ``position`` among the
    sections of all segments, and whether they lie ``backwards`` in it.
    """
    rows = np.flatnonzero(used)
    u, v, km = (sections[column].to_numpy()[rows] for column in ("u", "v", "km"))
    nodes, names = max(yards, u.max(initial=0) + 1, v.max(initial=0) + 1), sections["line"]
    renamed = label_changes(u, v, pd.factorize(names)[0][rows], nodes)
    graph = contract(u, v, nodes, np.append(np.arange(yards), renamed))
    chains = graph.chains
    row, backwards = rows[chains.edge], chains.tail != u[chains.edge]
    signed, geometry = np.where(backwards, ~row, row), sections.geometry.to_numpy()
    segments = gpd.GeoDataFrame(
        {
            "u": graph.u,
            "v": graph.v,
            "km": chains.total(km),
            "line": names.array[row[chains.first]],
        },
        geometry=joined_lines(geometry, signed, chains.chain, len(chains.first)),
    )
    if "cost_factor" in sections:
        priced = chains.total(priced_km(sections)[rows])
        segments.insert(4, "cost_factor", (priced / segments["km"]).fillna(1))
    places = np.full((3, len(sections)), UNUSED)
    places[:, row] = chains.chain, np.arange(len(row)), backwards
    return segments, sections.assign(segment=places[0], position=places[1], backwards=places[2] > 0)


def along_sections(sections: pd.DataFrame, signed: Ints, path: Ints) -> tuple[Ints, Ints]:
    """Turn steps along segments into steps along sections. Each step has the number of its path."""
    segment = sections["segment"].to_numpy()
    in_order = np.argsort(sections["position"].to_numpy())[(segment == UNUSED).sum() :]
    place, step = _parts(np.bincount(segment[in_order]), signed)
    row = in_order[place]
    backwards = sections["backwards"].to_numpy()[row] != (signed < 0)[step]
    return np.where(backwards, ~row, row), path[step]


def along_segments(sections: pd.DataFrame, signed: Ints, path: Ints) -> tuple[Ints, Ints]:
    """Turn steps along used sections into steps along segments."""
    row = np.maximum(signed, ~signed)
    segment = sections["segment"].to_numpy()[row]
    segment = np.where(sections["backwards"].to_numpy()[row] != (signed < 0), ~segment, segment)
    begins = np.diff(np.stack([segment, path]), prepend=-1).any(axis=0)
    return segment[begins], path[begins]


def joined_lines(geometry: np.ndarray, signed: Ints, path: Ints, count: int) -> gpd.GeoSeries:
    """Return the line of each of `count` paths, or None for one without steps."""
    vertex, step = _parts(shapely.get_num_coordinates(geometry).astype(np.int64), signed)
    # A line starts where the one before it ends.
    keep = (np.diff(step, prepend=-1) == 0) | (np.diff(path[step], prepend=-1) != 0)
    lines = np.full(count, None, object)
    if keep.any():
        points = shapely.get_coordinates(geometry)[vertex[keep]]
        shapely.linestrings(points, indices=path[step[keep]], out=lines)
    return gpd.GeoSeries(lines, crs=WGS84)


def steps_of(paths: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Return all paths in one array, and the path to which each step belongs."""
    sizes = np.array([len(path) for path in paths], np.int64)
    return np.concatenate([np.empty(0, np.int64), *paths]), np.repeat(np.arange(len(paths)), sizes)


def paths_of(signed: Ints, path: Ints, count: int) -> list[Ints]:
    """Undo `steps_of`, for `count` paths."""
    return np.split(signed, np.searchsorted(path, np.arange(count)))[1:]


def _parts(sizes: Ints, signed: Ints) -> tuple[Ints, Ints]:
    """Return the parts that these steps pass, of rows with so many parts, and the step of each."""
    row = np.maximum(signed, ~signed)
    step, rank = np.repeat(np.arange(len(row)), sizes[row]), ranks(sizes[row])
    first, last = (sizes.cumsum() - sizes)[row], sizes.cumsum()[row] - 1
    return np.where(signed[step] < 0, last[step] - rank, first[step] + rank), step
