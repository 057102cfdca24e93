"""No verdict rests on something that has no price."""

import json

import pandas as pd
import pytest
from rail_helpers import layer, points
from result_helpers import line_case, routing, unwrapped
from study_helpers import DIRECT, VIA_B, triangle

import railyard_gis as rg
from railyard_gis.study.comparing.record import ComparisonRecord
from railyard_gis.study.comparing.text import findings
from railyard_gis.study.pairing.pairs import Estimate

MIDDLE = points(cut=(100, 0))


def compared(case, **changes):
    return rg.compare(case.solve(), case.what_if(**changes).solve())


def objections(comparison):
    """Return the summary's first lines, which must be all that it says of a verdict."""
    first, _, rest = comparison.summary().partition("\n\n")
    assert first.startswith("No verdict") and not comparison.conclusive
    assert "saves" not in rest and "It is proven" not in rest
    return unwrapped(first)


def test_shutting_a_yard_without_hours_is_no_saving():
    comparison = compared(line_case(), shut={"C": "B"})
    # Its 110 cars take 100 km at 30 km/h and 4 hours of sorting, which outweighs one service.
    assert comparison.change == pytest.approx(110 * 7.4 - 500 - 240)
    assert comparison.after.yards.at["C", "decision"] == "shut"
    assert "assumed from the 100 km" in comparison.summary()


def test_a_free_fallback_gives_no_verdict():
    case = line_case(car_km_hours=0.01)
    free = compared(case, shut={"C": ("B", 0)})
    assert free.change < 0
    assert "110 cars a day of C move to a fallback up to 100 km" in objections(free)
    assert "fallback_hours" in objections(rg.compare(free.after, free.before))
    assert compared(case, shut={"C": ("B", 12)}).conclusive


def test_a_saving_at_assumed_hours_gives_the_hours_at_which_it_ends():
    case = line_case(car_km_hours=0.01)
    assert "less than 26.0 hours" in objections(compared(case, shut={"D": "C"}))
    assert compared(case, shut={"D": ("C", 26)}).change == pytest.approx(0)
    assert compared(case, shut={"D": ("C", 7.4)}).conclusive


def test_closed_lines_are_no_saving():
    free = compared(triangle(*VIA_B, DIRECT), close_track=MIDDLE)
    assert free.change == pytest.approx(-420)
    assert free.traffic.at["car_km", "change"] == pytest.approx(20 * 56.12, abs=1)
    assert "Car-km rise by 1,122 a day, and cost nothing" in objections(free)
    assert "car_km_hours" in objections(free)

    priced = compared(triangle(*VIA_B, DIRECT, car_km_hours=0.02), close_track=MIDDLE)
    assert priced.change < 0
    assert "sorts 20 cars a day at B, which the detour rule bars" in objections(priced)

    case = triangle(*VIA_B, DIRECT, through_cars=200, car_km_hours=0.02, next_yard="any")
    sound = compared(case, close_track=MIDDLE)
    assert sound.conclusive and sound.change == pytest.approx(0.02 * 200 * 56.12, abs=0.5)


def test_a_new_line_is_no_loss():
    free = compared(triangle(*VIA_B), add_track=layer(DIRECT))
    assert free.change == pytest.approx(420)
    assert "Car-km fall" in objections(free)
    priced = compared(triangle(*VIA_B, car_km_hours=0.02), add_track=layer(DIRECT))
    assert "The first is cheaper on longer routes" in objections(priced)
    sound = compared(triangle(*VIA_B, through_cars=200, car_km_hours=0.02), add_track=layer(DIRECT))
    assert sound.conclusive and sound.change < 0


def test_cars_that_vanish_give_no_verdict():
    case = line_case(car_km_hours=0.01)
    assert "260 a day before and 240 after" in objections(compared(case, scale_demand={"D": 0}))
    stranded = case.evaluate(routing("ABB", "ACB", "BCC"))
    assert "240 after" in objections(rg.compare(case.solve(), stranded))


