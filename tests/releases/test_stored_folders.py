"""The folders that each release wrote open whole. write_folders.py says how they were made.

Release 0.1 wrote case 1, result 1 and comparison 1; release 0.2 wrote case 2, result 2, ranking 1
and comparisons that hold their results. Results and studies are not loaded from their CSV files,
so those are a record of what loading must give.
"""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import railyard_gis as rg

RELEASES = {"0.1": 1, "0.2": 2}  # With the format of their cases and results.
CASES = [f"{release}/case{kind}" for release in RELEASES for kind in ("", "-what-if")]
CASES += ["0.2/case-track"]
RESULTS = [
    f"{release}/result{kind}"
    for release in RELEASES
    for kind in ("", "-what-if", "-today", "-broken")
]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    for release in RELEASES:
        shutil.unpack_archive(Path(__file__).parent / f"{release}.tar.xz", folder)
    return folder


def report(path):
    return json.loads(path.read_text("utf-8"))


def flat(path):
    return pd.json_normalize(report(path)).iloc[0].to_dict()


def assert_same_tables(stored, written):
    """Every cell that was stored is written again. Blank ones may get their defaults."""
    paths = sorted(stored.glob("*.csv"))
    assert paths
    for path in paths:
        old, new = (pd.read_csv(file) for file in (path, written / path.name))
        if "term" in old:  # A later release may have more terms of cost.
            new = new[new["term"].isin(old["term"])].reset_index(drop=True)
        assert len(new) == len(old), path.name
        given = new[old.columns].where(old.notna())
        pd.testing.assert_frame_equal(given, old, check_dtype=False, obj=path.name)


@pytest.mark.parametrize("name", CASES)
def test_a_case_opens_whole(name, stored, tmp_path):
    case = rg.Case.load(stored / name)
    settings = tomllib.loads((stored / name / "case.toml").read_text("utf-8"))
    assert settings.pop("format") == RELEASES[name[:3]]
    del settings["rail"]
    for key, value in settings.items():
        assert getattr(case if hasattr(case, key) else case.settings, key) == value
    case.save(tmp_path)
    assert_same_tables(stored / name, tmp_path)


@pytest.mark.parametrize(
    ("case", "result"),
    [(f"{r}/case{kind}", f"{r}/result{kind}") for r in RELEASES for kind in ("", "-what-if")]
    + [("0.2/case-track", "0.2/estimate/after")],
)
def test_a_case_still_gives_its_solution_the_same_cost(case, result, stored):
    summary = report(stored / result / "summary.json")
    again = rg.Case.load(stored / case).evaluate(stored / result)
    assert again.violations.empty
    assert again.cost == pytest.approx(summary["cost"])


def test_a_case_keeps_its_closed_and_added_track(stored):
    network = rg.Case.load(stored / "0.2/case-track").network
    assert network.closed_track["km"].sum() == pytest.approx(71.7, abs=0.1)
    assert network.added_track["km"].sum() == pytest.approx(66.7, abs=0.1)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole(name, stored, tmp_path):
    result = rg.Result.load(stored / name)
    summary = flat(stored / name / "summary.json")
    assert summary.pop("format") == RELEASES[name[:3]]
    assert (result.notes, result.description) == (summary["notes"], summary["description"])
    assert result.services.geometry.notna().all()
    travelling = result.shipments.query("carried and km > 0")
    assert (travelling["transit_hours"] > travelling["km"] / 50).all()
    assert len(travelling) and (travelling["circuity"] > 0.999).all()
    result.save(tmp_path)
    written = flat(tmp_path / "summary.json")
    assert {key: written[key] for key in summary} == summary
    assert_same_tables(stored / name, tmp_path)


@pytest.mark.parametrize("name", ["0.1/comparison", "0.2/comparison", "0.2/estimate"])
def test_a_comparison_opens_whole(name, stored, tmp_path):
    if name.startswith("0.1"):
        # It holds no results, as that release could not load it. They are compared again.
        with pytest.raises(rg.InputError, match="again with `railyard compare`"):
            rg.Comparison.load(stored / name)
        comparison = rg.compare(stored / "0.1/result", stored / "0.1/result-what-if")
    else:
        comparison = rg.Comparison.load(stored / name)
    comparison.save(tmp_path)
    old, new = (flat(folder / "comparison.json") for folder in (stored / name, tmp_path))
    if name.startswith("0.1"):
        # That release gave a verdict although the shut yard's cars moved for nothing.
        assert old.pop("conclusive") and not new["conclusive"]
    else:
        assert len(new["warnings"]) == len(old["warnings"])
    for key in old.keys() - {"format", "verdict", "warnings"}:
        assert new[key] == pytest.approx(old[key]), key
    assert_same_tables(stored / name, tmp_path)


def test_a_ranking_opens_whole(stored, tmp_path):
    ranking = rg.Ranking.load(stored / "0.2/ranking")
    assert ranking.base.cost == report(stored / "0.2/ranking/base/summary.json")["cost"]
    ranking.save(tmp_path)
    assert_same_tables(stored / "0.2/ranking", tmp_path)


@pytest.mark.parametrize("release", RELEASES)
def test_a_sweep_runs_again_in_its_folder(release, stored, tmp_path):
    folder = shutil.copytree(stored / release / "sweep", tmp_path / "sweep")
    old = pd.read_csv(folder / "sweep.csv")
    case = rg.Case.load(stored / release / "case")
    sweep = rg.sweep(case, {"budget": [0, 200]}, out=folder, method="exact", workers=1)
    assert sweep["cost"].to_numpy() == pytest.approx(old["cost"].to_numpy(), nan_ok=True)
    assert set(old) <= set(pd.read_csv(folder / "sweep.csv"))
