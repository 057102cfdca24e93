"""Summaries say what is proven in sentences, and fit a terminal."""

import math

import pandas as pd
import pytest
from result_helpers import line_case

from railyard_gis.case.money import proven_change
from railyard_gis.case.settings import Settings
from railyard_gis.result.text import columns, paragraphs


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        (0, 620.4, "saves nothing, and costs at most 621 car-hours a day."),
        (-30.99, -10.99, "saves at least 10.9 car-hours a day, and at most 31 car-hours a day."),
        (5, math.inf, "proven that it costs at least 5 car-hours a day."),
        (-math.inf, 2_740, "not proven, only that it costs at most 2,740 car-hours a day."),
        (-math.inf, math.inf, "Whether it saves or costs is not proven."),
    ],
)
def test_a_proven_range_as_a_sentence(low, high, words):
    assert proven_change(low, high, Settings()).endswith(words)


def test_proven_money_is_rounded_outwards():
    # At 365 EUR a year for each, these are 364,635 and 365,365.
    words = proven_change(999, 1_001, Settings(money_per_car_hour=1, currency="EUR"))
    assert "at least 364,000 EUR" in words and "at most 366,000 EUR" in words


def test_names_are_cut_to_fit_and_figures_are_not():
    table = columns(["Yard", "cars"], [["Long " * 30, "1,234,567"]])
    lines = paragraphs(table, ["word " * 50]).splitlines()
    assert max(map(len, lines)) == 100 and lines[1].endswith("...  1,234,567")
    assert " ".join(lines).count("word") == 50


def test_a_yard_that_could_not_sort_reads_as_built():
    plans = pd.DataFrame({"yard": ["B"], "plan": "hump", "capacity_change": 100, "cost": 1})
    case = line_case(capacity=[0, 0, 0, 0])
    yards = case.yards.assign(status=["stay", "modify", "stay", "stay"])
    result = case.replace(yards=yards, plans=plans).solve()
    assert result.yards["decision"]["B"] == "extended"
    assert "built" in result.summary() and "extended" not in result.summary()
