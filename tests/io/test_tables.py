"""The reader returns the right table or a clean error."""

import datetime
import random

import openpyxl
import pandas as pd
import pytest
from input_helpers import faults_of, text, write_workbook

from railyard_gis import InputError, read_table
from railyard_gis.io import grid, sources, tables
from railyard_gis.io.schema import CARS, DESTINATION, ORIGIN, YARD, Column, Table

FLOWS = Table("flows", (ORIGIN, DESTINATION, CARS), matrix=True)
SIZES = Table("sizes", (YARD, Column("size", "number")))
IDS = {
    "ascii": ["007", "NA", "7", "a b", "x,y", "p;q", 'the "hump"', "1.5", "nan", "Y1"],
    "gbk": ["郑州北", "丰台西", "武汉北", "苏家屯", "深圳西", "Y1"],
    "cp1252": ["Köln", "Gießen", "Béziers", "Málaga", "São João", "Århus", "Y1"],
    "cp850": ["Köln", "Gießen", "München", "Nîmes", "Öhringen", "Y1"],
}


def random_file(rng):
    """Return flows, and their file as some spreadsheet might save it."""
    alphabet = rng.choice(list(IDS))
    ids = rng.sample(IDS[alphabet], rng.randint(2, 5))
    digits, largest = rng.choice([0, 1, 2, 3]), rng.choice([9, 999, 99_999, 2e6])
    flows = {(a, b): round(rng.uniform(1, largest), digits) for a in ids for b in ids if a != b}
    delimiter, mark = rng.choice(",;\t"), rng.choice(".,")
    # In a file with commas between its cells, a lone 1.234 is read as plain CSV means it.
    other = "," if mark == "." else "." if digits or delimiter != "," else ""
    marks = str.maketrans({",": rng.choice(["", "", " ", other]), ".": mark})
    cells = {pair: f"{cars:,.{digits}f}".translate(marks) for pair, cars in flows.items()}
    if rng.random() < 0.5:
        header = rng.choice([["origin", "destination", "cars"], ["From", " TO ", "Wagons/day"]])
        records = [header, *([*pair, cell] for pair, cell in cells.items())]
    else:
        blank = rng.choice(["", "-"])
        records = [["", *ids], *([a, *(cells.get((a, b), blank) for b in ids)] for a in ids)]
    if rng.random() < 0.3:
        records = [["", *record, ""] for record in records]
    if rng.random() < 0.3:
        records.insert(rng.randrange(len(records)), [])
    if rng.random() < 0.3:
        records.insert(0, ["Flows, 2020"])
    content = text(records, delimiter, lineterminator=rng.choice(["\n", "\r\n"]))
    return flows, content.encode(rng.choice([alphabet, alphabet, "utf-8", "utf-8-sig", "utf-16"]))


def test_any_saved_form_is_read_rightly_or_refused_as_ambiguous(tmp_path):
    rng, path, refused = random.Random(1), tmp_path / "flows.csv", 0
    for _ in range(400):
        flows, content = random_file(rng)
        path.write_bytes(content)
        try:
            table = tables.read(path, FLOWS)
        except InputError as error:
            assert "encoding is unclear" in str(error) or "thousands" in str(error), content
            refused += 1
        else:
            read = table.set_index(["origin", "destination"])["cars"].to_dict()
            assert read == flows, content
    assert refused < 60


def test_a_damaged_file_never_crashes_the_reader(tmp_path):
    rng, path, refused = random.Random(2), tmp_path / "flows.csv", 0
    for _ in range(300):
        content = bytearray(random_file(rng)[1])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content) + 1)
            junk = rng.choice([b"", b'"', b"\n", b",", b";", b"\0", rng.randbytes(2)])
            content[at : at + rng.choice([0, 1, 5, 1000])] = junk
        path.write_bytes(content)
        try:
            assert (tables.read(path, FLOWS)["cars"] >= 0).all()
        except InputError as error:
            assert all("flows.csv" in fault for fault in error.faults)
            refused += 1
    assert 100 < refused < 300


