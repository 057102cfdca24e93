"""Closing and adding track, against layers that are edited in GeoPandas."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rail_helpers import PASSENGER, PLANE, layer, osm_file, points, rail

from railyard_gis import InputError, RailNetwork, route_yards
from railyard_gis.rail import cached_route

WEST, EAST = [(0, 0), (10, 0), (20, 0)], [(20, 0), (30, 0), (40, 0)]
LOOP = [(0, 0), (20, 15), (40, 0)]
LINES = layer(WEST, EAST, LOOP, strecke_nr=[1, 1, 2])
YARDS = points(W=(0, 0), M=(20, 0), E=(40, 0))


def shapes(*geometry):
    return gpd.GeoSeries(list(geometry), crs=PLANE).scale(1000, 1000, origin=(0, 0))


@pytest.mark.parametrize(
    "shape",
    [shapely.box(24, -1, 26, 1), shapely.LineString([(25, -1), (25, 1)]), shapely.Point(25, 0.3)],
)
def test_closing_gives_the_km_of_an_edited_layer(shape):
    network = route_yards(LINES, YARDS, close_track=shapes(shape))
    np.testing.assert_allclose(network.km, route_yards(LINES.drop(index=1), YARDS).km, atol=1e-3)
    assert network.km.loc["M", "E"] == pytest.approx(70, abs=0.01)
    assert network.closed_track["km"].sum() == pytest.approx(2 if shape.area else 20, abs=0.01)


def test_a_closure_narrower_than_the_tolerance_stays_closed():
    network = route_yards(LINES, YARDS, close_track=shapes(shapely.box(25, -1, 25.01, 1)))
    assert network.km.loc["W", "E"] == pytest.approx(50, abs=0.01)
    assert network.report.warnings == []


def test_closed_track_is_not_put_back(tmp_path):
    file = osm_file(tmp_path, (rail(), WEST), (PASSENGER, EAST))
    network = route_yards(file, YARDS, close_track=shapes(shapely.Point(30, 0)))
    assert network.km.loc["W"].tolist() == [0, pytest.approx(20, abs=0.01), np.inf]
    assert "all the track at E is closed" in network.report.warnings


def test_a_yard_in_a_closed_area_does_not_move_to_other_track():
    network = route_yards(LINES, YARDS, close_track=shapes(shapely.box(18, -1, 22, 1)))
    assert network.km.loc["W"].tolist() == [0, np.inf, pytest.approx(50, abs=0.01)]
    assert network.report.warnings == ["all the track at M is closed"]
    assert "all the track at M is closed" in network.explore().get_root().render()


def test_a_point_that_closes_one_of_two_tracks_says_so():
    second = [(20, 0), (21, 0.005), (39, 0.005), (40, 0)]
    network = route_yards(
        layer(WEST, EAST, second), YARDS, close_track=shapes(shapely.Point(25, -0.1))
    )
    assert "another beside it stays open" in network.report.warnings[0]


# A direct line between two junctions, a way round them, and a branch that leaves at 1 degree.
DIRECT = [(10, 0), (20, 0.4), (30, 0)]
TRUNKS = [(0, 0), (10, 0)], [(30, 0), (40, 0)]
ROUND = [(10, 0), (11, 0.06), (20, 12), (30, 0)]
FORK, ENDS = layer(DIRECT, *TRUNKS, ROUND), points(W=(0, 0), E=(40, 0))


@pytest.mark.parametrize("crs", [PLANE, 4326, 3857])
def test_a_tracks_own_feature_closes_that_track_alone(crs):
    network = route_yards(FORK, ENDS, close_track=FORK.iloc[[0]].to_crs(crs))
    np.testing.assert_allclose(network.km, route_yards(FORK.drop(index=0), ENDS).km, atol=1e-3)
    assert network.km.loc["W", "E"] == pytest.approx(51.57, abs=0.01)
    assert network.closed_track["km"].sum() == pytest.approx(20.016, abs=0.005)
    assert network.report.warnings == []


def test_a_feature_with_rounded_coordinates_closes_no_more():
    rounded = FORK.geometry[[0]].to_crs(4326).set_precision(1e-5)
    network = route_yards(FORK, ENDS, close_track=rounded)
    assert network.km.loc["W", "E"] == pytest.approx(51.57, abs=0.01)


def test_a_line_drawn_roughly_along_the_track_closes_it_and_says_so():
    rough = layer([(9.95, 0.04), (15, 0.15), (20, 0.45), (30.06, -0.03)])
    network = route_yards(FORK, ENDS, close_track=rough)
    assert network.km.loc["W", "E"] == pytest.approx(51.57, abs=0.01)
    assert "closes the 20.0 km that it runs along" in network.report.warnings[0]


def test_a_line_along_a_part_of_a_track_closes_that_part():
    network = route_yards(FORK, ENDS, close_track=layer([(12, 0.08), (15, 0.2)]))
    assert network.closed_track["km"].sum() == pytest.approx(3, abs=0.01)


def test_a_feature_leaves_the_second_track_and_a_crossing_line_open(tmp_path):
    second = [(20, 0), (20.1, 0.004), (30, 0.004), (39.9, 0.004), (40, 0)]
    across = [(30, -9), (30, 0), (30, 9)]
    file = osm_file(tmp_path, *((rail(), way) for way in (WEST, EAST, second, across)))
    yards = points(W=(0, 0), E=(40, 0), S=(30, -9), N=(30, 9))
    network = route_yards(file, yards, close_track=layer(EAST))
    assert [network.km.loc[*pair] for pair in ("WE", "SN")] == pytest.approx([40, 18], abs=0.01)
    assert any("another beside it stays open" in text for text in network.report.warnings)


def test_a_line_that_crosses_at_a_slant_closes_both_tracks():
    second = [(20, 0), (20.1, 0.004), (30, 0.004), (39.9, 0.004), (40, 0)]
    slant = layer([(24.8, -0.07), (25.2, 0.07)])
    km = route_yards(layer(WEST, EAST, second, LOOP), YARDS, close_track=slant).km
    assert km.loc["M", "E"] == pytest.approx(70, abs=0.01)


def test_a_line_that_only_ends_on_the_track_says_what_it_closes():
    report = route_yards(LINES, YARDS, close_track=layer([(30, 0), (30, -9)])).report
    assert "also closes the track at its end" in report.warnings[0]


def test_adding_gives_the_km_of_an_edited_layer():
    old, yards = layer(WEST, LOOP), points(W=(0, 0), M=(15, 0), N=(20, 15))
    new = layer([(18, 0.02), (19, 7)], [(19, 7), (20, 15)])
    network = route_yards(old, yards, add_track=new)
    np.testing.assert_allclose(network.km, route_yards(pd.concat([old, new]), yards).km, atol=1e-3)
    assert network.km.loc["M", "N"] == pytest.approx(18.13, abs=0.02)
    assert network.added_track["km"].sum() == pytest.approx(15.13, abs=0.02)


def test_added_track_meets_other_track_only_at_its_ends_and_is_not_closed():
    bypass = layer([(10, 0.5), (25, -3), (35, 0.5)])
    area = shapes(shapely.box(24, -5, 26, 1))
    km = route_yards(LINES, YARDS, add_track=bypass, close_track=area).km
    assert km.loc["M", "E"] == pytest.approx(10 + 0.5 + 15.40 + 10.59 + 0.5 + 5, abs=0.05)


def test_an_added_dead_end_is_reported():
    report = route_yards(LINES, YARDS, add_track=layer([(10, 0), (10, -9)])).report
    assert "feature 1: its end at longitude 10.139" in report.warnings[0]


@pytest.mark.parametrize(
    ("option", "shape", "message"),
    [
        ("close_track", shapely.box(5, -9, 6, -8), "feature 1: has no usable track inside"),
        ("close_track", shapely.LineString([(5, -9), (6, -8)]), "crosses no usable track"),
        ("close_track", shapely.Point(5, -9), "over 5 km from all usable track"),
        ("close_track", shapely.box(-9, -9, 50, 50), "closes all the track"),
        ("close_track", shapely.Polygon(), "holds no geometry"),
        ("add_track", shapely.LineString([(5, -9), (6, -8)]), "neither end is within 2 km"),
        ("add_track", shapely.Point(5, 0), "is no line"),
        ("close_track", shapely.LineString([(5, 0), (-3.4e35, 0)]), r"\(-3.4e\+38, 0\) is not on"),
        ("add_track", shapely.LineString([(5, 0), (5, 1e12)]), "is not on the Earth"),
    ],
)
def test_an_edit_that_changes_nothing_is_refused(option, shape, message):
    with pytest.raises(InputError, match=message):
        route_yards(LINES, YARDS, **{option: shapes(shape)})


def test_the_cache_and_the_saved_network_know_the_edits(tmp_path):
    file, closure = tmp_path / "rail.gpkg", tmp_path / "closure.geojson"
    LINES.to_file(file)
    for x, km in ((25, 70), (5, 20), (25, 70)):
        shapes(shapely.Point(x, 0)).to_crs(4326).to_file(closure)
        network = cached_route(file, YARDS, None, tmp_path / "cache", close_track=closure)
        assert network.km.loc["M", "E"] == pytest.approx(km, abs=0.01)
    assert len(list((tmp_path / "cache").iterdir())) == 2
    assert len(network.closed_track) == 1 and network.added_track is None
    with pytest.raises(InputError, match="routed already"):
        route_yards(RailNetwork._of(network), YARDS, close_track=closure)


@pytest.mark.parametrize("column", ["ref", "strecke_nr", "CODE_LIGNE", "Line name"])
def test_segments_carry_their_line_and_end_where_it_changes(column):
    network = route_yards(layer(WEST, EAST, **{column: [7, 8]}), points(W=(0, 0), E=(40, 0)))
    km = network.segments.groupby("line")["km"].sum()
    assert km.to_dict() == pytest.approx({"7": 20, "8": 20}, abs=0.01)
    assert repr(network) == "<RailNetwork: 2 yards, 40 km in use>"
