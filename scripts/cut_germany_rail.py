"""Cut data/germany-rail.parquet from Deutsche Bahn's line layer (Geo-Streckennetz, 2016).

python scripts/cut_germany_rail.py LINES.gpkg data/germany-rail.parquet
"""

from __future__ import annotations

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import railyard_gis as rg
from railyard_gis.rail.chains import components, merge_chains
from railyard_gis.rail.geodesy import WGS84

CREDIT = "© 2016 Deutsche Bahn AG (CC BY 4.0), reduced"
#: Parts of lines 6100 and 6185 are classed as passenger-only, but the layer has no other unbroken
#: direct way from Hamburg or Hanover to Berlin.
FREIGHT = (
    "(bahnnutzung IN ('Pz/Gz-Bahn', 'Gz-Bahn', 'Hafenbahn') OR strecke_nr IN (6100, 6185)) "
    "AND bahnart IN ('Hauptbahn', 'Nebenbahn')"
)
#: About 6 m and 1 m.
SIMPLIFY_DEGREES, DECIMALS = 6e-5, 5


def freight_edges(layer: Path) -> pd.DataFrame:
    """Return each stretch of the largest connected freight network once, with gaps closed."""
    graph = rg.graph_from_file(layer, where=FREIGHT)
    edges = pd.DataFrame([{**data, "u": u, "v": v} for u, v, data in graph.edges(data=True)])
    edges = edges[edges["u"] < edges["v"]]
    nodes, ends = np.unique(edges[["u", "v"]], return_inverse=True)
    u, v = ends.reshape(-1, 2).T
    label = components(u, v, len(nodes))
    return edges.assign(u=u, v=v)[label[u] == np.bincount(label).argmax()]


def merged(edges: pd.DataFrame) -> gpd.GeoDataFrame:
    """Merge stretches up to a junction or a change of line number, and simplify them."""
    u, v = edges["u"].to_numpy(), edges["v"].to_numpy()
    number = edges["strecke_nr"].astype("Int32").reset_index(drop=True)
    numbers_at = pd.concat([number, number]).groupby(np.append(u, v)).nunique()
    stops = numbers_at.index[numbers_at > 1].to_numpy()
    chains = merge_chains(u, v, max(u.max(), v.max()) + 1, stops)
    parts = edges["geometry"].to_numpy()[chains.edge]
    parts = np.where(chains.tail == u[chains.edge], parts, shapely.reverse(parts))
    points, part = shapely.get_coordinates(parts, return_index=True)
    drawn = shapely.simplify(
        shapely.linestrings(points, indices=chains.chain[part]), SIMPLIFY_DEGREES
    )
    lines = gpd.GeoDataFrame(
        {
            "strecke_nr": number.groupby(chains.of_edge).first(),
            "km": (chains.total(edges["length"].to_numpy()) / 1000).round(3),
        },
        geometry=shapely.transform(drawn, lambda xy: xy.round(DECIMALS)),
        crs=WGS84,
    )
    lines = lines[lines.geometry.to_crs(25832).length > 0].assign(km=lines["km"].clip(lower=0.001))
    lines = lines.iloc[np.argsort(lines.hilbert_distance(), kind="stable")].reset_index(drop=True)
    lines.attrs = {"credit": CREDIT, "length_column": "km", "length_unit": "km", "noded": True}
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("layer", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    lines = merged(freight_edges(args.layer))
    lines.to_parquet(args.out, compression="zstd", compression_level=19)
    print(f"{len(lines):,} lines, {lines['km'].sum():,.0f} km, {args.out.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
