"""Today's plan as a list of services, and its workloads against observed ones."""

from unittest.mock import Mock

import pandas as pd
import pytest
from input_helpers import faults_of
from result_helpers import line_case, railyard, routing

import railyard_gis as rg
from railyard_gis.optimize import methods

CHAIN = [("A", "B"), ("B", "C"), ("C", "D")]


def listed(pairs):
    return pd.DataFrame(pairs, columns=["from", "to"])


def runs(result):
    return list(zip(result.services["origin"], result.services["destination"], strict=True))


def test_cars_take_the_listed_services_alone_and_leave_none_idle_to_save_its_cost():
    chain = line_case().evaluate(CHAIN)
    assert (chain.status, chain.cost, runs(chain)) == ("feasible", 3 * 500 + 60 * 4, CHAIN)
    assert chain.lower_bound is None and "3 listed services" in chain.notes[0]
    assert line_case().evaluate(listed([*CHAIN, ("A", "C")])).cost == 4 * 500


@pytest.mark.parametrize("name", ["paper", "tiny-02", "tiny-04", "loop-03", "loop-07"])
def test_the_services_of_an_optimum_give_its_cost(name, cases):
    case = rg.Case.load(cases / name)
    best = case.solve()
    again = case.evaluate(best.services, plans=best.yards["plan"], model=best.model)
    assert (again.status, again.cost) == ("feasible", pytest.approx(best.cost, rel=2e-4))


def test_a_service_without_cars_is_named():
    result = line_case().evaluate([*CHAIN, ("D", "A")])
    assert runs(result) == CHAIN and "not in the cost: D to A" in result.notes[0]


@pytest.mark.parametrize(
    ("pairs", "changes", "rule"),
    [
        (CHAIN, {"capacity": [0, 50, 0, 0]}, "capacity"),
        (CHAIN, {"capacity": 0}, "capacity"),
        (CHAIN, {"services": listed([("A", "B")]).assign(rule="forbid")}, "forbidden"),
        ([("A", "B"), ("B", "D"), ("D", "C"), ("C", "D")], {}, "on_the_way"),
        (CHAIN[:2], {}, "no_next_yard"),
    ],
)
def test_a_list_that_cannot_keep_the_rules_is_priced_with_those_it_breaks(pairs, changes, rule):
    result = line_case(**changes).evaluate(pairs)
    assert set(result.violations["rule"]) == {rule} and set(runs(result)) == set(pairs)
    assert result.shipments["carried"].sum() == (3 if rule == "no_next_yard" else 4)


def test_a_faulty_list_and_a_routing_without_next_yards_are_refused():
    assert "unknown yard 'E'" in faults_of(line_case().evaluate, [("A", "E")])[0]
    assert "no column next" in faults_of(line_case().evaluate, routing("ABB").iloc[:, :2])[0]


def test_the_commands_take_a_list(tmp_path):
    line_case().save(case := tmp_path / "case")
    (today := tmp_path / "today").mkdir()
    listed([*CHAIN, ("A", "C")]).to_csv(today / "services.csv", index=False)
    assert railyard("evaluate", case, today, "--out", tmp_path / "priced") == 0
    assert rg.Result.load(tmp_path / "priced").cost == 2000
    for changes, cost in ((0, 2000), (1, 1740)):
        flags = ["--today", today / "services.csv", "--max-changes", changes]
        assert railyard("solve", case, *flags, "--out", tmp_path / "out") == 0
        assert rg.Result.load(tmp_path / "out").cost == cost


def test_the_summary_gives_the_error_against_observed_workloads():
    case = line_case()
    assert "observed_workload" not in case.yards
    observed = {"Observed workload (cars/day)": [0, 100, 20, None]}
    summary = case.replace(yards=case.yards.assign(**observed)).evaluate(CHAIN).summary()
    assert "of 3 yards, the model's is off by 20 cars a day on average, or 50%" in summary
    table = summary.split("Largest errors")[1].split("\n\n")[0].splitlines()[1:]
    assert [row.split() for row in table] == [["B", "60", "100", "-40"], ["C", "0", "20", "-20"]]
    wrong = case.yards.assign(observed_workload=[1, "many", 2, 3])
    assert "'many' is not a number" in faults_of(case.replace, yards=wrong)[0]


def test_a_list_as_a_start_is_routed_first(monkeypatch):
    solve = Mock(side_effect=methods.solve)
    monkeypatch.setattr(methods, "solve", solve)
    line_case().solve(start=CHAIN)
    assert solve.call_args.kwargs["start"].next_yard[0].tolist() == [-1, 1, 1, 1]
