"""How the methods behave on a case too large to enumerate, and on awkward ones."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import linopy
import numpy as np
import pytest
from solver_helpers import solve

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import Solution
from railyard_gis.optimize import incumbent, methods
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.bound.phases import without_costs
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.incumbent import Bound, SolveState
from railyard_gis.optimize.milp import paper
from railyard_gis.optimize.milp.highs import run_highs
from railyard_gis.optimize.options import METHODS, SolveOptions
from railyard_gis.optimize.outcome import Progress
from railyard_gis.optimize.threads import Clock

UNHURRIED = {"time_limit": 600}


@pytest.fixture(scope="module")
def problem(generate):
    return to_problem(generate(24, plans=True)._record, "m4")


@pytest.fixture(scope="module")
def searched(problem):
    return solve(problem, method="search", iterations=500, **UNHURRIED)


def cost_of(problem, outcome):
    figures = evaluate(problem, outcome.solution)
    assert not figures.violations
    return figures.cost


def test_search_certifies_a_small_gap(problem, searched):
    cost = cost_of(problem, searched)
    assert 0.97 * cost < searched.lower_bound <= cost
    _, costs, bounds = np.array(searched.history).T
    assert costs[-1] == pytest.approx(cost)
    assert (costs[1:] <= costs[:-1]).all()
    assert (bounds[1:] >= bounds[:-1]).all()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_seed_and_iterations_give_one_answer(problem, searched, threads):
    again = solve(problem, method="search", iterations=500, threads=threads, **UNHURRIED)
    np.testing.assert_array_equal(again.solution.next_yard, searched.solution.next_yard)
    assert again.lower_bound == searched.lower_bound


def test_another_seed_searches_elsewhere(problem):
    first, second = (solve(problem, iterations=30, seed=seed, **UNHURRIED) for seed in (0, 1))
    assert (first.solution.next_yard != second.solution.next_yard).any()


def test_it_stops_at_the_gap(problem):
    outcome = solve(problem, gap=0.05, **UNHURRIED)
    assert 1e-3 < 1 - outcome.lower_bound / cost_of(problem, outcome) <= 0.05


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_ctrl_c_returns_the_best_so_far_which_is_no_worse_than_the_start(problem, searched, method):
    def press_ctrl_c(progress):
        raise KeyboardInterrupt

    outcome = solve(
        problem, method=method, start=searched.solution, progress=press_ctrl_c, **UNHURRIED
    )
    assert outcome.interrupted
    assert cost_of(problem, outcome) <= cost_of(problem, searched)


def test_a_start_that_no_longer_fits_is_repaired(problem, searched):
    used = evaluate(problem, searched.solution).runs
    through = used & (problem.km > np.median(problem.km[used]) * 2)
    barred = replace(problem, forbidden=through & (np.cumsum(through).reshape(through.shape) <= 2))
    assert evaluate(barred, searched.solution).violations
    outcome = solve(barred, start=searched.solution, iterations=100, **UNHURRIED)
    assert cost_of(barred, outcome) < 1.03 * cost_of(problem, searched)


@pytest.mark.parametrize("changes", [0, 3])
def test_search_stays_close_to_today(problem, changes):
    today = solve(replace(problem, train_cars=problem.train_cars / 2), iterations=100, **UNHURRIED)
    runs = evaluate(problem, today.solution).runs
    close = replace(problem, today=runs, max_changes=changes)
    outcome = solve(close, start=today.solution, iterations=400, **UNHURRIED)
    assert (evaluate(close, outcome.solution).runs != runs).sum() == changes
    assert 0.97 * cost_of(close, outcome) < outcome.lower_bound
    assert cost_of(close, outcome) < cost_of(problem, today) - 100 * changes + 1e-6


def test_highs_out_of_time_gives_no_solution_rather_than_zeros(problem):
    plain = replace(problem, fallback=np.full(problem.size, -1))
    model = paper.build(plain, RoutingArcs.of(plain))
    reports = list(run_highs(model, plain, seconds=0, gap=0, seed=0))
    assert reports
    assert not any(isinstance(report, Solution) for report in reports)
    assert Bound(np.inf) not in reports


def test_a_solution_that_breaks_a_rule_never_becomes_the_incumbent(problem, searched):
    state = SolveState(problem, 60, 0)
    state.post(Solution(searched.solution.option, np.full(problem.km.shape, -1)))
    state.post(Solution(0 * searched.solution.option, searched.solution.next_yard))
    assert (state.outcome().status, state.outcome().solution) == ("unknown", None)


def test_auto_closes_the_gap_on_a_reduced_model_as_exact_does(generate, monkeypatch):
    monkeypatch.setattr(incumbent, "SMALL_ARCS", 0)
    small = to_problem(generate(12, seed=1, plans=True)._record, "m4")
    auto, exact = (solve(small, method=name, gap=0, time_limit=60) for name in ("auto", "exact"))
    assert cost_of(small, auto) == pytest.approx(cost_of(small, exact))
    assert auto.lower_bound == pytest.approx(exact.lower_bound, rel=1e-6)


def test_the_relaxation_proves_that_capacity_and_tracks_together_fall_short(generate):
    problem = to_problem(generate(24)._record, "m3")
    nothing_sorted = replace(problem, options=replace(problem.options, capacity=np.full(24, 30.0)))
    outcome = solve(nothing_sorted, method="search", iterations=2000, **UNHURRIED)
    assert outcome.status == "infeasible"
    assert {fault.rule for fault in evaluate(nothing_sorted, outcome.solution).violations} <= {
        "capacity",
        "tracks",
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("change", ["no cars", "no costs", "two islands"])
def test_degenerate_problems(method, change):
    problem = to_problem(rg.load_example("paper")._record, "m3")
    if change == "no cars":
        problem, expected = replace(problem, demand=0 * problem.demand), 0
    elif change == "no costs":
        problem, expected = without_costs(problem), 0
    else:
        apart = (np.arange(6) < 2)[:, None] != (np.arange(6) < 2)
        demand = np.zeros((6, 6))
        demand[0, 1] = demand[4, 5] = 10
        problem, expected = (
            replace(problem, km=np.where(apart, np.inf, problem.km), demand=demand),
            550 + 590,
        )
    outcome = solve(problem, method=method, iterations=200, **UNHURRIED)
    assert cost_of(problem, outcome) == pytest.approx(expected)
    assert outcome.lower_bound == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_a_milp_too_large_is_refused_with_a_pointer_to_auto(method, monkeypatch):
    monkeypatch.setattr(methods, "MAX_MILP_SIZE", 10)
    with pytest.raises(rg.InputError, match="Use the method auto"):
        rg.load_example("paper").solve(method=method)


def test_paper_refuses_what_the_paper_does_not_have(problem):
    with pytest.raises(rg.InputError, match="no fallbacks"):
        solve(problem, method="paper")


def test_a_changed_objective_is_refused_and_linopy_is_left_as_it_was():
    convention = linopy.options["semantics"]
    case = rg.load_example("paper")
    model = case.build_model()
    assert linopy.options["semantics"] == convention
    model.add_objective(model.variables["run"].sum(), overwrite=True)
    with pytest.raises(rg.InputError, match="objective"):
        case.solve_model(model)


def test_a_small_case_neither_loads_numba_nor_prints():
    program = "import sys, railyard_gis as rg; rg.load_example('paper').solve()"
    program += "; sys.exit('numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_a_bound_that_a_solution_refutes_is_discarded(problem, searched, caplog):
    state = SolveState(problem, 60, 1e-4)
    state.post(Bound(2 * cost_of(problem, searched)))
    state.post(searched.solution)
    assert (state.lower_bound, state.settled) == (-np.inf, False)
    assert "discarded" in caplog.text


def test_a_proof_is_sought_only_briefly_once_the_gap_is_reached(problem, searched):
    state = SolveState(problem, 600, 1e-4)
    state.seek_proof(3)
    state.post(searched.solution)
    assert state.deadline == state.started + 600
    state.post(Bound(state.cost * (1 - 5e-5)))
    assert not state.settled
    assert state.deadline < state.started + 300


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_a_poor_start_is_not_taken_for_the_optimum(method):
    case = rg.load_example("paper")
    poor = case.what_if(force={"Y3": "3"}).solve()
    result = case.solve(method=method, start=poor)
    assert poor.cost > 13_000
    assert (result.status, result.cost) == ("optimal", pytest.approx(12_843.477))


@pytest.mark.parametrize("method", ["exact", "search"])
def test_a_limit_that_loading_has_used_up_still_leaves_the_method_a_share(method):
    problem = to_problem(rg.load_example("paper")._record, "m3")
    options = SolveOptions(method, time_limit=400, iterations=200)
    outcome = methods.solve(problem, options, other_seconds=1000)
    assert cost_of(problem, outcome) == pytest.approx(8330.01, abs=0.01)


@pytest.mark.parametrize("any_next_yard", [False, True])
def test_a_variant_starts_from_the_multipliers_of_its_base(generate, any_next_yard):
    problem = to_problem(generate(16)._record, "m3")
    base = replace(problem, any_next_yard=any_next_yard, car_km_hours=0.002)
    saved = solve(base, iterations=200, keep_multipliers=True, **UNHURRIED).multipliers
    variant = replace(base, demand=np.triu(base.demand, -13))
    arcs = RoutingArcs.of(variant)

    def bound(saved):
        relaxation = Relaxation(variant, arcs, Commodities.of(variant, arcs), saved)
        reports = relaxation.improve(Clock(np.inf, 100), Ascent(30, 0.1, 0.02), post=True)
        return max(report.value for report in reports if report)

    cost = cost_of(variant, solve(variant, iterations=100, **UNHURRIED))
    assert bound(None) < 0.9 * cost < bound(saved) <= cost


def test_a_solve_without_a_time_limit_ends_when_level_and_says_so(generate, monkeypatch):
    monkeypatch.setattr(methods, "LEAST_SEARCH_SECONDS", 0)
    monkeypatch.setattr(SolveState, "is_level", lambda *_: True)
    case = generate(24)
    assert "levelled off" in case.solve(method="search", gap=0).summary()
    assert "levelled off" not in case.solve(method="search", gap=0, time_limit=2).summary()


@pytest.mark.parametrize(
    ("cost", "bound", "is_level"), [(1010, 1000, False), (1011, 1001, False), (1010.2, 1001, True)]
)
def test_level_means_that_neither_cost_nor_bound_has_moved(problem, cost, bound, is_level):
    state = SolveState(problem, 600, 0)
    state.started -= 100
    state.incumbent, state.lower_bound = SimpleNamespace(cost=1010, violation=0), 1001
    state.history = [Progress(1, 2000, 0), Progress(40, cost, bound), Progress(70, 1010, 1001)]
    assert state.is_level(since=state.started) == is_level


@pytest.mark.parametrize("iterations", [40, 80])
def test_a_search_that_is_cut_short_still_ends_within_the_limits(problem, searched, iterations):
    outcome = solve(problem, iterations=iterations, **UNHURRIED)
    assert cost_of(problem, outcome) < 1.1 * cost_of(problem, searched)


def test_each_phase_is_logged_with_its_cost_and_bound(problem, caplog):
    with caplog.at_level("DEBUG", "railyard_gis"):
        outcome = solve(problem, iterations=100, **UNHURRIED)
    lines = [record.getMessage() for record in caplog.records if record.levelname == "DEBUG"]
    assert {"Search.first_solution", "Prover.rough_ascent"} <= {
        line.split(":")[0] for line in lines
    }
    assert f"cost {cost_of(problem, outcome):.2f}, bound " in lines[-1]


def test_the_benchmark_can_switch_off_every_heuristic_and_a_phase():
    program = """
import logging, ablate, railyard_gis as rg
logging.basicConfig(); logging.getLogger("railyard_gis").setLevel("DEBUG")
case = rg.load_example("paper")
case.solve(method="search", iterations=20)
for name in (*ablate.HEURISTICS, "Prover.rough_ascent"):
    ablate.switch_off(name)
case.solve(method="search", iterations=20)
"""
    folder = Path(__file__).parents[2] / "benchmarks"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert [done.stderr.count(name) for name in ("rough_ascent", "first_solution")] == [1, 2]
