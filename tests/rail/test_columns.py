"""Tags in the columns of the usual downloads, `where`, and the columns that routes use."""

import re

import pytest
from rail_helpers import layer, osm_file, points, rail

from railyard_gis import FreightFilter, InputError, graph_from_gdf, route_yards

DIRECT, AROUND = [(0, 0), (30, 0)], [(0, 0), (15, 20), (30, 0)]
ENDS = points(A=(0, 0), B=(30, 0))
IDS = {"osm_id": [1, 2]}


def routed(options=None, **columns):
    return route_yards(layer(DIRECT, AROUND, **columns), ENDS, **(options or {}))


@pytest.mark.parametrize(
    ("columns", "km"),
    [
        ({"FCLASS": ["tram", "rail"], "OSM_ID": [1, 2]}, 50),
        ({"fclass": ["rack", "rail"], **IDS}, 50),
        ({"type": ["abandoned", "rail"]}, 50),
        ({"Typ": ["Light Rail", "Rail"]}, 50),
        ({"RAILWAY": ["subway", "rail"]}, 50),
        ({"railway": ["Tram", "Rail"]}, 50),
        ({"railway": ["rail"] * 2, "action": ["delete", "modify"]}, 50),
        ({"railway": ["rail"] * 2, "@visible": [False, True]}, 50),
        ({"type": ["tram", "rail"], "SE_ANNO_CAD_DATA": [None, b"\xff\xfe"]}, 50),
        ({"type": ["main", "branch"]}, 30),
        ({"type": ["siding", "rail"]}, 30),
        ({"railway": ["BNSF", "UP"]}, 30),
        ({"subtype": ["water", "rail"], "class": [None, "unknown"]}, 50),
        ({"subtype": ["road", "rail"], "class": ["unknown", "standard_gauge"]}, 50),
        ({"class": ["tram", "standard_gauge"]}, 50),
        ({"rail_flags": [[{"values": ["is_under_construction"]}], None]}, 50),
        ({"other_tags": ['"railway"=>"tram"', '"gauge"=>"1435","railway"=>"rail"'], **IDS}, 50),
        ({"other_tags": [None, '"railway"=>"rail"'], "waterway": ["river", None], **IDS}, 50),
        ({"tags": [[("railway", "tram")], [("railway", "rail")]]}, 50),
        ({"all_tags": ['{"railway": "rail", "proposed": "yes"}', '{"railway": "rail"}']}, 50),
        ({"railway": [None, "rail"], "razed:railway": ["rail", None]}, 50),
        ({"railway": ["rail"] * 2, "constructi": ["yes", None]}, 50),
        ({"railway": ["rail"] * 2, "construction": ["no", None]}, 30),
        ({"railway": ["rail"] * 2, "railway_tr": ["passenger", None]}, 50),
    ],
)
def test_the_kind_of_line_is_read_from_any_usual_column(columns, km):
    assert routed(**columns).km.loc["A", "B"] == pytest.approx(km, abs=0.01)


def test_only_the_latest_version_in_an_export_counts():
    columns = {"@id": ["way/4", "way/4", "way/5"], "@version": [2, 1, 1]}
    lines = layer(DIRECT, DIRECT, AROUND, railway=["abandoned", "rail", "rail"], **columns)
    assert route_yards(lines, ENDS).km.loc["A", "B"] == pytest.approx(50, abs=0.01)


def test_a_yard_that_where_leaves_without_track_is_told_how_little_is_kept():
    lines = layer(DIRECT, [(0, 0), (0, 5)], tracks=[None, 2])
    with pytest.raises(InputError, match=r"where tracks > 1 keeps 5\.0 of 35\.0 km"):
        route_yards(lines, ENDS, where="tracks > 1")


def test_track_under_construction_can_be_asked_for(tmp_path):
    path = osm_file(tmp_path, (rail(construction="yes"), DIRECT), (rail(), AROUND))
    freight = FreightFilter(railway=["rail", "construction"])
    assert route_yards(path, ENDS, freight=freight).km.loc["A", "B"] == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(
    ("tags", "km"),
    [
        ({"railway": ["rail", "abandoned"]}, 50),
        ({"gauge": ["1435", "1000"]}, 50),
        ({"gauge": ["1435", "1000;1435"]}, 30),
        ({"proposed": ["no", "yes"]}, 50),
    ],
)
def test_an_edge_that_osmnx_merged_is_as_usable_as_its_worst_part(tags, km):
    graph = graph_from_gdf(layer(DIRECT, AROUND, railway=["rail"] * 2))
    del graph.graph["excluded_track"]
    for *_, data in graph.edges(data=True):
        data.update(tags if data["length"] < 40_000 else {})
    assert route_yards(graph, ENDS).km.loc["A", "B"] == pytest.approx(km, abs=0.01)


def test_a_layer_of_roads_is_refused():
    with pytest.raises(InputError, match="2 x not a railway"):
        routed(fclass=["primary", "residential"], **IDS)


@pytest.mark.parametrize(
    ("columns", "options", "warning"),
    [
        ({"osmid": [1, 2]}, {}, "lack the tag railway, so they cannot be filtered"),
        ({"other_tags": ['"railway"=>"rail","usage"=>"to', None]}, {}, "cut short for 1 lines"),
        ({}, {"freight": FreightFilter(gauge=1435)}, "the rail option gauge cannot filter"),
        ({"railway": ["rail"] * 2, "proposed": ["rail", None], **IDS}, {}, "proposed = rail"),
    ],
)
def test_a_filter_that_cannot_work_says_so(columns, options, warning):
    assert warning in routed(options, **columns).report.warnings[0]


@pytest.mark.parametrize("where", ["tracks > 1", "voltage >= 3000", "tracks = 2 AND usage <> 'x'"])
def test_where_takes_any_tag_and_reports_the_km_kept(tmp_path, where):
    ways = (rail(voltage="750"), DIRECT), (rail(tracks="2", voltage="15000"), AROUND)
    network = route_yards(osm_file(tmp_path, *ways), ENDS, where=where)
    assert network.km.loc["A", "B"] == pytest.approx(50, abs=0.01)
    assert f"where {where} keeps 50.0 of 80.0 km" in str(network.report)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("bahnnutzung", ["S-Bahn", "Pz/Gz-Bahn"]),
        ("Statut de l'axe", ["Fermée ", "Exploitée"]),
        ("状态", ["废弃", "运营"]),
        ("group", ["Passenger only", "Passenger and freight"]),
    ],
)
def test_the_where_that_a_warning_offers_takes_routes_off_unfit_track(column, values):
    (warning,) = routed(**{column: values}).report.warnings
    assert warning.startswith("30.0 km of the routes' track (100.0%)")
    network = routed({"where": re.search('where "(.*)"', warning)[1]}, **{column: values})
    assert network.km.loc["A", "B"] == pytest.approx(50, abs=0.01)
    assert network.report.warnings == []


@pytest.mark.parametrize("values", [["P", "G"], [1, 2], [1.0, None], [True, False], [None, "G"]])
def test_each_value_that_routes_use_comes_with_a_where(values):
    lines = layer(DIRECT, AROUND, [(30, 0), (40, 0)], use=[*values, values[1]])
    yards = points(A=(0, 0), B=(40, 0))
    used = route_yards(lines, yards).report.attributes
    assert used["km"].round().tolist() == [30, 10]
    km = route_yards(lines, yards, where=used["where"][0]).km
    assert km.loc["A", "B"] == pytest.approx(60, abs=0.01)
