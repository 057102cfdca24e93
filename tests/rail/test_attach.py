import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rail_helpers import layer, lon_lat, points

from railyard_gis import InputError, route_yards

MAIN = [(0, 0), (40, 0)]


def test_yards_meet_the_track_between_its_nodes():
    network = route_yards(layer(MAIN), points(A=(12, 0.2), B=(15, -0.3), C=(15, -0.3)))
    np.testing.assert_allclose(network.km["A"], [0, 3, 3], atol=0.01)
    assert network.km.loc["B", "C"] == 0


def test_a_distant_yard_gains_nothing_from_the_vertices_around_it():
    dense = [(x, 0) for x in np.arange(0, 40.1, 0.1)]
    network = route_yards(layer(dense), points(A=(10, 3), B=(30, 0)))
    assert network.km.loc["A", "B"] == pytest.approx(20, abs=0.02)
    assert network.report.warnings == ["far from the track: A (3.0 km)"]


def test_an_isolated_stub_is_passed_over():
    lines = layer(MAIN, [(9, 2), (11, 2)])
    network = route_yards(lines, points(A=(10, 2), A2=(10.5, 2), B=(30, 0)))
    assert network.km.loc["A", "B"] == pytest.approx(20, abs=0.02)
    assert "isolated" in network.report.warnings[0]


def test_a_separate_railway_is_no_stub():
    lines = layer([(0, 0), (400, 0)], [(10, 2), (10, 30)])
    km = route_yards(lines, points(A=(10, 2), B=(10, 30), C=(0, 0))).km
    assert km.loc["A", "B"] == pytest.approx(28, abs=0.01)
    assert km.loc["A", "C"] == np.inf


def test_a_yard_between_two_lines_reaches_both_and_is_no_short_cut():
    hairpin = [(0, 0), (20, 0), (40, 0), (40, 0.6), (20, 0.6), (0, 0.6)]
    km = route_yards(layer(hairpin), points(M=(20, 0.25), S=(10, -0.01), N=(10, 0.61))).km
    assert km.loc["M", "S"] == pytest.approx(10, abs=0.02)
    assert km.loc["M", "N"] == pytest.approx(10.1, abs=0.02)
    assert km.loc["S", "N"] == pytest.approx(60.6, abs=0.02)


def test_a_yard_links_two_lines_that_nothing_else_does():
    lines = layer([(0, 0), (21, 0)], [(19, 0.6), (40, 0.6)])
    network = route_yards(lines, points(W=(0, 0), M=(20, 0.3), E=(40, 0.6)))
    assert network.km.loc["W", "E"] == pytest.approx(40, abs=0.05)
    path = network.paths(["W"], ["E"])[0]
    assert network.segments["km"][np.maximum(path, ~path)].sum() == pytest.approx(40, abs=0.05)


def test_every_misplaced_yard_is_named():
    lon, lat = lon_lat(5, 0)
    rows = [("Good", lon, lat), ("Swapped", lat, lon), ("Far", *lon_lat(5, 60))]
    with pytest.raises(InputError) as error:
        route_yards(layer(MAIN), pd.DataFrame(rows, columns=["yard", "lon", "lat"]))
    swapped, far = error.value.faults
    assert "yard Swapped" in swapped and "seem to be swapped" in swapped
    assert "yard Far" in far and "about 60." in far and "max_offset" in far


def test_yards_need_a_crs_and_coordinates():
    yards = points(A=(0, 0), B=(9, 0))
    with pytest.raises(InputError, match=r"yards \(A, B\) have no coordinate reference"):
        route_yards(layer(MAIN), yards.set_crs(None, allow_override=True))
    yards.loc["B", "geometry"] = None
    with pytest.raises(InputError, match="yard B has no coordinates"):
        route_yards(layer(MAIN), yards)


def test_yards_may_be_projected_areas_with_a_column_of_ids():
    areas = shapely.buffer(points(A=(1, 0), B=(9, 0)).to_crs(25832).geometry.to_numpy(), 100)
    yards = gpd.GeoDataFrame({"yard": ["007", "NA"]}, geometry=areas, crs=25832)
    assert route_yards(layer(MAIN), yards).km.loc["007", "NA"] == pytest.approx(8, abs=0.02)


def test_one_yard_is_a_network():
    network = route_yards(layer(MAIN), points(A=(1, 0)))
    assert network.km.to_numpy().tolist() == [[0]]
    assert network.routes(["A"], ["A"]).tolist() == [None]
