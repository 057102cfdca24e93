"""Only the rows that count become cars, and the user sees what is added up."""

from pathlib import Path

import pandas as pd
import pytest
from input_helpers import faults_of, write_workbook

from railyard_gis import Case, cars_from_tonnes, gather_demand, gravity_demand
from railyard_gis.cli import main

FAULTS = Path(__file__).parent / "faults"
STATIONS = FAULTS / "station-id-column"
A_CAR_A_DAY = 50 * 365
YARDS = pd.DataFrame({"yard": list("ABC"), "accumulation_hours": 10, "reclass_hours": 4})
KM = pd.DataFrame({"origin": list("AAB"), "destination": list("BCC"), "km": [10, 20, 10]})


def cars(source, **options):
    demand = cars_from_tonnes(source, tonnes_per_car=50, **options)
    return demand.set_index(["origin", "destination"])["cars"]


def flows(value="tonnes", size=A_CAR_A_DAY, **columns):
    ends = {"origin": list("ABAC"), "destination": list("BACB")}
    return pd.DataFrame(ends | {value: [size * n for n in (20, 10, 40, 40)]} | columns)


@pytest.mark.parametrize(
    ("file", "year", "total", "warning"),
    [
        ("other-modes/flows.csv", None, 30, "'Truck', 'Pipeline' in column 'mode' are not of rail"),
        ("eurostat-downloads/sdmx.csv", None, 70, "row 9: the figure is withheld"),
        ("eurostat-downloads/bulk.tsv", None, 70, "row 5: the figure is withheld"),
        ("eurostat-downloads/bulk.tsv", 2015, 56, ""),
        ("reported-by-both-ends/flows.csv", None, 70, "reported by both ends are counted once"),
        ("month-and-year/flows.csv", None, 36, "only 2023 is read"),
        ("month-and-year/flows.csv", 2022, 18, ""),
    ],
)
def test_published_tables(file, year, total, warning, caplog):
    assert cars(FAULTS / file, year=year).sum() == pytest.approx(total)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)
    assert "added up" not in caplog.text


@pytest.mark.parametrize("file", ["sdmx.csv", "bulk.tsv"])
def test_eurostats_region_of_loading_is_the_origin(file):
    assert cars(FAULTS / "eurostat-downloads" / file)["XA11", "XA12"] == 40


def test_years_across_with_flags_and_one_not_yet_published(tmp_path, caplog):
    rows = [["Goods in 1000 t"], ["From", "To", 2021, 2022, 2023]]
    rows += [["A", "B", 1, "365 e", ":"], ["B", "A", 1, 730, ":"], ["A", "C", 1, ":c", ":"]]
    found = cars(write_workbook(tmp_path / "a.xlsx", S=rows))
    assert found.to_dict() == {("A", "B"): 20, ("B", "A"): 40}
    assert "row 5: the figure is withheld" in caplog.text


def test_a_blank_in_a_table_of_ones_own_is_still_a_fault():
    assert "is empty" in faults_of(cars, flows(tonnes=[1, 2, None, 4]))[0]


def test_reports_that_differ_are_averaged_by_commodity_and_a_lone_one_counts_whole():
    rows = [("DE1", "FR2", "DE", "coal", 10), ("DE1", "FR2", "DE", "ore", 20)]
    rows += [("DE1", "FR2", "FR", "coal", 40), ("FR2", "DE1", "FR", "coal", 7)]
    rows += [("FR2", "DE1", "DE", "coal", 0)]
    table = pd.DataFrame(rows, columns=["from", "to", "Meldeland", "goods", "tonnes"])
    assert cars(table.assign(tonnes=table["tonnes"] * A_CAR_A_DAY)).tolist() == [35, 7]


@pytest.mark.parametrize(
    ("column", "values", "where"),
    [
        ("Verkehrsträger", ["Schiene", "Schiene", "Straße", "Rohr"], "Verkehrsträger = 'Schiene'"),
        ("dms_mode", [2, 2, 1, 6], "dms_mode = 2"),
        ("flow type", ["export", "export", "import", "import"], "[flow type] <> 'import'"),
    ],
)
def test_any_classification_is_shown_until_a_condition_chooses(column, values, where, caplog):
    table = flows(**{column: values})
    assert cars(table).sum() == 110
    assert f"column {column!r}: " in caplog.text and f"'{values[0]}' 547,500" in caplog.text
    assert "where (--where)" in caplog.text
    caplog.clear()
    assert cars(table, where=where).sum() == 30
    assert not caplog.text


def test_names_and_quantities_are_no_classification(caplog):
    cars(flows(origin_name=["Aue", "Bonn", "Aue", "Celle"], km=[120, 120, 88.5, 301]))
    assert not caplog.text


def test_a_condition_overrules_the_choice_of_rail_and_takes_either_name_of_a_column():
    table = flows(mode=["Rail", "Rail", "Intermodal", "Truck"]).rename(columns={"origin": "von"})
    assert cars(table, where="mode <> 'Truck'").sum() == 70
    assert cars(table, where="von = 'A'").sum() == cars(table, where="origin = 'A'").sum() == 20
    assert "no row meets" in faults_of(cars, table, where="mode = 'Ship'")[0]
    assert "no such column: modus" in faults_of(cars, table, where="modus = 'Rail'")[0]


