import json

import pandas as pd
import pytest
from result_helpers import line_case, routing

from railyard_gis import InputError, compare, load_example


def lacks(explanation):
    return [tuple(row) for row in explanation.shortfalls.drop(columns="message").to_numpy()]


@pytest.mark.parametrize("reserve", [0, 0.3, 1])
def test_the_remedy_allows_for_reserves(reserve):
    case = line_case(capacity=[100, 500, 500, 500], workload="handled", capacity_reserve=reserve)
    explanation = case.explain()
    assert explanation.status == "infeasible"
    assert lacks(explanation)[0] == ("capacity", "A", pytest.approx(210 - 100 * (1 - reserve)))
    assert explanation.remedy().solve().status == "optimal"
    assert case.yards.at["A", "capacity"] == 100


def test_lacking_tracks():
    explanation = line_case(tracks=2, track_reserve=0.25).explain()
    assert lacks(explanation) == [("tracks", "A", 1)]
    assert "tracks = 3 at A" in explanation.summary()
    assert explanation.remedy().solve().cost == 1740


def test_a_budget_that_falls_short(paper, tmp_path):
    explanation = paper.what_if(budget=0.05).explain()
    assert lacks(explanation) == [("budget", "", pytest.approx(0.15))]
    assert explanation.remedy().settings.budget == 0.2
    explanation.save(tmp_path)
    assert "it is proven" in (tmp_path / "explanation.html").read_text("utf-8")


def test_a_new_yard_is_remedied_in_its_plan(paper):
    case = paper.what_if(force={"Y4": "2"}, workload="handled", scale_demand={("Y4", "Y3"): 5})
    explanation = case.explain()
    assert "capacity_change = 326 in plan 2 of Y4" in explanation.summary()
    assert explanation.remedy().explain().status == "feasible"


def test_what_no_limit_would_cure():
    rules = pd.DataFrame({"origin": ["A"], "destination": ["B"], "rule": "forbid"})
    explanation = line_case(services=rules).explain()
    assert (explanation.status, explanation.attempt) == ("infeasible", None)
    assert "from A to B" in explanation.summary()
    with pytest.raises(InputError, match="not known to help"):
        explanation.remedy()


def test_a_solvable_case_lacks_nothing():
    case = line_case()
    explanation = case.explain()
    assert (explanation.status, lacks(explanation)) == ("feasible", [])
    assert explanation.remedy() is case


def test_comparison_tables():
    case = line_case()
    comparison = compare(case.evaluate(routing("ABB", "ACC", "BCC", "CDD")), case.solve())
    assert comparison.costs["change"].tolist() == [0, -500, 240, 0, 0, 0, -260]
    assert comparison.services["change"].tolist() == ["kept", "dropped", "kept", "kept"]
    assert comparison.services["cars_change"].tolist() == [60, -60, 60, 0]
    assert comparison.yards["workload_change"].tolist() == [0, 60, 0, 0]


def test_only_the_same_demand_is_told_to_give_fallbacks(paper_m3, paper_m4):
    scaled = load_example("paper").what_if(scale_demand=0.9).solve(model="m3")
    assert compare(paper_m3, scaled).warnings[0].endswith("Compare the same demand.")
    assert "fallback" in compare(paper_m3, paper_m4).warnings[0]


def test_m3_and_m4_do_not_carry_the_same_cars(paper_m3, paper_m4, tmp_path):
    comparison = compare(paper_m3, paper_m4)
    assert "do not carry the same cars: 1,320.71 a day before and 1,870.2" in comparison.warnings[0]
    comparison.save(tmp_path)
    report = json.loads((tmp_path / "comparison.json").read_text("utf-8"))
    assert report["costs"]["investment"]["change"] == 200
    assert (tmp_path / "map.html").exists()


def test_equal_totals_of_other_cars_are_noticed():
    case = line_case()
    swapped = case.replace(demand=case.demand.assign(cars=[60, 150, 30, 20]), train_cars=40)
    cars, _, prices = compare(case.solve(), swapped.solve()).warnings
    assert "2 shipments" in cars
    assert "train_cars is 50, then 40" in prices


def test_results_with_other_yards(small, paper_m3):
    comparison = compare(small, paper_m3)
    assert comparison.yards.at["007", "decision_after"] == "absent"
    assert "kept" not in set(comparison.services["change"])
    assert "absent" in comparison.summary()


def test_a_result_equals_itself(small):
    comparison = compare(small, small)
    assert not comparison.conclusive
    assert "Both cost the same" in comparison.summary()
