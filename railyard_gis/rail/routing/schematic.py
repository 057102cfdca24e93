"""Networks without a rail layer: along a table of links, or straight from yard to yard."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph
from scipy.sparse.linalg import spsolve

from railyard_gis.rail.chains import components
from railyard_gis.rail.geodesy import Floats, Ints, metres_between
from railyard_gis.rail.routing.record import NetworkRecord, route_edges
from railyard_gis.rail.sources.yards import yard_positions


def network_from_links(links: pd.DataFrame, yards: pd.DataFrame) -> NetworkRecord:
    """Route yards (indexed by id) over two-way links of `from`, `to`, `km` and `cost_factor`.

    Links are drawn straight. A junction or yard without coordinates is placed between its
    neighbours; where none has any, segments have km and no geometry.
    """
    ids = yards.index.astype(str)
    start, end = (pd.Index(links[column].astype(str)) for column in ("from", "to"))
    nodes = ids.append(start.append(end).difference(ids))
    u, v = nodes.get_indexer(start).astype(np.int64), nodes.get_indexer(end).astype(np.int64)
    km = links["km"].to_numpy(float)
    xy = np.full((len(nodes), 2), np.nan)
    xy[: len(ids)] = yard_positions(yards)
    xy = _interpolated(xy, u, v, km)
    edges = _edges(u, v, km)
    if "cost_factor" in links and (factor := links["cost_factor"].fillna(1)).ne(1).any():
        edges["cost_factor"] = factor.to_numpy(float)
    return route_edges(ids, xy, edges, through_yards=True, node_names=nodes)[0]


def network_from_points(yards: gpd.GeoDataFrame) -> NetworkRecord:
    """Connect every two yards (indexed by id) that have coordinates by a straight line."""
    xy = yard_positions(yards)
    placed = np.flatnonzero(~np.isnan(xy).any(axis=1))
    u, v = (placed[side] for side in np.triu_indices(len(placed), 1))
    km = metres_between(xy[u], xy[v]) / 1000
    network = route_edges(yards.index, xy, _edges(u, v, km), through_yards=False)[0]
    return replace(network, sections=None)


def _edges(u: Ints, v: Ints, km: Floats) -> pd.DataFrame:
    return pd.DataFrame({"u": u, "v": v, "km": km, "line": "", "feature": np.arange(len(u))})


def _interpolated(xy: Floats, u: Ints, v: Ints, km: Floats) -> Floats:
    """Put each unplaced node at the mean of its neighbours, weighted by 1 / km (Tutte, 1963)."""
    known = ~np.isnan(xy).any(axis=1)
    label = components(u, v, len(xy))
    free = np.flatnonzero(~known & np.isin(label, label[known]))
    if len(free):
        weights = coo_array((1 / np.maximum(km, 1e-3), (u, v)), shape=(len(xy), len(xy)))
        laplacian = csgraph.laplacian((weights + weights.T).tocsr()).tocsr()[free]
        xy = xy.copy()
        xy[free] = spsolve(
            laplacian[:, free].tocsc(), -laplacian[:, np.flatnonzero(known)] @ xy[known]
        )
    return xy
