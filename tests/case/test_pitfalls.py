"""Warnings of yards, plans and settings that cannot do what they are meant to."""

import pandas as pd
import pytest
from result_helpers import line_case, railyard

from railyard_gis import Case


def warnings_of(case):
    return [line for line in case.summary().splitlines() if line.startswith("Warning: ")]


def varied(yard=(), plan=None, **settings):
    """The line A - B - C - D with other figures for B, and perhaps a plan P for it."""
    case = line_case()
    yards = case.yards
    for column, value in ({"status": "modify" if plan else "stay"} | dict(yard)).items():
        yards.loc["B", column] = value
    plans = plan and pd.DataFrame([{"yard": "B", "plan": "P", "cost": 10} | plan])
    return case.replace(yards=yards, plans=plans, **settings)


NEW = {"status": "new", "fallback": "A", "fallback_hours": 5}
SIZED = {"capacity": 100, "tracks": 5}


@pytest.mark.parametrize(
    ("yard", "plan", "settings", "warning"),
    [
        (NEW, {"tracks_change": 3}, {}, "plan P of B: capacity_change is blank"),
        (NEW, {"capacity_change": 90}, {}, "plan P of B: tracks_change is blank"),
        (NEW, {"capacity_change": 90, "tracks_change": 0}, {}, "P of B: too few usable tracks"),
        (NEW, None, {}, "B: new, but has no plan"),
        (NEW | SIZED, {"closes": True}, {}, "plan P of B: changes nothing"),
        ({}, {"capacity_change": 500}, {}, "P of B: capacity_change has no effect"),
        ({"capacity": 100}, {"tracks_change": -2}, {}, "P of B: tracks_change has no effect"),
        (SIZED, {"capacity_change": -101}, {}, "P of B: takes away more"),
        (SIZED, {"tracks_change": -6}, {}, "P of B: takes away more"),
        (SIZED, {"capacity_change": -100}, {"capacity_reserve": 0.1}, "P of B: takes away more"),
        (SIZED, {"tracks_change": -5}, {}, "P of B: too few usable tracks"),
        (SIZED, {"cost": -50}, {}, "plan P of B: changes nothing"),
        ({"capacity": 0}, {"reclass_hours": 3}, {}, "P of B: sets reclass_hours"),
        ({"capacity": 0, "reclass_hours": None}, {"capacity_change": 90}, {}, "in no time"),
        ({"fallback": "A"}, {"closes": True}, {}, "P of B: fallback_hours is blank"),
        ({"tracks": 0}, None, {}, "B: too few usable tracks"),
        ({"tracks": 1}, None, {"track_reserve": 0.1}, "B: too few usable tracks"),
        ({"tracks": 1}, None, {"track_cars": 29}, "B: too few usable tracks"),
        ({"capacity": 0}, None, {"workload": "handled"}, "B: less usable capacity than the cars"),
        ({"capacity": 1.5}, None, {}, "B: the usable capacity has no room"),
        ({}, None, {"next_yard": "any"}, "no price on km"),
        ({"min_trains": 1}, None, {}, "set train_km_hours"),
        (SIZED, {"tracks_change": 1}, {"hours_per_cost": 0}, "plans are free"),
    ],
)
def test_each_pitfall_gets_one_warning(yard, plan, settings, warning):
    (found,) = warnings_of(varied(yard, plan, **settings))
    assert warning in found


@pytest.mark.parametrize(
    ("yard", "plan", "settings"),
    [
        (NEW | SIZED, {"reclass_hours": 3}, {}),
        (NEW, {"capacity_change": 0, "tracks_change": 2}, {}),
        (SIZED, {"capacity_change": -100, "tracks_change": -4}, {}),
        (SIZED, {"capacity_change": -90}, {"capacity_reserve": 0.1}),
        (SIZED, {"capacity_change": -500, "rule": "forbid"}, {}),
        ({}, {"reclass_hours": 3}, {}),
        ({"capacity": 0, "tracks": 1}, None, {"track_cars": 30}),
        ({}, None, {"next_yard": "any", "min_trains": 1, "train_km_hours": 3}),
    ],
)
def test_sound_figures_get_none(yard, plan, settings):
    assert warnings_of(varied(yard, plan, **settings)) == []


def test_a_sorting_yard_without_cars_still_needs_a_track():
    assert warnings_of(line_case(tracks=[9, 9, 9, 0])) == []
    (found,) = warnings_of(line_case(capacity=500, tracks=[9, 9, 9, 0]))
    assert "D: capacity to reclassify, but no usable track" in found


def test_a_yard_that_a_what_if_shuts_is_no_pitfall():
    assert warnings_of(line_case().what_if(shut={"B": ("A", 2)})) == []


def test_a_plan_beyond_the_budget_is_noted():
    assert "costs more than the budget" in varied(SIZED, {"tracks_change": 1}, budget=9).summary()
    assert "costs more" not in varied(SIZED, {"tracks_change": 1}, budget=10).summary()


def junction(**plan):
    """A, B and E send 20 cars each to C, D and F, past a site N. A service costs 500."""
    yards = pd.DataFrame({"yard": list("ABCDEFN"), "accumulation_hours": 10, "reclass_hours": 4})
    yards["status"], yards["name"] = ["stay"] * 6 + ["new"], [""] * 6 + ["Neuhof"]
    pairs = [(origin, destination, 20) for origin in "ABE" for destination in "CDF"]
    return Case(
        yards,
        pd.DataFrame(pairs, columns=["origin", "destination", "cars"]),
        links=pd.DataFrame({"from": list("ABCDEF"), "to": "N", "km": 100}),
        plans=pd.DataFrame([{"yard": "N", "plan": "build", "cost": 100} | plan]),
    )


def test_a_blank_build_plan_is_named_at_load_in_check_and_in_the_result(tmp_path, capsys, caplog):
    warning = "plan build of N Neuhof: capacity_change is blank"
    junction().save(tmp_path)
    assert railyard("check", tmp_path) == 0
    report = capsys.readouterr().out
    assert warning in report and "No faults" not in report and warning in caplog.text
    blank, filled = junction().solve(), junction(capacity_change=200, tracks_change=3).solve()
    assert warning in blank.summary() and filled.notes == []
    assert (blank.cost, filled.cost) == (9 * 500, 6 * 500 + 180 * 4 + 100)
    assert junction().solve(model="m3").notes == []
