"""The example `germany`, and the generator of its synthetic figures."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import railyard_gis as rg
from railyard_gis.case.arrays import fingerprint, to_problem
from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import Solution


@pytest.fixture(scope="module")
def germany():
    return rg.load_example("germany")


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


def broken_rules(case, hub_and_feeder):
    """What the routing from which the limits were drawn breaks, with no plan taken."""
    problem = to_problem(case._record, "m3")
    routing = hub_and_feeder.tiered_routing(problem.km, case.yards["kind"].to_numpy())
    return evaluate(problem, Solution(np.arange(problem.size), routing)).violations


def test_germany_is_labelled_sound_and_solvable(germany, benchmark_module):
    summary = germany.summary()
    assert "synthetic data" in summary and "26 sorting yards and 100 feeders" in summary
    assert "Warning" not in summary
    assert broken_rules(germany, benchmark_module("hub_and_feeder")) == ()


def test_germanys_km_lie_in_the_reference_band(germany, shared):
    pairs = pd.read_csv(shared / "geodata" / "reference" / "germany.csv")
    km = germany.data["km"].to_series().rename("km")
    pairs = pairs.join(km, on=["origin", "destination"])
    # The reference also runs on the high-speed line from Cologne to Frankfurt.
    assert pairs["km"].between(0.97 * pairs["km_low"], 1.11 * pairs["km_high"] + 1).all()
    assert (pairs["km"] <= 1.05 * pairs["km_high"] + 3).mean() > 0.97


@pytest.mark.parametrize(("size", "sorting"), [(6, 1), (9, 9), (80, 7)])
def test_a_generated_hub_case_has_a_solution(size, sorting, benchmark_module):
    generate_hubs = benchmark_module("generate").generate_hubs
    case, again = (generate_hubs(size, sorting, seed=size, plans=True) for _ in range(2))
    assert (case.yards["capacity"] > 0).sum() == len(case.plans) == sorting
    assert broken_rules(case, benchmark_module("hub_and_feeder")) == ()
    assert fingerprint(case._record) == fingerprint(again._record)
