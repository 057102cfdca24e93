"""Tables as statistical offices publish them give each car once.

All hold the same flows: 20, 40 and 10 cars a day, or 18,250 times as many tonnes a year.
"""

from calendar import month_abbr

import pandas as pd
import pytest
from input_helpers import faults_of, write_workbook
from rail_helpers import layer, points

from railyard_gis import Case, cars_from_tonnes, gather_demand, gravity_demand
from railyard_gis.cli import main

CARS = {("A", "B"): 20, ("B", "C"): 40, ("C", "A"): 10}
TONNES = 50 * 365
YARDS = pd.DataFrame({"yard": list("ABC"), "accumulation_hours": 10, "reclass_hours": 4})
KM = pd.DataFrame({"origin": list("AAB"), "destination": list("BCC"), "km": [10, 20, 10]})


def table(columns, *parts, value="tonnes", size=TONNES):
    """Give each flow one row per part, which is its labels and then its share of the flow."""
    rows = [
        (*pair, *labels, cars * size * share)
        for pair, cars in CARS.items()
        for *labels, share in parts
    ]
    return pd.DataFrame(rows, columns=["origin", "destination", *columns, value])


def as_dict(demand):
    return pytest.approx(demand.set_index(["origin", "destination"])["cars"].to_dict())


def cars(source, **options):
    return as_dict(cars_from_tonnes(source, tonnes_per_car=50, **options))


def saved(folder, frame, above="", below=""):
    (folder / "a.csv").write_text(above + frame.to_csv(index=False) + below, "utf-8")
    return folder / "a.csv"


@pytest.mark.parametrize("name", ["goods", "margins", "series", "scaled"])
def test_the_reference_tables(name, shared):
    assert cars(shared / "faults" / "07-statistical-tables" / f"{name}.csv") == CARS


TOTALS = ["Total", "TOTAL", "Insgesamt", "Ensemble", "Ogółem", "Всего", "合计", "_T", "All goods"]


@pytest.mark.parametrize("word", TOTALS)
def test_a_total_beside_the_commodities(word):
    assert cars(table(["goods"], (word, 1), ("coal", 0.6), ("All other goods", 0.4))) == CARS


