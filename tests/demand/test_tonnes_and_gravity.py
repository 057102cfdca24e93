import numpy as np
import pandas as pd
import pytest

from railyard_gis import Case, InputError, cars_from_tonnes, copy_example, gravity_demand
from railyard_gis.cli import main

IDS = list("ABCD")
PLACES = np.array([0.0, 100, 250, 600])
KM = pd.DataFrame(abs(PLACES - PLACES[:, None]), IDS, IDS)
TOTALS = pd.DataFrame({"yard": IDS, "originating": [10, 20, 30, 40], "terminating": [25] * 4})
TONNES = pd.DataFrame(
    {"origin": "A", "destination": "B", "tonnes": [365_000, 73_000], "tonnes_per_car": [None, 20]}
)


def matrix(demand):
    cars = demand.pivot(index="origin", columns="destination", values="cars")
    return cars.reindex(index=IDS, columns=IDS).fillna(0).to_numpy()


def test_tonnes_become_cars_with_each_row_s_load_and_empty_returns():
    demand = cars_from_tonnes(TONNES, tonnes_per_car=50, empty_return=0.5)
    assert demand.to_numpy().tolist() == [["A", "B", 30], ["B", "A", 15]]
    assert cars_from_tonnes(TONNES, tonnes_per_car=50, days_per_year=250)["cars"][0] == 43.8


@pytest.mark.parametrize(
    "options", [{}, {"tonnes_per_car": 0}, {"days_per_year": 400}, {"empty_return": 50}]
)
def test_bad_conversions_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options), "column tonnes_per_car: is empty")):
        cars_from_tonnes(TONNES, **options)


@pytest.mark.parametrize("options", [{}, {"exponent": 0}, {"exponent": 3}, {"mean_km": 330}])
def test_gravity_meets_both_totals(options):
    demand = gravity_demand(TOTALS, KM, **options)
    cars = matrix(demand)
    np.testing.assert_allclose(cars.sum(axis=1), TOTALS["originating"], rtol=1e-7)
    np.testing.assert_allclose(cars.sum(axis=0), TOTALS["terminating"], rtol=1e-7)
    assert not cars.trace() and demand["synthetic"].all()
    if "mean_km" in options:
        assert (cars * KM.to_numpy()).sum() / 100 == pytest.approx(330)
    else:  # the balancing factors cancel in this ratio
        odds = cars[0, 1] * cars[3, 2] / (cars[0, 2] * cars[3, 1])
        assert odds == pytest.approx((250 * 500 / (100 * 350)) ** options.get("exponent", 1))


def test_a_hub_that_takes_everything_and_weights_scaled_to_a_total():
    totals = pd.DataFrame({"yard": IDS, "originating": [3, 1, 2, 0]})
    cars = matrix(gravity_demand(totals, KM, total=120))
    np.testing.assert_allclose(cars[:3, :3], [[0, 10 * 2, 40], [20, 0, 0], [40, 0, 0]])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"terminating": 30}, {}, "100 cars originate but 120 terminate"),
        ({"originating": [85, 5, 5, 5]}, {}, "yard A sends 85 cars.*receive only 75"),
        ({"yard": list("ABCE")}, {}, "unknown yard 'E'"),
        ({"originating": 0}, {}, "no cars originate"),
        ({}, {"mean_km": 900}, "must be at most"),
        ({}, {"mean_km": 5}, "must be over"),
        ({}, {"mean_km": 300, "exponent": 1}, "not both"),
    ],
)
def test_impossible_totals_are_explained(change, options, message):
    with pytest.raises(InputError, match=message):
        gravity_demand(TOTALS.assign(**change), KM, **options)


def test_separate_networks_balance_separately():
    km = pd.DataFrame({"origin": ["A", "C"], "destination": ["B", "D"], "km": [5, 7]})
    demand = gravity_demand(pd.DataFrame({"yard": IDS, "originating": [1, 1, 4, 4]}), km)
    assert demand["cars"].round(9).tolist() == [1, 1, 4, 4]
    with pytest.raises(InputError, match="the yards A, B are connected to no others"):
        gravity_demand(TOTALS, km)


def test_the_commands_lead_from_tonnes_or_a_total_to_a_case(tmp_path, monkeypatch, capsys):
    copy_example("valley", tmp_path / "v")
    monkeypatch.chdir(tmp_path)
    shipped = pd.read_csv("v/demand.csv")

    def demand(words):
        return main(["demand", *words.split()])

    assert demand("tonnes v/tonnes.csv --tonnes-per-car 50 --out v/tonnes.csv") == 2
    assert demand("tonnes v/tonnes.csv --tonnes-per-car 50 --out cars.csv") == 0
    places = "--stations v/stations.csv --yards v/yards.csv --rail v/valley.osm"
    assert demand(f"gather cars.csv {places} --out d.csv --assignment a.csv") == 0
    assert "Within a yard" in capsys.readouterr().out
    pd.testing.assert_frame_equal(pd.read_csv("d.csv").round(1), shipped)
    assert pd.read_csv("a.csv", index_col="station").loc["Quarry", "yard"] == "Northmoor"

    assert demand("gravity v --total 500") == 2
    (tmp_path / "v" / "demand.csv").write_text("origin,destination,cars\n")
    assert demand("gravity v --total 500") == 0
    assert Case.load("v").demand["cars"].sum() == pytest.approx(500)


def test_gravity_takes_its_yards_and_km_from_a_case_folder(tmp_path):
    (tmp_path / "yards.csv").write_text(
        "yard,reclass_hours,accumulation_hours\nA,4,11\nB,4,11\nC,4,11\n"
    )
    (tmp_path / "links.csv").write_text("from,to,km\nA,B,100\nB,C,100\n")
    assert gravity_demand(None, tmp_path, total=60)["cars"].tolist() == pytest.approx([10] * 6)
    with pytest.raises(InputError, match="or a case folder and total"):
        gravity_demand(None, KM, total=60)
