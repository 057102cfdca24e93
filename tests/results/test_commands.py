import json
import signal
import sys

import pytest
from result_helpers import line_case, railyard, routing

from railyard_gis import Case, Result, solving
from railyard_gis.maps import workbook
from railyard_gis.optimize import methods
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import Outcome


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Work in a folder that holds the case `line` and the plan `today`."""
    monkeypatch.chdir(tmp_path)
    line_case(tracks=2).save("line")
    (tmp_path / "today").mkdir()
    routing("ABB", "ACC", "BCC", "CDD").to_csv("today/routing.csv", index=False)
    return tmp_path


def test_from_today_to_the_saving(folders, capsys):
    assert railyard("evaluate", "line", "today", "--out", "a") == 0
    assert railyard("solve", "line", "--today", "today", "--max-changes", 1, "--out", "b") == 0
    assert railyard("compare", "a", "b", "--out", "c") == 0
    printed = capsys.readouterr()
    assert "saves 260.00" in printed.out
    assert printed.err == ""


def test_a_broken_plan_is_written_with_status_3(folders, capsys):
    assert railyard("evaluate", "line", "today", "--scale-demand", 2, "--out", "a") == 3
    assert "A lacks 1 sorting track" in capsys.readouterr().out
    assert Result.load("a").status == "broken"


def test_an_infeasible_solve_leaves_no_solution_and_harms_none(folders, capsys):
    overloaded = ("solve", "line", "--scale-demand", 2, "--out", "r")
    assert railyard(*overloaded) == 3
    assert "A lacks 1 sorting track" in capsys.readouterr().err
    assert {path.name for path in (folders / "r").glob("[a-z]*")} == {
        "explanation.json",
        "shortfalls.csv",
    }
    assert railyard("solve", "line", "--out", "r") == 0
    assert not (folders / "r" / "explanation.json").exists()
    assert railyard(*overloaded) == 3
    assert "still holds the earlier result" in capsys.readouterr().err
    assert railyard("explain", "line", "--out", "r") == 2
    assert Result.load("r").cost == 1740


def test_no_solution_in_time_is_status_4(folders, monkeypatch):
    monkeypatch.setattr(methods, "solve", lambda *_, **__: Outcome("unknown", None))
    assert railyard("solve", "line", "--out", "r") == 4
    assert railyard("explain", "line") == 4
    assert not (folders / "r" / "summary.json").exists()


def test_explain_writes_a_solvable_case(folders):
    assert railyard("explain", "line") == 0
    assert railyard("explain", "line", "--scale-demand", 2, "--remedy", "fixed") == 3
    assert Case.load("fixed").solve().yards["tracks"].tolist() == [3, 2, 2, 2]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve line --out line", "holds a case"),
        ("solve line --out r --time-limit 0", "time limit"),
        ("solve line --out r --start nowhere", "nowhere"),
        ("evaluate line today --out today", "another --out"),
        ("evaluate line line --out r", "no routing.csv"),
        ("compare today today", "railyard evaluate"),
        ("explain line --remedy line/yards.csv", "is a file"),
        ("explain line --remedy line", "another folder"),
    ],
)
def test_bad_input(folders, capsys, arguments, cause):
    assert railyard(*arguments.split()) == 2
    assert cause in capsys.readouterr().err


def test_a_folder_that_cannot_take_the_result_is_refused_before_the_solve(folders, monkeypatch):
    monkeypatch.setattr(methods, "solve", lambda *_, **__: pytest.fail("it was solved"))
    assert railyard("solve", "line", "--out", "line") == 2


def test_the_time_limit_covers_reading_and_writing(folders, monkeypatch):
    solve, limits = methods.solve, []

    def watched(problem, options, **keywords):
        limits.append(options.time_limit - keywords["other_seconds"])
        return solve(problem, options, **keywords)

    monkeypatch.setattr(methods, "solve", watched)
    solving.solve(line_case()._record, SolveOptions(time_limit=60), other_seconds=45)
    railyard("solve", "line", "--out", "r", "--time-limit", 60)
    assert limits[0] < 15
    assert limits[1] < 58.5
    assert json.loads((folders / "r" / "summary.json").read_text())["time_limit"] == 60


def test_progress_shows_on_a_terminal(folders, monkeypatch, capsys):
    solve = methods.solve

    def reporting(problem, options, *, progress, **keywords):
        progress((3, 2000, 1900))
        return solve(problem, options, **keywords)

    monkeypatch.setattr(methods, "solve", reporting)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert railyard("solve", "line", "--out", "r") == 0
    assert "cost 2,000.0  bound 1,900.0  gap 5.00%" in capsys.readouterr().err


@pytest.mark.parametrize(("presses", "status"), [(1, 0), (2, 130)])
def test_ctrl_c_while_writing(folders, monkeypatch, request, presses, status):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))

    def press(_, path):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(workbook, "write", press)
    assert railyard("solve", "line", "--out", "r") == status
    assert (folders / "r").exists() == (status == 0)


def test_the_remedy_makes_the_infeasible_reference_case_solvable(cases):
    explanation = Case.load(cases / "tiny-05").explain()
    assert "E lacks capacity for 42.56 cars" in explanation.summary()
    assert explanation.remedy().solve().status == "optimal"
