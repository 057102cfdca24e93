"""Every method against brute force, on seeded problems that mix all the rules."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from enumeration import evaluate_solution, optimum, outcomes
from solver_helpers import solve

from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.limits import LIMITS
from railyard_gis.model.services import service_costs
from railyard_gis.optimize import incumbent
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.bound import generation
from railyard_gis.optimize.bound import relaxation as relaxation_module
from railyard_gis.optimize.bound.probing import probe
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.incumbent import Bound, SolveState
from railyard_gis.optimize.milp.strategies import solve_reduced
from railyard_gis.optimize.obstacles import obstacles
from railyard_gis.optimize.threads import Clock


def cases(full, today):
    """Some seeds of each kind of problem, with the paper's rules and with those for hubs."""
    counts = {"full": full, "today": today, "hubs": full, "hubs today": today // 2}
    return [(kind, seed) for kind, count in counts.items() for seed in range(count)]


def assert_reaches(problem, outcome, best):
    if best == math.inf:
        assert outcome.status != "solved"
        return
    assert outcome.status == "solved"
    cost, lacks, _ = evaluate_solution(problem, outcome.solution)
    assert not lacks
    assert cost == pytest.approx(best, abs=1e-5)


def relax(problem):
    arcs = RoutingArcs.of(problem)
    commodities = Commodities.of(problem, arcs)
    return None if obstacles(problem, commodities) else Relaxation(problem, arcs, commodities)


def raw_bounds(problem):
    """The bounds of the root and of the tree, with no solution to clamp them."""
    if (relaxation := relax(problem)) is None:
        return [math.inf]
    clock, state = Clock(math.inf, 10**6), SolveState(problem, math.inf, 0)
    bounds = [
        report.value for report in relaxation.improve(clock, Ascent(600, 1, 0.001), post=True)
    ]
    tree = Tree(relaxation, state, bounds[-1], has_forests=not problem.any_next_yard)
    for _, report in zip(range(600), tree.grow(relaxation, clock, 1), strict=False):
        if isinstance(report, Bound):
            bounds.append(report.value)
    return bounds


def test_the_random_problems_make_every_rule_matter():
    problems = [optimum("full", seed) for seed in range(40)]
    assert 15 < sum(best < math.inf for _, best in problems) < 40
    binding = {
        limit if isinstance(limit, str) else limit[0]
        for problem, best in problems
        for cost, lacks, _ in outcomes(problem)
        if cost < best < math.inf and len(lacks) == 1
        for limit in lacks
    }
    assert binding == {"capacity", "tracks", "budget"}
    solvable = [problem for problem, best in problems if best < math.inf]
    for uses_rule in (
        lambda problem: problem.required.any(),
        lambda problem: problem.forbidden.any(),
        lambda problem: problem.counts_originating,
        lambda problem: problem.car_km_hours > 0,
        lambda problem: (problem.fallback >= 0).any(),
        lambda problem: not problem.options.allowed.all(),
    ):
        assert sum(map(uses_rule, solvable)) >= 3


def test_the_problems_with_hubs_make_the_rules_for_hubs_matter():
    seen = Counter()
    for problem, best in (optimum("hubs", seed) for seed in range(40)):
        if best == math.inf:
            continue
        solution = solve(problem, method="search", iterations=300, time_limit=600).solution
        evaluation, costs = evaluate(problem, solution), service_costs(problem)
        is_short = evaluation.runs & (evaluation.service_cars < costs.places)
        is_full = (evaluation.service_cars > costs.places) & (costs.places > 0)
        for kink, kind in (
            (costs.per_empty_place < 0, "concave"),
            (costs.per_empty_place > 0, "convex"),
        ):
            seen["short", kind] += (is_short & kink).any()
            seen["full", kind] += (is_full & kink).any()
        seen["off the way"] += bool(
            evaluate(replace(problem, any_next_yard=False), solution).violations
        )
        seen["free sorting"] += problem.any_next_yard and not problem.options.reclass_hours.any()
    assert min(seen.values()) >= 3


@pytest.mark.parametrize(("kind", "seed"), cases(40, 16))
def test_exact_proves_the_optimum_or_that_there_is_none(kind, seed):
    problem, best = optimum(kind, seed)
    outcome = solve(problem, method="exact")
    assert_reaches(problem, outcome, best)
    if best < math.inf:
        assert outcome.lower_bound == pytest.approx(best, abs=1e-3)
        return
    assert outcome.status == "infeasible"

    def violation(lacks):
        return sum(
            LIMITS[key if isinstance(key, str) else key[0]].weight(problem) * lacks[key]
            for key in lacks
        )

    # No attempt sends cars through a feeder.
    feeders = ~RoutingArcs.of(problem).may_sort
    least = min(
        (violation(lacks) for _, lacks, _ in outcomes(problem, avoided=np.flatnonzero(feeders))),
        default=None,
    )
    if least is None:
        assert outcome.solution is None
        assert outcome.reasons
    else:
        assert violation(evaluate_solution(problem, outcome.solution)[1]) == pytest.approx(
            least, abs=1e-4
        )


@pytest.mark.parametrize("seed", range(16))
def test_paper_proves_the_optimum_or_that_there_is_none(seed):
    problem, best = optimum("paper", seed)
    outcome = solve(problem, method="paper")
    assert_reaches(problem, outcome, best)
    assert outcome.status == "infeasible" or outcome.lower_bound == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize(("kind", "seed"), cases(40, 16))
def test_search_finds_the_optimum(kind, seed, caplog):
    problem, best = optimum(kind, seed)
    outcome = solve(problem, method="search", gap=0, iterations=1500, time_limit=600)
    assert_reaches(problem, outcome, best)
    assert "discarded" not in caplog.text


@pytest.mark.parametrize(("kind", "seed"), cases(16, 4))
def test_auto_proves_the_optimum_on_the_path_that_large_cases_take(kind, seed, monkeypatch, caplog):
    monkeypatch.setattr(incumbent, "SMALL_ARCS", 0)
    problem, best = optimum(kind, seed)
    outcome = solve(problem, gap=0, time_limit=600)
    assert_reaches(problem, outcome, best)
    assert outcome.status == "infeasible" or outcome.lower_bound == pytest.approx(best, abs=1e-2)
    assert "discarded" not in caplog.text


@pytest.mark.parametrize(("kind", "seed"), cases(80, 24))
def test_no_bound_exceeds_the_optimum(kind, seed):
    problem, best = optimum(kind, seed)
    assert max(raw_bounds(problem)) <= best + 1e-5


def test_the_bound_is_close_enough_for_that_to_mean_something():
    problems = [optimum("full", seed) for seed in range(40)]
    gaps = [
        1 - max(raw_bounds(problem)) / best for problem, best in problems if 0 < best < math.inf
    ]
    assert np.median(gaps) < 1e-4


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_holds_when_shipments_are_left_out_to_save_memory(seed, monkeypatch):
    monkeypatch.setattr(relaxation_module, "MAX_ARCS", 8)
    problem, best = optimum("full", seed)
    assert max(raw_bounds(problem)) <= best + 1e-5
    assert (relaxation := relax(problem)) is None or relaxation.flow_arcs <= 8


def test_a_reduced_model_proves_no_more_than_its_cutoff():
    problems = (optimum("full", seed) for seed in range(40))
    problem, best = next(pair for pair in problems if pair[1] < math.inf)
    state, nothing = SolveState(problem, 600, 0), np.zeros_like(problem.required)
    worker = solve_reduced(state, nothing, nothing, problem.options.allowed, best - 50, seed=0)
    assert max(report.value for report in worker if isinstance(report, Bound)) == best - 50


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_holds_with_few_active_arcs(seed, monkeypatch):
    monkeypatch.setattr(generation, "SPARE_ARCS", 0)
    problem, best = optimum("hubs", seed)
    assert max(raw_bounds(problem)) <= best + 1e-5


def test_probing_keeps_every_cheaper_solution():
    fixed = 0
    for seed in range(30):
        problem, best = optimum("full", seed)
        if best == math.inf:
            continue
        outcome = solve(problem, method="search", iterations=20, time_limit=600)
        if outcome.status != "solved":
            continue
        attempt, relaxation, clock = (
            Attempt.of(problem, outcome.solution),
            relax(problem),
            Clock(math.inf, 10**6),
        )
        list(relaxation.improve(clock, Ascent(600, 1, 0.001)))
        dearer = Attempt(**vars(attempt) | {"cost": attempt.cost + 200})
        worker = probe(relaxation, clock, dearer, 1)
        with pytest.raises(StopIteration) as end:
            while True:
                next(worker)
        fixing = end.value.value
        fixed += len(fixing.forced) + len(fixing.closed)
        for cost, lacks, services in outcomes(problem):
            if cost < dearer.cost and not lacks:
                runs = {origin * problem.size + to for origin, to in services}
                assert runs >= set(fixing.forced)
                assert not runs & set(fixing.closed)
    assert fixed > 50
