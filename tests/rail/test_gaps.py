"""Gaps beyond the tolerance: which are joined, which are listed, and which are left alone."""

import numpy as np
import osmnx as ox
import pandas as pd
import pytest
from rail_helpers import layer, lon_lat, osm_file, points, rail

from railyard_gis import Case, InputError, RailNetwork, graph_from_gdf, route_yards

AROUND = [(0, 0), (0, 30), (40, 30), (40, 0)]  # 100 km
ENDS = points(A=(0, 0), B=(40, 0))


def broken(gap):
    return [[(0, 0), (10, 0), (20, 0)], [(20 + gap, 0), (30, 0), (40, 0)], AROUND]


def a_to_b(network):
    return round(network.km.loc["A", "B"], 1)


@pytest.mark.parametrize("kind", ["layer", "osm", "graph"])
def test_a_line_that_plainly_goes_on_is_joined_in_any_source(tmp_path, kind):
    source = layer(*broken(0.14))
    if kind != "layer":
        source = osm_file(tmp_path, *((rail(), line) for line in broken(0.14)))
    if kind == "graph":
        source = ox.graph_from_xml(source, bidirectional=True)
    network = route_yards(source, ENDS)
    assert a_to_b(network) == pytest.approx(40, abs=0.15)  # osmnx measures on a sphere
    assert network.report.joins[["wide", "used"]].to_numpy().tolist() == [[True, True]]
    assert "140 m at longitude 10.279" in network.report.warnings[-1]
    assert network.report.joins["km_saved"].tolist() == [pytest.approx(60, abs=0.3)]


def test_the_joins_of_a_double_line_do_not_hide_what_rests_on_them():
    second = [[(0, 0), (10, 0.03), (20, 0.03)], [(20.14, 0.03), (30, 0.03), (40, 0)]]
    report = route_yards(layer(*broken(0.14), *second), ENDS).report
    assert report.joins["wide"].sum() == 2
    assert "which saves 60.0 km between A and B" in report.warnings[-1]


def test_an_end_that_stops_short_of_a_line_is_joined():
    lines = layer([(0, 0), (39.86, 0)], [(0, 0), (0, 30), (40, 30), (40, 1), (40, -5)])
    assert a_to_b(route_yards(lines, ENDS)) == 40


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (layer(*broken(0.6), ref=["1", "2", "3"]), {}),
        (layer(*broken(0.14)), {"tolerance": 50}),
        (layer([(0, 0), (20, 0)], [(20.4, 0.4), (21, 0.4), (40, 0)], AROUND), {}),
        (layer(*broken(1.5)), {}),
        (layer([(0, 0), (39.4, 0)], [(0, 0), (0, 30), (40, 30), (40, 1), (40, -5)]), {}),
    ],
)
def test_a_doubtful_gap_is_listed_and_can_be_accepted_or_dismissed(lines, options):
    network = route_yards(lines, ENDS, **options)
    gaps = network.report.gaps
    assert a_to_b(network) == 100
    assert gaps["km_saved"].tolist() == [pytest.approx(60, abs=0.3)]
    assert f"longitude {gaps['lon'][0]:.5f}" in network.report.warnings[0]
    accepted = route_yards(lines, ENDS, join_gaps=gaps[["lon", "lat"]], **options)
    assert a_to_b(accepted) == pytest.approx(40, abs=0.3)
    dismissed = route_yards(lines, ENDS, keep_gaps=gaps[["lon", "lat"]], **options)
    assert a_to_b(dismissed) == 100
    assert dismissed.report.gaps.empty and dismissed.report.kept_gaps.equals(gaps)
    assert accepted.report.warnings == dismissed.report.warnings == []


def test_an_end_beside_the_line_it_was_to_merge_with_is_listed():
    lines = layer([(0, 0), (30, 0.15), (35, 0.15)], [(0, 0), (0, 30), (25, 30), (25, 0), (40, 0)])
    assert route_yards(lines, ENDS).report.gaps["km_saved"].round().tolist() == [60]


def test_an_end_that_overshoots_a_line_is_listed():
    lines = layer([(0, 0), (40.14, 0)], [(0, 0), (0, 30), (40, 30), (40, 1), (40, -5)])
    gaps = route_yards(lines, points(A=(0, 0), B=(40, -3))).report.gaps
    assert gaps["km_saved"].round().tolist() == [60]


def test_an_end_that_points_at_a_bend_is_joined():
    lines = layer([(0, 0), (20, 0), (20, -9)], broken(0.14)[1], AROUND)
    assert a_to_b(route_yards(lines, ENDS)) == 40


def test_a_gap_where_closed_lines_branch_off_is_listed():
    branches = [(20, 0), (22, -3)], [(20.14, 0), (22, 3)]
    lines = layer(*broken(0.14), *branches, railway=["rail"] * 3 + ["abandoned"] * 2)
    assert route_yards(lines, ENDS).report.gaps["km_saved"].round().tolist() == [60]


