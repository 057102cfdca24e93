"""Bad input is refused with its file, row, column and remedy."""

# ruff: noqa: E501

import pandas as pd
import pytest
from input_helpers import TEXTS, faults_of, frame, paper_case, write_case

from railyard_gis import Case
from railyard_gis.io.limits import MAX_YARDS

# The table, a text in it, what replaces that text, and what the one fault must say.
EDITS = [
    ("demand", "Y1,Y2,", "Y1,y2,", "demand.csv, row 2, column destination: unknown yard 'y2'; did you mean 'Y2'?"),
    ("demand", "79.51", "-79.51", "row 2, column cars: '-79.51' is negative"),
    ("demand", "79.51", "inf", "row 2, column cars: 'inf' is not a finite number"),
    ("demand", "79.51", "NaN", "'NaN' is not a finite number"),
    ("demand", "79.51", "1e300", "is above the limit"),
    ("demand", "79.51", "", "row 2, column cars: is empty"),
    ("demand", "79.51", "79,51", "row 2: '51' stands beyond the last column"),
    ("demand", "79.51", '"79,51"', "row 2, column cars: '79,51' has another decimal mark"),
    ("demand", "79.51", '"79.51', "row 2: a quote is not closed"),
    ("demand", "cars", "cars (per year)", "may be in another unit than cars a day"),
    ("demand", "cars", "tonnes", "no column cars"),
    ("links", "km", "distance (miles)", "may be in another unit than km"),
    ("links", "Y2,Y3", "Y2,y3", "links.csv, row 3, column to: unknown yard 'y3'"),
    ("links", "Y5,Y6,812\n", "", "no route between these unconnected yards, nor for 9 more pairs with Y6"),
    ("yards", "11\n", "11\nY1,,1,1,,10,4,,\n", "row 8, column yard: duplicate of row 2"),
    ("yards", "capacity", "capacty", "'capacty' looks like a misspelt capacity"),
    ("yards", "name", "Tracks", "both mean tracks"),
    ("yards", "new", "neww", "row 5, column status: 'neww' is not one of stay, modify, new; did you mean 'new'?"),
    ("yards", "11.0,4.1", "11.0,", "row 2, column reclass_hours: is empty"),
    ("yards", "12.0", "12,0", "row 5: more cells than the header"),
    ("yards", "102.735,37.815", "37.815,102.735", "row 2, column lat: 102.735 is no latitude"),
    ("yards", "102.735,37.815", "300600,4187000", "name the reference system"),
    ("yards", "102.735,", ",", "row 2, column lon: is empty"),
    ("yards", "lat", "ltd", "no column lat to go with lon"),
    ("plans", "Y2,1", "Y1,1", "plans.csv, row 2, column yard: 'Y1' is a stay yard"),
    ("plans", "Y2,2", "Y2,1", "row 3, column plan: duplicate of row 2"),
    ("plans", "Y4,1,4.0", "Y4,1,", "as it is for the new yard 'Y4'"),
    ("plans", "capacity_change", "capacity", "could be a new total or a change"),
]  # fmt: skip


@pytest.mark.parametrize(("table", "old", "new", "message"), EDITS)
def test_fault_in_a_table(table, old, new, message, tmp_path):
    write_case(tmp_path, **{table: TEXTS[table].replace(old, new, 1)})
    faults = faults_of(Case.load, tmp_path)
    assert message in faults[0]
    assert len(faults) == 1 or "both mean" in message


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("budjet = 5", "case.toml: unknown setting 'budjet'; did you mean 'budget'?"),
        ("capacity_reserve = 15", "15% is 0.15"),
        ("train_cars = 0", "out of range"),
        ("train_cars = true", "is not a number"),
        ("detour_km = nan", "is not a number"),
        ("detour_ratio = 0,02", "numbers with a decimal point"),
        ('workload = "handle"', 'use "reclassified" or "handled"'),
        ("[settings]\nbudget = 5", "unknown setting 'settings'"),
        ("format = 4", "has format 4"),
        ('encoding = "klingon"', "unknown encoding"),
        ('rail = "data\\new.gpkg"', "data/new.gpkg, and there is no such file"),
    ],
)
def test_fault_in_the_settings(settings, message, tmp_path):
    (fault,) = faults_of(Case.load, write_case(tmp_path, settings))
    assert message in fault


