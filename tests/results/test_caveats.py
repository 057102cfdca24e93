"""What can change the answer is not lost between the input and the result."""

import logging

import osmnx
import pandas as pd
import pytest
from rail_helpers import osm_file, points, rail
from result_helpers import line_case, routing

import railyard_gis as rg

DIRECT = routing("ABB", "ACC", "BCC", "CDD")


def notes(case):
    return " ".join(case.evaluate(DIRECT).notes)


def in_scenarios():
    demand = line_case().demand
    return pd.concat([demand.assign(scenario="low"), demand.assign(scenario="high")])


def test_a_file_of_yards_gives_the_ids_that_the_demand_uses(tmp_path, caplog):
    caplog.set_level("INFO")
    yards = line_case().yards.reset_index(names="site").assign(name=list("wxyz"))
    yards.drop(columns="geometry").to_csv(tmp_path / "yards.csv", index=False)
    assert list(line_case(yards=tmp_path / "yards.csv").yards.index) == list("ABCD")
    assert "the ids are taken from column 'site'" in caplog.text


def test_a_warning_on_the_demand_reaches_every_result_of_the_case(tmp_path, caplog):
    case = line_case(demand=in_scenarios())
    caplog.clear()
    varied = case.what_if(scale_demand=2).replace(budget=1)
    assert not caplog.text
    assert "column 'scenario': 'high' 260, 'low' 260" in notes(varied)
    assert "scenario" in varied.evaluate(DIRECT).summary()
    assert "scenario" in rg.summarize_sweep(rg.sweep(case, {"budget": [1]}, workers=1))
    assert "scenario" not in notes(case.replace(demand=line_case().demand))
    case.save(tmp_path)
    assert "scenario" in notes(rg.Case.load(tmp_path))
    line_case().demand.to_csv(tmp_path / "demand.csv", index=False)
    assert "scenario" not in notes(rg.Case.load(tmp_path))


def test_a_warning_on_the_scenarios_reaches_the_regret_table(cases):
    case = rg.Case.load(cases / "paper")
    table = case.demand.rename(columns={"cars": "carloads"}).assign(scenario="only")
    case = case.replace(plans=case.plans[case.plans["yard"] == "Y4"])
    summary = rg.summarize_regret(case.regret(table, workers=1, time_limit=10))
    assert "'carloads' is read as cars a day" in summary


def test_warnings_travel_though_the_log_is_off_and_name_no_folder(tmp_path, caplog):
    caplog.set_level(logging.CRITICAL, "railyard_gis")
    line_case().save(tmp_path)
    in_scenarios().to_csv(tmp_path / "demand.csv", index=False)
    (tmp_path / "services.bak").touch()
    found = notes(rg.Case.load(tmp_path))
    assert "Input: demand.csv: cars are added up" in found and "services.bak is not read" in found
    assert str(tmp_path) not in found


@pytest.mark.parametrize("through", ["graph", "graph_from_file"])
def test_a_graph_without_tags_is_noted_in_results_and_comparisons(through, tmp_path):
    file = osm_file(tmp_path, (rail(), [(0, 0), (10, 0), (20, 0), (30, 0)]))
    graph = osmnx.graph_from_xml(file)
    if through == "graph_from_file":
        osmnx.save_graphml(graph, tmp_path / "a.graphml")
        graph = rg.graph_from_file(tmp_path / "a.graphml")
    yards = points(A=(0, 0), B=(10, 0), C=(20, 0), D=(30, 0))
    yards = yards.assign(accumulation_hours=10, reclass_hours=4)
    untagged, tagged = (
        line_case(yards=yards, links=None, rail=track).evaluate(DIRECT) for track in (graph, file)
    )
    untagged.save(tmp_path / "out")
    assert "lack the tag railway" in (tmp_path / "out" / "map.html").read_text("utf-8")
    warning = rg.compare(tagged, rg.Result.load(tmp_path / "out")).warnings[-1]
    assert warning.startswith("Only in the second: Rail network: the lines of")
    assert rg.compare(untagged, untagged).warnings[0].startswith("Rail network")


def test_a_users_constraint_is_named_in_the_result_and_in_a_comparison(tmp_path):
    case = line_case()
    model = case.build_model()
    free = case.solve_model(model)
    assert not any("constraints" in note for note in free.notes)
    runs = model.variables[next(iter(model.variables))]
    model.add_constraints(runs.sum() >= 0, name="mine")
    case.solve_model(model).save(tmp_path)
    summary = " ".join(rg.compare(free, rg.Result.load(tmp_path)).summary().split())
    assert "Only in the second: Solved under your own constraints (mine)" in summary
