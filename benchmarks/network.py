"""Time the way from a rail file to km between all yards, beside the plain recipe.

    python benchmarks/network.py                            the bundled Chinese track
    python benchmarks/network.py --rail LAYER --yards CSV   a line layer of your own

The plain recipe is osmnx.graph_from_xml, osmnx.nearest_nodes and one networkx Dijkstra per yard.
Both read the same OpenStreetMap XML file, written from the layer. Then the layer itself is timed
with its repair, once and as ten copies side by side. Each run has a process of its own, and
times are CPU seconds without imports.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import osmnx
import pandas as pd
import shapely

from railyard_gis import route_yards
from railyard_gis.examples import DATA

Recipe = Callable[[Path, pd.DataFrame], np.ndarray]
VERTEX_DEGREES = 0.005  # the bundled track gets a vertex about every 400 m


def railyard(path: Path, yards: pd.DataFrame) -> np.ndarray:
    return route_yards(path, yards).km.to_numpy()


def plain(path: Path, yards: pd.DataFrame) -> np.ndarray:
    graph = osmnx.graph_from_xml(path, bidirectional=True)
    nodes = osmnx.nearest_nodes(graph, yards["lon"], yards["lat"])
    trees = (nx.single_source_dijkstra_path_length(graph, n, weight="length") for n in nodes)
    return np.array([[tree.get(node, np.inf) for node in nodes] for tree in trees]) / 1000


def timed(recipe: Recipe, path: Path, yards: pd.DataFrame) -> tuple[float, float, np.ndarray]:
    start = time.process_time()
    km = recipe(path, yards)
    return time.process_time() - start, peak_megabytes(), km


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def measure(
    title: str, recipe: Recipe, path: Path, yards: pd.DataFrame
) -> tuple[float, np.ndarray]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, megabytes, km = pool.submit(timed, recipe, path, yards).result()
    print(f"| {title} | {seconds:.1f} | {megabytes:,.0f} |", flush=True)
    return seconds, km


def write_osm(lines: gpd.GeoSeries, path: Path) -> None:
    points, line = shapely.get_coordinates(lines.to_numpy(), return_index=True)
    nodes, node = np.unique(points.round(7), axis=0, return_inverse=True)
    with osmium.SimpleWriter(path) as writer:
        for number, location in enumerate(nodes.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=location))
        ways = np.split(node.ravel() + 1, np.flatnonzero(np.diff(line)) + 1)
        for number, refs in enumerate(ways, 1):
            way = osmium.osm.mutable.Way(id=number, nodes=refs.tolist(), tags={"railway": "rail"})
            writer.add_way(way)


def bundled() -> tuple[gpd.GeoSeries, pd.DataFrame]:
    """Return the bundled track, densified, with 50 of its junctions as yards."""
    lines = gpd.read_parquet(DATA / "china-rail.parquet").geometry
    ends = shapely.get_coordinates(shapely.get_point(lines.to_numpy(), 0))
    spots, count = np.unique(ends, axis=0, return_counts=True)
    lon, lat = np.random.default_rng(0).choice(spots[count > 1], 50, replace=False).T
    yards = pd.DataFrame({"yard": [f"Y{n}" for n in range(50)], "lon": lon, "lat": lat})
    return gpd.GeoSeries(shapely.segmentize(lines.to_numpy(), VERTEX_DEGREES), crs=4326), yards


def copies(lines: gpd.GeoSeries, yards: pd.DataFrame) -> tuple[gpd.GeoSeries, pd.DataFrame]:
    """Lay out ten copies, five in each hemisphere, and deal the yards out among them."""
    step = min(np.ptp(lines.total_bounds[::2]) + 1, 72)
    moves = [((1, side), (-step * n, 0)) for side in (1, -1) for n in range(5)]

    def moved(xy: np.ndarray, copy: int) -> np.ndarray:
        return (xy * moves[copy][0] + moves[copy][1] + 180) % 360 - 180

    shapes = [shapely.transform(lines.to_numpy(), lambda xy, n=n: moved(xy, n)) for n in range(10)]
    spots = [moved(xy, n % 10) for n, xy in enumerate(yards[["lon", "lat"]].to_numpy())]
    lon, lat = np.transpose(spots)
    return gpd.GeoSeries(np.concatenate(shapes), crs=4326), yards.assign(lon=lon, lat=lat)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rail", type=Path, help="a line layer")
    parser.add_argument("--yards", type=Path, help="a CSV with yard, lon and lat")
    args = parser.parse_args()
    if bool(args.rail) != bool(args.yards):
        parser.error("give both --rail and --yards, or neither")
    if args.rail:
        lines = gpd.read_file(args.rail).to_crs(4326).geometry.explode()
        yards = pd.read_csv(args.yards)
    else:
        lines, yards = bundled()
    vertices = shapely.get_num_coordinates(lines.to_numpy()).sum()
    print(f"{len(lines):,} lines, {vertices:,} vertices, {len(yards)} yards\n")
    print("| Run | CPU s | Peak MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        xml, once, tenfold = (Path(name) / file for file in ("a.osm", "one.gpkg", "ten.gpkg"))
        write_osm(lines, xml)
        slow, expected = measure("OpenStreetMap XML, plain recipe", plain, xml, yards)
        fast, km = measure("OpenStreetMap XML, route_yards", railyard, xml, yards)
        lines.to_file(once, index=False)
        small = measure("Line layer, route_yards", railyard, once, yards)[0]
        lines, yards = copies(lines, yards)
        lines.to_file(tenfold, index=False)
        large = measure("Ten times the lines, route_yards", railyard, tenfold, yards)[0]
    both = np.isfinite(km) & np.isfinite(expected) & (expected > 0)
    print(f"\nroute_yards is {slow / fast:.1f} times as fast as the plain recipe.")
    print(f"Their km differ by {np.median(abs(km[both] / expected[both] - 1)):.2%} at the median.")
    print(f"Ten times the lines take {large / small:.1f} times as long.")


if __name__ == "__main__":
    main()
