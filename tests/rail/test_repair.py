import re

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from rail_helpers import PLANE, layer, points

from railyard_gis import InputError, route_yards

MAIN = [(0, 0), (20, 0), (40, 0)]
YARDS = points(W=(0, 0), E=(40, 0), N=(10, 30))


def near(km, within=0.01):
    return pytest.approx(km, abs=within)


def test_lines_meet_at_a_shared_inner_vertex():
    network = route_yards(layer(MAIN, [(20, -9), (20, 0), (20, 30)]), points(W=(0, 0), N=(20, 30)))
    assert network.km.loc["W", "N"] == near(50)
    assert network.report.joins.empty


@pytest.mark.parametrize("gap", [0, 0.004, -0.03, 0.08])
def test_a_loose_end_joins_the_line_between_its_vertices(gap):
    network = route_yards(layer(MAIN, [(10, gap), (10, 30)]), YARDS)
    assert network.km.loc["W", "N"] == near(40, 0.07)
    assert network.km.loc["E", "N"] == near(60, 0.07)


@pytest.mark.parametrize("tolerance", [None, 1000])
def test_crossing_lines_make_no_junction(tolerance):
    bridge = [[(10, -30), (10, 0.001)], [(10, 0.001), (10, 30)]]
    network = route_yards(layer(MAIN, *bridge), YARDS, tolerance=tolerance)
    assert network.km.loc["W", "N"] == np.inf


def test_a_gap_beside_a_bridge_is_closed_without_a_junction():
    lines = layer(MAIN, [(10, -30), (10, 0.02)], [(10, 0.022), (10, 30)])
    km = route_yards(lines, points(W=(0, 0), N=(10, 30), S=(10, -30))).km
    assert km.loc["S", "N"] == near(60)
    assert km.loc["W", "N"] == np.inf


def test_one_wide_gap_stays_open_and_is_located():
    lines = layer(MAIN, [(10, 0.4), (10, 30)])
    network = route_yards(lines, YARDS)
    assert network.km.loc["W", "N"] == np.inf
    assert "no track connects N with W, E" in network.report.warnings[0]
    assert re.search(r"within 40\d m at longitude 10.139", network.report.warnings[0])
    wider = route_yards(lines, YARDS, tolerance=450)
    assert wider.km.loc["W", "N"] == near(40)
    assert wider.report.joins["gap_m"].tolist() == [near(400, 10)]  # the long piece bows by 9 m


@pytest.mark.parametrize("gap", [0.005, 0.15, 0.4])
def test_the_tolerance_grows_with_the_gaps_of_the_layer(gap):
    cells = [(10 * i, 10 * j) for i in range(5) for j in range(5)]
    lines = [[(x + gap / 2, y), (x + 10 - gap / 2, y)] for x, y in cells if x < 40]
    lines += [[(x, y + gap / 2), (x, y + 10 - gap / 2)] for x, y in cells if y < 40]
    network = route_yards(layer(*lines), points(A=(5, 0), B=(35, 0), C=(35, 40)))
    assert network.km.loc["A", "B"] == near(30)
    assert network.km.loc["A", "C"] == near(70, 7 * gap)
    assert network.report.tolerance <= max(50, 3000 * gap)


def test_a_coarse_layer_has_its_gaps_closed_though_it_is_connected():
    angles = np.linspace(0.001, 2 * np.pi, 900)
    ring = np.column_stack([300 * np.cos(angles), 300 * np.sin(angles)])
    network = route_yards(layer(ring), points(A=ring[3], B=ring[-4]))
    assert network.km.loc["A", "B"] == near(12.9, 0.1)


def test_a_siding_does_not_join_the_track_beside_it():
    siding = [(0, 0), (0.1, 0.0045), (9, 0.0045)]
    network = route_yards(layer([(0, 0), (5, 0), (10, 0)], siding), points(A=(0, 0), B=(10, 0)))
    assert (network.report.tolerance, len(network.report.joins)) == (1, 0)


def test_an_end_on_a_long_straight_piece_joins_in_any_projection():
    lines = layer([(0, 0), (100, 0)], [(50, 0), (50, 30)])
    assert route_yards(lines, points(W=(0, 0), N=(50, 30))).km.iloc[0, 1] == near(80, 0.3)