def test_read_table_finds_the_numbers_and_keeps_the_codes(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Stations\n\nid;zip;tonnes;n;land\n1;01067;1.234,5;3;NA\n2;50667;;4;DE\n")
    assert read_table(path).fillna(-1).to_dict("list") == {
        "id": ["1", "2"],
        "zip": ["01067", "50667"],
        "tonnes": [1234.5, -1],
        "n": [3, 4],
        "land": ["NA", "DE"],
    }


def test_read_table_asks_when_it_cannot_know(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes("place;tonnes\nGießen;1.234\n".encode("cp850"))
    assert "'Gieáen' in cp1252, 'Gießen' in cp850" in faults_of(read_table, path)[0]
    assert "row 2, column tonnes" in faults_of(read_table, path, encoding="cp850")[0]
    assert read_table(path, encoding="cp850", decimal=",").iloc[0].tolist() == ["Gießen", 1234]


@pytest.mark.parametrize("cell", ["1,23,4", "12 34", "1_000", "10²", "5%", "0x10", "1.2.3", "--5"])
def test_near_numbers_are_refused(cell):
    (fault,) = faults_of(tables.read, pd.DataFrame({"yard": ["A"], "size": [cell]}), SIZES)
    assert "is not a number" in fault


def test_total_row_goes_only_if_it_adds_up(tmp_path):
    path = tmp_path / "t.csv"
    for last, ids in ((3, ["A", "B"]), (9, ["A", "B", "Total"])):
        path.write_text(f"yard,size\nA,1\nB,2\nTotal,{last}\n")
        assert tables.read(path, SIZES)["yard"].tolist() == ids


def test_a_sheet_is_read_as_it_shows(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", S=[["yard", "size"], [7, 5], [8.0, None], ["NA", 1]])
    workbook = openpyxl.load_workbook(path)
    workbook["S"]["A2"].number_format = "000"
    workbook["S"].merge_cells("B2:B3")
    workbook.save(path)
    assert tables.read(path, SIZES).to_numpy().tolist() == [["007", 5], ["8", 5], ["NA", 1]]


def test_spoilt_cells_of_a_sheet_never_pass_for_blanks(tmp_path):
    day = datetime.datetime(2020, 1, 4)
    records = [["yard", "size"], ["A", "=1+1"], ["B", day], ["C", "#N/A"], [day, 1]]
    faults = " | ".join(
        faults_of(tables.read, write_workbook(tmp_path / "t.xlsx", S=records), SIZES)
    )
    assert "row 2, column size: a formula has no stored value" in faults
    assert "row 3, column size: the spreadsheet holds a date" in faults
    assert "row 4, column size: '#N/A' is not a number" in faults
    assert "row 5, column yard" in faults


def test_several_sheets_need_a_choice(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", A=[["a", "b"], [1, 2]], B=[["a", "b"], [3, 4]])
    assert "cannot tell which sheet" in faults_of(read_table, path)[0]
    assert read_table(path, sheet="B").to_dict("list") == {"a": [3], "b": [4]}


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "xls", "parquet", "gpkg", "geojson", "shp"])
def test_a_file_that_is_not_what_it_says(suffix, tmp_path):
    path = tmp_path / f"t.{suffix}"
    path.write_bytes(b"PK\x03\x04 and nothing more")
    assert str(path) in faults_of(read_table, path)[0]


@pytest.mark.parametrize(
    ("module", "limit"), [(grid, "MAX_ROWS"), (grid, "MAX_COLUMNS"), (sources, "MAX_BYTES")]
)
def test_size_limits(module, limit, tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("a,b,c\n1,2,3\n4,5,6\n")
    monkeypatch.setattr(module, limit, 2)
    assert "which is the limit" in faults_of(read_table, tmp_path / "t.csv")[0]
