"""Money a year, hours in transit and circuity, against figures worked out on paper.

A lies 100 km from B and 50 km from C, and B 100 km from C. All cars from A go by way of B.
"""

import tomllib

import pandas as pd
import pytest
from result_helpers import unwrapped

import railyard_gis as rg

MONEY = {"money_per_car_hour": 4, "currency": "EUR"}


def triangle(**settings):
    yards = pd.DataFrame({"yard": [*"ABC"], "lon": [10, 11, 10.5], "lat": [50, 50.5, 49.8]})
    yards = yards.assign(accumulation_hours=10, reclass_hours=4)
    demand = pd.DataFrame({"origin": [*"AAB"], "destination": [*"BCC"], "cars": [80, 20, 30]})
    links = pd.DataFrame({"from": [*"ABA"], "to": [*"BCC"], "km": [100, 100, 50]})
    given = {"yards": yards, "demand": demand, "links": links, "next_yard": "any"}
    return rg.Case(**given | {"car_km_hours": 0.01} | settings)


def priced(case, first="B"):
    rows = [("A", "B", "B"), ("A", "C", first), ("B", "C", "C")]
    return case.evaluate(pd.DataFrame(rows, columns=["yard", "destination", "next"]))


def words(figure):
    return " ".join(text.get_text() for text in figure.texts)


def test_hours_and_circuity():
    # Each service costs 500 car-hours, so a car waits 5 hours at A and 10 at B.
    result = priced(triangle())
    assert result.shipments["transit_hours"].tolist() == [5 + 2, 5 + 2 + 4 + 10 + 2, 10 + 2]
    assert result.shipments["circuity"].tolist() == [1, 4, 1]
    assert "takes 10.6 hours on average, and at most 23 (A to C)" in result.summary()
    assert "run 1.46 times the shortest" in result.summary()
    summary = unwrapped(result.summary())
    assert "at most 4.00 times (A to C); 20 cars a day (15%) go over twice" in summary
    assert priced(triangle(speed_kmh=25)).shipments["transit_hours"].tolist() == [9, 27, 14]


def test_a_daily_train_shortens_the_wait_and_a_fallback_adds_its_hours():
    daily = priced(triangle(min_trains=4, train_km_hours=1))
    assert daily.shipments["transit_hours"][0] == 10 / 4 + 2
    shut = triangle().what_if(shut={"A": ("B", 6)}).solve().shipments
    assert shut["transit_hours"].tolist() == [6, 6 + 10 + 2, 10 + 2]
    assert shut["circuity"].isna().tolist() == [True, False, False]


def test_cars_that_never_arrive_have_no_journey():
    rows = [("A", "B", "B"), ("A", "C", "B"), ("B", "C", "A")]
    result = triangle().evaluate(pd.DataFrame(rows, columns=["yard", "destination", "next"]))
    assert result.shipments[["transit_hours", "circuity"]].notna().sum().tolist() == [1, 1]


def test_money_a_year():
    # 2 x 500 + 20 x 4 + 15,000 x 0.01 = 1,230 car-hours a day, x 4 x 365 = 1,795,800.
    result = priced(triangle(**MONEY))
    assert "1.8 million EUR a year (1,230 car-hours a day)" in result.summary()
    assert "1.8 million EUR a year (1,230 car-hours a day)" in words(result.plot())
    assert "money_per_car_hour" not in result.summary()
    plain = priced(triangle())
    assert plain.cost == result.cost and plain.summary().count("money_per_car_hour") == 1


def test_a_comparison_shows_both_the_saving_and_the_delay():
    # The direct train costs 1,500 + 12,000 x 0.01 = 1,620, and its 20 cars wait 25 hours.
    case = triangle(**MONEY, speed_kmh=2)
    comparison = rg.compare(priced(case, "C"), priced(case))
    for text in (unwrapped(comparison.summary()), words(comparison.plot())):
        assert "saves 569,000 EUR a year, or 390" in text
        assert "20 cars a day (15%) arrive at least 12 hours later" in text
        assert "The worst delay is 69 hours (A to C)" in text  # 119 hours, from 25 + 25


def test_a_ranking_is_in_money_and_says_what_a_plan_costs():
    plans = pd.DataFrame({"yard": ["B"], "plan": "hump", "reclass_hours": 1, "cost": 1})
    yards = triangle().yards.assign(status=["stay", "modify", "stay"])
    case = triangle(yards=yards, plans=plans, hours_per_cost=10, **MONEY)
    summary = unwrapped(case.rank(yards="B", workers=1).summary())
    assert "sorting at B costs 569,000 EUR a year (390 car-hours a day)" in summary
    assert "saves most, 73,000 EUR a year (50 car-hours a day)" in summary
    unit = "One unit of plan cost counts as 14,600 EUR a year (10 car-hours a day)"
    assert unit in summary and unit in case.solve().summary()
    assert "all but free" not in summary and not case.warnings

    cheap = case.replace(hours_per_cost=1)
    assert "all but free" in cheap.rank(only="plans", workers=1).summary()
    assert "all but free" in cheap.warnings[0] and not cheap.replace(budget=5).warnings


def test_the_settings_are_saved_only_if_they_are_set(tmp_path):
    for name, settings in {"plain": {}, "priced": MONEY | {"speed_kmh": 30}}.items():
        case = triangle(**settings)
        case.save(tmp_path / name)
        saved = tomllib.loads((tmp_path / name / "case.toml").read_text())
        assert saved.keys() & {*MONEY, "speed_kmh"} == settings.keys()
        assert rg.Case.load(tmp_path / name).settings == case.settings


@pytest.mark.parametrize(
    "setting",
    [
        {"currency": 4},
        {"money_per_car_hour": 0},
        {"money_per_car_hour": float("inf")},
        {"speed_kmh": 0},
    ],
)
def test_faulty_settings(setting):
    with pytest.raises(rg.InputError, match=next(iter(setting))):
        triangle(**setting)


def test_init_makes_one_unit_of_plan_cost_a_million_a_year(tmp_path):
    rg.init_case(tmp_path / "case", **MONEY)
    saved = tomllib.loads((tmp_path / "case" / "case.toml").read_text())
    assert saved["hours_per_cost"] * 4 * 365 == pytest.approx(1e6, rel=1e-5)
    assert MONEY.items() <= saved.items()
    with pytest.raises(rg.InputError, match="currency needs"):
        rg.init_case(tmp_path / "other", currency="EUR")