def test_order_direction_and_projection_do_not_matter():
    rng = np.random.default_rng(3)
    corners = rng.uniform(0, 100, (25, 2))
    pairs = [(i, j) for i in range(25) for j in range(i) if np.hypot(*corners[i] - corners[j]) < 35]
    lines = layer(*(corners[list(pair)] + rng.normal(0, 0.01, (2, 2)) for pair in pairs))
    yards = points(**{f"Y{i}": corners[i] for i in range(10)})
    other = lines.sample(frac=1, random_state=0).reverse().to_crs(2263)  # in feet
    expected = route_yards(lines, yards).km
    assert np.isfinite(expected.to_numpy()).all()
    np.testing.assert_allclose(route_yards(other, yards).km, expected, atol=1e-3)


def test_unusable_geometry_is_counted():
    good = shapely.MultiLineString([[(0, 0, 5), (9000, 0, 5)], [(9000, 0, 5), (20_000, 0, 5)]])
    junk = [None, shapely.LineString(), shapely.Point(0, 0), shapely.LineString([(1, 1), (1, 1)])]
    lines = gpd.GeoDataFrame(geometry=[shapely.GeometryCollection([good]), *junk], crs=PLANE)
    network = route_yards(lines, points(A=(0, 0), B=(20, 0)))
    assert network.km.iloc[0, 1] == near(20)
    counts = network.report.dropped.set_index("reason")["lines"].to_dict()
    assert counts == {"empty geometry": 2, "not a line": 1, "no length": 1}


@pytest.mark.parametrize("ends", [[(10, 70), (11, 70.2)], [(179.9, 65), (-179.9, 65)]])
def test_lengths_are_geodesic(ends):
    lines = gpd.GeoSeries([shapely.LineString(ends)], crs=4326)
    yards = gpd.GeoDataFrame(geometry=shapely.points(ends), index=["A", "B"], crs=4326)
    metres = pyproj.Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2]
    assert route_yards(lines, yards).km.iloc[0, 1] == near(metres / 1000, 1e-4)


def test_a_length_column_is_spread_along_the_line_and_its_unit_found():
    lines = layer(MAIN, [(40, 0), (50, 0)], miles=[30, None])
    network = route_yards(lines, points(A=(10, 0), B=(50, 0)), length_column="miles")
    assert network.km.iloc[0, 1] == near(0.75 * 30 * 1.609344 + 10)
    assert "taken to be in mi" in network.report.warnings[0]
    assert "1 lines have no miles" in network.report.warnings[1]


def test_a_column_that_is_not_the_length_is_suspected():
    lines = layer(MAIN, [(10, 0), (10, 30)], route_km=[400, 400])
    report = route_yards(lines, YARDS, length_column="route_km", length_unit="km").report
    assert "each feature's own length" in report.warnings[0]


def test_where_keeps_matching_lines():
    lines = layer(MAIN, [(0, 0), (20, 15), (40, 0)], state=["closed", "open"], speed=[1, 2])
    km = route_yards(lines, points(W=(0, 0), E=(40, 0)), where="state = 'open' AND speed > 1").km
    assert km.iloc[0, 1] == near(50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "stat = 'open'"}, "no such column: stat"),
        ({"where": "\"stat\" <> 'open'"}, "no such column: stat"),
        ({"where": "state = 'x'"}, "no usable track"),
        ({"length_column": "km"}, "no length column 'km'"),
        ({"length_column": "state"}, "feature 1: state is 'open'"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"tolerance": "wide"}, "tolerance is 'wide'"),
        ({"crs": "EPSG:4326"}, "not on the Earth"),
        ({"crs": "nowhere"}, "crs is 'nowhere'"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        route_yards(layer(MAIN, state=["open"]), points(W=(0, 0)), **options)


def test_a_layer_without_a_crs_needs_one_named():
    lines, yards = layer(MAIN).set_crs(None, allow_override=True), points(W=(0, 0), E=(40, 0))
    with pytest.raises(InputError, match="no coordinate reference system"):
        route_yards(lines, yards)
    assert route_yards(lines, yards, crs=PLANE).km.iloc[0, 1] == near(40)
