"""A ranking equals separate exact solves, and says no more than it knows."""

import logging
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from enumeration import outcomes
from result_helpers import line_case, railyard, unwrapped
from study_helpers import ALL_DIRECT, SORTED_AT_B, separate_cases

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.study.batch import runner
from railyard_gis.study.batch.scenario import ScenarioOutcome
from railyard_gis.study.batch.workers import ThisProcess
from railyard_gis.study.ranking import running
from railyard_gis.study.ranking.actions import base_and_actions

STOP = "no_reclassification"


def optimum(case, model):
    solutions = outcomes(to_problem(case._record, model))
    return min((cost for cost, lack, _ in solutions if not lack), default=np.inf)


def script_searches(monkeypatch, solve):
    monkeypatch.setattr(runner, "solve_scenario", solve)
    monkeypatch.setattr(running, "start_workers", lambda *_: nullcontext(ThisProcess()))


def planned(**changes):
    """B sorts 60 cars, which saves a service. Its plans halve the hours, or end the sorting."""
    plans = {"yard": "B", "plan": ["=hump", "gold", "flat"], "reclass_hours": [2, 2, None]}
    plans |= {"cost": [100, 150, -300], "capacity_change": [0, 0, -100]}
    case = line_case(capacity=[0, 100, 100, 0], car_km_hours=0.01, budget=0, **changes)
    yards = case.yards.assign(
        status=["stay", "modify", "stay", "stay"],
        name=["Aue", "Bonn", "Celle", ""],
        lon=[8, 9, 10, 11],
        lat=50,
    )
    return case.replace(
        yards=pd.DataFrame(yards.drop(columns="geometry")), plans=pd.DataFrame(plans)
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rank")


@pytest.fixture(scope="module")
def ranking(folder):
    return planned().rank(out=folder / "out")


@pytest.mark.parametrize("number", ["01", "02", "03", "06", "07", "11", "12", "15"])
def test_each_row_is_the_difference_of_two_enumerated_optima(cases, number):
    case = rg.Case.load(cases / f"loop-{number}")
    base = optimum(case, "m3")
    if base == np.inf:
        with pytest.raises(rg.InfeasibleError):
            case.rank()
        return
    rows = case.rank().actions.set_index(["yard", "action"])
    true = {(y, action): optimum(*solve) - base for y, action, *solve in separate_cases(case)}
    assert set(rows.index) == set(true)
    for key, row in rows.iterrows():
        if true[key] == np.inf:
            assert row["status"] == "infeasible"
        else:
            assert (row["status"], row["spread"]) == ("optimal", 0)
            assert row["change"] == pytest.approx(true[key], abs=0.01)
            assert row["change_low"] - 1e-4 <= true[key] <= row["change_high"] + 1e-4


def test_rows_verdicts_and_where_the_cars_go(ranking):
    rows = ranking.actions
    assert rows[["yard", "action", "verdict"]].to_numpy().tolist() == [
        ["B", STOP, "critical"],
        ["C", STOP, "dispensable"],
        ["B", "flat", "pays"],
        ["B", "=hump", "pays"],
        ["B", "gold", "does_not_pay"],
    ]
    np.testing.assert_allclose(rows["change"], [260, 0, -40, -20, 30], atol=1e-6)
    np.testing.assert_allclose(rows["break_even_cost"][2:], [-260, 120, 120])
    assert "plan cost of 120" in rows["finding"][3] and "1 car-hour a day" in rows["finding"][3]
    assert rows.geometry.x.tolist() == [9, 10, 9, 9, 9]
    assert ranking.shifts.query("action == @STOP").to_numpy().tolist() == [["B", STOP, "B", -60]]
    added = ranking.services.query("action == @STOP and cars_before == 0")
    assert added[["origin", "destination", "cars_after"]].to_numpy().tolist() == [["A", "C", 60]]
    answer = unwrapped(ranking.summary().partition("\n\n")[0])
    assert answer.startswith("Keep sorting at Bonn") and answer.endswith("This is proven.")


def test_the_folder_loads_and_a_second_run_solves_nothing(ranking, folder, monkeypatch):
    loaded = rg.Ranking.load(folder / "out")
    pd.testing.assert_frame_equal(loaded.actions, ranking.actions)
    assert loaded.summary() == ranking.summary()
    table = pd.read_csv(folder / "out" / "ranking.csv")
    np.testing.assert_allclose(table["change_high"], ranking.actions["change"], atol=0.01)

    monkeypatch.setattr(runner, "solve_scenario", lambda _: pytest.fail("it was solved again"))
    planned().save(folder / "case")
    assert railyard("rank", folder / "case", "--out", folder / "out") == 0
    with pytest.raises(pytest.fail.Exception):
        planned().rank(out=folder / "out", seed=1)


def test_a_yard_that_cannot_be_spared_says_what_would_be_lacking():
    case = planned(tracks=[1, 9, 9, 9], track_cars=1000)
    (row,) = case.rank(yards="Bonn", only="yards").actions.itertuples()
    assert (row.status, row.verdict) == ("infeasible", "indispensable")
    assert np.isnan(row.change) and "lacks" in row.finding


def test_a_plan_that_brings_cars_of_its_own_gets_no_verdict():
    ranking = rg.load_example("paper").rank(only="sites")
    assert ranking.actions["yard"].tolist() == 3 * ["Y4"]
    assert set(ranking.actions["verdict"]) == {"unpriced"}
    assert "do not carry the same cars" in ranking.summary()


def test_rows_without_a_solution_keep_only_what_logic_proves(monkeypatch):
    solve = runner.solve_scenario

    def only_the_base(scenario):
        is_base = scenario.start is None
        return solve(scenario) if is_base else ScenarioOutcome("unknown")

    monkeypatch.setattr(runner, "solve_scenario", only_the_base)
    rows = planned().rank().actions.set_index("action")
    stop = rows.loc[STOP].set_index("yard")
    assert stop["status"].to_dict() == {"B": "unknown", "C": "optimal"}
    assert stop.loc["B", ["change_low", "change_high"]].tolist() == [0, np.inf]
    assert rows.loc["flat", ["change_low", "change_high"]].tolist() == [-300, np.inf]
    # The base's solution is one with the plan, so it bounds the change, but is no estimate.
    assert rows.loc["gold", ["change_low", "change_high"]].tolist() == [-np.inf, pytest.approx(30)]
    assert np.isnan(rows.at["gold", "change"])


def test_other_processes_give_the_same_rows(ranking, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "railyard_gis")
    monkeypatch.setattr(running, "STARTUP_SECONDS", 0)
    rows = planned().rank(only="plans", workers=1).actions
    np.testing.assert_allclose(rows["change"], ranking.actions["change"][2:])
    assert "Round 1, 3/3  B Bonn, flat: -40" in caplog.messages


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"yards": "Bon"}, "did you mean 'Bonn'"),
        ({"yards": ["A"]}, "nothing to rank"),
        ({"only": "lines"}, "'yards', 'plans' or 'sites'"),
        ({"only": "sites"}, "no yard is new and has a plan"),
        ({"workers": 0}, "whole number"),
        ({"time_limit": 0}, "time limit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rg.InputError, match=message):
        planned().rank(**options)


@pytest.mark.parametrize("is_searched", [True, False])
def test_no_yard_is_dispensable_beside_a_base_that_has_not_settled(monkeypatch, is_searched):
    """The base sorts at B, which is dear. Only the search without B's sorting finds that out."""
    case = planned().replace(plans=None)
    case = case.replace(yards=case.yards.assign(reclass_hours=20))
    script = iter([SORTED_AT_B, ALL_DIRECT] if is_searched else [SORTED_AT_B])

    def scripted(_):
        found = next(script, None)
        if found is None:
            return ScenarioOutcome("unknown")
        return ScenarioOutcome("solved", found, seconds=0)

    script_searches(monkeypatch, scripted)
    ranking = case.rank()
    rows = ranking.actions.set_index("yard")
    assert rows["verdict"].to_dict() == {"B": "close" if is_searched else "unknown", "C": "close"}
    assert rows.at["C", "spread"] == pytest.approx(700 if is_searched else np.nan, nan_ok=True)
    assert "no verdict on any action" in ranking.summary()
    assert "Too close to call, so decide nothing yet: " in ranking.summary()


def test_a_cluster_gives_the_same_rows(ranking):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    settings |= {"protocol": "tcp://", "host": "127.0.0.1"}
    with (
        distributed.Client(**settings, dashboard_address=None, set_as_default=False) as client,
        distributed.get_task_stream(client) as tasks,
    ):
        rows = planned().rank(only="plans", client=client).actions
    assert len(tasks.data) == 3
    np.testing.assert_allclose(rows["change"], ranking.actions["change"][2:])


def test_what_is_found_for_one_plan_of_a_yard_counts_for_the_others(monkeypatch):
    """Sorting at B pays only with a hump, and only the searches of the plan gold find that."""
    case = planned()
    case = case.replace(yards=case.yards.assign(reclass_hours=20))

    def scripted(scenario):
        is_gold = 150 in scenario.problem.options.cost
        return ScenarioOutcome("solved", SORTED_AT_B if is_gold else ALL_DIRECT, seconds=0)

    script_searches(monkeypatch, scripted)
    change = case.rank(only="plans").actions.set_index("action")["change"]
    assert change[["=hump", "gold"]].tolist() == pytest.approx([-280, -230])


def test_a_bound_alone_can_show_that_a_yard_is_critical(monkeypatch, tmp_path, caplog):
    def scripted(scenario):
        if scenario.start is None:
            return ScenarioOutcome("solved", SORTED_AT_B, 2060, seconds=0)
        return ScenarioOutcome("unknown", lower_bound=2200)

    script_searches(monkeypatch, scripted)
    ranking = planned().rank(yards="B", only="yards", out=tmp_path)
    (row,) = ranking.actions.itertuples()
    assert (row.status, row.verdict, row.change_low) == ("unknown", "critical", pytest.approx(140))
    assert "found no solution" in ranking.summary() and "Time ran" not in ranking.summary()
    assert (tmp_path / "map.html").exists() and not caplog.text


def test_the_base_begins_at_the_start_which_is_part_of_the_checkpoints(monkeypatch, tmp_path):
    starts = []

    def solve(scenario):
        starts.append(scenario.start)
        return ScenarioOutcome("solved", SORTED_AT_B, seconds=0.1)

    case = line_case(capacity=[0, 100, 0, 0])
    earlier = case.solve()
    script_searches(monkeypatch, solve)
    case.rank(out=tmp_path)
    assert starts[0] is None
    starts.clear()
    case.rank(out=tmp_path, start=earlier)
    assert starts[0].next_yard[0, 2] == 1


def test_a_short_time_limit_is_named_before_any_search(monkeypatch, caplog):
    def solve(scenario):
        assert "A time limit of about 5." in caplog.text
        return ScenarioOutcome("solved", SORTED_AT_B, seconds=0.1)

    script_searches(monkeypatch, solve)
    planned().rank(time_limit=1, workers=1)


def test_the_plans_of_a_new_yard_share_its_demand():
    case = rg.load_example("paper")
    demands = {id(action.problem.demand) for action in base_and_actions(case._record)[1]}
    assert len(demands) <= 1 + (case.yards["status"] == "new").sum()