@pytest.mark.parametrize(
    ("fallback", "message"),
    [("Y9", "unknown yard 'Y9'"), ("Y2", "'Y2' is a modify yard"), ("Y4", "its own fallback")],
)
def test_bad_fallback(fallback, message):
    yards = frame("yards").assign(fallback=["", "", "", fallback, "", ""])
    (fault,) = faults_of(paper_case, yards=yards)
    assert fault.startswith("yards, row 3, column fallback") and message in fault


def test_all_faults_come_at_once(tmp_path):
    write_case(
        tmp_path,
        "budjet = 1",
        yards=TEXTS["yards"].replace("450", "-450"),
        demand=TEXTS["demand"].replace("Y1,Y2", "Y1,Y22").replace("84.23", "many"),
        plans=TEXTS["plans"].replace("Y2,1", "Y1,1"),
        services="origin,destination,rule\nY1,Y1,never\n",
    )
    faults = faults_of(Case.load, tmp_path)
    files = [fault.removeprefix(str(tmp_path))[1:].split(".")[0] for fault in faults]
    assert sorted(files) == ["case", "demand", "demand", "plans", "services", "services", "yards"]


def test_a_fault_in_every_row_is_counted_not_listed(tmp_path):
    demand = frame("demand").assign(cars=-1).to_csv(index=False)
    faults = faults_of(Case.load, write_case(tmp_path, demand=demand))
    assert len(faults) == 8 and "22 more rows" in faults[-1]


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (",Y1,Y2,Y3\nY1,0,x,1\nY2,1,0,1\nY3,1,1,0\n", "row 2, column Y2: 'x' is not a number"),
        (",Y1,Y2,Y3\nY1,0,1,1\nY2,1,1\nY3,1,1,0\n", "row 3: fewer cells"),
        (",Y1,Y2,Y2\nY1,0,1,1\nY2,1,0,0\n", "2 columns for 'Y2'"),
        ("to/from,Y1,Y2\nY1,0,1\nY2,2,0\n", "whether origins run down or across"),
        ("origin,destination,cars\n", "has no rows"),
        ("", "is empty"),
    ],
)
def test_fault_in_the_form_of_demand(demand, message, tmp_path):
    (fault,) = faults_of(Case.load, write_case(tmp_path, demand=demand))
    assert message in fault


def test_ambiguous_number_is_settled_by_the_setting(tmp_path):
    links = TEXTS["links"].replace(",", ";").replace("812", "1.812")
    (fault,) = faults_of(Case.load, write_case(tmp_path, links=links))
    assert "row 9, column km: '1.812' could have a decimal mark or a thousands" in fault
    for mark, km in ((",", 1812), (".", 1.812)):
        case = Case.load(write_case(tmp_path, f'decimal = "{mark}"', links=links))
        assert case.data["km"].sel(origin="Y5", destination="Y6") == km


def test_missing_and_doubled_files(tmp_path):
    assert "no such folder" in faults_of(Case.load, tmp_path / "absent")[0]
    assert "no demand.csv" in faults_of(Case.load, write_case(tmp_path / "a", demand=None))[0]
    assert "no network" in faults_of(Case.load, write_case(tmp_path / "b", links=None))[0]
    both = write_case(tmp_path / "c", distances=TEXTS["links"])
    assert "both links and distances" in faults_of(Case.load, both)[0]
    frame("plans").to_parquet(write_case(tmp_path / "d") / "plans.parquet")
    assert "both plans.csv and plans.parquet" in faults_of(Case.load, tmp_path / "d")[0]


def test_what_is_allowed_but_doubtful_is_said(tmp_path, caplog):
    yards = TEXTS["yards"].replace("450", "n/a")
    write_case(tmp_path, yards=yards, demand=TEXTS["demand"] + "Y1,Y1,12\n", plans=None)
    (tmp_path / "plans (1).csv").write_text(TEXTS["plans"])
    Case.load(tmp_path)
    assert "row 2, column capacity: 'n/a' is read as an empty cell" in caplog.text
    assert "12.00 cars a day start and end at the same yard" in caplog.text
    assert "plans (1).csv is not read" in caplog.text


def test_too_many_yards():
    yards = pd.DataFrame({"yard": range(MAX_YARDS + 1), "accumulation_hours": 10})
    (fault,) = faults_of(paper_case, yards=yards)
    assert f"the limit for yards is {MAX_YARDS:,}" in fault
