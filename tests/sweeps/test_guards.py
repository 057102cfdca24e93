"""A sweep states only what is proven, and resumes only from the same inputs."""

import numpy as np
import pytest
from result_helpers import line_case
from study_helpers import ALL_DIRECT

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.io.outputs import Output
from railyard_gis.optimize import methods
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import Outcome
from railyard_gis.study.batch import scenario
from railyard_gis.study.batch.scenario import ScenarioOutcome
from railyard_gis.study.sweeps import running, tables


def sweep_claiming(monkeypatch, claims, case, grid):
    def claim(pool, grid, problem_of, options, outcomes, paths):
        outcomes.update(zip(paths, claims, strict=True))

    monkeypatch.setattr(running, "_solve_rest", claim)
    return rg.sweep(case, grid, workers=1)


def test_a_bound_above_the_cost_proves_nothing(monkeypatch):
    claims = [ScenarioOutcome("solved", ALL_DIRECT, bound) for bound in (2000, 2100)]
    found = sweep_claiming(monkeypatch, claims, line_case(), {"budget": [1, 2]})
    assert list(found["status"].values) == ["optimal", "feasible"]
    np.testing.assert_equal(found["lower_bound"].values, [2000, np.nan])


def test_a_solution_that_breaks_a_rule_has_no_cost(monkeypatch):
    claims = [ScenarioOutcome("solved", ALL_DIRECT, 2000)]
    found = sweep_claiming(monkeypatch, claims, line_case(tracks=1), {"budget": [1]})
    assert (found["status"].item(), found["cost"].count()) == ("unknown", 0)


def test_a_neighbours_solution_is_taken_only_where_it_is_valid(monkeypatch):
    claims = [ScenarioOutcome("solved", ALL_DIRECT), ScenarioOutcome("unknown", message="no time")]
    found = sweep_claiming(monkeypatch, claims, line_case(tracks=2), {"scale_demand": [1, 2]})
    assert found["message"].values[1] == "no time"


def test_an_interrupted_scenario_is_not_kept(monkeypatch, tmp_path):
    outcome = Outcome("solved", ALL_DIRECT, interrupted=True)
    monkeypatch.setattr(methods, "solve", lambda *_, **__: outcome)
    found = scenario.solve_scenario(
        scenario.Scenario(to_problem(line_case()._record, "m3"), SolveOptions())
    )
    scenario.write_outcome(tmp_path / "kept.npz", found)
    assert not (tmp_path / "kept.npz").exists()


@pytest.mark.parametrize("change", ["case", "option", "limit", "model", "version"])
def test_a_checkpoint_serves_only_the_same_inputs(monkeypatch, tmp_path, change):
    names = []

    def note(pool, grid, problem_of, options, outcomes, paths):
        names.extend(paths.values())
        outcomes.update(dict.fromkeys(paths, ScenarioOutcome("unknown")))

    def sweep(case=None, **options):
        rg.sweep(case or line_case(), {"budget": [1]}, out=tmp_path, workers=1, **options)

    monkeypatch.setattr(running, "_solve_rest", note)
    monkeypatch.setattr(tables, "SWEEP", Output("sweep", {}))
    sweep()
    sweep()
    if change == "version":
        monkeypatch.setattr(scenario, "__version__", "99")
    changes = {
        "case": {"case": line_case(tracks=9)},
        "option": {"seed": 1},
        "limit": {"time_limit": 60},  # The default, but that may stop sooner.
        "model": {"model": "m4"},
    }
    sweep(**changes.get(change, {}))
    assert names[0] == names[1] != names[2]
