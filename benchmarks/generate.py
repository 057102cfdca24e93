"""Write a synthetic case folder of any size.

python benchmarks/generate.py 49 cases/net-49
python benchmarks/generate.py 49 cases/site-49 --plans --seed 3
python benchmarks/generate.py 630 cases/hub-630 --sorting-yards 30
"""

from __future__ import annotations

import argparse
import math

import hub_and_feeder
import numpy as np
import pandas as pd
import synthetic
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, distance_matrix

import railyard_gis as rg

KM_PER_DEGREE = 111.0
CARS_PER_YARD = 900
#: The km between neighbouring yards, and between the sorting yards of a hub-and-feeder railway.
SPACING, SORTING_SPACING = 250, 120


def network(
    size: int, rng: np.random.Generator, spacing: float = SPACING
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return yards about `spacing` km apart, joined by a spanning tree and some short links."""
    places = rng.uniform(0, spacing * np.sqrt(size), (size, 2))
    km = distance_matrix(places, places)
    corners = Delaunay(places).simplices
    neighbours = np.zeros((size, size), bool)
    neighbours[corners, np.roll(corners, 1, axis=1)] = True
    extra = (
        np.triu(neighbours | neighbours.T) & (km < 2 * spacing) & (rng.random((size, size)) < 0.6)
    )
    tree = minimum_spanning_tree(km).toarray() > 0
    first, second = np.nonzero(np.triu(tree | tree.T) | extra)
    ids = np.array([f"Y{number + 1:03}" for number in range(size)])
    winding = rng.uniform(1.1, 1.3, len(first))
    links = pd.DataFrame(
        {"from": ids[first], "to": ids[second], "km": (km[first, second] * winding).round(1) + 1}
    )
    degrees = ((places - places.mean(axis=0)) / KM_PER_DEGREE).round(3)
    return pd.DataFrame(
        {"lon": degrees[:, 0], "lat": degrees[:, 1]}, pd.Index(ids, name="yard")
    ), links


def generate(size: int, *, seed: int = 0, plans: bool = False) -> rg.Case:
    """Return a case that has a solution, with plans and a budget if asked."""
    rng = np.random.default_rng(seed)
    yards, links = network(size, rng)
    yards = synthetic.hours(yards, rng)
    first = pd.DataFrame({"origin": yards.index[:1], "destination": yards.index[1:2], "cars": 1})
    name = f"{'site' if plans else 'net'}-{size}, seed {seed}"
    case = rg.Case(
        yards, first, links=links, detour_km=0, detour_ratio=0, name=name, synthetic=True
    )
    case = case.replace(demand=synthetic.demand(case.data["km"].to_pandas(), CARS_PER_YARD, rng))
    yards = yards.join(synthetic.limits(case, rng))
    return with_plans(case, yards, rng) if plans else case.replace(yards=yards)


def generate_hubs(size: int, sorting_yards: int, *, seed: int = 0, plans: bool = False) -> rg.Case:
    """Return a hub-and-feeder case that has a solution, with plans to stop sorting if asked."""
    rng = np.random.default_rng(seed)
    yards, links = network(size, rng, SORTING_SPACING * np.sqrt(sorting_yards / size))
    # Each sorting yard is the one nearest to the centre of a cluster of yards.
    places = yards.to_numpy()
    sorting = _central(places, sorting_yards, rng)
    large = sorting[_central(places[sorting], math.ceil(sorting_yards / 3), rng)]
    yards["kind"] = "feeder"
    yards.loc[yards.index[sorting], "kind"] = "regional"
    yards.loc[yards.index[large], "kind"] = "large"
    name = f"hub-{size}{'-site' if plans else ''}, seed {seed}"
    case = hub_and_feeder.make_case(yards, rng, links=links, name=name)
    return hub_and_feeder.with_plans(case, rng) if plans else case


def _central(places: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the positions of `count` places, each near the centre of a cluster."""
    centres = places[rng.choice(len(places), count, replace=False)]
    centres, _ = kmeans2(places, centres, minit="matrix")
    return linear_sum_assignment(distance_matrix(centres, places))[1]


def with_plans(case: rg.Case, yards: pd.DataFrame, rng: np.random.Generator) -> rg.Case:
    """Offer a third of the yards for resizing, a twelfth for demolition, and a twelfth as new."""
    order, twelfth = rng.permutation(yards.index), max(1, len(yards) // 12)
    new, old, resized = np.split(order[: 6 * twelfth], [twelfth, 2 * twelfth])
    optional = [*new, *old]
    value = 600 + 0.5 * yards["capacity"]
    building = yards.loc[new, ["reclass_hours", "capacity", "tracks"]].assign(
        plan="build", cost=value
    )
    building = building.rename(columns={"capacity": "capacity_change", "tracks": "tracks_change"})
    demolition = pd.DataFrame(
        {"yard": old, "plan": "demolish", "cost": -value[old].to_numpy(), "closes": True}
    )
    plans = pd.concat(
        [synthetic.resizing_plans(yards.loc[resized], 1, rng), building.reset_index(), demolition]
    )

    yards = yards.copy()
    yards.loc[[*old, *resized], "status"] = "modify"
    yards.loc[new, ["status", "reclass_hours", "capacity", "tracks"]] = [
        "new",
        np.nan,
        np.nan,
        np.nan,
    ]
    km = case.data["km"].to_pandas().loc[optional, yards["status"] == "stay"]
    yards["fallback"], yards["fallback_hours"] = (
        km.idxmin(axis=1),
        (1 + km.min(axis=1) / 80).round(1),
    )
    return case.replace(yards=yards, plans=plans, budget=round(1.1 * value[new].sum()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("yards", type=int, help="number of yards, at least 6")
    parser.add_argument("folder")
    parser.add_argument("--plans", action="store_true", help="add investment plans")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--sorting-yards", type=int, metavar="N", help="only N yards sort, and the rest are feeders"
    )
    args = parser.parse_args()
    if args.sorting_yards is None:
        case = generate(args.yards, seed=args.seed, plans=args.plans)
    elif 1 <= args.sorting_yards <= args.yards:
        case = generate_hubs(args.yards, args.sorting_yards, seed=args.seed, plans=args.plans)
    else:
        parser.error("--sorting-yards must be from 1 to the number of yards")
    case.save(args.folder)