BREAKDOWNS = {
    "only totals": (["nst07"], ("TOTAL", 1)),
    "code and label": (["nst07", "label"], ("TOTAL", "Total goods", 1), ("GT01", "Coal", 1)),
    "two ways": (
        ["goods", "train"],
        *[("coal", "Total", 0.7), ("ore", "Total", 0.3), ("Total", "Total", 1)],
        *[("Total", "unit", 0.8), ("Total", "mixed", 0.2)],
    ),
    "a cube": (
        ["goods", "train"],
        *[
            (goods, train, a * b)
            for goods, a in (("coal", 0.7), ("ore", 0.3), ("Total", 1))
            for train, b in (("unit", 0.8), ("mixed", 0.2), ("Total", 1))
        ],
    ),
    "subgroups": (["nst"], ("Total", 1), ("01", 0.7), ("01.1", 0.3), ("01.2", 0.4), ("02", 0.3)),
    "subtotals": (
        ["goods"],
        ("ore", 0.3),
        ("coal", 0.4),
        ("Total bulk", 0.7),
        ("hay", 0.3),
        ("Total", 1),
    ),
    "months with a slash": (["period"], *[(f"2011/{n + 1:02}", 1 / 12) for n in range(12)]),
    "a rate that looks like years": (["trips per year"], (2000, 0.4), (2001, 0.6)),
    "of which": (["Gut"], ("Summe", 1), ("Kohle", 0.6), ("darunter Koks", 0.1), ("Erz", 0.4)),
    "withheld parts": (["goods"], ("Total", 1), ("coal", 0.6)),
    "a shipper": (["shipper"], ("Total", 0.2), ("Shell", 0.8)),
    "years": (["Jahr"], (2023, 1), (2021, 0.8), (2022, 0.9), ("Summe", 2.7)),
    "years under any header": (["ปี"], (2022, 0.9), (2023, 1)),
    "fiscal years": (["period"], ("2021/22", 0.9), ("2022/23", 1)),
    "short years": (["year"], (99, 0.8), (23, 1), (22, 0.9)),
    "short fiscal years": (["FY"], ("FY21/22", 0.9), ("FY22/23", 1)),
    "a unit within a label": (["Merkmal"], ("Beförderte Güter in 1000 t", 0.001)),
    "indicators": (["item"], ("Goods (thousand tonnes)", 0.001), ("Haul (million tkm)", 0.0003)),
    "a scalar factor": (["UOM", "SCALAR_FACTOR"], ("Tonnes", "thousands", 0.001)),
    "a provisional year": (["year"], ("2022", 0.9), ("2023p", 1)),
    "train numbers": (["train"], (2001, 0.4), (2002, 0.6)),
    "dates": (["date"], ("2022-12-31", 0.9), ("2023-12-31", 1)),
    "quarters": (["TIME_PERIOD"], *[(f"2023-Q{n}", 0.25) for n in "1234"], ("2024-Q1", 0.3)),
    "a year and its quarters": (["time"], ("2023", 1), *[(f"2023Q{n}", 0.25) for n in "1234"]),
    "months": (["year", "month"], *[(2023, n, 1 / 12) for n in range(12)], (2024, 1, 0.1)),
    "months in words": (
        ["Bezug"],
        *[(f"{month} {y}", n / 12) for y, n in ((2022, 2), (2023, 1)) for month in month_abbr[1:]],
    ),
    "months in one number": (
        ["anomes"],
        *[(y * 100 + m + 1, n / 12) for y, n in ((2022, 2), (2023, 1)) for m in range(12)],
    ),
    "quarters under any header": (
        ["kausi"],
        *[(f"{y}Q{q}", n / 4) for y, n in ((2022, 2), (2023, 1)) for q in "1234"],
    ),
    "modes": (["Transport mode"], ("2-Rail", 1), ("1-Truck", 3), ("Trailer", 1)),
    "haulage too": (["unit"], ("THS_T", 0.001), ("MIO_TKM", 0.0003)),
    "a power of ten": (["UNIT_MEASURE", "UNIT_MULT"], ("T", 3, 0.001)),
    "a unit twice": (["unit", "Unit of measure"], ("THS_T", "Thousand tonnes", 0.001)),
    "all at once": (
        ["unit", "nst07", "TIME_PERIOD"],
        *[
            ("THS_T", goods, year, a * b / 1000)
            for goods, a in (("GT01", 0.7), ("GT02", 0.3), ("TOTAL", 1))
            for year, b in ((2022, 2), (2023, 1))
        ],
    ),
}


@pytest.mark.parametrize("name", BREAKDOWNS)
def test_a_breakdown_counts_once(name, tmp_path):
    flows = table(*BREAKDOWNS[name])
    assert cars(flows) == CARS
    assert cars(saved(tmp_path, flows)) == CARS


def test_flows_that_each_have_another_year_are_all_read():
    assert cars(table([], (1,)).assign(year=[2021, 2022, 2023])) == CARS


def test_a_number_in_the_title_does_not_scale_cars(tmp_path, caplog):
    path = saved(tmp_path, table([], (1,), value="cars", size=1), above="Limit: 1000 cars\n")
    assert as_dict(Case(YARDS, path, distances=KM).demand) == CARS
    assert "may name another unit" in caplog.text


def test_rounded_thousands_need_not_add_up_exactly():
    rows = [("A", "B", goods, size) for goods, size in (("a", 2), ("b", 2), ("c", 2), ("TOTAL", 5))]
    rows += [("B", "A", goods, size) for goods, size in (("a", 300), ("b", 65), ("TOTAL", 365))]
    flows = pd.DataFrame(rows, columns=["origin", "destination", "nst07", "tonnes"])
    assert cars(flows.assign(unit="THS_T")) == {("A", "B"): 6000 / TONNES, ("B", "A"): 20}


