"""Track that routes should not use, and track that a condition leaves out by mistake."""

import re
import shutil
from pathlib import Path

import osmnx
import pytest
from rail_helpers import layer, osm_file, points, rail

import railyard_gis as rg
from railyard_gis.cli import main

FAULTS = Path(__file__).parent / "faults"
DIRECT, AROUND, FAR = [(0, 0), (30, 0)], [(0, 0), (15, 20), (30, 0)], [(30, 0), (30, -9)]
ENDS = points(A=(0, 0), B=(30, 0))


def fault(file, **options):
    return rg.route_yards(FAULTS / file, (FAULTS / file).with_name("yards.csv"), **options)


def km(network):
    return round(network.km.iloc[0, 1], 1)


def offered(network):
    (warning,) = network.report.warnings
    return re.search('where "(.*)"', warning)[1]


@pytest.mark.parametrize(
    ("file", "where", "right"),
    [
        ("closed-track-codes/coded.geojson", None, 65.1),
        ("function-in-condition/rail.geojson", "coalesce(maxspeed, 0) >= 100", 64.8),
        ("function-in-condition/rail.geojson", "trim(maxspeed) > 100", 64.8),
        ("function-in-condition/rail.geojson", "(maxspeed) >= 100", 64.8),
        ("merged-osmnx-edges/tourism.graphml", None, 44.5),
        ("merged-osmnx-edges/gauge.gpkg", None, 44.6),
    ],
)
def test_the_right_track_is_left_out(file, where, right):
    network = fault(file, where=where)
    assert (km(network), network.report.warnings) == (right, [])


@pytest.mark.parametrize(
    ("file", "words", "right"),
    [
        ("closed-track-codes/status.geojson", "STATUS = Discontinued", 65.1),
        ("high-speed-line/rail.geojson", "maxspeed = 300, as high-speed lines", 64.8),
    ],
)
def test_a_warning_offers_the_condition_that_gives_the_right_km(file, words, right):
    network = fault(file)
    assert words in network.report.warnings[0]
    assert km(fault(file, where=offered(network))) == right


