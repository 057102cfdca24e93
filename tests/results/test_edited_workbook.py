"""The train formation plan, edited in a spreadsheet, is a solution to evaluate or start from."""

import os
import shutil

import openpyxl
import pandas as pd
import pytest
from result_helpers import FORMAT_1, line_case, railyard, routing

from railyard_gis import Case, InputError, Result
from railyard_gis.maps import workbook

VIA_B = routing("ABB", "ACB", "BCC", "CDD")


def edit(path, sheet, heading, row_starts, value):
    book = openpyxl.load_workbook(path)
    rows = [[cell.value for cell in row] for row in book[sheet]]
    column = next(row.index(heading) for row in rows if heading in row)
    row = next(n for n, row in enumerate(rows) if row[: len(row_starts)] == row_starts)
    book[sheet].cell(row + 1, column + 1, value)
    book.save(path)
    os.utime(path, (path.stat().st_mtime + 5,) * 2)


def test_an_edited_next_yard_is_evaluated(tmp_path, caplog):
    case, path = line_case(), tmp_path / "formation_plan.xlsx"
    case.evaluate(VIA_B).save(tmp_path)
    assert case.evaluate(path).cost == 1500 + 240
    edit(path, "Routing", "Go to", ["A", "C"], "C")
    assert case.evaluate(path).cost == 2000
    assert "differs" not in caplog.text
    assert case.evaluate(tmp_path).cost == 1500 + 240
    assert "formation_plan.xlsx differs from routing.csv" in caplog.text
    (tmp_path / "routing.csv").unlink()
    assert case.evaluate(tmp_path).cost == 2000


def test_ids_plans_and_the_model_come_from_the_workbook(small, paper, paper_m3, tmp_path):
    case, path = shutil.copytree(FORMAT_1 / "case", tmp_path / "case"), tmp_path / "plan.xlsx"
    workbook.write(small._record, path)
    assert railyard("evaluate", case, path, "--out", tmp_path / "out") == 0
    assert Result.load(tmp_path / "out").cost == pytest.approx(small.cost)
    own = tmp_path / "out" / "formation_plan.xlsx"
    assert railyard("evaluate", case, own, "--out", own.parent) == 2
    edit(path, "Yards", "Plan", ["NA"], "02")
    with pytest.raises(InputError, match=r"sheet Yards, row \d+, column Plan: NA has no plan '02'"):
        Case.load(case).evaluate(path)
    workbook.write(paper_m3._record, path)
    evaluated = paper.evaluate(path)
    assert (evaluated.model, evaluated.cost) == ("m3", pytest.approx(paper_m3.cost))


def test_a_workbook_is_today_s_routing_and_a_start(tmp_path):
    case, path = line_case(), tmp_path / "plan.xlsx"
    workbook.write(case.evaluate(routing("ABB", "ACC", "BCC", "CDD"))._record, path)
    assert case.solve(today=path, max_changes=0).cost == 2000
    assert case.solve(start=path).cost == 1740


def test_a_workbook_without_its_routing_says_what_to_edit(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 1)
    workbook.write(line_case().evaluate(VIA_B)._record, tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match=r"no sheet Routing.*edit routing\.csv"):
        line_case().evaluate(tmp_path / "plan.xlsx")


def test_a_routing_may_use_the_names_of_yards():
    yards = {"yard": list("ABCD"), "name": ["Aue", "Bonn", "Celle", "Celle"]}
    case = line_case(yards=pd.DataFrame(yards).assign(accumulation_hours=10, reclass_hours=4))
    assert case.evaluate(VIA_B.replace("B", "bonn")).cost == 1740
    with pytest.raises(InputError, match="'Celle' is the name of C, D"):
        case.evaluate(VIA_B.replace("C", "Celle"))
