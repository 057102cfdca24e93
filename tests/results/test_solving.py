import itertools
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from result_helpers import line_case, routing, table_4, unwrapped

from railyard_gis import InfeasibleError, InputError, NoSolutionError, compare
from railyard_gis.io.wording import gap_text
from railyard_gis.model.problem import Solution
from railyard_gis.optimize import methods
from railyard_gis.optimize.outcome import Outcome

DIRECT = routing("ABB", "ACC", "BCC", "CDD")


def services(result):
    return set(zip(result.services["origin"], result.services["destination"], strict=True))


@pytest.fixture
def answer(monkeypatch):
    """Have the method send every car direct, which costs 2,000, and claim what it is told to."""
    calls = []

    def install(**claims):
        direct = Outcome("solved", Solution(np.arange(4), np.tile(np.arange(4), (4, 1))))
        outcome = replace(direct, **claims)
        monkeypatch.setattr(methods, "solve", lambda *_, **given: calls.append(given) or outcome)
        return calls

    return install


@pytest.mark.parametrize(
    ("claimed", "status", "bound", "gap"),
    [
        (2000.0001, "optimal", 2000, 0),
        (1999.9, "feasible", 1999.9, pytest.approx(5e-5)),
        (-np.inf, "feasible", None, None),
        (2100, "feasible", None, None),
    ],
)
def test_only_what_is_proven_is_stated(answer, claimed, status, bound, gap):
    answer(lower_bound=claimed)
    result = line_case().solve()
    assert (result.status, result.lower_bound, result.gap) == (status, bound, gap)


def test_a_solution_that_breaks_a_rule_is_never_a_result(answer):
    answer(lower_bound=2000)
    with pytest.raises(NoSolutionError, match="A lacks 1 sorting track") as caught:
        line_case(tracks=1).solve()
    assert caught.value.explanation.status == "unknown"


def test_an_attempt_that_strands_cars_suggests_no_remedy(answer):
    answer(solution=Solution(np.arange(4), np.full((4, 4), -1)))
    with pytest.raises(NoSolutionError) as caught:
        line_case().solve()
    assert caught.value.explanation.attempt is None


def test_an_interrupted_solve_says_so(answer):
    answer(interrupted=True)
    assert "interrupted" in line_case().solve().summary()


def test_gaps_decide_whether_a_difference_counts(answer):
    optimum = line_case().solve()
    for bound, conclusive in ((1700, False), (1800, True), (-np.inf, False)):
        answer(lower_bound=bound)
        comparison = compare(optimum, line_case().solve())
        assert comparison.change_range == pytest.approx((bound - 1740, 260))
        assert comparison.conclusive == conclusive
        assert ("is not proven" in unwrapped(comparison.summary())) != conclusive


def test_all_bad_options_are_listed():
    with pytest.raises(InputError) as caught:
        line_case().solve(method="best", time_limit=float("nan"), gap=5, seed=-1, iterations=0.5)
    assert len(caught.value.faults) == 5


def test_a_start_is_matched_by_name(answer, caplog):
    calls = answer()
    line_case(yards=line_case().yards.iloc[::-1]).solve(start=routing("ACB", "XCC", "BCX"))
    next_yard = calls[0]["start"].next_yard
    assert (next_yard[3, 1], (next_yard >= 0).sum()) == (2, 1)
    assert "has not: X" in caplog.text


def test_a_start_from_another_case_is_refused(paper_m3):
    with pytest.raises(InputError, match="none of its yards"):
        line_case().solve(start=paper_m3)


def test_a_start_whose_plan_is_now_barred(paper, paper_m4):
    result = paper.what_if(bar={"Y4": "2"}).solve(start=paper_m4)
    assert result.yards.at["Y4", "plan"] == "3"


def test_no_change_keeps_todays_services(paper):
    today = paper.evaluate(table_4(), model="m3")
    assert services(paper.solve(model="m3", today=table_4(), max_changes=0)) == services(today)


def test_k_changes_match_enumeration():
    demand = pd.DataFrame(itertools.combinations("ABCD", 2), columns=["origin", "destination"])
    case = line_case(demand=demand.assign(cars=[150, 60, 45, 30, 70, 20]))
    plans = [
        case.evaluate(routing("ABB", "BCC", "CDD", *rows))
        for rows in itertools.product(["ACC", "ACB"], ["ADD", "ADC", "ADB"], ["BDD", "BDC"])
    ]
    today, costs = plans[0], []
    for changes in range(3):
        near = [plan.cost for plan in plans if len(services(plan) ^ services(today)) <= changes]
        costs.append(case.solve(today=today, max_changes=changes).cost)
        assert costs[-1] == pytest.approx(min(near))
    assert len(set(costs)) == 3


def test_the_services_of_a_yard_that_is_shut_count_as_changes():
    today, case = line_case().solve(), line_case().what_if(shut={"D": ("C", 1)})
    assert "0 added and 1 dropped" in case.solve(today=today, max_changes=1).summary()
    with pytest.raises(InfeasibleError, match="max_changes = 1"):
        case.solve(today=today, max_changes=0)


@pytest.mark.parametrize(
    "options", [{"today": DIRECT}, {"max_changes": 1}, {"today": DIRECT, "max_changes": -1}]
)
def test_today_and_its_limit_go_together(options):
    with pytest.raises(InputError, match="changes"):
        line_case().solve(**options)


def test_a_model_remembers_its_case(paper):
    milp = paper.build_model(model="m3")
    with pytest.raises(InputError, match="not built from this case"):
        paper.what_if(scale_demand=2).solve_model(milp)
    result = paper.solve_model(milp)
    assert (result.model, round(result.cost, 2)) == ("m3", 8330.01)


def test_a_case_without_cars_costs_nothing():
    result = line_case().what_if(shut={"B": ("A", 0), "C": ("A", 0), "D": ("A", 0)}).solve()
    assert (result.cost, result.status, result.gap, len(result.services)) == (0, "optimal", 0, 0)
    assert "0 services" in result.summary()


def test_an_error_crosses_processes_with_its_explanation():
    with pytest.raises(InfeasibleError) as caught:
        line_case(tracks=1).solve()
    copy = pickle.loads(pickle.dumps(caught.value))
    assert copy.explanation.summary() == str(caught.value)


@pytest.mark.parametrize(
    ("gap", "text"),
    [(0.00831, "0.84%"), (0.07, "7.00%"), (1.21e-5, "0.0013%"), (9e-7, "0.00%"), (0, "0.00%")],
)
def test_a_gap_is_never_written_smaller_than_it_is_proven(gap, text):
    assert gap_text(gap) == text
