"""The forest and the shared tree against HiGHS, the search and sums in double precision.

Problems small enough to enumerate leave the relaxation almost nothing to branch on. These have a
shipment between all pairs of yards.
"""

import itertools
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from enumeration import random_problem
from solver_helpers import solve

from railyard_gis.case.arrays import to_problem
from railyard_gis.model.evaluate import evaluate
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.bound import forest as forests
from railyard_gis.optimize.bound import groups
from railyard_gis.optimize.bound.forest import Forest
from railyard_gis.optimize.bound.lanes import LANES
from railyard_gis.optimize.bound.leaves import FORCED, FREE
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.incumbent import Bound, SolveState
from railyard_gis.optimize.threads import Clock, SharedTasks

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


def rough_forest(problem, partitions):
    """Rough multipliers leave the groups much to gain."""
    relaxation = relax(problem)
    list(relaxation.improve(UNHURRIED, Ascent(60, 1, 0.3)))
    relaxation.dual.services["share"] = 0.5
    return Forest(relaxation, SharedTasks(), time=partitions - 1)


def grow(forest, rounds=1):
    for _ in range(rounds):
        list(forest.grow(UNHURRIED, 1, enough=math.inf))
    return forest


@pytest.mark.parametrize(("shipments", "partitions"), [(10, 2), (250, 1)])
def test_a_forest_never_proves_more_than_the_optimum(optima, shipments, partitions, monkeypatch):
    monkeypatch.setattr(groups, "GROUP_SHIPMENTS", shipments)
    near = 0
    for problem, best in optima:
        bound = grow(rough_forest(problem, partitions)).bound
        assert bound <= best + 1e-5
        near += bound > 0.999 * best
    assert near >= 5


@pytest.mark.parametrize(
    ("size", "seed", "plans", "changes"),
    [
        (24, 6, True, {}),
        (24, 18, False, {"counts_originating": True, "car_km_hours": 0.01}),
        (20, 24, False, {"detour_km": 80.0}),
    ],
)
def test_without_limits_a_forest_closes_most_of_the_relaxations_gap(
    generate, size, seed, plans, changes, monkeypatch
):
    monkeypatch.setattr(groups, "GROUP_SHIPMENTS", 60)
    problem = to_problem(generate(size, seed=seed, plans=plans)._record, "m4" if plans else "m3")
    options = problem.options
    options = replace(options, capacity=100 * options.capacity, tracks=10 * options.tracks)
    problem = replace(problem, options=options, **changes)
    found = solve(problem, method="search", iterations=150, time_limit=600)
    cost, relaxation = evaluate(problem, found.solution).cost, relax(problem)
    *_, relaxed = relaxation.improve(UNHURRIED, Ascent(2000, 1, 0.001), post=True)
    forest = grow(Forest(relaxation, SharedTasks(), time=1), rounds=2)
    assert 0 <= cost - forest.bound < 0.3 * (cost - relaxed.value)


def test_a_forest_that_has_no_memory_for_all_shipments_still_gives_a_bound(optima, monkeypatch):
    monkeypatch.setattr(forests, "FOREST_BYTES", 30 * forests.LEAF_ARC_BYTES * LANES)
    for problem, best in optima[:8]:
        forest = grow(rough_forest(problem, 2), rounds=2)
        assert 0 < sum(len(group.service) for group in forest._grouping.groups) <= 30
        assert forest.bound <= best + 1e-5


@pytest.fixture(scope="module")
def grown(generate):
    """A forest on 24 yards, with two blocks of leaves in its trees."""
    relaxation = relax(to_problem(generate(24)._record, "m3"))
    list(relaxation.improve(UNHURRIED, Ascent(1000, 1, 0.005)))
    return grow(Forest(relaxation, SharedTasks(), time=1), rounds=2)


def by_leaf(tree, name):
    return np.concatenate(getattr(tree._leaves, name), axis=1).T[: tree.leaf_count].astype(float)


def test_every_choice_of_services_lies_in_exactly_one_leaf(grown):
    assert max(tree.leaf_count for tree in grown._trees) > LANES
    for tree in grown._trees:
        sides = np.sign(by_leaf(tree, "decision"))
        are_disjoint = (sides[:, None] * sides < 0).any(axis=2)
        assert (are_disjoint == ~np.eye(len(sides), dtype=bool)).all()
        assert (0.5 ** np.count_nonzero(sides, axis=1)).sum() == 1


