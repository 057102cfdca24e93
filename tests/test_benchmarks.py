"""Published instances keep their optima as cases, and the benchmarks judge results rightly."""

import itertools
import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import railyard_gis as rg
from railyard_gis.case.arrays import fingerprint


def script(name):
    folder = Path(__file__).parents[1] / "benchmarks"
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return SimpleNamespace(**runpy.run_path(folder / f"{name}.py"))


def convert(*arguments):
    script("published").main(list(map(str, arguments)))
    return rg.Case.load(arguments[2])


def written(path, *parts):
    path.write_text("\n".join(" ".join(map(str, np.ravel(part))) for part in parts))
    return path


@pytest.mark.parametrize(("flags", "hubs"), [([], 2), (["--hubs", 1], 1)])
def test_hub_location_keeps_its_optimum(tmp_path, flags, hubs):
    rng = np.random.default_rng(0)
    places, flows = rng.integers(0, 50_000, (4, 2)), rng.integers(1, 30, (4, 4))
    km = np.linalg.norm(places[:, None] - places, axis=2) / 1000
    optimum = min(
        sum(
            cars * min(4 * km[i, k] + 0.5 * km[k, m] + 1.5 * km[m, j] for k in at for m in at)
            for (i, j), cars in np.ndenumerate(flows)
        )
        for at in itertools.combinations(range(4), hubs)
    )
    file = written(tmp_path / "ap.txt", 4, places, flows, 2, [4, 0.5, 1.5])
    result = convert("hubs", file, tmp_path / "case", *flags).solve()
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))


def test_facility_location_keeps_its_optimum(tmp_path):
    capacity, fixed, cars = np.array([30, 25, 60]), np.array([40, 30, 150]), [10, 14, 12, 15]
    costs = np.array([[0, 9, 4], [3, 20, 8], [5, 30, 2], [12, 7, 6]])
    optimum = min(
        fixed[list(set(sites))].sum() + costs[range(4), sites].sum()
        for sites in itertools.product(range(3), repeat=4)
        if (np.bincount(sites, cars, 3) <= capacity).all()
    )
    file = written(tmp_path / "p1", [3, 4], capacity, fixed, cars, costs)
    result = convert("facilities", file, tmp_path / "case", "--optimum", optimum).solve()
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum + 4))
    assert script("run").known_optimum(tmp_path / "case", "m4") == optimum + 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [("2 2\n1 2 3", "calls for 12"), ("sites", "as numbers"), ("", "no instance")],
)
def test_another_layout_is_refused(tmp_path, capsys, text, cause):
    with pytest.raises(SystemExit):
        convert("facilities", written(tmp_path / "p1", text), tmp_path / "case")
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "kind", "file", "flags"),
    [
        ("ap-25-4", "hubs", "ap-25.txt", ["--hubs", 4, "--optimum", 135638.58]),
        ("holmberg-30", "facilities", "holmberg-30.txt", ["--optimum", 11331]),
    ],
)
def test_the_originals_give_the_reference_cases(shared, tmp_path, name, kind, file, flags):
    case = convert(kind, shared / "originals" / file, tmp_path / name, *flags)
    reference = shared / "cases" / name
    assert fingerprint(case._record) == fingerprint(rg.Case.load(reference)._record)
    ours, theirs = ((folder / "known.json").read_text() for folder in (tmp_path / name, reference))
    assert json.loads(ours) == json.loads(theirs)


def test_a_proof_that_misses_the_known_optimum_is_not_shown_as_optimal():
    runs = pd.DataFrame({"status": "optimal", "gap": 0.0, "above_optimum": [0.0, 0.01]})
    assert [script("run").cell(runs, name) for name in runs.columns[1:]] == [
        "optimal",
        "0.00–1.00%",
    ]


def test_the_errors_of_a_ranking_are_counted():
    columns = ["yard", "status", "change", "change_low", "change_high"]
    rows = [
        ("A", "feasible", 12, 0, 20),
        ("B", "feasible", 30, 25, 40),
        ("C", "unknown", np.nan, 0, np.inf),
        ("D", "infeasible", np.nan, np.nan, np.nan),
    ]
    actions = pd.DataFrame(rows, columns=columns).assign(action="x")
    changes = pd.Series(10.0, pd.MultiIndex.from_frame(actions[["yard", "action"]]))
    found = script("rank_error").errors(actions, 1000, changes)
    assert list(found["error"][:2]) == [0.002, 0.02]
    assert list(found["refuted"]) == [False, True, False, True]
    assert list(found["unanswered"]) == [False, False, True, False]
