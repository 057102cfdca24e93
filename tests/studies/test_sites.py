"""Proposed sites lie where the traffic is, and leave the rest of the case as it was."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rail_helpers import PLANE, layer, points
from result_helpers import line_case, railyard, unwrapped

import railyard_gis as rg
from railyard_gis.study.sites import proposing

ENDS = {"W": (-200, 0), "E": (200, 0), "N": (0, 200), "S": (0, -200)}
PAIRS = [("S1", "S2"), ("S2", "S1")]


@pytest.fixture(scope="module")
def cross():
    """Four yards at the ends of a cross, of which only W sorts. Most cars go from W to E."""
    yards = points(**ENDS).assign(accumulation_hours=10, reclass_hours=4, capacity=[20, 0, 0, 0])
    pairs = [(one, other, 60 if one + other == "WE" else 10) for one in ENDS for other in ENDS]
    demand = pd.DataFrame(pairs, columns=["origin", "destination", "cars"]).query(
        "origin != destination"
    )
    rail = layer(*([(0, 0), end] for end in ENDS.values()))
    return rg.Case(yards, demand, rail=rail, car_km_hours=0.02, next_yard="any")


def plane_km(sites):
    return sites.places.to_crs(PLANE).get_coordinates().to_numpy() / 1000


def test_the_junction_comes_first_and_pays(cross):
    sites = cross.propose_sites(4, capacity=500, cost=100, time_limit=0)
    best = sites.places.iloc[0]
    assert best[["kind", "passing_cars", "dividing_cars"]].tolist() == ["junction", 170, 100]
    xy = plane_km(sites)
    np.testing.assert_allclose(xy[0], 0, atol=0.01)
    assert np.linalg.norm(xy[:, None] - xy, axis=2)[np.triu_indices(4, 1)].min() >= 49.9

    case = sites.case
    assert case.yards["status"].tolist() == 4 * ["stay"] + 4 * ["new"]
    assert case.plans[["capacity_change", "cost"]].to_numpy().tolist() == 4 * [[500, 100]]
    assert set(case.plans["placeholder"]) == {"tracks_change reclass_hours"}
    assert case.synthetic and not cross.synthetic
    np.testing.assert_allclose(case.data["km"][:4, :4], cross.data["km"], atol=0.002)
    ranking = case.rank(yards="S1")
    assert ranking.actions["verdict"].tolist() == ["pays"]
    assert "of 4 yards and 4 plans are placeholders" in ranking.summary()
    assert np.abs(plane_km(case.propose_sites(1, time_limit=0))).max() > 49


def test_sites_come_by_their_saving_which_equals_that_of_a_solve(cross):
    sites = cross.propose_sites(2, spacing_km=150, capacity=500, cost=100)
    base = cross.solve().cost
    built = [sites.case.what_if(force={site: "build", other: None}) for site, other in PAIRS]
    savings = [base + 100 - case.solve().cost for case in built]
    np.testing.assert_allclose(sites.places["saving"], savings, atol=0.05)
    assert savings[0] > savings[1] > 0
    assert sites.places["rank"].tolist() == [1, 2]
    assert f"{savings[0]:,.0f}" in sites.summary() and "is an estimate" in sites.summary()


def test_the_saving_decides_and_not_the_traffic(cross):
    """Many cars pass between W and E, but they fill their own trains."""
    heavy = cross.demand["cars"].mask(cross.demand["cars"] == 60, 600)
    case = cross.replace(demand=cross.demand.assign(cars=heavy))
    own = points(busy=(150, 0), quiet=(0, 20))
    by_traffic = case.propose_sites(1, points=own, capacity=500, time_limit=0)
    assert by_traffic.places.index.tolist() == ["busy"]
    assert "No saving is known for 1 site" in by_traffic.summary()
    assert case.propose_sites(1, points=own, capacity=500).places.index.tolist() == ["quiet"]


def test_a_case_without_a_solution_still_gets_sites(cross):
    sites = cross.replace(yards=cross.yards.assign(tracks=1)).propose_sites(1, spacing_km=150)
    assert sites.places["saving"].isna().tolist() == [True]


def test_a_huge_count_takes_every_place_or_is_refused(cross, monkeypatch):
    assert 40 < len(cross.propose_sites(100_000, time_limit=0).places) < 50
    monkeypatch.setattr(proposing, "MOST_SITES", 40)
    with pytest.raises(rg.InputError, match="40 sites at most"):
        cross.propose_sites(100_000)


def test_sites_lie_on_the_allowed_land(cross, caplog):
    beside = shapely.box(300, 103_000, 900, 104_000)
    land = gpd.GeoSeries([beside, shapely.box(50e3, 50e3, 60e3, 60e3)], crs=PLANE)
    sites = cross.propose_sites(3, within=land, spacing_km=20, time_limit=0)
    assert sites.places.to_crs(PLANE).within(beside).tolist() == [True]
    assert "room for only 1 of the 3" in caplog.text
    with pytest.raises(rg.InputError, match="no route"):
        cross.propose_sites(within=land[1:])


def test_the_users_own_points(cross):
    own = points(far=(0, 120), near=(1, 0.5)).assign(name=["Farm", ""])
    sites = cross.propose_sites(points=own)
    assert sites.places.index.tolist() == ["near", "far"]
    assert sites.places.at["far", "name"] == "Farm"
    assert sites.case.data["km"].sel(origin="far", destination="N") == pytest.approx(80, abs=0.1)
    unnamed = cross.propose_sites(1, points=own[["geometry"]].reset_index(drop=True))
    assert unnamed.case.yards.index.tolist() == [*ENDS, "S2"]


@pytest.mark.parametrize("table", ["links", "distances"])
def test_a_table_of_km_is_extended(cross, table):
    links = pd.DataFrame({"from": "middle", "to": list(ENDS), "km": 200})
    case = cross.replace(rail=None, **{table: links if table == "links" else cross.data["km"]})
    sites = case.propose_sites(3, time_limit=0)
    km = sites.case.data["km"].to_numpy()
    np.testing.assert_allclose(km[:4, :4], case.data["km"])
    assert np.isfinite(km).all() and len(km) == 7
    if table == "links":
        np.testing.assert_allclose(km[4, :4], 200, atol=0.002)
        np.testing.assert_allclose(km[4, 5:], abs(200 - km[5:, :4].min(axis=1)), atol=0.01)
    else:
        anchors = case.yards.index.get_indexer(sites.places["nearest_yard"])
        np.testing.assert_allclose(km[4:, :4], km[anchors, :4], atol=0.002)


def test_the_command_writes_a_case(cross, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    layer(*([(0, 0), end] for end in ENDS.values())).to_file("rail.gpkg")
    cross.replace(rail="rail.gpkg").save("case")
    flags = ("--count", 2, "--cost", 300, "--time-limit", 0)
    assert railyard("sites", "case", *flags, "--out", "more") == 0
    assert "Placeholders, to replace in plans.csv: capacity, tracks, reclass_hours." in unwrapped(
        capsys.readouterr().out
    )
    assert rg.Case.load("more").plans[["capacity_change", "cost"]].to_numpy().tolist() == 2 * [
        [20, 300]
    ]
    assert gpd.read_file("more/sites.gpkg", layer="sites")["yard"].tolist() == ["S1", "S2"]
    assert (tmp_path / "more" / "sites.html").exists()
    assert railyard("sites", "case", "--out", "case") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "whole number"),
        ({"spacing_km": -1}, "km from 0 up"),
        ({"capacity": -5}, "capacity is -5"),
        ({"within": points(spot=(0, 0))}, "is no polygon"),
        ({"points": points(W=(0, 0))}, "'W' is taken"),
    ],
)
def test_bad_options(cross, options, message):
    with pytest.raises(rg.InputError, match=message):
        cross.propose_sites(**options)


def test_a_case_without_coordinates_is_refused():
    with pytest.raises(rg.InputError, match="no coordinates"):
        line_case().propose_sites()


def test_a_hub_that_was_made_a_feeder_is_proposed_again():
    case = rg.load_example("germany")
    yards = case.yards
    yards.loc["RMR", "capacity"] = 0
    places = case.replace(yards=yards).propose_sites(10, time_limit=0).places.to_crs(25832)
    assert places.distance(yards.to_crs(25832).geometry["RMR"]).min() < 50_000
