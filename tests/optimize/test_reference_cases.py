"""The commands on the reference cases, judged by the independent scorer beside them."""

import json
import runpy
import shutil

import pytest

from railyard_gis.cli import main

TINY = ["paper", "paper-handled", *(f"tiny-0{number}" for number in (1, 2, 3, 4, 5, 9))]


def solve_and_score(shared, tmp_path, name, model, *flags):
    case, out = shutil.copytree(shared / "cases" / name, tmp_path / name), tmp_path / "out"
    known = json.loads((case / "known.json").read_text())[model]
    status = main(["solve", str(case), "--out", str(out), "--model", model, *flags])
    assert status == (3 if known.get("infeasible") else 0)
    if status == 0:
        cost, faults = runpy.run_path(shared / "score.py", run_name="score")["score"](case, out)
        assert not faults
        assert cost == pytest.approx(known["optimum"], abs=0.01)


@pytest.mark.parametrize("method", ["exact", "search"])
@pytest.mark.parametrize("model", ["m3", "m4"])
@pytest.mark.parametrize("name", TINY)
def test_small_cases_reach_their_known_optimum(shared, tmp_path, name, model, method):
    solve_and_score(shared, tmp_path, name, model, "--method", method, "--iterations", "1000")


@pytest.mark.parametrize("name", ["net-16", "ras2019-16"])
def test_sixteen_yards_reach_their_known_optimum(shared, tmp_path, name):
    solve_and_score(shared, tmp_path, name, "m3", "--gap", "0", "--time-limit", "120")
