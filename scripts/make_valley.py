"""Write the synthetic example "valley": track in OpenStreetMap's format, yards and flows.

    python scripts/make_valley.py data/valley

Nothing in it exists; it is placed in the open Atlantic so that no map suggests otherwise.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from railyard_gis import cars_from_tonnes, gather_demand
from railyard_gis.io import write_csv

Point = tuple[float, float]  # km east and north of the origin

ORIGIN = (-35.0, 45.0)
KM_PER_DEGREE = (78.8, 111.1)
YARDS = {  # position and number of tracks
    "Westport": ((0, 0), 12),
    "Midvale": ((90, 0), 20),
    "Eastfield": ((190, 10), 10),
    "Northmoor": ((110, 70), 8),
    "Southwick": ((70, -60), 6),
}
STATIONS = {
    "Docks": (-14, -6), "Mill": (22, 7), "Bridge": (66, 8), "Foundry": (122, -8),
    "Granary": (166, 2), "Quarry": (138, 82), "Sawmill": (102, 48), "Refinery": (48, -72),
}  # fmt: skip
MAIN, BRANCH = {"railway": "rail", "usage": "main"}, {"railway": "rail", "usage": "branch"}
LINES = [
    (BRANCH, [(-14, -6), (-6, -1), (-1, 0)]),
    (MAIN, [(1, 0), (10, 1), (22, 7), (40, 12), (54, 12), (66, 8), (80, 1), (89, 0)]),
    (MAIN, [(91, 0), (96, 0), (108, -5), (122, -8), (146, -6), (166, 2), (180, 9), (189, 10)]),
    (BRANCH, [(96, 0), (101, 10), (98, 30), (102, 48), (101, 62), (104, 68), (109, 70)]),
    (BRANCH, [(111, 70), (124, 72), (138, 82)]),
    (BRANCH, [(124, 72), (146, 58), (160, 36), (170, 16), (180, 9)]),
    (BRANCH, [(80, 1), (76, -12), (82, -34), (81, -52), (76, -59), (71, -60)]),
    (BRANCH, [(69, -60), (58, -63), (48, -72)]),
    (
        MAIN | {"railway:traffic_mode": "passenger", "highspeed": "yes"},
        [(10, 1), (50, 34), (101, 62)],
    ),
    ({"railway": "abandoned"}, [(10, 1), (34, -34), (58, -63)]),
    ({"railway": "tram"}, [(88, 2), (89, 3), (91, 3)]),
    ({"highway": "primary"}, [(0, 2), (90, 4), (190, 12)]),
]
CASE = """format = 1
name = "Valley"
description = "A synthetic railway with five yards, drawn in OpenStreetMap's format."
synthetic = true
rail = "valley.osm"
"""


def lon_lat(point: Point) -> list[float]:
    return np.round(np.add(ORIGIN, np.divide(point, KM_PER_DEGREE)), 6).tolist()


def ladder(centre: Point, tracks: int, railway: str) -> list[tuple[dict[str, str], list[Point]]]:
    """Draw a through line with parallel yard tracks beside it, 5 m apart."""
    x, y = centre
    ways = [({"railway": railway}, [(x - 1, y), (x - 0.6, y), (x + 0.6, y), (x + 1, y)])]
    for number in range(1, tracks + 1):
        inner, outer = ((0.6 - 0.01 * n, y + 0.005 * n) for n in (number - 1, number))
        ends = [(x - inner[0], inner[1]), (x - outer[0], outer[1])]
        ends += [(x + outer[0], outer[1]), (x + inner[0], inner[1])]
        ways.append(({"railway": railway, "service": "yard"}, ends))
    return ways


def write_osm(path: Path) -> None:
    ways = [*LINES, *ladder((92, 3), 5, "tram")]
    ways += [way for centre, tracks in YARDS.values() for way in ladder(centre, tracks, "rail")]
    tagged = {point: {"railway": "station", "name": name} for name, point in STATIONS.items()}
    tagged |= {(x, y + 0.02): {"railway": "yard", "name": n} for n, ((x, y), _) in YARDS.items()}
    points = dict.fromkeys([*tagged, *(point for _, line in ways for point in line)])
    ids = {point: str(number) for number, point in enumerate(points, 1)}
    root = ElementTree.Element("osm", version="0.6", generator="railyard_gis, synthetic data")

    def add_tags(element: ElementTree.Element, tags: dict[str, str]) -> None:
        for key, value in tags.items():
            ElementTree.SubElement(element, "tag", k=key, v=value)

    for point, number in ids.items():
        lon, lat = map(str, lon_lat(point))
        node = ElementTree.SubElement(root, "node", id=number, lon=lon, lat=lat)
        add_tags(node, tagged.get(point, {}))
    for way_id, (tags, line) in enumerate(ways, 1):
        way = ElementTree.SubElement(root, "way", id=str(way_id))
        for point in line:
            ElementTree.SubElement(way, "nd", ref=ids[point])
        add_tags(way, tags)
    ElementTree.indent(root, " ")
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    write_osm(folder / "valley.osm")
    (folder / "case.toml").write_text(CASE)
    yards = pd.DataFrame(
        [(name, *lon_lat(centre), 11, 4, tracks) for name, (centre, tracks) in YARDS.items()],
        columns=["yard", "lon", "lat", "accumulation_hours", "reclass_hours", "tracks"],
    )
    stations = pd.DataFrame(
        [(name, *lon_lat(point)) for name, point in STATIONS.items()],
        columns=["station", "lon", "lat"],
    )
    pairs = [(one, other) for one in STATIONS for other in STATIONS if one != other]
    tonnes = pd.DataFrame(pairs, columns=["origin", "destination"]).assign(
        tonnes=10_000 * np.random.default_rng(0).integers(2, 120, len(pairs)), synthetic=True
    )
    flows = cars_from_tonnes(tonnes, tonnes_per_car=50)
    demand = gather_demand(flows, stations, yards, rail=folder / "valley.osm").demand.round(1)
    tables = {"yards": yards, "stations": stations, "tonnes": tonnes, "demand": demand}
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


if __name__ == "__main__":
    main()