def test_a_broken_line_is_not_joined_to_the_line_beside_it():
    lines = layer(*broken(0.4)[:2], [(0, 30), (19, 0.03), (22, 0.03), (40, 30)], AROUND)
    km = route_yards(lines, points(A=(0, 0), B=(40, 0), C=(31, 15))).km
    assert km.loc["A", "B"] == pytest.approx(40, abs=0.01) and km.loc["A", "C"] > 60


def test_gaps_that_only_help_together_are_both_listed():
    lines = layer([(0, 0), (10, 0)], [(10.5, 0), (30, 0)], [(30.5, 0), (40, 0)], AROUND)
    gaps = route_yards(lines, ENDS, tolerance=50).report.gaps
    assert gaps["km_saved"].tolist() == [pytest.approx(60, abs=0.3)] * 2


def test_a_gap_that_no_route_needs_is_not_listed():
    network = route_yards(layer(*broken(0.14)), points(A=(0, 30), B=(40, 30)), tolerance=50)
    assert network.report.gaps.empty and network.report.warnings == []


def test_a_plain_gap_can_be_kept_open_also_in_a_saved_case(tmp_path):
    layer(*broken(0.14)).to_file(tmp_path / "rail.gpkg")
    yards = ENDS.assign(accumulation_hours=10, reclass_hours=4)
    demand = pd.DataFrame({"origin": ["A"], "destination": ["B"], "cars": [10]})
    options = {"keep_gaps": [lon_lat(20.07, 0)]}
    Case(yards, demand, rail=tmp_path / "rail.gpkg", rail_options=options).save(tmp_path / "case")
    assert a_to_b(Case.load(tmp_path / "case").network) == 100


@pytest.mark.parametrize(
    ("places", "message"),
    [([(48.6, 10.2)], "no gap at longitude 48.6"), ("here", "give \\[\\[longitude, latitude")],
)
def test_a_place_that_names_no_gap_is_refused(places, message):
    for lines in (broken(0.6), [AROUND]):
        with pytest.raises(InputError, match=message):
            route_yards(layer(*lines), ENDS, join_gaps=places)


def test_keeping_a_gap_that_is_gone_only_warns():
    report = route_yards(layer(AROUND), ENDS, keep_gaps=[(10.28, 50)]).report
    assert "no gap at longitude 10.28" in report.warnings[0]


@pytest.mark.parametrize(("gap", "below"), [(0.06, 0.03), (0.14, 0.07), (0.14, -0.02), (0.8, 0.1)])
def test_a_missing_bridge_is_not_joined_to_the_line_below(gap, below):
    lines = layer(*broken(gap)[:2], [(20 + below, -20), (20 + below, 20)])
    network = route_yards(lines, points(A=(0, 0), B=(40, 0), C=(20 + below, 20)))
    assert a_to_b(network) == 40
    assert network.km.loc["A", "C"] == np.inf
    assert network.report.gaps.empty


@pytest.mark.parametrize("bridge", [[(0, 0), (19.98, 0)], [(0, 0), (19.9, 0)], broken(0)[0][:3]])
def test_a_tagged_bridge_is_not_joined_to_the_line_below(bridge):
    if bridge[-1] == (20, 0):  # It shares a vertex with the line below, and goes on.
        bridge = [*bridge, (25, 0)]
    lines = layer(bridge, [(20, -20), (20, 0), (20, 20)], bridge=["yes", None])
    network = route_yards(lines, points(A=(0, 0), B=(20, 20)))
    assert a_to_b(network) == np.inf and network.report.gaps.empty


@pytest.mark.parametrize(
    "columns", [{"bridge": ["yes", None]}, {"Brücke": ["ja", "nein"]}, {"layer": [None, -1]}]
)
def test_levels_are_read_from_other_columns_too(columns):
    lines = layer([(0, 0), (19.9, 0)], [(20, -20), (20, 20)], railway=["rail"] * 2, **columns)
    assert a_to_b(route_yards(lines, points(A=(0, 0), B=(20, 20)))) == np.inf


@pytest.mark.parametrize("gap", [0.03, 0.14])
def test_track_that_the_filter_leaves_out_is_no_gap(gap):
    lines = layer(*broken(gap), [(20, 0), (20 + gap, 0)], state=["open"] * 3 + ["closed"])
    network = route_yards(lines, ENDS, where="state = 'open'")
    assert a_to_b(network) == 100 and network.report.gaps.empty


def test_a_buffer_stop_is_no_gap(tmp_path):
    stop = [({"railway": "buffer_stop"}, (20, 0))]
    network = route_yards(
        osm_file(tmp_path, *((rail(), x) for x in broken(0.14)), nodes=stop), ENDS
    )
    assert a_to_b(network) == 100 and network.report.gaps.empty


def test_a_graph_keeps_its_joins_and_the_edges_removed_from_it(tmp_path):
    graph = graph_from_gdf(layer(*broken(0.14)))
    assert a_to_b(route_yards(graph, ENDS)) == 40
    graph.remove_edges_from([edge[:3] for edge in graph.edges(keys=True, data="joined") if edge[3]])
    network = route_yards(graph, ENDS)
    assert a_to_b(network) == 100
    network.save(tmp_path / "network.zip")
    assert RailNetwork.load(tmp_path / "network.zip").report.gaps["gap_m"].round().tolist() == [140]
