"""What the commands can do around a study, a program can do too."""

import logging
import re
import sys

import geopandas as gpd
import pytest

import railyard_gis as rg
from railyard_gis.cli import main
from railyard_gis.optimize import methods


@pytest.fixture(scope="module")
def valley():
    return rg.load_example("valley")


def test_rank_and_estimate_report_the_base_after_each_search(valley):
    cost, ranked, estimated = valley.solve().cost, [], []
    valley.rank(yards="Midvale", workers=1, progress=ranked.append)
    valley.estimate(valley.what_if(scale_demand=2), progress=estimated.append)
    for steps in (ranked, estimated):
        assert len(steps) >= 2 and all(isinstance(step, rg.Progress) for step in steps)
        assert steps[0].seconds < steps[-1].seconds
        assert steps[-1][1:] == pytest.approx((cost, cost))


def test_a_comparison_has_the_geometry_of_either_side(valley):
    kept = valley.yards.drop("Southwick")
    demand = valley.demand.query("origin in @kept.index and destination in @kept.index")
    before, after = valley.solve(), valley.replace(yards=kept, demand=demand).solve()
    for comparison in (rg.compare(before, after), rg.compare(after, before)):
        yards, services = comparison.yards, comparison.services
        assert yards.crs == services.crs == "EPSG:4326"
        assert yards.geometry.geom_equals(valley.yards.geometry[yards.index]).all()
        assert services["change"].nunique() > 1
        lines = valley.network.routes(services["origin"], services["destination"])
        assert services.geometry.geom_equals(lines).all()


def test_a_comparison_without_coordinates_has_empty_geometry(cases):
    case = rg.Case.load(cases / "tiny-02")
    result = case.replace(
        yards=case.yards.drop(columns=["geometry", "lon", "lat"], errors="ignore")
    ).solve()
    comparison = rg.compare(result, result)
    for table in (comparison.yards, comparison.services):
        assert isinstance(table, gpd.GeoDataFrame) and len(table)
        assert table.geometry.isna().all()


def test_the_types_that_users_get_can_be_imported(valley):
    assert isinstance(valley.settings, rg.Settings)
    assert isinstance(valley.network.report, rg.NetworkReport)
    assert rg.Settings.parse({"budget": "500"}) == rg.Settings(budget=500)
    with pytest.raises(rg.InputError, match="my form: unknown setting"):
        rg.Settings.parse({"budgett": 1}, source="my form")


@pytest.mark.parametrize("kind", ["result", "comparison", "explanation", "ranking"])
def test_a_folder_can_be_checked_before_the_work(kind, tmp_path):
    rg.check_folder(tmp_path / "new", kind)
    rg.copy_example("valley", tmp_path / "valley")
    with pytest.raises(rg.InputError, match="holds"):
        rg.check_folder(tmp_path / "valley", kind)
    assert not (tmp_path / "new").exists()


def test_faulty_arguments_are_refused(valley, tmp_path):
    with pytest.raises(rg.InputError, match="unknown kind"):
        rg.check_folder(tmp_path, "map")
    with pytest.raises(rg.InputError, match="reserved_seconds is -1"):
        valley.solve(reserved_seconds=-1)
    with pytest.raises(rg.InputError, match="one of place, bbox and file"):
        rg.find_area()
    assert rg.find_area(bbox=(8, 50, 9, 51)).bounds == (8, 50, 9, 51)


def screen(text):
    """Return the lines that a terminal shows, where a carriage return overwrites."""
    lines = []
    for row in text.split("\n"):
        shown = ""
        for part in row.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return lines


@pytest.mark.parametrize("flags", [[], ["--debug"]])
def test_debug_shows_our_log_clear_of_the_progress_line(flags, cases, monkeypatch, capsys):
    solve = methods.solve

    def logging_solve(problem, options, *, progress, **keywords):
        progress(rg.Progress(1, 123456, 100000))
        logging.getLogger("railyard_gis.optimize").debug("Phase")
        logging.getLogger("numba").debug("Not ours")
        print("|", end="\r", file=sys.stderr)
        return solve(problem, options, progress=progress, **keywords)

    monkeypatch.setattr(methods, "solve", logging_solve)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["explain", str(cases / "paper"), *flags]) == 0
    text = capsys.readouterr().err
    phases = [line for line in screen(text) if re.fullmatch(r"\[ *[\d.]+ s\] Phase", line)]
    assert len(phases) == len(flags)
    assert "Not ours" not in text
    assert "cost 123,456.0" in screen(text.partition("|")[0])[-1]
    assert screen(text)[-1] == ""
