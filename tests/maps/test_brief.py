"""The one-page brief, and `railyard map`."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from map_helpers import AWKWARD_NAMES, hub_result, line_case, price, ranking_findings
from matplotlib import font_manager
from matplotlib import pyplot as plt
from matplotlib.text import Text

from railyard_gis import InputError, compare
from railyard_gis.case.facts import Note
from railyard_gis.cli import main
from railyard_gis.io.wording import range_text, rounded
from railyard_gis.maps import brief

pytestmark = pytest.mark.filterwarnings("error:Glyph")


@pytest.fixture
def few_fonts(monkeypatch):
    """A machine that has only the fonts that come with matplotlib."""
    fonts = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", fonts)


def texts(figure):
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def words(figure):
    return " ".join(text.get_text() for text in texts(figure))


def check_layout(figure):
    """No text leaves the page or covers another."""
    figure.draw_without_rendering()
    boxes = {text: text.get_window_extent().padded(-1) for text in texts(figure)}
    for text, box in boxes.items():
        assert figure.bbox.contains(*box.p0), text
        assert figure.bbox.contains(*box.p1), text
    assert not [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]


@pytest.mark.parametrize(
    ("value", "text"),
    [(120_959.01, "121,000"), (999.7, "1,000"), (0.04216, "0.0422"), (-7.0, "−7"), (0, "0")],
)
def test_rounding(value, text):
    assert rounded(value) == text


def test_a_ranking_gives_each_estimate_its_range_rounded_outwards():
    assert range_text(-1.01, np.inf) == "at least −1.1"
    findings = ranking_findings()
    rows = findings.rows.assign(change_low=[0, 389, 55, 0], change_high=[0, 1201, 55, 0])
    figure = brief.of_ranking(replace(findings, rows=rows))
    shown = [text.get_text() for text in figure.axes[1].texts]
    assert shown == ["needed", "+410 (+380 to +1,300)", "0", "+55"]
    check_layout(figure)


def test_brief_of_a_solved_result(paper):
    figure = paper.plot(labels="id")
    assert figure.get_suptitle().endswith("?")
    page = words(figure)
    assert f"costs {rounded(paper.cost)} car-hours a day, proven to be the least possible" in page
    assert "OpenStreetMap" in page
    assert "Natural Earth" in page
    assert not re.search(r"\d,\d{3}\.\d", page)
    check_layout(figure)

    ax = figure.axes[0]
    km = float(re.search(r"([\d,]+) km(?! plus)", page)[1].replace(",", ""))
    (bar,) = [line for line in ax.lines if len(line.get_xdata()) == 4]
    degrees = np.ptp(bar.get_xdata()) * np.ptp(ax.get_xlim())
    assert degrees * 111.2 * np.cos(np.radians(np.mean(ax.get_ylim()))) == pytest.approx(km, 0.01)


def test_a_proven_gap_is_rounded_up(paper):
    record = replace(paper._record, claimed_bound=paper.cost * (1 - 0.01612))
    page = words(brief.of_result(record, background="none"))
    assert "more than 1.7% cheaper" in page
    assert "The choice of plans is not proven" in page


def test_a_brief_repeats_the_notes_but_not_why_the_solve_ended(paper):
    record = replace(
        paper._record,
        note_records=[Note("levelled_off", "It levelled off."), Note("other", "Mind the gap.")],
    )
    page = words(brief.of_result(record, background="none"))
    assert "Mind the gap." in page
    assert "levelled" not in page


def test_brief_shows_flows_utilization_and_hubs():
    figure = hub_result(synthetic=True).plot(figsize=(13, 8))
    network, bars = figure.axes
    assert [bar.get_width() for bar in bars.containers[0]] == pytest.approx([0.8, 0.4, 0])
    widths = np.sort(network.collections[1].get_linewidths())
    assert widths / widths.max() == pytest.approx([0.75, 0.75, 1])
    page = words(figure)
    for expected in (
        "Synthetic data",
        "B (1)",
        "300 train-km a day",
        "67% train fill",
        "may exist",
    ):
        assert expected in page
    assert "90–100%" not in page


def test_without_coordinates_or_limits_no_panel_is_empty():
    result = price(line_case(yards={"lon": np.nan, "lat": np.nan}))
    with pytest.raises(InputError, match="no coordinates"):
        result.explore()
    (bars,) = result.plot().axes
    assert [bar.get_width() for bar in bars.containers[0]] == [20, 20]


def test_names_are_literal_and_apart():
    figure = price(line_case("ABCDE", yards={"name": AWKWARD_NAMES[:5]})).plot(title="$x^$ {")
    assert set(AWKWARD_NAMES[2:5]) <= {label.get_text() for label in figure.axes[0].texts}
    assert figure.get_suptitle() == "$x^$ {"
    check_layout(figure)


def test_ids_that_no_font_has_become_numbers(few_fonts, caplog, tmp_path):
    figure = price(line_case(["河西站", "东湖北", "南山"])).plot()
    figure.savefig(tmp_path / "figure.svg")
    assert {"Yard 1", "Yard 2", "Yard 3"} <= {label.get_text() for label in figure.axes[0].texts}
    assert len(caplog.records) == 1
    assert "Yard 2 for 东湖北" in caplog.text


def test_missing_glyphs_in_titles_sentences_and_bars(few_fonts, caplog, tmp_path):
    findings = ranking_findings(["Köln", "서울", "दिल्ली\u0378", "Омск"])
    findings = replace(findings, answer="Keep 서울 (ทดสอบ), shut C दिल्ली\u0378.")
    figure = brief.of_ranking(findings, title="ผลลัพธ์")
    figure.savefig(tmp_path / "figure.pdf")
    assert figure.get_suptitle() == "Which yards are critical, and which plans would pay?"
    assert "Keep B ([…]), shut C." in words(figure)
    bars = [label.get_text() for label in figure.axes[1].get_yticklabels()]
    assert bars == ["B", "C", "Омск", "C: hump"]
    assert len(caplog.records) == 1


def test_figure_on_given_axes(paper):
    figure, ax = plt.subplots()
    assert paper.plot(ax=ax, labels="id") is figure
    assert figure.axes == [ax]
    assert "Y1" in [text.get_text() for text in ax.texts]


def test_brief_of_a_comparison():
    case = line_case()
    figure = compare(price(case), price(case.what_if(train_cars=40), direct=True)).plot()
    assert figure.get_suptitle() == "What if train_cars = 40?"
    assert "−40 cars sorted a day" in words(figure)
    assert "After: Trains take 40 cars" in words(figure)
    check_layout(figure)


def test_command(tmp_path, capsys):
    result = hub_result()
    result.save(tmp_path / "result")
    compare(result, result).save(tmp_path / "comparison")

    def run(folder, name, *flags):
        return main(["map", str(tmp_path / folder), "--out", str(tmp_path / name), *flags])

    for name, start in [("a.html", b"<!DOCTYPE"), ("a.png", b"\x89PNG"), ("a.xlsx", b"PK")]:
        assert run("result", name) == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    assert run("comparison", "a.pdf", "--background", "none") == 0
    assert b"/Count 1" in (tmp_path / "a.pdf").read_bytes()
    assert run("result", "a.doc") == run("result", "b.png", "--tiles", "OpenTopoMap") == 2
    assert run("comparison", "b.xlsx") == 2
    errors = capsys.readouterr().err
    assert "--tiles does not apply" in errors
    assert "holds a comparison, and a workbook needs a result" in errors
