"""Paired searches, and what logic adds to their bounds."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from result_helpers import line_case, railyard
from study_helpers import ALL_DIRECT, SORTED_AT_B

import railyard_gis as rg
from railyard_gis.case.arrays import to_problem
from railyard_gis.model.problem import NONE
from railyard_gis.optimize import methods
from railyard_gis.optimize.outcome import Outcome
from railyard_gis.study.batch.scenario import ScenarioOutcome
from railyard_gis.study.pairing.certainty import certain_range
from railyard_gis.study.pairing.pairs import Pair, Side, carry_over

INF = math.inf


def problem(case, model="m4"):
    return to_problem(case._record, model)


def scripted(monkeypatch, *outcomes):
    """Let the searches end as given, and return the list of the starts that they get."""
    script, starts = iter(outcomes), []

    def solve(problem, options, *, start, **_):
        starts.append(start)
        return next(script)

    monkeypatch.setattr(methods, "solve", solve)
    return starts


def test_what_one_side_finds_counts_for_the_other(monkeypatch):
    """Alone, the first search would make slower sorting look like a saving of 200."""
    case = line_case(car_km_hours=0.01)
    slower = case.replace(yards=case.yards.assign(reclass_hours=5))
    direct, via_b = (Outcome("solved", solution, 1500) for solution in (ALL_DIRECT, SORTED_AT_B))
    starts = scripted(monkeypatch, direct, via_b, direct, direct, direct, via_b, via_b)
    comparison = case.estimate(slower)
    assert starts[0] is None
    assert [start.next_yard[0, 2] for start in starts[1:3]] == [2, 1]
    assert comparison.change == pytest.approx(60)
    assert comparison.spread == pytest.approx(200)  # In the second round it missed the best.
    assert comparison.change_range == (0, pytest.approx(2120 - 1500))
    assert not comparison.conclusive
    assert "too close to call" in comparison.summary()
    assert "proven that it saves nothing, and costs at most 620 car" in comparison.summary()


def test_a_steady_estimate_is_worded_as_one(monkeypatch, tmp_path):
    case = line_case(car_km_hours=0.01)
    scripted(monkeypatch, *7 * [Outcome("solved", SORTED_AT_B)])
    comparison = case.estimate(case.replace(yards=case.yards.assign(reclass_hours=3)))
    assert (comparison.spread, comparison.change_range) == (0, (-INF, 0))
    assert "By estimate, the second saves 60 car-hours" in comparison.summary()
    comparison.save(tmp_path)
    assert rg.Comparison.load(tmp_path).summary() == comparison.summary()
    assert math.isnan(rg.compare(comparison.before, comparison.after).spread)


def test_no_saving_is_estimated_against_a_base_that_was_searched_only_once():
    """The variant's routing is not valid for the base, so it cannot show that the base is poor."""
    base, variant = (Side(problem(line_case(capacity=[0, room, 0, 0]))) for room in (0, 100))
    base.take(ScenarioOutcome("solved", ALL_DIRECT))
    pair = Pair("a hump at B", base, variant)
    pair.begin_round(0)
    pair.take(0, False, ScenarioOutcome("solved", SORTED_AT_B))
    assert math.isnan(pair.estimate().change)
    pair.take(0, True, ScenarioOutcome("solved", ALL_DIRECT))
    assert pair.estimate().change == variant.cost - base.cost < 0


def test_ctrl_c_ends_the_searches(monkeypatch):
    scripted(monkeypatch, Outcome("solved", SORTED_AT_B, interrupted=True))
    with pytest.raises(KeyboardInterrupt):
        line_case().estimate(line_case(tracks=9))


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line_case(tracks=2).save("line")
    assert railyard("estimate", "line", "--shut", "C=B:12", "--both", "car_km_hours=0.01") == 0
    assert "costs 510.00 car-hours a day" in capsys.readouterr().out
    assert railyard("estimate", "line", "--scale-demand", 2) == 3
    assert "A lacks 1 sorting track" in capsys.readouterr().err
    assert railyard("estimate", "line") == 2


def test_a_solution_is_carried_over_by_ids():
    case = line_case()
    other = case.replace(yards=case.yards.loc[list("CBA")], demand=case.demand[:3])
    carried = carry_over(SORTED_AT_B, problem(case), problem(other))
    assert (carried.next_yard[2, 0], carried.option.tolist()) == (1, [0, 1, 2])
    back = carry_over(carried, problem(other), problem(case))
    assert back.next_yard[0].tolist() == [0, 1, 1, NONE]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (0, 0)),
        ({"bar": "Y2"}, (0, INF)),
        ({"budget": 0.3}, (0, INF)),
        ({"capacity_reserve": 0.3}, (0, INF)),
        ({"scale_demand": 0.5}, (-INF, INF)),
        ({"shut": {"Y3": ("Y1", 0)}}, (-INF, INF)),
    ],
)
def test_what_logic_proves(changes, expected):
    case = rg.load_example("paper")
    assert certain_range(problem(case), problem(case.what_if(**changes))) == expected


@pytest.mark.parametrize(("next_yard", "least"), [("any", 0), ("on_the_way", -INF)])
def test_longer_routes_cannot_save_unless_they_change_the_rule(next_yard, least):
    case = line_case(next_yard=next_yard)
    longer = case.replace(links=pd.DataFrame({"from": list("ABC"), "to": list("BCD"), "km": 120}))
    assert certain_range(problem(case), problem(longer)) == (least, INF)


def test_a_forced_plan_costs_no_more_than_logic_says():
    case = rg.load_example("paper")
    none, forced = (problem(case.what_if(force={"Y2": plan})) for plan in (None, "1"))
    price = case.settings.hours_per_cost * case.plans.query("yard == 'Y2'")["cost"].iloc[0]
    assert certain_range(none, forced) == (-INF, pytest.approx(price))
    assert certain_range(replace(none, budget=1), replace(forced, budget=1)) == (-INF, INF)


def test_a_poor_round_shows_in_the_spread_though_the_base_is_optimal(monkeypatch):
    case = line_case(car_km_hours=0.01)
    slower = case.replace(yards=case.yards.assign(reclass_hours=5))
    good, poor = Outcome("solved", SORTED_AT_B), Outcome("solved", ALL_DIRECT)
    base = Outcome("solved", SORTED_AT_B, case.solve().cost)
    scripted(monkeypatch, base, good, poor, good)
    comparison = case.estimate(slower)
    assert comparison.change_range == pytest.approx((0, 60))
    assert comparison.spread == pytest.approx(60)