def test_dates_on_different_flows_average_nothing():
    flows = table([], (1,), value="cars", size=1).assign(date=[f"2023-05-0{n}" for n in "123"])
    assert as_dict(Case(YARDS, flows, distances=KM).demand) == CARS


def test_commodities_keep_their_own_loads():
    flows = table(
        ["goods", "tonnes_per_car"], ("Total", None, 1), ("coal", 100, 0.5), ("hay", 25, 0.5)
    )
    assert cars(flows) == {pair: count * 1.25 for pair, count in CARS.items()}


@pytest.mark.parametrize("word", ["Total", "Итого", "All stations", "EU27_2020"])
def test_a_total_as_a_yard(word, tmp_path):
    flows = table([], (1,))
    margins = [flows.assign(origin=word), flows, flows.assign(destination=word)]
    grand = f"{word},{word},{70 * TONNES}\nA Total,,{20 * TONNES}\n"
    assert cars(saved(tmp_path, pd.concat(margins), below=grand)) == CARS


@pytest.mark.parametrize(("place", "count"), [("Total", 5), ("All Saints", 50)])
def test_a_place_with_such_a_name_keeps_its_cars(place, count):
    flows = table([], (1,))
    flows.loc[3] = ["A", place, count * TONNES]
    assert cars(flows) == CARS | {("A", place): count}


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        *[(unit, 1e3) for unit in ("1 000 t", "kt", "Tsd. t", "milliers de tonnes", "тыс. т")],
        *[("万吨", 1e4), ("Mt", 1e6), ("Mio. t/a", 1e6), ("kg", 1e-3), ("Tonnen", 1)],
    ],
)
def test_a_unit_wherever_it_is_stated(unit, size, tmp_path):
    flows = table([], (1 / size,))
    assert cars(flows.assign(Einheit=unit)) == CARS
    for header in (f"tonnes ({unit})", unit):
        assert cars(flows.rename(columns={"tonnes": header})) == CARS
    assert cars(saved(tmp_path, flows, above=f"Goods by rail 2023 ({unit})\n")) == CARS
    assert cars(saved(tmp_path, flows, below=f"Unit: {unit}\n")) == CARS


def test_a_matrix_with_its_unit_in_the_title(tmp_path):
    rows = [["Beförderte Güter in 1000 t"], ["", "A", "B", "C", "Versand insgesamt"]]
    rows += [["A", "-", 365, "-", 365], ["B", "-", "-", 730, 730], ["C", 182.5, "-", "-", 182.5]]
    assert cars(write_workbook(tmp_path / "a.xlsx", S=rows)) == CARS


def test_a_packed_download_with_years_in_words(tmp_path, caplog):
    path = tmp_path / "a.csv.gz"
    table(["Год"], ("2022 г.", 0.9), ("2023 г.", 1)).to_csv(path, index=False)
    assert cars(path) == CARS
    assert "whole year" not in caplog.text
    path.write_bytes(path.read_bytes()[:-20])
    assert "cannot be unpacked" in faults_of(cars, path)[0]


def test_a_threshold_in_the_title_is_no_unit(tmp_path):
    assert cars(saved(tmp_path, table([], (1,)), above="Flows over 1000 t\n")) == CARS


