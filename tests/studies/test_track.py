"""Closing and adding track in a case."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rail_helpers import PLANE, layer, points
from result_helpers import line_case, railyard, routing
from study_helpers import DIRECT, VIA_B, triangle

import railyard_gis as rg

LINES = layer(*VIA_B, DIRECT, [(0, 0), (100, -50), (200, 0)])
AREA = gpd.GeoDataFrame(geometry=[shapely.box(90e3, -10e3, 110e3, 10e3)], crs=PLANE)
CROSSING, LINK = layer([(100, -60), (101, 10)]), layer([(100, 80), (100, -50)])


@pytest.fixture(scope="module")
def case():
    return triangle(*VIA_B).replace(rail=LINES)


@pytest.mark.parametrize(
    ("changes", "by_hand"),
    [
        ({"close_track": AREA}, LINES.overlay(AREA, how="difference")),
        ({"close_track": CROSSING.to_crs(4326)}, LINES[~LINES.intersects(CROSSING.union_all())]),
        ({"close_track": points(cut=(50, 41))}, LINES.drop(0)),
        (
            {"close_track": points(cut=(50, 41)), "add_track": LINK},
            pd.concat([LINES.drop(0), LINK]),
        ),
    ],
)
def test_km_equal_those_of_a_layer_edited_by_hand(case, changes, by_hand):
    km = case.what_if(**changes).data["km"]
    np.testing.assert_allclose(km, case.replace(rail=by_hand).data["km"], atol=0.002)
    assert (km != case.data["km"]).any()


def test_changes_add_up_and_survive_copies(case, tmp_path):
    closed = case.what_if(close_track=AREA).what_if(close_track=points(cut=(50, -25)))
    assert "20.0 km of track are closed" in closed.description
    closed.save(tmp_path)
    copies = [rg.Case.load(tmp_path), pickle.loads(pickle.dumps(closed))]
    moved = closed.replace(yards=closed.yards.iloc[::-1])
    for copy in [closed, *copies, moved]:
        assert copy.data["km"].sel(origin="A", destination="C") == pytest.approx(256.1, abs=0.1)
    assert case.data["km"].sel(origin="A", destination="C") == pytest.approx(200, abs=0.1)


def test_a_closure_names_the_yards_that_it_cuts_off(caplog):
    case, cut = triangle(*VIA_B), points(cut=(150, 40))
    case = case.replace(yards=case.yards.assign(name=["Aue", "Bonn", "Celle"]))
    with pytest.raises(rg.InputError, match="cuts off C Celle, so 120 cars a day have no route"):
        case.what_if(close_track=cut)
    moved = case.what_if(close_track=cut, shut={"Celle": ("Bonn", 9)})
    assert "cuts off C Celle" in caplog.text and "cut off: C Celle" in moved.description
    assert moved.solve().cost == 500 + 120 * 9


def test_a_case_with_a_table_of_km_is_refused():
    with pytest.raises(rg.InputError, match="takes them from its links"):
        line_case().what_if(close_track=AREA)


def test_the_flags(case, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    triangle(*VIA_B).save("case")
    layer(*VIA_B).to_file("rail.gpkg")
    rg.Case.load("case").replace(rail="rail.gpkg").save("case")
    layer(DIRECT).to_file("new.gpkg")
    points(cut=(150, 40)).to_file("cut.geojson")
    routing("ABB", "ACC", "BCC").to_csv("today.csv", index=False)
    flags = ["--close-track", "cut.geojson", "--add-track", "new.gpkg"]
    assert railyard("evaluate", "case", "today.csv", *flags, "--out", "r") == 0
    assert "200.0 km of track are added (new.gpkg)" in capsys.readouterr().out
    km = rg.Result.load("r").data["km"]
    assert km.sel(origin="B", destination="C") == pytest.approx(328.1, abs=0.1)
    assert railyard("explain", "case", *flags) == 0
    assert railyard("solve", "case", *flags[:2], "--out", "r") == 2
    assert "cuts off C" in capsys.readouterr().err