def test_a_condition_on_a_matrix_and_on_totals():
    matrix = pd.DataFrame([[0, 1], [2, 0]], list("AB"), list("AB")) * A_CAR_A_DAY
    assert cars(matrix, where="origin = 'B'").sum() == 2
    totals = pd.DataFrame({"yard": list("ABAB"), "originating": [5, 5, 9, 9], "case": list("llhh")})
    assert gravity_demand(totals, KM, where="[case] = 'h'")["cars"].sum() == pytest.approx(18)


def test_each_way_of_the_command_takes_a_condition(tmp_path, capsys):
    out = ["--out", str(tmp_path / "cars.csv")]
    tonnes = ["tonnes", str(FAULTS / "other-modes/flows.csv"), "--tonnes-per-car", "50"]
    assert main(["demand", *tonnes, "--where", "mode <> 'Pipeline'", *out]) == 0
    assert "Wrote 70.00 cars" in capsys.readouterr().out
    gather = ["demand", "gather", str(STATIONS / "flows.csv"), *out]
    for flag, file in {"stations": "csv", "yards": "csv", "rail": "geojson"}.items():
        gather += [f"--{flag}", str(STATIONS / f"{flag}.{file}")]
    assert main(gather) == 0
    printed = capsys.readouterr()
    assert "Wrote 30.00 cars" in printed.out and "from column 'code'" in printed.err
    assert main([*gather, "--flows-where", "cars > 15"]) == 0
    assert "Wrote 20.00 cars" in capsys.readouterr().out
    assert main([*gather, "--where", "cars > 15"]) == 2
    assert "rail.geojson" in capsys.readouterr().err


@pytest.mark.parametrize("others", [{}, {"id": [3, 2, 1], "station": ["a", "b", "c"]}])
def test_stations_are_found_by_whichever_column_the_flows_use(others):
    stations = pd.DataFrame({"uic": [801, 802, 803], "lon": [-98.35, -97.85, -97.8], "lat": 41.1})
    table = pd.DataFrame({"origin": [801, 803], "destination": [802, 801], "cars": [20, 10]})
    gathered = gather_demand(
        table, stations.assign(**others), STATIONS / "yards.csv", rail=STATIONS / "rail.geojson"
    )
    assert gathered.demand.to_numpy().tolist() == [["A", "B", 20], ["B", "A", 10]]


@pytest.mark.parametrize(
    ("demand", "total", "warning"),
    [
        (pd.concat([flows("cars", 1)] * 2), 220, "4 rows repeat a pair"),
        (
            pd.concat([flows("cars", n, scenario=name) for name, n in (("low", 1), ("high", 2))]),
            330,
            "column 'scenario': 'high' 220, 'low' 110",
        ),
        (
            pd.concat([flows("cars", 1, goods=name) for name in ("coal", "Total")]),
            110,
            "not counted",
        ),
        (flows("carloads", 1), 110, "column 'carloads' is read as cars a day"),
        (flows("wagons", 1, year=2023), 110, "column 'wagons' is read as cars a day"),
    ],
)
def test_a_case_warns_of_what_becomes_of_its_rows(demand, total, warning, caplog):
    assert Case(YARDS, demand, distances=KM).demand["cars"].sum() == total
    assert warning in caplog.text


@pytest.mark.parametrize("form", ["2023-05-0{}", "0{}/05/2023 08:15", "2023050{}"])
def test_carloads_on_dated_waybills_are_refused(form):
    waybills = flows("carloads", 1, waybill_date=[form.format(day) for day in "1234"])
    (fault,) = faults_of(Case, YARDS, waybills, distances=KM)
    assert "'carloads' is dated by 'waybill_date'" in fault and "scale a sample up" in fault


@pytest.mark.parametrize(
    "text",
    [
        (FAULTS / "list-taken-for-matrix/misread.csv").read_text(),
        "1,2,3\n2,3,27\n3,1,20\n",
        "i;j;k;n\n0;1;2;3\n1;2;2;9\n2;3;1;4\n3;1;1;4\n",
    ],
)
def test_a_list_of_numbers_is_no_matrix(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    faults = faults_of(cars, tmp_path / "a.csv")
    assert len(faults) == 3 and all("rename" in fault for fault in faults)


@pytest.mark.parametrize("corner", ["", "0", "2023", "zone"])
def test_a_matrix_of_numbered_zones_is_one(corner, tmp_path):
    (tmp_path / "a.csv").write_text(f"{corner},1,2\n1,0,{A_CAR_A_DAY}\n2,{A_CAR_A_DAY * 2},0\n")
    assert cars(tmp_path / "a.csv")[lambda n: n > 0].to_dict() == {("1", "2"): 1, ("2", "1"): 2}


@pytest.mark.parametrize(
    "start",
    [b"$V;D3\r\n* From To\r\n0 24\r\n", b"$OR;D2\n* Factor\n1\n1 2 5\n", b"$VMR\n", b"\x03\x00$BI"],
)
def test_a_visum_matrix_is_named_with_the_way_out(start, tmp_path):
    (tmp_path / "goods.mtx").write_bytes(start)
    (fault,) = faults_of(cars, tmp_path / "goods.mtx")
    assert "Visum" in fault and "save that as CSV" in fault
