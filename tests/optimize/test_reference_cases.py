"""The commands on cases whose optimum is known."""

import json
import runpy

import pytest

import railyard_gis as rg
from railyard_gis.cli import main

SMALL = ["paper", "paper-handled", *(f"tiny-0{number}" for number in (1, 2, 3, 4, 5, 9))]
LOOPS = [f"loop-{number:02}" for number in (1, 2, 3, 6, 7, 11, 12, 15)]
FORKS = [f"fork-{number:02}" for number in range(1, 24, 2)]


@pytest.mark.parametrize("method", ["exact", "search"])
@pytest.mark.parametrize("model", ["m3", "m4"])
@pytest.mark.parametrize("name", SMALL + LOOPS + FORKS)
def test_small_cases_reach_their_known_optimum(cases, name, model, method):
    known = json.loads((cases / name / "known.json").read_text())[model]
    case = rg.Case.load(cases / name)
    options = {"model": model, "method": method, "iterations": 1000, "time_limit": 600}
    if known.get("infeasible"):
        # The bound does not branch on routes, so only HiGHS proves that whole services cannot fit.
        may_fail = (rg.NoSolutionError,) if method == "search" and name in FORKS else ()
        with pytest.raises((rg.InfeasibleError, *may_fail)):
            case.solve(**options)
    else:
        assert case.solve(**options).cost == pytest.approx(known["optimum"], abs=0.01)


@pytest.mark.parametrize("name", ["loop-07", "fork-19", "net-16", "ras2019-16"])
def test_the_independent_scorer_accepts_the_optimum(shared, tmp_path, name):
    case = shared / "cases" / name
    flags = ["--model", "m3", "--gap", "0", "--time-limit", "120"]
    assert main(["solve", str(case), "--out", str(tmp_path), *flags]) == 0
    cost, faults = runpy.run_path(shared / "score.py", run_name="score")["score"](case, tmp_path)
    assert not faults
    known = json.loads((case / "known.json").read_text())["m3"]
    assert cost == pytest.approx(known["optimum"], abs=0.01)
