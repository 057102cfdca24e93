"""A solve of M4 keeps its best few choices of plans, and says how firm its own is."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from result_helpers import FORMAT_1, line_case

import railyard_gis as rg
from railyard_gis.optimize.milp import choices
from railyard_gis.result.alternatives import difference_text


@pytest.fixture(autouse=True)
def ample_time(monkeypatch):
    monkeypatch.setattr(choices, "RUNNERS_UP_SECONDS", 600)


def two_humps(costs=(100, 110, 400)):
    """A's 10 cars for D change trains at B or C for 40, or take a service of their own for 500."""
    case = line_case(capacity=0)
    pairs = {"origin": list("AABCA"), "destination": list("BCDDD"), "cars": [50, 50, 50, 50, 10]}
    plans = pd.DataFrame(
        {"yard": list("BCD"), "plan": "hump", "capacity_change": 20, "cost": costs}
    )
    yards = case.yards.assign(status=["stay", "modify", "modify", "modify"])
    return case.replace(yards=yards, plans=plans, demand=pd.DataFrame(pairs))


def test_a_yard_stands_in_for_another_at_its_cost(tmp_path):
    two_humps().solve().save(tmp_path)
    result = rg.Result.load(tmp_path)
    table = result.alternatives
    assert table[table["plan"] != ""].to_numpy().tolist() == [
        [1, 2140, "B", "hump"],
        [2, 2150, "C", "hump"],
    ]
    written = pd.read_csv(tmp_path / "alternatives.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(written, table, check_dtype=False)
    assert "that were found all have: no change at D." in result.summary()
    assert (
        'Found at 10 car-hours a day more (0.47%): "hump" at C instead of at B.' in result.summary()
    )


def test_a_choice_without_a_rival_is_said_to_have_none_found():
    result = two_humps((100, 300, 400)).solve()
    assert set(result.alternatives["alternative"]) == {1}
    assert "No other choice of plans was found within 2%" in result.summary()


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_small_case_has_its_five_best_choices(method):
    case = rg.load_example("paper")
    result = case.solve(method=method, time_limit=600)
    every = case.regret({"only": case.demand}, workers=1, time_limit=600)
    costs = result.alternatives.groupby("alternative")["cost"].first()
    assert costs[1] == result.cost
    np.testing.assert_allclose(costs, every["mean_cost"][:5])


def test_alternatives_keep_a_users_constraint():
    case = two_humps((100, 110, 5))
    milp = case.build_model()
    take = milp.variables["take"]
    at_c = (take.labels.yard == "C") & (take.labels.plan == "hump")
    milp.add_constraints(take.isel(option=np.flatnonzero(at_c)).sum() == 0)
    taken = case.solve_model(milp).alternatives.query("plan != ''")
    assert list(zip(taken["alternative"], taken["yard"], strict=True)) == [
        (1, "B"),
        (2, "B"),
        (2, "D"),
    ]


def test_each_cost_of_a_search_is_that_of_a_routing_with_those_plans():
    case = two_humps()
    found = case.solve(method="search", iterations=300, gap=0).alternatives
    for (_, cost), rows in found.groupby(["alternative", "cost"]):
        forced = case.what_if(force=rows.set_index("yard")["plan"])
        assert forced.solve().cost <= cost <= 1.02 * 2140
    assert found["cost"][0] == 2140


def test_other_results_have_none(tmp_path):
    case = two_humps()
    (solved := case.solve()).save(tmp_path)
    for result in (
        case.solve(model="m3"),
        case.evaluate(solved),
        rg.Result.load(FORMAT_1 / "result"),
    ):
        result.save(tmp_path)
        assert result.alternatives.empty
        assert "choice" not in result.summary()
        assert not (tmp_path / "alternatives.csv").exists()


def test_a_damaged_alternative_is_one_message(tmp_path):
    two_humps().solve().save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["alternatives"][1]["plans"]["X"] = "hump"
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(rg.InputError, match="cannot be read as part of a result"):
        rg.Result.load(tmp_path)


def test_each_yard_stands_in_for_the_nearest():
    names = pd.Series(list("ABCDEF"), list("ABCDEF"))
    km = abs(np.arange(6.0) - np.arange(6.0)[:, None])
    km[0, 5] = math.inf
    first = dict(zip("DBACEF", ["", "x", "", "x", "small", "x"], strict=True))
    other = dict(zip("DBACEF", ["y", "", "y", "", "large", ""], strict=True))
    assert difference_text(other, first, names, km) == (
        '"y" at D instead of "x" at C; "y" at A instead of "x" at B; '
        '"large" instead of "small" at E; without "x" at F'
    )


def test_map_and_brief_name_the_stand_in():
    case = two_humps()
    yards = pd.DataFrame(case.yards.drop(columns="geometry")).assign(lon=[8, 9, 10, 11], lat=50)
    result = case.replace(yards=yards).solve()
    assert "at C instead of at B" in result.explore().get_root().render()
    assert "at C instead of at B" in " ".join(
        " ".join(t.get_text() for t in result.plot().texts).split()
    )
