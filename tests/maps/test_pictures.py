"""What the maps show, and the GeoPackages that carry it to QGIS."""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
from map_helpers import AWKWARD_NAMES, hub_result, line_case, price, ranking_findings

from railyard_gis import compare
from railyard_gis.case.labels import labels
from railyard_gis.case.migration import changes_in
from railyard_gis.maps import layers, questions
from railyard_gis.maps.picture import NO_CREDIT
from railyard_gis.maps.result_picture import result_picture
from railyard_gis.maps.study_pictures import ranking_picture


def picture_of(result, **options):
    return result_picture(result._record, result.track, **options)


def styles(path):
    """Return the default style of each layer, as QGIS looks it up."""
    query = "SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"
    with closing(sqlite3.connect(path)) as database:
        return dict(database.execute(f"{query} AND f_geometry_column = 'geom'"))


def check_styles(path):
    """Each layer has a style that reads only its own fields, and has an entry for every class."""
    found = styles(path)
    assert set(found) == {name for name, kind in pyogrio.list_layers(path) if kind}
    for name, text in found.items():
        table, root = gpd.read_file(path, layer=name), ElementTree.fromstring(text)
        values = [value for node in root.iter() for value in (*node.attrib.values(), node.text)]
        assert set(re.findall(r'"(\w+)"', " ".join(filter(None, values)))) <= set(table)
        if "map_class" in table:
            assert {entry.get("value") for entry in root.iter("category")} == {*table["map_class"]}


def test_feeders_and_idle_yards_are_no_sorting_yards_and_the_legend_lists_what_occurs():
    picture = picture_of(hub_result())
    assert picture.symbols.tolist() == ["feeder", "sorting", "sorting", "idle"]
    assert list(picture.colouring.keys) == ["under 50%", "75–90%"]
    assert picture.overlays[0].table[["feeder", "hub"]].to_numpy().tolist() == [["A", "B"]]


@pytest.mark.parametrize(("direct", "title"), [(False, "Cars sorted"), (True, "Trains formed")])
def test_without_limits_the_colour_is_something_that_varies(direct, title):
    colouring = picture_of(price(line_case(), direct=direct), color_by="capacity").colouring
    assert colouring.title == title
    assert len(colouring.keys) > 1


def test_tiny_changes_fade(tmp_path):
    def with_cars(first, second):
        return price(line_case("ABC", cars={("A", "B"): first, ("B", "C"): second}), direct=True)

    for after, classes in [
        (with_cars(1001, 999), ["within ±20", "within ±20"]),
        (with_cars(1001, 700), ["within ±20", "fewer"]),
    ]:
        compare(with_cars(1000, 1000), after).save(tmp_path / "out")
        track = gpd.read_file(tmp_path / "out" / "comparison.gpkg", layer="track")
        assert track["map_class"].tolist() == classes
    assert track["cars_change"].tolist() == [1, -300]
    check_styles(tmp_path / "out" / "comparison.gpkg")


def test_the_scenario_is_the_title():
    case = line_case().what_if(scale_demand=2)
    before, after = price(case), price(case.what_if(train_cars=40))
    assert questions.of_comparison(before._record, after._record) == "What if train_cars = 40?"


def test_a_title_has_names_and_neither_ids_nor_files():
    record = price(line_case(yards={"name": ["Aue", "Bonn", "Bonn", "南山"]}))._record
    for steps, title in [
        ("A Aue is shut", "Aue is shut"),
        ("B Bonn is shut; D 南山 is shut", "B Bonn is shut and D is shut"),
        ("9.4 km of track are closed (cut.gpkg)", "9.4 km of track are closed"),
    ]:
        asked = questions.of_result(
            replace(record, changes=changes_in(f"What if: {steps}.", labels(record.yards)))
        )
        assert asked == f"What if {title}?"


def test_a_ranking_of_plans_draws_sorting_yards_as_such():
    findings = ranking_findings()
    picture = ranking_picture(replace(findings, rows=findings.rows.query("action == 'hump'")))
    assert picture.symbols.tolist() == ["feeder", "sorting", "sorting", "sorting"]
    assert picture.colouring.classes.tolist() == ["", "not ranked", "does not pay", "not ranked"]


def test_a_layer_without_a_credit_prompts_for_one(paper):
    network, picture = paper._record.network, result_picture(paper._record, paper.track)
    assert "OpenStreetMap" in picture.credit
    assert replace(picture, networks=[replace(network, credit="")]).credit == NO_CREDIT
    assert replace(picture, networks=[price(line_case())._record.network]).credit == ""


def test_result_layers_open_styled(tmp_path):
    result, path = hub_result(synthetic=True), tmp_path / "result.gpkg"
    layers.write_result(result._record, path)
    assert list(styles(path)) == ["yards", "services", "catchments", "track"]
    check_styles(path)
    pd.testing.assert_frame_equal(
        gpd.read_file(path, layer="track"), result.track, check_dtype=False
    )
    assert pyogrio.read_info(path, "track")["layer_metadata"]["DESCRIPTION"] == "Synthetic data"


def test_sites_open_styled(tmp_path):
    points = pd.DataFrame({"yard": ["S"], "lon": 11.5, "lat": 50.2})
    line_case().what_if(shut={"A": ("B", 1)}).propose_sites(points=points).save(tmp_path / "sites")
    assert list(styles(tmp_path / "sites" / "sites.gpkg")) == ["sites", "yards", "track"]
    check_styles(tmp_path / "sites" / "sites.gpkg")
    assert gpd.read_file(tmp_path / "sites" / "sites.gpkg", layer="yards")["map_class"][0] == "shut"


def test_names_are_data_and_never_part_of_a_style(tmp_path):
    names = ['"x"\') or (1', *AWKWARD_NAMES[:3]]
    for file, findings in [
        ("plain.gpkg", ranking_findings()),
        ("odd.gpkg", ranking_findings(names)),
    ]:
        layers.write_ranking(findings, tmp_path / file)
    check_styles(tmp_path / "odd.gpkg")
    assert styles(tmp_path / "odd.gpkg") == styles(tmp_path / "plain.gpkg")
    yards = gpd.read_file(tmp_path / "odd.gpkg", layer="yards")
    assert yards["name"].tolist() == names
    assert yards["verdict"].tolist()[1:] == ["indispensable", "critical", "dispensable"]


def test_a_users_column_keeps_its_values_beside_those_of_the_style(tmp_path):
    result = price(line_case(yards={"Map_Class": list("wxyz")}))
    layers.write_result(result._record, tmp_path / "result.gpkg")
    yards = gpd.read_file(tmp_path / "result.gpkg", layer="yards")
    assert yards["Map_Class_input"].tolist() == list("wxyz")
