"""A train cannot change gauge, or turn on a flat crossing."""

import geopandas as gpd
import numpy as np
import osmnx as ox
import pandas as pd
import pytest
import shapely
from rail_helpers import PLANE, layer, osm_file, points, rail

from railyard_gis import FreightFilter, graph_from_file, route_yards

WEST, EAST = [(-5, 0), (0, 0)], [(30, 0), (35, 0)]
DIRECT, AROUND = [(0, 0), (30, 0)], [(0, 0), (15, 20), (30, 0)]
ENDS = points(A=(-5, 0), B=(35, 0))
SHORT, LONG = pytest.approx(40, abs=0.02), pytest.approx(60, abs=0.02)


@pytest.mark.parametrize(
    ("column", "ends", "direct", "around", "km"),
    [
        ("gauge", "1435", "1000", "1435;1000", LONG),
        ("GAUGE", 1435, 1668, 1435, LONG),
        ("Spurweite", "1435 mm", "1.000 mm", None, LONG),
        ("ecartement", "Voie normale", "Voie étroite", "Voie normale", LONG),
        ("gauge", 1.435, 1.0, 1.435, LONG),
        ("gauge", "4 ft 8 1/2 in", "3'6\"", "1435", LONG),
        ("track_gauge", 56.5, 36, 56.5, LONG),
        ("gauge", "BG", "MG", "BG", LONG),
        ("колея", 1520, 750, 1520, LONG),
        ("line", 1435, 1436, 1435, SHORT),
        ("voltage", 1500, 750, 1500, SHORT),
        ("gauge", "1435", "1000;1435", "1435", SHORT),
        ("gauge", "1520", "1524", "1520", SHORT),
        ("gauge", "1435", None, "1000", SHORT),
        ("gauge", "1435", "standard", "1000", SHORT),
    ],
)
def test_a_route_keeps_to_one_gauge(column, ends, direct, around, km):
    lines = layer(WEST, EAST, DIRECT, AROUND, **{column: [ends, ends, direct, around]})
    network = route_yards(lines, ENDS)
    assert network.km.loc["A", "B"] == km
    assert network.report.warnings == []


@pytest.mark.parametrize("gap", [0.02, 0.14])
def test_no_join_links_two_gauges(gap):
    direct = [(gap, 0), (30 - gap, 0)]
    network = route_yards(layer(WEST, EAST, direct, AROUND, gauge=[1435, 1435, 1000, 1435]), ENDS)
    assert network.km.loc["A", "B"] == LONG and network.report.gaps.empty


def test_overture_classes_are_gauges():
    classes = ["standard_gauge", "standard_gauge", "broad_gauge", "unknown"]
    lines = layer(WEST, EAST, DIRECT, AROUND, subtype=["rail"] * 4, **{"class": classes})
    assert route_yards(lines, ENDS).km.loc["A", "B"] == LONG


def test_yards_do_not_take_another_gauge_that_passes_nearby():
    lines = layer(WEST, EAST, DIRECT, AROUND, gauge=[1435, 1435, 1000, 1435])
    assert route_yards(lines, points(A=(-0.3, 0), B=(30.3, 0))).km.loc["A", "B"] > 50


def test_untagged_track_is_no_way_from_one_gauge_to_another():
    network = route_yards(layer(WEST, DIRECT, EAST, gauge=["1435", None, "1520"]), ENDS)
    assert network.km.loc["A", "B"] == np.inf
    assert "A train cannot change gauge, from 1520 mm to 1435 mm" in network.report.warnings[0]


@pytest.mark.parametrize("through_graph", [False, True])
def test_narrow_gauge_without_a_figure_is_another_gauge(tmp_path, through_graph):
    ways = (rail(), WEST), (rail(), EAST), (rail(), AROUND), ({"railway": "narrow_gauge"}, DIRECT)
    source, freight = osm_file(tmp_path, *ways), FreightFilter(railway=["rail", "narrow_gauge"])
    if through_graph:
        source = graph_from_file(source, freight=freight)
    assert route_yards(source, ENDS, freight=freight).km.loc["A", "B"] == LONG


def test_a_change_of_gauge_at_a_yard_is_reported():
    lines = layer([(-20, 0), (0, 0)], DIRECT, gauge=[1435, 1520])
    warnings = route_yards(lines, points(A=(-20, 0), M=(0, 0), B=(30, 0))).report.warnings
    assert "20.0 km of 1435 mm and 30.0 km of 1520 mm" in warnings[0]
    assert "no train can run through from A to B" in warnings[1]


def test_added_track_does_not_link_two_gauges():
    lines = layer([(-30, 0), (0, 0)], [(30, 0), (60, 0)], gauge=[1435, 1520])
    assert route_yards(lines, ENDS, add_track=layer(DIRECT)).km.loc["A", "B"] == np.inf


# Two lines cross at a shallow angle, and a loop links their eastern ends.
CROSSING = [(-12, -5), (0, 0), (12, 5)], [(-12, 5), (0, 0), (12, -5)], [(12, 5), (12, -5)]
CORNERS = points(A=(-12, -5), B=(-12, 5), C=(12, 5))


@pytest.mark.parametrize("kind", ["osm", "osmnx", "own graph", "layer", "export", "gdal"])
@pytest.mark.parametrize(
    ("tags", "km"),
    [
        ({"railway": "railway_crossing"}, 62),
        ({"railway": "switch", "railway:switch": "double_slip"}, 26),
    ],
)
def test_a_train_turns_at_a_slip_but_not_on_a_flat_crossing(tmp_path, kind, tags, km):
    source = osm_file(tmp_path, *((rail(), line) for line in CROSSING), nodes=[(tags, (0, 0))])
    if kind == "osmnx":
        source = ox.graph_from_xml(source, bidirectional=True, simplify=False)
    elif kind == "own graph":
        source = graph_from_file(source)
    elif kind == "layer":
        node = gpd.GeoDataFrame([tags], geometry=[shapely.Point(0, 0)], crs=PLANE)
        source = pd.concat([layer(*CROSSING, railway=["rail"] * 3), node])
    elif kind == "export":
        lines = layer(*CROSSING, osm_id=[1, 2, 3], other_tags=['"railway"=>"rail"'] * 3)
        packed = ",".join(f'"{key}"=>"{value}"' for key, value in tags.items())
        node = gpd.GeoDataFrame({"other_tags": [packed]}, geometry=[shapely.Point(0, 0)], crs=PLANE)
        lines.to_file(source := tmp_path / "export.gpkg", layer="lines")
        node.to_file(source, layer="points")
    elif kind == "gdal":
        for name in ("lines", "points"):
            gpd.read_file(source, layer=name).to_file(tmp_path / "export.gpkg", layer=name)
        source = tmp_path / "export.gpkg"
    found = route_yards(source, CORNERS).km
    assert found.loc["A", "B"] == pytest.approx(km, rel=0.005)
    assert found.loc["A", "C"] == pytest.approx(26, rel=0.005)


def test_a_flat_crossing_that_has_lost_an_arm_is_no_switch(tmp_path):
    lines = CROSSING[0], CROSSING[1][:2], [(-12, 5), (12, 5)]
    nodes = [({"railway": "railway_crossing"}, (0, 0))]
    network = route_yards(osm_file(tmp_path, *((rail(), x) for x in lines), nodes=nodes), CORNERS)
    assert network.km.loc["A", ["B", "C"]].tolist() == pytest.approx([50, 26], abs=0.02)
    assert network.report.gaps.empty