def test_each_leaf_has_the_value_that_its_multipliers_give_in_double_precision(grown):
    for tree in grown._trees:
        group = tree._group
        multipliers, decision = by_leaf(tree, "multipliers"), by_leaf(tree, "decision")
        expected = np.zeros(tree.leaf_count)
        for shipment, (first, last) in enumerate(itertools.pairwise(group.arc_start)):
            to_go = {group.head[first]: 0.0}
            for arc in range(first, last):
                hours = group.arc_hours[group.first_flow_arc[shipment] + arc - first]
                through = to_go[group.head[arc]] + multipliers[:, arc] + hours
                to_go[group.tail[arc]] = np.minimum(to_go.get(group.tail[arc], np.inf), through)
            expected += to_go[group.tail[last - 1]]
        for leaf in range(tree.leaf_count):
            loss = group.part - np.bincount(group.service, multipliers[leaf])
            runs = (decision[leaf] == FORCED) | ((decision[leaf] == FREE) & (loss < 0))
            expected[leaf] += loss[runs].sum()
        values = tree._leaves.value[: tree.leaf_count]
        assert (values <= expected).all()
        assert values == pytest.approx(expected, rel=1e-4)


def test_the_groups_pay_no_more_than_the_relaxation_has_let_off(grown):
    dual, grouping = grown.relaxation.dual, grown._grouping
    paid = np.bincount(grouping.service, grouping.part, len(dual.services))
    assert paid.any()
    assert paid == pytest.approx(dual.services["prepaid"], abs=1e-9)
    assert (grouping.arc_hours >= 0).all()
    assert grouping.arc_hours.sum(axis=0) == pytest.approx(dual.arc_hours, rel=1e-6)
    members = np.concatenate([group.commodity for group in grouping.groups])
    assert (
        np.bincount(members, minlength=len(dual.commodities)) == 2 * dual.commodities["is_grouped"]
    ).all()


def test_a_helping_thread_does_not_change_a_forests_bound(optima, monkeypatch):
    monkeypatch.setattr(groups, "GROUP_SHIPMENTS", 7)
    problem = optima[0][0]
    forest, helped = rough_forest(problem, 2), 0
    with ThreadPoolExecutor(1) as helper:
        for _ in forest.grow(UNHURRIED, 1, enough=math.inf):
            helped += helper.submit(forest._tasks.help, 0).result()
    assert helped
    assert forest.bound == grow(rough_forest(problem, 2)).bound


def test_a_task_that_fails_with_the_helper_fails_the_worker_whose_task_it_is():
    tasks = SharedTasks()
    work = tasks.run([lambda: None, lambda: 1 / 0])
    next(work)
    assert tasks.help(0)
    with pytest.raises(ZeroDivisionError):
        list(work)


def test_a_helper_stops_waiting_for_a_task_that_the_other_worker_took():
    tasks = SharedTasks()
    helper = threading.Thread(target=tasks.help, args=(0.002,), daemon=True)
    helper.start()
    time.sleep(0.0005)
    list(tasks.run([lambda: None]))
    sum(range(10**6))  # Holds the interpreter until the helper's patience has run out.
    helper.join(30)
    assert not helper.is_alive()


def test_two_workers_on_one_tree_never_prove_more_than_the_optimum(optima):
    raised = 0
    for problem, best in optima:
        first, second = relax(problem), relax(problem)
        *_, root = first.improve(UNHURRIED, Ascent(60, 1, 0.3), post=True)
        tree = Tree(first, SolveState(problem, math.inf, 0), root.value, has_forests=True)
        helper = tree.help(lambda second=second: second, UNHURRIED, 1)
        reports = []
        for step, report in enumerate(itertools.islice(tree.grow(first, UNHURRIED, 1), 1500)):
            reports += [report, next(helper, None) if step % 300 == 0 else None]
        bound = max([root.value, *(one.value for one in reports if isinstance(one, Bound))])
        assert bound <= best + 1e-5
        raised += bound > root.value + 1
    assert raised >= 5


def test_paying_cars_are_those_of_the_flow_arcs_with_a_multiplier(optima):
    relaxation = relax(optima[0][0])
    list(relaxation.improve(UNHURRIED, Ascent(60, 1, 0.3)))
    dual, expected = relaxation.dual, np.zeros(relaxation.problem.size**2)
    arc_start = dual.graph.commodity_start
    for cars, arcs in zip(dual.commodities["cars"], itertools.pairwise(arc_start), strict=True):
        for arc in range(*arcs):
            expected[dual.arc_service[arc]] += cars * (dual.multipliers[arc] > 0)
    assert expected.any()
    assert relaxation.paying_cars == pytest.approx(expected)
