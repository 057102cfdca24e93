"""The forest and the shared tree against HiGHS.

Problems small enough to enumerate leave the relaxation almost nothing to branch on. These have a
shipment between all pairs of yards, and tracks that bind.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from enumeration import random_problem
from solver_helpers import solve

from railyard_gis.model.evaluate import evaluate
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.bound import groups
from railyard_gis.optimize.bound.forest import Forest
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.incumbent import Bound, SolveState
from railyard_gis.optimize.workers import Clock

UNHURRIED = Clock(math.inf, 10**9)


def dense_problem(seed):
    problem, rng = random_problem(seed), np.random.default_rng([seed, 2])
    options, shape = problem.options, problem.km.shape
    return replace(
        problem,
        demand=rng.uniform(5, 90, shape).round(1) * (problem.km > 0),
        required=np.zeros(shape, bool),
        detour_km=200.0,
        min_trains=np.full(shape, rng.choice([0, 1.0])),
        train_km_hours=rng.choice([0, 2.0]),
        options=replace(options, capacity=2 * options.capacity, tracks=2 * options.tracks),
        track_cars=60.0,
    )


@pytest.fixture(scope="module")
def optima():
    problems = [dense_problem(seed) for seed in range(40)]
    outcomes = [solve(problem, method="exact", gap=0) for problem in problems]
    return [
        (problem, evaluate(problem, outcome.solution).cost)
        for problem, outcome in zip(problems, outcomes, strict=True)
        if outcome.status == "solved"
    ]


def relax(problem):
    arcs = RoutingArcs.of(problem)
    return Relaxation(problem, arcs, Commodities.of(problem, arcs))


@pytest.mark.parametrize("shipments", [4, groups.GROUP_SHIPMENTS])
def test_groups_raise_the_bound_but_never_above_the_optimum(optima, shipments, monkeypatch):
    monkeypatch.setattr(groups, "GROUP_SHIPMENTS", shipments)
    raised = 0
    # Rough multipliers leave the groups much to gain.
    for (problem, best), iterations in itertools.product(optima, (30, 100, 300)):
        relaxation = relax(problem)
        list(relaxation.improve(UNHURRIED, Ascent(iterations, 1, 0.3)))
        relaxation.dual.services["share"] = 0.5
        forest = Forest(relaxation, seed=0)
        before = forest.bound
        for _ in range(12):
            list(forest.take_turn())
        assert forest.bound <= best + 1e-5
        raised += forest.bound > before + 1
    assert raised >= 10


def test_two_workers_on_one_tree_never_prove_more_than_the_optimum(optima):
    raised = 0
    for problem, best in optima:
        first, second = relax(problem), relax(problem)
        *_, root = first.improve(UNHURRIED, Ascent(60, 1, 0.3), post=True)
        tree = Tree(first, SolveState(problem, math.inf, 0), root.value)
        turns = zip(tree.grow(first, UNHURRIED, 1), tree.grow(second, UNHURRIED, 1), strict=False)
        reports = itertools.chain.from_iterable(itertools.islice(turns, 40))
        bound = max([root.value, *(one.value for one in reports if isinstance(one, Bound))])
        assert bound <= best + 1e-5
        raised += bound > root.value + 1
    assert raised >= 5


def test_paying_cars_are_those_of_the_flow_arcs_with_a_multiplier(optima):
    relaxation = relax(optima[0][0])
    list(relaxation.improve(UNHURRIED, Ascent(60, 1, 0.3)))
    dual, expected = relaxation.dual, np.zeros(relaxation.problem.size**2)
    arc_start = dual.graph.arc_start[dual.graph.visit_start]
    for cars, arcs in zip(dual.commodities["cars"], itertools.pairwise(arc_start), strict=True):
        for arc in range(*arcs):
            expected[dual.arc_service[arc]] += cars * (dual.multipliers[arc] > 0)
    assert expected.any()
    assert relaxation.paying_cars == pytest.approx(expected)
