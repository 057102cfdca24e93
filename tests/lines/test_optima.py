"""Limits and cost factors against brute force over all routings and all routes."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from enumeration import optimum_on_lines
from solver_helpers import solve

from railyard_gis.case.routes import Routes
from railyard_gis.model.evaluate import evaluate
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.incumbent import Bound, SolveState
from railyard_gis.optimize.lines.cuts import overloads_a_cut
from railyard_gis.optimize.lines.shortcuts import shortcuts_of
from railyard_gis.optimize.obstacles import obstacles
from railyard_gis.optimize.threads import Clock

SEEDS = range(30)


def known(seed, pieces=1):
    """Return a problem and its optimum. A dead end of `pieces` - 1 links calls for shortcuts."""
    problem, links, best, _ = optimum_on_lines(seed)
    rows = list(links)
    rows += [(f"J{at or ''}", f"J{at + 1}", 0.0, math.nan, 1) for at in range(pieces - 1)]
    table = pd.DataFrame(rows, columns=["from", "to", "km", "max_trains", "cost_factor"])
    points = gpd.GeoDataFrame(geometry=[None] * problem.size, index=problem.names, crs=4326)
    routes = Routes(points, links=table)
    assert routes.priced_km == pytest.approx(problem.km)
    return replace(problem, lines=routes.limits.lines), best


def test_the_limits_matter_in_the_random_problems():
    best, unlimited = np.array([optimum_on_lines(seed)[2:] for seed in SEEDS]).T
    assert (np.isfinite(best) & (best > unlimited + 1)).sum() >= 6
    assert (np.isinf(best) & np.isfinite(unlimited)).sum() >= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_exact_proves_the_optimum_or_that_there_is_none(seed):
    problem, best = known(seed, pieces=1 + 20 * (seed % 2))
    assert (shortcuts_of(problem.lines).lines is not problem.lines) == bool(seed % 2)
    outcome = solve(problem, method="exact")
    assert outcome.status == ("solved" if best < math.inf else "infeasible")
    if best < math.inf:
        flows = evaluate(problem, outcome.solution)
        assert not flows.violations
        assert (flows.cost, outcome.lower_bound) == pytest.approx((best, best), abs=1e-3)


def test_the_search_finds_a_solution_where_there_is_one_and_mostly_the_best():
    missed = 0
    for seed in SEEDS:
        problem, best = known(seed, pieces=1 + 20 * (seed % 2))
        outcome = solve(problem, method="search", iterations=400, time_limit=600)
        assert (outcome.status == "solved") == (best < math.inf)
        missed += best < math.inf and abs(evaluate(problem, outcome.solution).cost - best) > 1e-5
    assert missed <= 1


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_exceeds_the_optimum(seed):
    problem, best = known(seed)
    arcs = RoutingArcs.of(problem)
    commodities = Commodities.of(problem, arcs)
    if obstacles(problem, commodities):
        assert best == math.inf
        return
    relaxation, clock = Relaxation(problem, arcs, commodities), Clock(math.inf, 10**6)
    reports = list(relaxation.improve(clock, Ascent(400, 1, 0.001), post=True))
    root = max(report.value for report in reports if report)
    state = SolveState(problem, math.inf, 0)
    tree = Tree(relaxation, state, root, has_forests=not problem.any_next_yard)
    reports += [
        report for _, report in zip(range(150), tree.grow(relaxation, clock, 1), strict=False)
    ]
    assert max(report.value for report in reports if isinstance(report, Bound)) <= best + 1e-6


def test_a_cut_proves_infeasibility_only_where_there_is_no_solution():
    proven = 0
    for seed in SEEDS:
        problem, best = known(seed)
        closed = replace(problem.lines, max_trains=0 * problem.lines.max_trains)
        attempt = solve(replace(problem, lines=closed), method="search", iterations=5).solution
        if attempt is not None and overloads_a_cut(problem, attempt):
            assert best == math.inf
            proven += 1
    assert proven >= 2


def test_the_bound_prices_the_limits():
    raised = 0
    for seed in SEEDS:
        (problem, best), unlimited = known(seed), optimum_on_lines(seed)[3]
        if unlimited + 1 < best < math.inf:
            outcome = solve(problem, method="search", iterations=100, time_limit=600)
            raised += outcome.lower_bound > unlimited + 1
    assert raised >= 4
