"""Convert a published instance of hub or facility location into a case with the same optimum.

    python benchmarks/published.py hubs ap-25.txt cases/ap-25-4 --hubs 4 --optimum 135638.58
    python benchmarks/published.py facilities holmberg-30.txt cases/holmberg-30 --optimum 11331
    python benchmarks/run.py cases/* --methods auto --time-limit 60 --out runs

The files are not ours to publish, so fetch them yourself; docs/method.md says where. Given the
published optimum, run.py says how far above it each solve ends.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import distance_matrix

import railyard_gis as rg

#: A car-km costs this many hours over the cars of a train, so train sizes give the three rates.
TRAIN_KM_HOURS = 6
#: The Australia Post files give coordinates in metres.
METRES_PER_KM = 1000
#: More than any yard can use.
TRACKS = 1000


def hub_location(path: Path, hubs: int | None = None) -> tuple[rg.Case, float]:
    """Return a multiple-allocation p-hub median problem, and what its cost exceeds the file's by.

    The file holds the number of districts, their coordinates, the flows between them, the number
    of hubs, and the rates of collection, transfer and distribution. Each district becomes an
    origin, a site and a destination at one place. Direct trains are forbidden, each hub costs 1,
    and the budget is the number of hubs.
    """
    numbers = _numbers(path)
    size = int(numbers[0])
    _, places, flows, (own_hubs,), rates = _split(path, numbers, [1, 2 * size, size**2, 1, 3])
    collecting, transferring, delivering = TRAIN_KM_HOURS / rates
    origins, sites, destinations = (_ids(letter, size) for letter in "OHD")
    yards = pd.DataFrame(
        {
            "yard": [*origins, *sites, *destinations],
            "status": np.repeat(["stay", "new", "stay"], size),
            "train_cars": np.repeat([collecting, transferring, collecting], size),
        }
    ).assign(accumulation_hours=0, reclass_hours=0, capacity=0)
    places = np.tile(places.reshape(size, 2), (3, 1)) / METRES_PER_KM
    km = pd.DataFrame(distance_matrix(places, places).round(6), yards["yard"], yards["yard"])
    ample = 10 ** np.ceil(np.log10(flows.sum()))
    plans = pd.DataFrame({"yard": sites, "plan": "build", "capacity_change": ample, "cost": 1})
    services = [
        _pairs(origins, destinations, rule="forbid"),
        _pairs(sites, destinations, train_cars=delivering),
    ]
    case = rg.Case(
        yards,
        _pairs(origins, destinations, cars=flows),
        distances=_pairs(km.index, km.columns, km=km.to_numpy().ravel()),
        plans=plans.assign(tracks_change=TRACKS),
        services=pd.concat(services),
        next_yard="any",
        train_km_hours=TRAIN_KM_HOURS,
        hours_per_cost=0,
        budget=own_hubs if hubs is None else hubs,
        track_cars=ample,
    )
    return case, 0


def facility_location(path: Path) -> tuple[rg.Case, float]:
    """Return a single-source capacitated problem, and what its cost exceeds the file's by.

    The file holds the numbers of sites and customers, the sites' capacities and fixed costs, the
    demands, and then each customer's cost at each site. All customers send their cars to a port,
    and must change trains at a site. A service's train size is its cost, which may not be 0, so
    each customer pays 1 more.
    """
    numbers = _numbers(path)
    site_count, count = map(int, numbers[:2])
    lengths = [2, site_count, site_count, count, count * site_count]
    _, capacity, fixed_cost, cars, assignment_cost = _split(path, numbers, lengths)
    if not cars.all():
        raise rg.InputError(f"{path}: a customer has no demand, so it would not be assigned")
    customers, sites = _ids("C", count), _ids("F", site_count)
    yards = pd.DataFrame(
        {
            "yard": ["PORT", *customers, *sites],
            "status": np.repeat(["stay", "new"], [1 + count, site_count]),
            "accumulation_hours": np.repeat([0, 1, 0], [1, count, site_count]),
        }
    )
    plans = pd.DataFrame({"yard": sites, "capacity_change": capacity, "cost": fixed_cost})
    links = pd.concat([_pairs(customers, sites, km=100), _pairs(sites, ["PORT"], km=100)])
    services = [
        _pairs(customers, ["PORT"], rule="forbid"),
        _pairs(customers, sites, train_cars=assignment_cost + 1),
    ]
    case = rg.Case(
        yards.assign(reclass_hours=0, capacity=0),
        _pairs(customers, ["PORT"], cars=cars),
        links=links.rename(columns={"origin": "from", "destination": "to"}),
        plans=plans.assign(plan="build", tracks_change=TRACKS),
        services=pd.concat(services),
        detour_km=0,
        detour_ratio=0,
    )
    return case, count


def _numbers(path: Path) -> np.ndarray:
    try:
        numbers = np.array(path.read_text("ascii").split(), float)
    except (OSError, ValueError) as error:
        raise rg.InputError(f"{path}: cannot be read as numbers ({error})") from None
    if len(numbers) < 2:
        raise rg.InputError(f"{path}: holds no instance")
    return numbers


def _split(path: Path, numbers: np.ndarray, lengths: list[int]) -> list[np.ndarray]:
    if len(numbers) != sum(lengths):
        raise rg.InputError(
            f"{path}: has {len(numbers):,} numbers, where its first line calls for "
            f"{sum(lengths):,}; check that it has this kind's layout"
        )
    return np.split(numbers, np.cumsum(lengths)[:-1])


def _ids(letter: str, count: int) -> list[str]:
    return [f"{letter}{number + 1}" for number in range(count)]


def _pairs(origins: list[str], destinations: list[str], **columns: object) -> pd.DataFrame:
    pairs = pd.MultiIndex.from_product([origins, destinations], names=["origin", "destination"])
    return pairs.to_frame(index=False).assign(**columns)


def main(argv: list[str] | None = None) -> None:
    """Convert one file."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=("hubs", "facilities"))
    parser.add_argument("file", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hubs", type=int, metavar="P", help="instead of the file's number")
    parser.add_argument("--optimum", type=float, help="as published")
    args = parser.parse_args(argv)
    if args.hubs is not None and args.kind != "hubs":
        parser.error("--hubs is only for the kind hubs")
    try:
        case, excess = (
            hub_location(args.file, args.hubs)
            if args.kind == "hubs"
            else facility_location(args.file)
        )
        case.save(args.folder)
    except rg.InputError as error:
        parser.exit(2, f"{error}\n")
    known = {} if args.optimum is None else {"m4": {"optimum": args.optimum + excess}}
    (args.folder / "known.json").write_text(json.dumps(known), "utf-8")


if __name__ == "__main__":
    main()
