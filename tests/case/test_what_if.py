"""Variations of a case, from Python and from flags."""

import argparse

import pandas as pd
import pytest
from input_helpers import faults_of, frame, paper_case

from railyard_gis import Case
from railyard_gis.case.arrays import fingerprint, to_problem
from railyard_gis.cli import what_if_flags


@pytest.fixture(scope="module")
def case():
    return paper_case()


def allowed(case, yard):
    options = to_problem(case._record, "m4").options
    return options.plan[options.allowed & (options.yard == case.yards.index.get_loc(yard))].tolist()


def by_flags(case, *flags):
    parser = argparse.ArgumentParser()
    what_if_flags.add_flags(parser)
    return what_if_flags.apply(case, parser.parse_args(flags))


def test_force_and_bar(case):
    varied = case.what_if(force={"Y2": 1}, bar={"Y3": ["1", "3"], "Y5": None})
    assert [allowed(varied, yard) for yard in ("Y2", "Y3", "Y5")] == [["1"], ["", "2"], [""]]
    assert allowed(varied.what_if(force={"Y2": "2"}), "Y2") == ["2"]
    assert allowed(case, "Y2") == ["", "1", "2", "3"]


@pytest.mark.parametrize("model", ["m3", "m4"])
def test_a_shut_yard_is_shut_in_both_models_and_keeps_its_cars(case, model):
    before, after = (
        to_problem(c._record, model) for c in (case, case.what_if(shut={"Y3": ("Y1", 6)}))
    )
    assert after.options.is_open[after.options.yard == 2].tolist() == [False]
    assert (after.fallback[2], after.fallback_hours[2]) == (0, 6)
    assert (after.demand == before.demand).all()


def test_shutting_passes_on_fallbacks_and_lifts_required_services(caplog):
    services = pd.DataFrame({"origin": ["Y1", "Y2"], "destination": "Y3", "rule": "require"})
    yards = frame("yards").assign(fallback=["", "", "", "Y1", "", ""])
    varied = paper_case(yards=yards, services=services).what_if(shut={"Y1": "Y6"})
    assert varied.yards.at["Y4", "fallback"] == "Y6"
    assert varied.services["rule"].tolist() == ["", "require"]
    assert "Y1 to Y3" in caplog.text and "Y1 to Y3" in varied.description


def test_a_shut_yards_missing_hours_come_from_the_km(case, caplog):
    hours = 905 / 30 + case.yards.at["Y1", "reclass_hours"]
    shut = case.what_if(shut={"Y3": "Y1"})
    assert shut.yards.at["Y3", "fallback_hours"] == pytest.approx(hours, abs=0.15)
    assert "assumed from the 905 km" in shut.description and "905 km" in caplog.text
    dearer = case.what_if(shut={"Y3": "Y1"}, car_km_hours=0.05, train_km_hours=2.5)
    assert dearer.yards.at["Y3", "fallback_hours"] == pytest.approx(hours + 905 / 15, abs=0.15)
    assert case.what_if(shut={"Y3": ("Y1", 0)}).yards.at["Y3", "fallback_hours"] == 0


def test_hours_for_one_fallback_are_not_used_for_another():
    case = paper_case(yards=frame("yards").assign(fallback="Y1", fallback_hours=1))
    assert case.what_if(shut="Y3").yards.at["Y3", "fallback_hours"] == 1
    assert case.what_if(shut={"Y3": "Y6"}).yards.at["Y3", "fallback_hours"] > 10


def test_yards_by_name():
    names = ["Köln: Süd", "Y3", "A=B", "Twin", "Twin", "Last"]
    case = paper_case(yards=frame("yards").assign(name=names))
    flags = ["--shut", "a=b=KÖLN: SÜD:6", "--scale-demand", "Köln: Süd:Last=2"]
    by_id = case.what_if(shut={"Y3": ("Y1", 6)}, scale_demand={("Y1", "Y6"): 2})
    assert fingerprint(by_flags(case, *flags)._record) == fingerprint(by_id._record)
    assert "Y3 A=B is shut" in by_id.description
    assert allowed(case.what_if(bar="Y3"), "Y3") == [""]  # An id wins over a name.
    assert "is the name of Y4, Y5" in faults_of(case.what_if, bar="Twin")[0]


