"""Feeders, hubs and daily trains: the result's figures, explanations and studies."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from result_helpers import FORMAT_1, line_case, railyard, routing, unwrapped

import railyard_gis as rg
from railyard_gis import solving
from railyard_gis.optimize import methods
from railyard_gis.optimize.outcome import Outcome

ANY = 'next_yard = "any" may be what is meant'


def hub_case(*, capacity=(None, 0, 0, 0), tracks=(9, 1, 1, 1), **changes):
    """H - A - B - C at km 0, 50, 150 and 250. A has one track, so its cars must go back to H."""
    yards = {"yard": list("HABC"), "name": ["Hagen", "", "", ""], "capacity": capacity}
    yards |= {"tracks": tracks, "accumulation_hours": 10, "reclass_hours": 4}
    demand = {"origin": list("AAB"), "destination": list("BCA"), "cars": [10, 5, 4]}
    links = {"from": list("HAB"), "to": list("ABC"), "km": [50, 100, 100]}
    tables = {"yards": yards, "demand": demand, "links": links}
    settings = {"next_yard": "any", "train_cars": 30, "min_trains": 1}
    settings |= {"car_km_hours": 0.02, "train_km_hours": 3}
    return rg.Case(**{name: pd.DataFrame(t) for name, t in tables.items()} | settings | changes)


#: 34 cars wait 10 hours, 15 change trains in 4, and there are 3,900 car-km and 550 train-km.
COST = 340 + 60 + 78 + 1650


@pytest.fixture(scope="module")
def result():
    return hub_case().solve()


def test_services_show_trains_km_and_fill(result):
    assert result.cost == pytest.approx(COST)
    services = result.services.set_index(["origin", "destination"])
    figures = services.loc[("A", "H"), ["trains", "fill", "car_km", "train_km"]]
    assert figures.tolist() == [1, 0.5, 750, 50]
    assert "4 trains a day, 28% full on average: 550 train-km and 3,900 car-km" in result.summary()
    assert result.notes == []


def test_yards_show_roles_and_hubs(result):
    yards = result.yards
    assert yards["role"].tolist() == ["sorting yard", "feeder", "feeder", "feeder"]
    assert yards["hub"].tolist() == ["", "H", "H", "H"]
    assert yards.loc["H", ["feeders", "feeder_cars", "trains"]].tolist() == [3, 30, 2]
    assert "1 sorting yard (1 hub) and 3 feeders" in result.summary()


def test_the_hub_is_where_most_cars_go_and_a_feeder_may_have_none():
    case = hub_case(capacity=[None, 0, 0, None], tracks=None)
    yards = case.evaluate(routing("ABH", "HBB", "ACC", "BAA")).yards
    assert yards["hub"].tolist() == ["", "H", "H", ""]
    yards = case.evaluate(routing("ABB", "ACC", "BAA")).yards
    assert yards["hub"].tolist() == ["", "C", "", ""]


def test_the_hours_of_the_shipments_add_up_to_the_cost(result):
    shipments = result.shipments
    assert shipments["cars"] @ shipments["hours"] == pytest.approx(COST)
    assert shipments["hours"].iloc[2] == pytest.approx(10 + 2 + 300 / 4)


def test_the_totals_are_saved(result, tmp_path):
    result.save(tmp_path)
    totals = {"cars": 19, "services": 4, "trains": 4, "car_km": 3900, "train_km": 550}
    totals |= {"fill": 34 / 120, "reclassifications_per_car": 15 / 19}
    assert json.loads((tmp_path / "summary.json").read_text())["traffic"] == pytest.approx(totals)
    assert rg.Result.load(tmp_path).summary() == result.summary()


def test_a_folder_of_format_1_offers_the_same_figures(small):
    old = rg.Result.load(FORMAT_1 / "result")
    columns = ["role", "hub", "feeders", "trains"]
    pd.testing.assert_frame_equal(old.yards[columns], small.yards[columns])
    assert old.services["fill"].tolist() == pytest.approx([1, 1, 1])
    assert old.services["car_km"].sum() == pytest.approx(28_500)


def test_a_yard_that_a_what_if_shuts_is_shown_as_shut(tmp_path):
    case = hub_case(tracks=None)
    case.replace(yards=case.yards.assign(shut="never")).what_if(shut=["H"]).save(tmp_path)
    shut = rg.Case.load(tmp_path).solve()
    assert shut.yards.loc["H", ["decision", "role"]].tolist() == ["shut", "shut"]
    assert "Shut: H Hagen." in shut.summary()
    assert shut.yards.columns[-2:].tolist() == ["shut", "geometry"]


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        (
            {"min_trains": 0},
            "2 of 4 services run less than once every three days, the rarest every 7.5",
        ),
        ({"min_trains": 1 / 7}, "the rarest every 7.0 days"),
    ],
)
def test_rare_services_are_noted(settings, note):
    (found,) = hub_case(**settings).evaluate(routing("ABH", "ACH", "HBB", "HCC", "BAA")).notes
    assert note in found and "set min_trains" in found


@pytest.mark.parametrize("command", ["check", "explain", "solve"])
def test_feeders_that_cannot_keep_to_their_way_are_no_dead_end(command, tmp_path, capsys):
    hub_case(next_yard="on_the_way").save(tmp_path / "case")
    flags = ["--out", tmp_path / "out"] if command == "solve" else []
    assert railyard(command, tmp_path / "case", *flags) == (0 if command == "check" else 3)
    printed = capsys.readouterr()
    assert ANY in unwrapped(printed.err if command == "solve" else printed.out)


def test_any_next_yard_is_suggested_where_check_cannot_tell():
    case = hub_case(next_yard="on_the_way", capacity=[None, 0, 4, 0], tracks=[9, 1, 1, 1])
    assert ANY not in case.summary() and unwrapped(case.explain().summary()).count(ANY) == 1
    assert case.what_if(next_yard="any").solve().cost == pytest.approx(COST)
    assert ANY not in hub_case(next_yard="on_the_way", tracks=[9, 2, 1, 1]).summary()


@pytest.mark.parametrize(
    ("limits", "lack", "advice"),
    [
        ({"capacity": [12, 0, 0, 0]}, ("capacity", "H", 3), "capacity = 15 at H Hagen"),
        ({"capacity": [0, 0, 0, 0]}, ("tracks", "A", 1), "No yard can reclassify"),
        ({"workload": "handled", "capacity": [99, 15, 0, 0]}, ("capacity", "B", 4), "= 4 at B"),
    ],
)
def test_explanations_with_any_next_yard(limits, lack, advice):
    explanation = hub_case(**limits).explain()
    assert explanation.status == "infeasible"
    assert explanation.shortfalls[["rule", "yard", "amount"]].to_numpy().tolist() == [list(lack)]
    summary = unwrapped(explanation.summary())
    assert advice in summary and ANY not in summary
    assert explanation.remedy().solve().status == "optimal"


def test_broken_rules_name_their_yards(result):
    broken = hub_case(capacity=[12, 0, 0, 0]).evaluate(result)
    assert "H Hagen lacks capacity for 3 cars" in broken.summary()
    assert broken.violations["yard"].tolist() == ["H"]


def test_staying_close_to_today(result):
    roomy = hub_case(tracks=None)
    assert roomy.solve(today=result, max_changes=0).cost == pytest.approx(COST)
    # Both of A's shipments go direct: three services are dropped, and two added.
    assert roomy.solve(today=result, max_changes=5).cost == pytest.approx(190 + 48 + 1200)


def test_settings_can_be_set_and_swept(tmp_path):
    hub_case(next_yard="on_the_way").save(tmp_path / "case")
    flags = ["--set", "next_yard=any", "--set", "min_trains=2"]
    assert railyard("solve", tmp_path / "case", *flags, "--out", tmp_path / "one") == 0
    twice_daily = 170 + 60 + 78 + 3300
    assert rg.Result.load(tmp_path / "one").cost == pytest.approx(twice_daily)
    flags = ["--set", "next_yard=on_the_way,any", "--set", "min_trains=1,2", "--workers", 1]
    assert railyard("sweep", tmp_path / "case", *flags, "--out", tmp_path / "all") == 0
    table = pd.read_csv(tmp_path / "all" / "sweep.csv")
    assert table["status"].tolist() == ["infeasible"] * 2 + ["optimal"] * 2
    assert table["cost"].tolist()[2:] == pytest.approx([COST, twice_daily])


def stopped_at(monkeypatch, roomy):
    """End each solve unfinished, with the optimum of a case with higher limits as its attempt."""
    solve = methods.solve

    def unfinished(problem, options, **_):
        relaxed = solving.to_problem(roomy._record, "m4")
        return Outcome("unknown", solve(replace(relaxed, budget=np.inf), options).solution)

    monkeypatch.setattr(methods, "solve", unfinished)


@pytest.mark.parametrize("budget", [0, 5])
def test_an_unfinished_solve_gives_no_advice_to_raise_the_budget(budget, monkeypatch, tmp_path):
    plans = pd.DataFrame({"yard": ["B"], "plan": "faster", "reclass_hours": 1, "cost": 10})
    case = line_case()
    case = case.replace(yards=case.yards.assign(status="modify"), plans=plans, budget=budget)
    stopped_at(monkeypatch, case)
    with pytest.raises(rg.NoSolutionError, match="try a longer time limit") as raised:
        case.solve()
    explanation = raised.value.explanation
    explanation.save(tmp_path)
    assert "budget" not in str(raised.value) + (tmp_path / "explanation.json").read_text()
    assert explanation.attempt is None and explanation.shortfalls.empty
    with pytest.raises(rg.InputError, match="allow more time"):
        explanation.remedy()


def test_an_unfinished_solve_does_not_call_a_yard_too_small(monkeypatch):
    stopped_at(monkeypatch, line_case())
    explanation = line_case(capacity=50).explain()
    summary = explanation.summary()
    assert "proves nothing about the limits" in summary and "may not be needed" in summary
    assert "make it solvable" not in summary
    assert explanation.remedy().yards.at["B", "capacity"] == 60
