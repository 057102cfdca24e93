"""The search finds hubs that pay only once their whole catchment uses them."""

import numpy as np
import pandas as pd
import pytest

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.model.evaluate import evaluate
from railyard_gis.optimize.methods import solve
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.study.pairing.pairs import carry_over, changed_yards

REGIONS, FEEDERS = "ABC", 9
CENTRES = [f"{region}0" for region in REGIONS]


def regions(hubs, sites):
    """Three stars of feeders, 400 km apart. Humps stand at `hubs`, and may be built at `sites`."""
    ids = [f"{region}{number}" for region in REGIONS for number in range(FEEDERS + 1)]
    yards = pd.DataFrame({"yard": ids, "accumulation_hours": 10, "reclass_hours": 4})
    yards["capacity"] = np.where(yards["yard"].isin(hubs), 10_000, 0)
    yards["status"] = np.where(yards["yard"].isin(sites), "modify", "stay")
    links = [(f"{yard[0]}0", yard, 30) for yard in ids if yard not in CENTRES]
    links += [("A0", "B0", 400), ("B0", "C0", 400)]
    demand = [(one, other, 1) for one in ids for other in ids if one != other]
    return rg.Case(
        yards,
        pd.DataFrame(demand, columns=["origin", "destination", "cars"]),
        links=pd.DataFrame(links, columns=["from", "to", "km"]),
        plans=pd.DataFrame(
            {"yard": sites, "plan": "hump", "capacity_change": 10_000, "cost": 3000}
        ),
        **{"next_yard": "any", "min_trains": 1, "train_km_hours": 3, "car_km_hours": 0.02},
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_hump_is_built_in_the_middle_of_each_region(seed):
    sites = [f"{region}{number}" for region in REGIONS for number in range(5)]
    result = regions([], sites).solve(iterations=600, seed=seed, time_limit=600)
    assert result.yards.index[result.yards["plan"] == "hump"].tolist() == CENTRES


def test_a_variant_uses_its_new_hub_however_short_the_time():
    case = regions(["A0", "A1", "A2", "A3", "B0"], ["C0"])
    base, variant = (
        to_problem(case.what_if(force={"C0": plan})._record, "m4") for plan in (None, "hump")
    )
    before = solve(base, SolveOptions(iterations=300, time_limit=600, keep_multipliers=True))
    after = solve(
        variant,
        SolveOptions(iterations=1, time_limit=600, proves=False),
        start=carry_over(before.solution, base, variant),
        multipliers=before.multipliers,
        focus=changed_yards(base, variant),
    )
    flows = evaluate(variant, after.solution)
    assert flows.runs[variant.names.index("C0")].sum() > FEEDERS
    assert flows.cost < 0.9 * evaluate(base, before.solution).cost


def test_whole_shipments_are_packed_into_the_only_sites_that_are_cheap():
    """Sixty shipments fill ten cheap sites to the last car. Any other site costs far more."""
    rng, sites = np.random.default_rng(0), [f"F{number}" for number in range(32)]
    cars = pd.Series(rng.integers(5, 35, 60), [f"C{number}" for number in range(60)])
    room = [*cars.to_numpy().reshape(10, 6).sum(axis=1), *rng.integers(80, 160, 22)]
    yards = pd.DataFrame(
        {"yard": [*cars.index, "port", *sites], "status": 61 * ["stay"] + 32 * ["new"]}
    )
    ways = [(origin, site) for origin in [*cars.index, "port"] for site in sites]
    case = rg.Case(
        yards.assign(accumulation_hours=0.1, reclass_hours=0, capacity=0),
        pd.DataFrame({"origin": cars.index, "destination": "port", "cars": cars.to_numpy()}),
        links=pd.DataFrame(ways, columns=["from", "to"]).assign(km=100),
        services=pd.DataFrame({"origin": cars.index, "destination": "port", "rule": "forbid"}),
        plans=pd.DataFrame(
            {"yard": sites, "plan": "build", "capacity_change": room, "tracks_change": 99}
        ).assign(cost=10 * [1000] + 22 * [5000]),
    )
    result = case.solve(gap=0.01, time_limit=600)
    assert result.yards.index[result.yards["plan"] == "build"].tolist() == sites[:10]