def test_scale_demand(case):
    factors = {"Y1": 2, ("Y2", None): 3, (None, "Y3"): 5, ("Y4", "Y5"): 0}
    ratio = (case.what_if(scale_demand=factors).data["demand"] / case.data["demand"]).to_series()
    expected = {"Y1 Y6": 2, "Y6 Y1": 2, "Y2 Y1": 6, "Y2 Y3": 15, "Y4 Y5": 0, "Y5 Y4": 1}
    assert {pair: ratio[tuple(pair.split())] for pair in expected} == pytest.approx(expected)
    assert case.what_if(scale_demand=2).demand["cars"].equals(2 * case.demand["cars"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shut": "Y3"}, "Y3 has 557.28 cars a day and no fallback"),
        ({"shut": {"Y3": "Y4"}}, "Y3 cannot fall back on Y4"),
        ({"shut": {"Y1": "Y6", "Y3": None}}, "Y3 has"),
        ({"shut": {"Y2": "Y1"}, "force": {"Y2": "1"}}, "also forced"),
        ({"force": {"Y2": "9"}}, "Y2 has no plan '9'; it has 1, 2, 3"),
        ({"force": {"Y2": "1"}, "bar": "Y2"}, "also forced"),
        ({"force": "Y2"}, "names no plan"),
        ({"bar": "Y1"}, "Y1 has no plans"),
        ({"bar": "Baotou Wst"}, "did you mean 'Baotou West'?"),
        ({"bar": {"Baotou West": "1", "Y3": "2"}}, "given twice"),
        ({"scale_demand": -1}, "is no factor"),
        ({"scale_demand": {"y1": 2}}, "did you mean 'Y1'?"),
        ({"budjet": 1}, "did you mean 'budget'?"),
    ],
)
def test_refusals(case, changes, message):
    (fault,) = faults_of(case.what_if, **changes)
    assert message in fault


def test_flags_match_the_python_call_and_survive_saving(case, tmp_path):
    flags = "--force Y2=1 --bar Y5=1 --bar Y5=2 --shut Y3=Y1:6 --set budget=0.5"
    flags += " --scale-demand 2 --scale-demand Y1:=3 --scale-demand :Y2=0.5 --scale-demand Y6=4"
    by_flags(case, *flags.split()).save(tmp_path)
    expected = case.what_if(
        force={"Y2": "1"},
        bar={"Y5": ["1", "2"]},
        shut={"Y3": ("Y1", 6)},
        scale_demand={(None, None): 2, ("Y1", None): 3, (None, "Y2"): 0.5, "Y6": 4},
        budget=0.5,
    )
    assert fingerprint(Case.load(tmp_path)._record) == fingerprint(expected._record)
    assert by_flags(expected, "--set", "budget=none").settings.budget is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--force Y2", "write it as --force YARD=PLAN"),
        ("--force Y2=1 --force Y2=2", "given twice"),
        ("--scale-demand lots", "is not a number"),
        ("--set shut=Y1", "unknown setting 'shut'"),
    ],
)
def test_bad_flags(case, flags, message):
    assert message in faults_of(by_flags, case, *flags.split())[0]


def test_tables_may_name_yards_by_name(case):
    names = case.yards["name"].str.upper()
    tables = {
        "demand": case.data["demand"].to_pandas().rename(index=names, columns=names),
        "plans": case.plans.assign(yard=case.plans["yard"].map(names)),
        "links": frame("links").replace(names),
    }
    assert fingerprint(paper_case(**tables)._record) == fingerprint(case._record)
    twice = pd.concat([case.plans, tables["plans"][:1]], ignore_index=True)
    assert "once by its name" in faults_of(paper_case, plans=twice)[0]
    twins = frame("yards").assign(name="Twin", fallback=["", "", "twin", "", "", ""])
    (fault,) = faults_of(paper_case, yards=twins)
    assert "column fallback: 'twin' is the name of Y1, Y2" in fault


def test_a_junction_may_bear_the_name_of_a_yard(case):
    name = case.yards.at["Y1", "name"]
    spur = pd.DataFrame({"from": ["Y1"], "to": name, "km": 3})
    longer = paper_case(links=pd.concat([frame("links").replace("Y1", name), spur]))
    assert longer.data["km"][0, 1] == pytest.approx(case.data["km"][0, 1] + 3)