@pytest.mark.parametrize(
    "columns",
    [
        {"NET": ["R", "M", "X"]},
        {"kz": ["S", "B", None]},
        {"OperStatus": [3, 1, 1]},
        {"ESTADO": ["Levantada", "En uso", None]},
        {"ACTIVE": ["N", "Y", "Y"]},
        {"V_MAX": [320.0, None, 160.0]},
        {"Geschwindigkeit": ["ab 280 bis 300 km/h", "ab 200 bis 250 km/h", None]},
        {"limit_mph": [186, 125, 999]},
        {"maxspeed": ["250;300", "160;250", "none"], "osm_id": [1, 2, 3], "railway": ["rail"] * 3},
        {"highspeed": ["yes", None, "no"], "osm_id": [1, 2, 3], "railway": ["rail"] * 3},
        {"catlig": ["LGV", "Ligne classique", None]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_closed_and_high_speed_track_in_other_guises(columns):
    lines = layer(DIRECT, AROUND, FAR, **columns)
    network = rg.route_yards(lines, ENDS)
    assert network.report.warnings[0].startswith("30.0 km of the routes' track (100.0%)")
    cured = rg.route_yards(lines, ENDS, where=offered(network))
    assert (km(cured), cured.report.warnings) == (50, [])


def test_speeds_are_known_by_their_values_under_any_name():
    speeds = [300, 160, 120, 100, 80, 60]
    lines = layer(DIRECT, AROUND, *[FAR] * 4, hg=speeds)
    assert offered(rg.route_yards(lines, ENDS)) == "hg <> 300"


@pytest.mark.parametrize(
    "columns",
    [
        {"wired": ["N", "Y", "Y"]},
        {"STATE": ["NE", "IA", "IA"]},
        {"tracks": [1, 2, 2]},
        {"line": [300, 160, 125]},
        {"STATUS": [None, "open", "open"]},
        {"maxspeed": [220, 999, 300]},
        {"FRAARCID": [1, 2, 3], "NET": ["I", "M", "A"]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_harmless_columns_raise_no_doubt(columns):
    assert rg.route_yards(layer(DIRECT, AROUND, FAR, **columns), ENDS).report.warnings == []


def test_blanks_that_lengthen_a_route_are_reported_with_their_cure():
    file = "blank-fails-condition/rail.geojson"
    network = fault(file, where="v_max <= 220")
    assert km(network) == 64.8
    assert "A to B is 64.8 km, and with them 50.2 km" in network.report.warnings[0]
    assert offered(network) == "v_max <= 220 OR v_max IS NULL"
    cured = fault(file, where=offered(network))
    assert (km(cured), cured.report.warnings) == (50.2, [])


def test_blanks_are_reported_by_init_check_and_solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(FAULTS / "blank-fails-condition", tmp_path / "files"))
    flags = ["--rail", "rail.geojson", "--yards", "yards.csv", "--where", "v_max <= 220"]
    assert main(["init", "case", *flags]) == 0
    Path("case/demand.csv").write_text("origin,destination,cars\nA,B,5\n")
    assert "v_max IS NULL" in capsys.readouterr().err
    case = rg.Case.load("case")
    case.replace(rail=case.network, rail_options=None).save("routed")
    capsys.readouterr()
    for command in ("check case", "solve case --out out", "check routed"):
        assert main(command.split()) == 0
        printed = capsys.readouterr()
        assert "v_max IS NULL" in " ".join(printed.out.split())
        assert printed.err.count("Rail network:") == 1


def test_only_blanks_that_are_the_sole_reason_and_on_a_shorter_way_count():
    def warnings(**columns):
        lines = layer(DIRECT, AROUND, FAR, **columns)
        return rg.route_yards(lines, ENDS, where="use = 'G' AND load > 20").report.warnings

    assert warnings(use=["P", "G", None], load=[None, 22, 22]) == []
    assert "is 50.0 km, and with them 30.0" in warnings(use=["", "G", "G"], load=[22] * 3)[0]
    assert "number(load) IS NULL" in warnings(use=["G"] * 3, load=["?", "22", "22"])[0]


def test_blanks_that_cut_a_yard_off_are_named():
    lines = layer([(0, 0), (9, 0)], [(9, 0), (21, 0)], [(21, 0), (30, 0)], v=[80, None, 80])
    warnings = rg.route_yards(lines, ENDS, where="v < 200").report.warnings
    assert "A to B has no route, and with them 30.0 km" in warnings[0]


def test_a_condition_that_leaves_out_nothing_says_so():
    lines = layer(DIRECT, AROUND, use=["Museumsbahn", "Gz"])
    assert (
        "leaves out no line" in rg.route_yards(lines, ENDS, where="use <> 'M'").report.warnings[0]
    )


@pytest.mark.parametrize("form", ["graph", "graphml", "frame", "gpkg"])
@pytest.mark.parametrize(
    ("first", "second", "where", "right"),
    [
        ({"maxspeed": "120"}, {"maxspeed": "40"}, "maxspeed >= 100", 50),
        ({"maxspeed": "120"}, {"maxspeed": "40;100"}, "maxspeed >= 100", 30),
        ({"name": "Old"}, {"name": "New"}, "name <> 'Old'", 50),
        ({"usage": "main"}, {"usage": "tourism"}, None, 50),
        ({"usage": "main"}, {"railway": "disused", "usage": "branch"}, None, 50),
    ],
)
def test_a_merged_edge_must_pass_for_each_of_its_ways(
    form, first, second, where, right, tmp_path, monkeypatch
):
    keys = ["railway", "usage", "maxspeed", "name"]
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", keys)
    ways = [(rail(**first), [(0, 0), (9, 0)]), (rail(**second), [(9, 0), (30, 0)])]
    ways += [(rail(maxspeed="100"), line) for line in (AROUND, FAR, [(0, 0), (0, -9)])]
    source = osmnx.graph_from_xml(osm_file(tmp_path, *ways))
    if form == "frame":
        source = osmnx.graph_to_gdfs(source, nodes=False)
    elif form != "graph":
        save = osmnx.save_graphml if form == "graphml" else osmnx.save_graph_geopackage
        save(source, source := tmp_path / f"a.{form}")
    assert km(rg.route_yards(source, ENDS, where=where)) == pytest.approx(right, abs=0.2)


def test_a_high_speed_way_in_a_merged_edge_is_reported():
    lines = layer(DIRECT, AROUND, osmid=["[1, 2]", "3"], maxspeed=[["160", "300"], "120"])
    lines["railway"] = "rail"
    assert km(rg.route_yards(lines, ENDS, where=offered(rg.route_yards(lines, ENDS)))) == 50


def test_a_list_in_an_agency_s_layer_holds_for_the_whole_line():
    lines = layer(DIRECT, AROUND, railway=["rail"] * 2, owners=[["X", "Y"], ["Y"]])
    assert km(rg.route_yards(lines, ENDS, where="owners LIKE '%X%'")) == 30
