"""Added constraints that linopy would drop, and money in very small or very large units."""

import pytest

import railyard_gis as rg

EMPTY_ROWS = {
    "masked": lambda run, nowhere: run.where(nowhere).sum(),
    "zero factors": lambda run, nowhere: (nowhere * run).sum(),
    "one empty group": lambda run, nowhere: (
        run.where(run.labels["origin"] != "Y2").groupby(run.labels["origin"]).sum()
    ),
}


def solve_with_empty_row(kind, constrain):
    case = rg.load_example("paper")
    model = case.build_model(model="m3")
    run = model.variables["run"]
    row = EMPTY_ROWS[kind](run, run.labels["origin"] == "no such yard")
    model.add_constraints(constrain(row), name="mine")
    return case.solve_model(model)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("kind", EMPTY_ROWS)
def test_an_empty_row_that_cannot_hold_is_named_and_a_harmless_one_is_not(kind):
    for impossible in (lambda row: row >= 1, lambda row: -row <= -1, lambda row: row == 2):
        with pytest.raises(rg.InfeasibleError, match="'mine' has a row without variables"):
            solve_with_empty_row(kind, impossible)
    result = solve_with_empty_row(kind, lambda row: row >= 0)
    assert (result.status, result.cost) == ("optimal", pytest.approx(8330.01, abs=0.01))


def in_units(case, factor, budget):
    return case.replace(
        plans=case.plans.assign(cost=case.plans["cost"] * factor),
        budget=budget,
        hours_per_cost=case.settings.hours_per_cost / factor,
    )


@pytest.mark.parametrize("method", ["exact", "search"])
@pytest.mark.parametrize("factor", [1, 1_122_334_446.36, 7_654_321.09, 1.3e-7])
def test_the_unit_of_money_changes_nothing(cases, factor, method):
    case = in_units(rg.Case.load(cases / "tiny-02"), factor, 154 * factor)
    assert case.solve(method=method, iterations=1000).cost == pytest.approx(14_271.131)


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_a_budget_of_billions_that_is_one_unit_short_is_kept(method):
    paper = rg.load_example("paper").replace(budget=None, hours_per_cost=1)
    spent = paper.solve().yards["investment"].sum()
    result = in_units(paper, 1e10, spent * 1e10 - 1).solve(method=method)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(paper.replace(budget=spent - 1e-3).solve().cost)


def test_the_first_attempt_keeps_the_budget(cases):
    case = rg.Case.load(cases / "tiny-02")
    unlimited = case.yards.assign(capacity=float("inf"), tracks=float("inf"))
    case = case.replace(yards=unlimited, budget=0)
    assert (case.yards["status"] == "new").any()
    assert case.solve(method="search", iterations=1).yards["investment"].sum() <= 0