def test_free_trains_give_no_verdict():
    direct, via_b = routing("ABB", "ACC", "BCC", "CDD"), routing("ABB", "ACB", "BCC", "CDD")
    case = line_case(min_trains=2, car_km_hours=0.01)
    assert "train_km_hours" in objections(rg.compare(case.evaluate(via_b), case.evaluate(direct)))
    case = case.what_if(train_km_hours=1)
    assert rg.compare(case.evaluate(via_b), case.evaluate(direct)).conclusive


@pytest.mark.parametrize(("reclass_hours", "conclusive"), [(4, True), (8.32, False)])
def test_a_few_free_km_matter_only_if_a_price_could_turn_the_sign(reclass_hours, conclusive):
    case = line_case()
    links = pd.concat(
        [case._record.routes.links, pd.DataFrame([{"from": "A", "to": "C", "km": 197}])]
    )
    case = case.replace(links=links, yards=case.yards.assign(reclass_hours=reclass_hours))
    direct, via_b = routing("ABB", "ACC", "BCC", "CDD"), routing("ABB", "ACB", "BCC", "CDD")
    comparison = rg.compare(case.evaluate(direct), case.evaluate(via_b))
    assert comparison.change < 0
    assert comparison.conclusive == conclusive


def test_the_folder_keeps_the_objection_and_the_changed_track(tmp_path):
    comparison = compared(triangle(*VIA_B, DIRECT), close_track=MIDDLE)
    comparison.save(tmp_path)
    report = json.loads((tmp_path / "comparison.json").read_text("utf-8"))
    assert report["verdict"].startswith("No verdict") and report["conclusive"] is False
    assert "No verdict" in (tmp_path / "map.html").read_text("utf-8")
    loaded = rg.Comparison.load(tmp_path)
    assert loaded.summary() == comparison.summary()
    assert loaded.track["cars_change"].min() == -20
    (tmp_path / "comparison.json").write_text("{}")
    with pytest.raises(rg.InputError, match="lacks 'format'"):
        rg.Comparison.load(tmp_path)


def test_a_shut_yard_may_fall_back_on_a_yard_with_plans_unless_one_closes_it():
    case = line_case(car_km_hours=0.01)
    plans = pd.DataFrame({"yard": ["B"], "plan": "hump", "reclass_hours": 2, "cost": 1000})
    yards = case.yards.assign(status=["stay", "modify", "stay", "stay"])
    shut = {"C": ("B", 12)}
    assert compared(case.replace(yards=yards, plans=plans), shut=shut).change == pytest.approx(510)
    with pytest.raises(rg.InputError, match=r"C cannot fall back on B.*Nearest: D \(100 km\), A"):
        case.replace(yards=yards, plans=plans.assign(closes=True)).what_if(shut=shut)


@pytest.mark.parametrize("description", ["Close C", None])
def test_another_description_keeps_the_warning_of_assumed_hours(description, tmp_path):
    case = line_case(car_km_hours=0.01)
    shut = case.what_if(shut={"D": "C"}).replace(description=description)
    shut.save(tmp_path / "case")
    rg.Case.load(tmp_path / "case").solve().save(tmp_path / "result")
    for after in (shut.solve(), rg.Result.load(tmp_path / "result")):
        assert after.description == description
        assert "these hours are assumed" in objections(rg.compare(case.solve(), after))


def test_a_description_cannot_make_hours_assumed(tmp_path):
    case = line_case(car_km_hours=0.01)
    text = "What if: the hours are assumed from a survey."
    case.what_if(shut={"D": ("C", 7.4)}).replace(description=text).save(tmp_path)
    assert rg.compare(case.solve(), rg.Case.load(tmp_path).solve()).conclusive


def test_hours_that_replace_the_assumed_ones_are_the_users():
    case = line_case(car_km_hours=0.01)
    shut = case.what_if(shut={"D": "C"})
    edited = shut.replace(yards=shut.yards.assign(fallback_hours=5))
    assert rg.compare(case.solve(), edited.solve()).conclusive


def test_the_map_and_brief_round_a_proven_range_outwards():
    result = line_case().solve()._record
    estimate = Estimate(change=11_000, spread=500, low=9_996, high=13_049, rounds=3)
    found = findings(ComparisonRecord(result, result, estimate))
    assert "at least 9,990 car-hours a day, and at most 13,100 car" in found.verdict[-1]
