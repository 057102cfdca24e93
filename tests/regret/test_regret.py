"""A study of regret on a case whose figures can be worked out by hand."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from result_helpers import line_case, railyard

import railyard_gis as rg
from railyard_gis.study.regret import candidates, searches

#: The cars from A to C. They change at B for 4 hours each, or take a service of their own for 500.
THROUGH = {"low": 10, "mid": 30, "high": 90}


def hump_case(tracks=None, **changes):
    """B sorts 20 cars as it is, 40 with a small hump for 50, and 100 with a large one for 90."""
    case = line_case(capacity=[0, 20, 0, 0], tracks=tracks)
    plans = {"plan": ["small", "large"], "capacity_change": [20, 80], "cost": [50, 90]}
    yards = case.yards.assign(status=["stay", "modify", "stay", "stay"])
    return case.replace(yards=yards, plans=pd.DataFrame(plans).assign(yard="B"), **changes)


def flows(through=THROUGH):
    pairs = {"origin": list("ABA"), "destination": list("BCC")}
    tables = (
        pd.DataFrame(pairs | {"cars": [50, 50, n], "scenario": s}) for s, n in through.items()
    )
    return pd.concat(tables, ignore_index=True)


def regret_of(case=None, scenarios=None, **options):
    scenarios = flows() if scenarios is None else scenarios
    return (case or hump_case()).regret(scenarios, **{"workers": 1, "time_limit": 600} | options)


def chosen(regret, rule):
    return regret["plan"].sel(alternative=regret.attrs[rule], yard="B").item()


@pytest.fixture(scope="module")
def regret():
    return regret_of()


def test_costs_and_regrets_are_those_worked_out_by_hand(regret):
    assert list(regret["plan"].values[:, 0]) == ["large", "small", ""]
    costs = [[1130, 1210, 1450], [1090, 1170, 1550], [1040, 1500, 1500]]
    np.testing.assert_allclose(regret["cost"], costs)
    np.testing.assert_allclose(regret["worst_regret"], [90, 100, 330])
    assert regret.lower_bound == pytest.approx((1040 + 1170 + 1450) / 3)
    assert list(regret["best"].values) == [3, 2, 1]
    assert "agree on no decision" in rg.summarize_regret(regret)


def test_weights_move_the_mean_and_not_the_worst_regret():
    table = flows()
    table["probability"] = table["scenario"].map({"low": 0.9, "mid": 0.05, "high": 0.05})
    for found in (
        regret_of(scenarios=table),
        regret_of(scenarios=table.assign(probability=1), weights={"low": 18, "mid": 1, "high": 1}),
    ):
        assert (chosen(found, "least_mean"), chosen(found, "least_regret")) == ("", "large")
        assert found["mean_cost"][0].item() == pytest.approx(0.9 * 1040 + 0.1 * 1500)


def test_a_choice_that_fails_in_one_scenario_is_chosen_by_neither_rule():
    found = regret_of(hump_case(tracks=1), weights={"low": 100, "mid": 1, "high": 1})
    assert (chosen(found, "least_mean"), chosen(found, "least_regret")) == ("large", "large")
    assert list(found["status"].values[1]) == ["optimal", "optimal", "infeasible"]
    assert np.isnan([found["regret"][1, 2], found["worst_regret"][1], found["mean_cost"][1]]).all()
    assert "infeasible" in rg.summarize_regret(found)


def test_a_decision_that_is_right_everywhere_is_named():
    found = regret_of(scenarios=flows({2030: 60, 2040: 90}))
    assert list(found["scenario"].values) == ["2030", "2040"]
    assert 'The best choice of every scenario has: "large" at B.' in rg.summarize_regret(found)


def test_arrays_and_mappings_give_the_same(regret):
    by_name = {name: rows.drop(columns="scenario") for name, rows in flows().groupby("scenario")}
    array = flows().set_index(["origin", "scenario", "destination"])["cars"].to_xarray()
    for scenarios in (by_name, array):
        found = regret_of(scenarios=scenarios).sel(scenario=list(THROUGH))
        xr.testing.assert_allclose(found["cost"], regret["cost"])


def test_a_scenario_that_no_plans_can_carry_is_named():
    with pytest.raises(rg.InfeasibleError, match="In the scenario 'boom'") as raised:
        regret_of(hump_case(tracks=1), flows({"low": 10, "boom": 120}))
    assert len(raised.value.explanation.shortfalls)


@pytest.mark.parametrize("most_tried", [100, 0])
def test_no_choice_may_carry_every_scenario(tmp_path, monkeypatch, capsys, most_tried):
    """The budget buys one hump, and each scenario needs another."""
    monkeypatch.setattr(candidates, "MOST_TRIED", most_tried)
    case = line_case(capacity=0, tracks=1)
    plans = pd.DataFrame({"yard": ["B", "C"], "plan": "hump", "capacity_change": 50, "cost": 1})
    yards = case.yards.assign(status=["stay", "modify", "modify", "stay"])
    case.replace(yards=yards, plans=plans, budget=1).save(tmp_path / "case")
    rows = [("west", "A", "B"), ("west", "A", "C"), ("east", "B", "C"), ("east", "B", "D")]
    table = pd.DataFrame(rows, columns=["scenario", "origin", "destination"]).assign(cars=10)
    table.to_csv(tmp_path / "flows.csv", index=False)
    flags = ["--scenarios", tmp_path / "flows.csv", "--out", tmp_path / "out", "--workers", 1]
    assert railyard("regret", tmp_path / "case", *flags) == (3 if most_tried else 4)
    assert json.loads((tmp_path / "out" / "regret.json").read_text())["least_mean"] is None
    assert ("was found that carries" in capsys.readouterr().out) == (not most_tried)


def test_the_command_writes_its_folder_and_resumes(tmp_path, capsys, monkeypatch):
    hump_case(tracks=1, synthetic=True).save(tmp_path / "case")
    flows({"=low": 10, "$high$": 90}).to_csv(tmp_path / "flows.csv", index=False)
    out = tmp_path / "out"
    command = ["regret", tmp_path / "case", "--scenarios", tmp_path / "flows.csv", "--out", out]
    assert railyard(*command, "--workers", 1) == 0
    assert "synthetic" in capsys.readouterr().out
    cells, plans = (rg.read_table(out / name) for name in ("regret.csv", "alternatives.csv"))
    assert list(cells["scenario"][:2]) == ["=low", "$high$"]
    assert list(cells["cost"].isna()) == list(cells["status"] == "infeasible")
    assert list(plans.loc[0]) == [1, 1290, "B", "large"]
    report = json.loads((out / "regret.json").read_text())
    assert [report[key] for key in ("least_mean", "least_regret", "lower_bound")] == [1, 1, 1245]
    assert (out / "regret.png").stat().st_size > 10_000
    assert "1,290" in rg.summarize_regret(xr.load_dataset(out / "regret.nc"))

    monkeypatch.setattr("railyard_gis.study.batch.workers.ThisProcess.submit", None)
    assert railyard(*command, "--workers", 1, "--weight", "=low=3", "--weight", "$high$=1") == 0
    assert rg.read_table(out / "alternatives.csv")["cost"][0] == (3 * 1130 + 1450) / 4


def test_costs_that_the_time_did_not_reach_are_counted(monkeypatch):
    monkeypatch.setattr(candidates, "MOST_TRIED", 0)
    monkeypatch.setattr(searches.RegretSearches, "_seconds_left", 0.0)
    monkeypatch.setattr(searches, "least_seconds", lambda _: 60)
    found = regret_of()
    assert found.unsearched == (found["status"] != "optimal").sum() > 0
    assert "Give a longer time limit" in rg.summarize_regret(found)


def test_it_runs_on_a_dask_cluster(regret):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        xr.testing.assert_allclose(regret_of(client=client)["cost"], regret["cost"])


@pytest.mark.parametrize(
    ("scenarios", "weights", "message"),
    [
        (flows().drop(columns="scenario"), None, "no column scenario"),
        (flows().replace("C", "X"), None, "row 1, column destination: unknown yard 'X'"),
        (flows().replace(90, -1), None, "row 8, column cars"),
        (flows().replace("mid", ""), None, "row 3, column scenario: is empty"),
        (flows().iloc[:0], None, "there are none"),
        (flows().assign(weight=range(1, 10)), None, "differs within the scenario"),
        (flows().assign(year=np.repeat([2030, 2040, 2040], 3)), None, "no row of 'low'"),
        ({"low": flows().replace("C", "X")}, None, "scenario 'low': .*unknown yard 'X'"),
        (xr.DataArray(np.ones((2, 2))), None, "a dimension scenario"),
        (flows(), {"low": 1, "mid": 1}, "none is given for 'high'"),
        (flows(), {"low": 1, "mid": 0, "high": 1}, "above 0"),
        (flows(), {"lo": 1}, "unknown scenario 'lo'"),
        (flows(), [1, 2, 3], "names no scenario"),
    ],
)
def test_bad_input_is_refused(scenarios, weights, message):
    with pytest.raises(rg.InputError, match=message):
        regret_of(scenarios=scenarios, weights=weights)


def test_a_case_without_plans_is_refused():
    with pytest.raises(rg.InputError, match="no plans"):
        regret_of(line_case())


@pytest.mark.filterwarnings("error:Glyph")
def test_the_figure_shows_any_script_or_a_stand_in(tmp_path):
    case = hump_case()
    found = regret_of(
        case.replace(yards=case.yards.assign(name="郑州北")), flows({"高": 90, "$": 10})
    )
    figure = rg.plot_regret(found)
    figure.savefig(tmp_path / "regret.png")
    assert [text.get_text() for text in figure.axes[0].texts[:4]] == ["50", "0", "25", "50"]
