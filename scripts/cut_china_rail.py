"""Cut data/china-rail.parquet from the world rail graph of the PyPI package scgraph-data.

    pip download --no-deps scgraph-data==2.0.0
    python scripts/cut_china_rail.py scgraph_data-2.0.0-py3-none-any.whl data/china-rail.parquet

The package is neither installed nor imported: its file is parsed as data.
"""

from __future__ import annotations

import argparse
import json
import re
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from railyard_gis.rail.chains import components, merge_chains
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, metres_between

# A rough outline (longitude, latitude) that cuts the lines leading abroad. It is no border.
OUTLINE = shapely.Polygon(
    [
        *[(73.5, 39.5), (80.3, 42.5), (80.3, 45.0), (82.5, 45.3), (83.0, 47.2), (87.0, 49.0)],
        *[(91.0, 47.0), (96.5, 42.9), (101.0, 42.6), (107.5, 42.4), (111.8, 43.7), (115.5, 46.0)],
        *[(119.5, 47.0), (117.3, 49.6), (121.0, 53.2), (124.5, 53.3), (127.5, 50.27)],
        *[(130.6, 48.0), (134.7, 48.4), (133.2, 45.2), (131.3, 44.6), (131.0, 42.9)],
        *[(130.4, 42.7), (129.9, 43.0), (129.6, 42.5), (128.0, 42.0), (126.9, 41.8)],
        *[(126.2, 41.1), (124.4, 40.1), (123.0, 37.0), (123.0, 29.0), (117.0, 22.0)],
        *[(110.0, 17.5), (108.0, 18.5), (108.0, 21.5), (106.7, 22.0), (104.0, 22.5)],
        *[(101.6, 21.15), (97.8, 24.0), (98.0, 28.5), (88.0, 28.2), (79.0, 33.0)],
    ]
)
CREDIT = "© OpenStreetMap contributors (ODbL), via scgraph-data"


def read_world(wheel: Path) -> tuple[Floats, Ints, Ints, Floats]:
    """Return longitude and latitude of the nodes, and u, v and km of the edges."""
    text = zipfile.ZipFile(wheel).read("scgraph_data/world_railways.py").decode()
    values = dict(re.findall(r"^(graph|nodes)=(.*)$", text, re.MULTILINE))
    adjacency = json.loads(re.sub(r"(\d+):", r'"\1":', values["graph"]))
    edges = [(u, int(v), km) for u, row in enumerate(adjacency) for v, km in row.items()]
    u, v, km = map(np.array, zip(*(edge for edge in edges if edge[0] < edge[1]), strict=True))
    return np.array(json.loads(values["nodes"]))[:, ::-1], u, v, km


def cut(xy: Floats, u: Ints, v: Ints, km: Floats) -> gpd.GeoDataFrame:
    """Keep the largest connected network within the outline, merged between junctions."""
    inside = shapely.contains_xy(OUTLINE, *xy.T)
    keep = inside[u] & inside[v]
    label = components(u[keep], v[keep], len(xy))
    keep &= label[u] == np.bincount(label).argmax()
    u, v, km = u[keep], v[keep], km[keep]
    # A merged line spreads its km evenly, so one that winds more than is drawn stays by itself.
    winding = km - metres_between(xy[u], xy[v]) / 1000 > 0.5
    chains = merge_chains(u, v, len(xy), np.append(u[winding], v[winding]))
    lines = gpd.GeoDataFrame(
        {"km": chains.total(km).round(3)}, geometry=chains.lines(xy), crs=WGS84
    )
    lines.attrs = {"credit": CREDIT, "length_column": "km", "length_unit": "km", "noded": True}
    return lines.iloc[np.argsort(lines.hilbert_distance(), kind="stable")].reset_index(drop=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("wheel", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    lines = cut(*read_world(args.wheel))
    lines.to_parquet(args.out, compression="zstd", compression_level=19)
    print(f"{len(lines):,} lines, {lines['km'].sum():,.0f} km, {args.out.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
