import numpy as np
import pandas as pd
import pytest
from enumeration import evaluate_solution, random_problem
from result_helpers import line_case, routing

from railyard_gis import InputError
from railyard_gis.model.evaluate import LIMITS, evaluate
from railyard_gis.model.next_yards import may_go
from railyard_gis.model.problem import Solution

VIA_B = routing("ABB", "ACB", "BCC", "CDD")


def broken(result):
    return [tuple(row) for row in result.violations.drop(columns="message").to_numpy()]


def test_figures_by_hand():
    result = line_case(car_km_hours=0.01).evaluate(VIA_B)
    assert result.costs.tolist() == [0, 1500, 240, 320, 0, 0]
    assert result.services[["cars", "tracks", "trains"]].to_numpy().tolist() == [
        [210, 2, 4.2],
        [90, 1, 1.8],
        [20, 1, 0.4],
    ]
    through = result.shipments.iloc[1]
    assert (through["route"], through["reclassifications"], through["km"]) == ("A → B → C", 1, 200)
    assert through["hours"] == pytest.approx(500 / 210 + 4 + 500 / 90 + 2)
    assert result.yards["capacity"].eq(np.inf).all()
    assert result.yards["capacity_utilization"].isna().all()


def test_agrees_with_evaluating_car_by_car():
    """Random routings under every rule, of which some break a rule and some only limits."""
    priced = 0
    for seed in range(600):
        problem, rng = random_problem(seed), np.random.default_rng(seed)
        size, owner = problem.size, problem.options.yard
        option = np.array([rng.choice(np.flatnonzero(owner == yard)) for yard in range(size)])
        yard, destination = np.indices((size, size))
        to = rng.integers(size, size=(size, size))
        keep = may_go(problem, yard, destination, to) | (rng.random((size, size)) < 0.05)
        solution = Solution(option, np.where(keep, to, destination))
        figures, expected = evaluate(problem, solution), evaluate_solution(problem, solution)
        faults = figures.violations
        assert (expected is None) == any(fault.rule not in LIMITS for fault in faults), seed
        if expected is not None:
            priced += 1
            assert figures.cost == pytest.approx(expected[0])
            assert sorted(f.amount for f in faults) == pytest.approx(sorted(expected[1].values()))
    assert priced > 100


def test_an_overloaded_plan_keeps_its_figures():
    result = line_case(capacity=45, tracks=1).evaluate(VIA_B)
    assert (result.status, result.cost) == ("broken", 1740)
    assert broken(result) == [("capacity", "B", "", 15), ("tracks", "A", "", 1)]
    assert result.yards.at["B", "capacity_utilization"] == pytest.approx(60 / 45)


@pytest.mark.parametrize(
    ("rows", "expected", "carried"),
    [
        (["ACB"], [("no_next_yard", "B", "C", 90)], 170),
        (["ACB", "BCA"], [("circle", "A", "C", 60), ("circle", "B", "C", 30)], 170),
        (["ACB", "BCB"], [("circle", "B", "C", 90)], 170),
        (["ACD", "DCC", "BCC"], [("on_the_way", "A", "C", 60)], 260),
        (["ACC", "BCA"], [("on_the_way", "B", "C", 30)], 260),
    ],
)
def test_routings_that_go_astray(rows, expected, carried):
    result = line_case().evaluate(routing("ABB", "CDD", *rows))
    assert broken(result) == expected
    assert result.shipments.query("carried")["cars"].sum() == carried
    assert ("do not reach" in result.summary()) == (carried < 260)


def test_service_rules():
    rules = {"origin": ["A", "D"], "destination": ["B", "A"], "rule": ["forbid", "require"]}
    result = line_case(services=pd.DataFrame(rules)).evaluate(VIA_B)
    assert broken(result) == [("forbidden", "A", "B", 210)]
    empty = result.services.iloc[-1]
    assert (empty["cars"], empty["tracks"], empty["accumulation"]) == (0, 1, 500)


def test_a_shut_yard():
    result = line_case().what_if(shut={"B": ("A", 2)}).evaluate(VIA_B)
    assert broken(result) == [("shut", "A", "B", 90), ("shut", "B", "C", 90)]
    assert result.costs["fallback"] == 2 * 180


def test_plan_rules_and_budget(paper, paper_m4):
    result = paper.what_if(bar={"Y4": "2"}, budget=0.15).evaluate(paper_m4)
    assert broken(result) == [("budget", "", "", pytest.approx(0.05)), ("plan", "Y4", "", 1)]


def test_a_result_is_priced_in_its_own_model(paper, paper_m3):
    assert paper.evaluate(paper_m3).status == "feasible"
    as_m4 = paper.evaluate(paper_m3, model="m4")
    assert broken(as_m4) == [("fallback", "Y4", "", pytest.approx(549.49))]


def test_every_fault_of_a_routing_is_named(tmp_path):
    (tmp_path / "routing.csv").write_text("Yard;Destination;Next yard\nA;B;B\nA;B;C\nA;C;X\n")
    (tmp_path / "yards.csv").write_text("yard,plan\nA,\nB,large\n")
    with pytest.raises(InputError) as caught:
        line_case().evaluate(tmp_path)
    unknown, twice, plan = caught.value.faults
    assert "routing.csv, row 4" in unknown
    assert "'X'" in unknown
    assert "row 3" in twice
    assert "B has no plan 'large'" in plan


def test_m3_refuses_plans(paper, paper_m4):
    with pytest.raises(InputError, match="M3 takes no plans"):
        paper.evaluate(paper_m4, model="m3")


def test_shipments_account_for_the_operating_cost(small):
    shipments = small.shipments
    assert shipments["cars"] @ shipments["hours"] == pytest.approx(
        small.cost - small.costs["investment"]
    )
