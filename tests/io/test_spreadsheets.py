"""Text survives a spreadsheet, or else the harm is named."""

import csv
import json

import pandas as pd
import pytest
from input_helpers import faults_of, frame, paper_case

from railyard_gis import Case, read_table
from railyard_gis.io import write_csv
from railyard_gis.io.manifest import MANIFEST

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", '=cmd|"/c calc"!A0', "＝A1", "'=kept", "''-kept"]
PLAIN = ["-5", "-1.5e-3", "-", "'s-Hertogenbosch", "a=b", "'-5"]


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", ["str", object, "category"])
def test_formulas_are_written_as_text_and_read_as_they_were(dtype, tmp_path):
    table = pd.DataFrame({"=note": pd.Series(FORMULAS + PLAIN, dtype=dtype), "cost": -2.5})
    write_csv(table, tmp_path / "a.csv")
    header, *rows = cells(tmp_path / "a.csv")
    assert header == ["'=note", "cost"]
    assert rows[: len(FORMULAS)] == [[f"'{text}", "-2.5"] for text in FORMULAS]
    assert [text for text, _ in rows[len(FORMULAS) : -1]] == PLAIN[:-1]
    assert read_table(tmp_path / "a.csv").to_dict("list") == table.to_dict("list")


def test_ids_that_no_spreadsheet_runs_are_written_as_they_are(tmp_path):
    write_csv(pd.DataFrame({"plan": ["+2 tracks", "-1", "+2+SUM(A1)"]}), tmp_path / "a.csv")
    assert cells(tmp_path / "a.csv")[1:] == [["+2 tracks"], ["-1"], ["'+2+SUM(A1)"]]


def test_a_case_of_the_first_release_keeps_its_apostrophes(tmp_path):
    paper_case(yards=frame("yards").assign(name="=x")).save(tmp_path)
    assert set(Case.load(tmp_path).yards["name"]) == {"=x"}
    manifest = json.loads((tmp_path / MANIFEST).read_text())
    del manifest["marks"]
    (tmp_path / MANIFEST).write_text(json.dumps(manifest))
    assert set(Case.load(tmp_path).yards["name"]) == {"'=x"}


def renamed(**ids):
    return {
        name: frame(name).replace("Y1", ids.get(name, ids["yards"]))
        for name in ("yards", "demand", "links", "plans")
    }


@pytest.mark.parametrize(
    ("original", "garbled"),
    [
        ("Köln", "KÃ¶ln"),
        ("Köln", "K?ln"),
        ("Łódź", "Ĺ\x81ĂłdĹş"),
        ("Москва", "РњРѕСЃРєРІР°"),
        ("郑州", "閮戝窞"),
    ],
)
def test_a_garbled_id_is_named_with_its_cause(original, garbled):
    fault = faults_of(paper_case, **renamed(yards=original, demand=garbled))[0]
    assert f"it is '{original}' garbled, as happens when a spreadsheet" in fault


def test_garbled_yards_are_named_too(caplog):
    fault = faults_of(paper_case, **renamed(yards="KÃ¶ln", demand="Köln"))[0]
    assert "its own table has it garbled to 'KÃ¶ln'" in fault
    assert "column yard: 'KÃ¶ln' looks like 'Köln' garbled" in caplog.text
    caplog.clear()
    paper_case(**renamed(yards="„Süd-Groß“"))
    assert "garbled" not in caplog.text