@pytest.mark.parametrize(
    ("breakdown", "warning"),
    [
        ((["year"], (2022, 1), (2023, 1)), "holds the years 2022, 2023; only 2023 is read"),
        ((["unit"], ("bushels", 1)), "the unit 'bushels' is not known"),
        ((["goods"], ("a", 0.6), ("b", 0.4), ("Jumla", 1)), "'Jumla' always equals the sum"),
        ((["goods"], ("a", 0.6), ("Total", 1)), "exceed their parts by 511,000 tonnes"),
        ((["goods"], ("a", 0.6), ("Total", 0.4)), "'Total' is not the sum of other rows"),
        ((["case"], ("low", 1), ("high", 2)), "'case': 'high' 2,555,000, 'low' 1,277,500"),
        ((["หน่วย"], ("พันตัน", 0.001)), "the largest flow is only 0.04 cars a day"),
        ((["time"], ("2023-Q1", 0.25)), "1 period is taken for a whole year"),
    ],
)
def test_what_is_in_doubt_is_said(breakdown, warning, caplog):
    caplog.set_level("INFO")
    cars(table(*breakdown))
    assert warning in caplog.text


def test_a_yard_that_may_be_a_total_in_an_unknown_language_is_named(caplog):
    flows = table([], (1,))
    cars(flows)
    assert not caplog.text
    cars(pd.concat([flows, flows.assign(destination="Jumla")]))
    assert "'Jumla' always equals the sum" in caplog.text


def test_what_cannot_be_converted_is_refused():
    assert "the unit is 'MIO_TKM'" in faults_of(cars, table(["unit"], ("MIO_TKM", 1)))[0]
    assert "the unit is 't/day'" in faults_of(cars, table(["unit"], ("t/day", 1)))[0]
    demand = table(["unit"], ("THS_T", 1), value="cars", size=1)
    assert "railyard demand tonnes" in faults_of(Case, YARDS, demand, distances=KM)[0]
    flows = table(["goods"], ("a", 0.6), ("b", 0.4), ("Total", 1))
    flows.loc[0, "tonnes"] *= 2
    assert "row 2, column goods: 'Total' is less than" in faults_of(cars, flows)[0]


def test_a_year_can_be_chosen(tmp_path, capsys):
    path = saved(tmp_path, table(["year"], (2022, 1), (2023, 2)))
    command = ["demand", "tonnes", str(path), "--tonnes-per-car", "50", "--out", f"{path}.csv"]
    assert main([*command, "--year", "2022"]) == 0
    assert "Wrote 70.00 cars" in capsys.readouterr().out
    assert "no rows of the year 2020; it has 2022, 2023" in faults_of(cars, path, year=2020)[0]


@pytest.mark.parametrize(
    "breakdown",
    [
        (["year", "goods"], (2022, "Total", 2), (2023, "Total", 1), (2023, "coal", 1)),
        (["month"], ("May", 0.5), ("June", 1.5)),
        (["unit"], ("thousand wagons", 0.001)),
        (["unit", "train"], ("100", 2001, 1)),
    ],
)
def test_cars_in_a_case_and_between_stations(breakdown, tmp_path):
    flows = table(*breakdown, value="cars", size=1)
    flows = pd.concat([flows, flows.assign(destination="Gesamt")])
    Case(YARDS, flows, distances=KM).replace(budget=1).save(tmp_path)
    assert as_dict(Case.load(tmp_path).demand) == CARS
    yards = points(A=(0, 0), B=(10, 0), C=(20, 0))
    gathered = gather_demand(flows, yards, yards, rail=layer([(0, 0), (20, 0)]))
    assert as_dict(gathered.demand) == CARS


def test_a_yard_that_is_called_total_is_a_yard():
    yards, km, flows = (
        each.replace("C", "Total") for each in (YARDS, KM, table([], (1,), value="cars", size=1))
    )
    assert Case(yards, flows, distances=km).demand["cars"].sum() == 70


def test_totals_per_yard_for_the_gravity_model():
    rows = [(year, yard, n * k) for year, k in ((2023, 1), (2022, 2)) for yard, n in
            (("Totaal", 70), ("A", 20), ("B", 30), ("C", 20))]  # fmt: skip
    totals = pd.DataFrame(rows, columns=["jaar", "yard", "originating"])
    assert gravity_demand(totals, KM)["cars"].sum() == pytest.approx(70)
    assert gravity_demand(totals, KM, year=2022)["cars"].sum() == pytest.approx(140)
