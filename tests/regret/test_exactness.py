"""On small cases, both choices and every regret equal those that brute force gives."""

import itertools
import json
import math
from dataclasses import replace

import enumeration
import numpy as np
import pytest

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.optimize.milp.choices import route_each
from railyard_gis.study.regret import candidates

WEIGHTS = {"low": 1, "mixed": 2, "high": 3}


def costs_by_choice(problem):
    options, costs = problem.options, {}
    offered = [np.flatnonzero((options.yard == at) & options.allowed) for at in range(problem.size)]
    for choice in itertools.product(*offered):
        fixed = replace(options, allowed=np.isin(np.arange(len(options.yard)), choice))
        found = enumeration.outcomes(replace(problem, options=fixed))
        costs[choice] = min((cost for cost, lack, _ in found if not lack), default=math.inf)
    return costs


def study(case, seed=0, time_limit=600):
    """Return the study, and by each choice's plans the true costs."""
    demand, rng = case.demand, np.random.default_rng(seed)
    factors = {"low": 0.4, "mixed": rng.choice([0, 0.6, 1], len(demand)), "high": 1}
    demands = {name: demand.assign(cars=demand["cars"] * f) for name, f in factors.items()}
    regret, true = case.regret(demands, weights=WEIGHTS, workers=1, time_limit=time_limit), {}
    for cars in demands.values():
        problem = to_problem(case.replace(demand=cars)._record, "m4")
        yards = problem.positions(regret["yard"].values)
        for choice, cost in costs_by_choice(problem).items():
            true.setdefault(tuple(problem.options.plan[list(choice)][yards]), []).append(cost)
    return regret, {plans: np.array(costs) for plans, costs in true.items()}


def check(regret, true):
    weights, every = np.array([1, 2, 3]) / 6, np.array(list(true.values()))
    costs = np.array([true[tuple(plans)] for plans in regret["plan"].values])
    np.testing.assert_allclose(regret["cost"].fillna(np.inf), costs)
    np.testing.assert_allclose(regret["regret"].fillna(np.inf), costs - every.min(0), atol=1e-6)
    assert (regret["status"] == np.where(np.isinf(costs), "infeasible", "optimal")).all()
    mean, worst = (regret.sel(alternative=regret.attrs[f"least_{n}"]) for n in ("mean", "regret"))
    assert mean["mean_cost"].item() == pytest.approx((every @ weights).min())
    assert worst["worst_regret"].item() == pytest.approx((every - every.min(0)).max(1).min())
    assert regret.lower_bound == pytest.approx(every.min(0) @ weights)


@pytest.mark.parametrize("name", ["tiny-01", "tiny-09", "loop-01", "loop-07"])
def test_every_choice_is_priced_as_by_brute_force(cases, name):
    regret, true = study(rg.Case.load(cases / name))
    check(regret, true)
    carrying = {plans for plans, costs in true.items() if np.isfinite(costs).any()}
    assert regret.proven
    assert carrying <= set(map(tuple, regret["plan"].values))


def test_the_search_finds_the_same_choices_and_claims_no_proof(cases, monkeypatch):
    monkeypatch.setattr(candidates, "MOST_TRIED", 0)
    regret, true = study(rg.Case.load(cases / "tiny-09"))
    check(regret, true)
    assert not regret.proven
    assert "and no proof" in rg.summarize_regret(regret)


@pytest.mark.parametrize("make", [enumeration.random_problem, enumeration.with_hubs])
@pytest.mark.parametrize("seed", range(6))
def test_one_model_routes_each_choice(make, seed):
    problem = make(seed)
    true = costs_by_choice(problem)
    found = {
        tuple(solution.option): enumeration.evaluate_solution(problem, solution)[0]
        for solution in route_each(problem, list(true), 600)
    }
    assert found == pytest.approx({key: cost for key, cost in true.items() if cost < math.inf})


def test_an_enumeration_without_time_proves_nothing():
    problem = enumeration.random_problem(0)
    assert route_each(problem, list(costs_by_choice(problem)), 1e-9) is None


@pytest.mark.parametrize("most_tried", [100, 0])
def test_limits_on_lines_count(cases, monkeypatch, most_tried):
    monkeypatch.setattr(candidates, "MOST_TRIED", most_tried)
    case = rg.Case.load(cases / "fork-17")
    known = json.loads((cases / "fork-17" / "known.json").read_text())
    half = case.what_if(scale_demand=0.5)
    regret = case.regret({"all": case.demand, "half": half.demand}, workers=1, time_limit=600)
    assert list(regret["cost"][0]) == pytest.approx([known["m4"]["optimum"], half.solve().cost])
    assert regret.proven == bool(most_tried)
