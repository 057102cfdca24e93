"""The page's source, its background, and the workbook."""

import re

import folium
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from map_helpers import AWKWARD_NAMES, hub_result, line_case, price

from railyard_gis import InputError
from railyard_gis.maps import drawing, workbook
from railyard_gis.maps.background import surroundings


def outside_files(m):
    return re.findall(r'<(?:script|link)[^>]*"(https?://[^"]+)', m.get_root().render())


def test_map_is_folium_and_leaves_other_maps_alone(paper):
    m = paper.explore()
    assert isinstance(m, folium.Map)
    assert "<iframe" in m._repr_html_()
    assert outside_files(m) == []
    own = folium.Map()
    assert paper.explore(m=own) is own
    assert any("leaflet" in url for url in outside_files(own))


def test_users_icon_gets_its_library(paper):
    m = paper.explore()
    folium.Marker((38, 105), icon=folium.Icon()).add_to(m)
    assert any("awesome-markers" in url for url in outside_files(m))


@pytest.mark.parametrize(
    ("tiles", "host"),
    [("Esri.WorldGrayCanvas", "arcgisonline"), ("http://localhost/{z}/{x}/{y}.png", "localhost")],
)
def test_tiles(paper, tiles, host):
    assert host in paper.explore(tiles=tiles).get_root().render()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"tiles": "nowhere"}, "no tiles named"),
        ({"labels": "names"}, "labels must be"),
        ({"background": "sea"}, "background must be"),
        ({"m": "map"}, "folium.Map"),
    ],
)
def test_bad_options(paper, option, message):
    with pytest.raises(InputError, match=message):
        paper.explore(**option)


def test_lines_survive_packing():
    lines = np.array([shapely.LineString([(1, 2), (3.00001, -4)]), None])
    packed = drawing.encode_lines(lines)
    assert packed["sizes"] == [2, 0]
    points = np.reshape(packed["steps"], (-1, 2)).cumsum(axis=0) / packed["scale"]
    assert points.tolist() == [[1, 2], [3.00001, -4]]


def test_dense_track_is_simplified_and_keeps_its_ends():
    x = np.linspace(0, 5, 20_000)
    line = shapely.linestrings(x, np.sin(40 * x) / 50)
    (simple,) = drawing.simplify(np.array([line]), 500)
    assert len(simple.coords) <= 500
    assert simple.boundary == line.boundary


def test_yards_across_the_date_line_stay_together():
    assert drawing.encode_positions(shapely.points([179, -179], 60))["lon"] == [179, 181]


def is_water(found, lon, lat):
    """Apply the even-odd rule, as the page does."""
    return shapely.contains_xy(shapely.polygons(found.water), lon, lat).sum() % 2 == 1


def test_background_has_the_seas_lakes_and_borders_in_view():
    hamburg_munich = shapely.points([(10.0, 53.55), (11.58, 48.14)])
    found = surroundings(hamburg_munich, "countries")
    north_sea, lake_constance, berlin = (6.5, 54.5), (9.4, 47.6), (13.4, 52.5)
    assert [is_water(found, *at) for at in (north_sea, lake_constance, berlin)] == [
        True,
        True,
        False,
    ]
    frankfurt_on_the_oder = shapely.Point(14.56, 52.34)
    assert shapely.distance(found.borders, frankfurt_on_the_oder).min() < 0.03
    west, south, east, north = shapely.total_bounds([*found.water, *found.borders])
    assert -2 < west < east < 24
    assert 43 < south < north < 59
    assert len(surroundings(hamburg_munich, "land").borders) == 0
    assert surroundings(hamburg_munich, "none") is None


def test_background_reaches_over_the_date_line():
    found = surroundings(shapely.points([(175, 67), (-177, 67.3)]), "land")
    assert [is_water(found, 183, lat) for lat in (67.3, 69.5)] == [False, True]


@pytest.mark.parametrize("yards", [[(-35, 45), (-33, 46)], [(6.95, 50.94), (7.05, 50.9)]])
def test_no_background_at_sea_or_within_one_city(yards):
    assert surroundings(shapely.points(yards), "countries") is None


def test_background_gives_way_to_tiles_and_to_the_users_map():
    result = price(line_case())
    choices = [{}, {"background": "none"}, {"tiles": "OpenTopoMap"}, {"m": folium.Map()}]
    pages = [result.explore(**options).get_root().render() for options in choices]
    assert ["Natural Earth" in page for page in pages] == [True, False, False, False]


def test_workbook_shows_trains_and_hubs(tmp_path):
    hub_result().to_excel(tmp_path / "plan.xlsx")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None, keep_default_na=False)
    assert sheets["Yards"]["Hub"].tolist() == ["B", "", "", ""]
    first = sheets["Formation plan"].iloc[0]
    assert first[["Trains a day", "Train fill (%)", "Train-km a day"]].tolist() == [1, 60, 100]
    summary = sheets["Summary"].set_index("Case").iloc[:, 0]
    assert (summary["Train-km a day"], summary["Reclassifications per car"]) == (300, 2 / 3)


def test_workbook_holds_the_formation_plan(tmp_path):
    result = price(line_case(yards={"capacity": [99, 5, 99, None]}, synthetic=True))
    result.to_excel(tmp_path / "plan.xlsx")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None)
    plan = sheets["Formation plan"].set_index(["From", "To"])
    assert plan["Cars a day"].to_dict() == {("A", "B"): 30, ("B", "C"): 40, ("C", "D"): 30}
    assert plan.loc[("B", "C"), "Takes cars for (cars a day)"] == "C (20); D (20)"
    assert sheets["Yards"]["Usable capacity (cars a day)"].tolist() == [99, 5, 99, "no limit"]
    assert sheets["Broken rules"]["Yard"].tolist() == ["B"]
    summary = sheets["Summary"].set_index("Case").iloc[:, 0]
    assert summary["Cost (car-hours a day)"] == pytest.approx(result.cost)
    assert "Synthetic data" in summary


def test_workbook_keeps_names_as_text(tmp_path):
    names = [*AWKWARD_NAMES, "#1", "007", "@SUM(A1)"]
    price(line_case(names, name="=A1")).to_excel(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert [cell.value for cell in book["Yards"]["A"][1:]] == names
    kinds = {cell.data_type for sheet in book for row in sheet.rows for cell in row}
    assert kinds <= {"s", "n"}


def test_workbook_says_which_long_tables_it_leaves_out(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    price(line_case()).to_excel(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert "Routing" not in book.sheetnames
    assert any("routing.csv" in str(cell.value) for cell in book["Summary"]["B"])
