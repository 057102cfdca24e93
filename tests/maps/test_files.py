"""The page's source, the figure, the workbook and `railyard map`."""

import re
from itertools import combinations

import folium
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from map_helpers import AWKWARD_NAMES, line_case, price
from matplotlib import pyplot as plt

from railyard_gis import InputError
from railyard_gis.cli import main
from railyard_gis.maps import drawing, workbook


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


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
        ({"m": "map"}, "folium.Map"),
    ],
)
def test_bad_options(paper, option, message):
    with pytest.raises(InputError, match=message):
        paper.explore(**option)


def test_without_coordinates_there_are_bars_but_no_map():
    result = price(line_case(yards={"lon": np.nan, "lat": np.nan, "capacity": 40}))
    with pytest.raises(InputError, match="no coordinates"):
        result.explore()
    assert len(result.plot().axes) == 1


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


def test_figure_shows_flows_and_utilization():
    figure = price(line_case(yards={"capacity": [99, 25, 40, 99]}, synthetic=True)).plot()
    network, bars = figure.axes
    assert "Synthetic data" in [text.get_text() for text in figure.texts]
    assert [bar.get_width() for bar in bars.containers[0]] == pytest.approx([0.8, 0.5, 0, 0])
    widths = np.sort(network.collections[1].get_linewidths())
    assert widths / widths.max() == pytest.approx([0.75, 0.75, 1])


@pytest.mark.filterwarnings("error:Glyph")
def test_figure_labels_are_literal_and_apart(tmp_path):
    result = price(line_case("ABCDEF", yards={"name": AWKWARD_NAMES, "capacity": 99}))
    figure = result.plot()
    figure.savefig(tmp_path / "figure.png")
    labels = [text for text in figure.axes[0].texts if text.get_text()]
    assert set(AWKWARD_NAMES[:5]) <= {label.get_text() for label in labels}
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_figure_on_given_axes(paper):
    figure, ax = plt.subplots()
    assert paper.plot(ax=ax, labels="id") is figure
    assert figure.axes == [ax]
    assert "Y1" in [text.get_text() for text in ax.texts]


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


def test_command(paper, tmp_path, capsys):
    paper.save(tmp_path / "result")

    def run(name, *flags):
        return main(["map", str(tmp_path / "result"), "--out", str(tmp_path / name), *flags])

    for name, start in [("a.html", b"<!DOCTYPE"), ("a.png", b"\x89PNG"), ("a.xlsx", b"PK")]:
        assert run(name) == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    assert run("a.doc") == run("b.png", "--tiles", "OpenTopoMap") == 2
    assert "--tiles does not apply" in capsys.readouterr().err
