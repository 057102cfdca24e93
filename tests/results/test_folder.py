import errno
import gc
import json
import pickle
import shutil
import sqlite3
import tempfile
import tomllib
from contextlib import closing

import geopandas as gpd
import netCDF4
import pandas as pd
import pytest
import xarray as xr
from result_helpers import FORMAT_1, line_case, routing

from railyard_gis import Case, InputError, Result, read_points
from railyard_gis.maps import result_map, workbook

TABLES = ("yards", "services", "routing", "shipments", "violations", "history")


@pytest.fixture(scope="module")
def saved(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    small.save(folder)
    return folder


@pytest.fixture
def copy(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "copy")


def assert_same(one, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))
    xr.testing.assert_identical(one.data, other.data)
    assert (one.summary(), one.settings) == (other.summary(), other.settings)


def test_a_result_loads_whole(small, saved):
    loaded = Result.load(saved)
    assert_same(small, loaded)
    assert list(loaded.yards.index) == ["007", "NA", "郑州", "D"]
    assert loaded.yards.at["007", "owner"] == "=north"
    assert loaded.services.geometry.notna().all()
    assert_same(small, pickle.loads(pickle.dumps(small)))


def test_files(small, saved):
    for name in ("map.html", "formation_plan.xlsx", "distances.csv", "shipments.csv"):
        assert (saved / name).stat().st_size > 0
    summary = json.loads((saved / "summary.json").read_text("utf-8"))
    assert (summary["format"], summary["status"], summary["seed"]) == (1, "optimal", 0)
    assert sum(summary["costs"].values()) == summary["cost"]
    layer = gpd.read_file(saved / "result.gpkg", layer="services")
    assert layer["cars"].tolist() == small.services["cars"].tolist()
    assert layer.crs == "EPSG:4326"


@pytest.mark.parametrize("rows", [["ABB"], ["DAA"]], ids=["some services", "none"])
def test_a_broken_plan_without_coordinates(tmp_path, rows, caplog):
    result = line_case().evaluate(routing(*rows))
    result.save(tmp_path)
    assert_same(result, Result.load(tmp_path))
    assert len(pd.read_csv(tmp_path / "violations.csv")) == len(result.violations)
    assert not (tmp_path / "map.html").exists()
    assert "left out" not in caplog.text


def test_format_1_still_opens():
    """These two folders stand for users' files: never write them again."""
    result, case = Result.load(FORMAT_1 / "result"), Case.load(FORMAT_1 / "case")
    # Plan 30, services 500 + 550 + 600, 40 cars at 2.5 h, 28,500 car-km at 0.01, 10 cars at 1.5 h.
    assert result.costs.tolist() == pytest.approx([30, 1650, 100, 285, 15, 0])
    assert result.yards["plan"].tolist() == ["", "01", "", ""]
    assert result.services.geometry.notna().all()
    assert case.evaluate(FORMAT_1 / "result").cost == pytest.approx(result.cost)


@pytest.mark.parametrize(
    "rule", [None, "next_yard", "train_km_hours", "min_trains", "yards", "services"]
)
def test_only_the_rules_of_scheduled_railways_need_format_2(rule, tmp_path):
    """Release 0.1 would leave out the price of trains, and a yard's daily trains, in silence."""
    case = Case.load(FORMAT_1 / "case")
    first = Result.load(FORMAT_1 / "result").services.head(1)[["origin", "destination"]]
    rules = {"next_yard": "any", "train_km_hours": 3, "min_trains": 9}
    rules |= {"yards": case.yards.assign(min_trains=9), "services": first.assign(min_trains=9)}
    case = case.replace(**{rule: rules[rule]}) if rule else case
    case.save(tmp_path / "case")
    result = case.evaluate(FORMAT_1 / "result")
    summary = result._record.to_json()
    settings = tomllib.loads((tmp_path / "case" / "case.toml").read_text("utf-8"))
    assert summary["format"] == settings["format"] == (2 if rule else 1)
    assert ("next_yard" in settings) == bool(rule)
    loaded = Case.load(tmp_path / "case")
    assert loaded.settings == case.settings
    assert loaded.evaluate(FORMAT_1 / "result").costs.equals(result.costs)


def test_a_stored_bound_above_the_cost_proves_nothing(copy):
    summary = json.loads((copy / "summary.json").read_text("utf-8"))
    (copy / "summary.json").write_text(json.dumps(summary | {"lower_bound": 2 * summary["cost"]}))
    result = Result.load(copy)
    assert (result.status, result.lower_bound, result.gap) == ("feasible", None, None)


def test_a_summary_that_states_no_format_is_refused(copy):
    (copy / "summary.json").write_text("{}")
    with pytest.raises(InputError, match="states no format"):
        Result.load(copy)


def test_a_newer_format_is_refused(copy):
    (copy / "summary.json").write_text('{"format": 4}')
    with pytest.raises(InputError, match=r"format 4.*upgrade"):
        Result.load(copy)


@pytest.mark.parametrize("name", ["summary.json", "result.nc", "network.zip"])
@pytest.mark.parametrize("content", [None, b"", b'{"format": 1}'])
def test_a_damaged_file_is_named(copy, name, content):
    (copy / name).unlink()
    if content is not None:
        (copy / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        Result.load(copy)


def test_a_failed_write_keeps_both_results(small, paper_m3, copy, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(workbook, "write", full_disk)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(OSError, match="No space") as caught:
        paper_m3.save(copy)
    assert_same(small, Result.load(copy))
    (kept,) = tmp_path.glob("railyard-result-*")
    assert f"kept in {kept}" in str(caught.value)
    assert_same(paper_m3, Result.load(kept))


def test_a_refused_folder_does_not_lose_the_solve(small, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "routing.csv").write_text("mine")
    with pytest.raises(InputError, match=r"did not write.*kept in") as caught:
        small.save(tmp_path)
    assert_same(small, Result.load(str(caught.value).split("kept in ")[1]))


def test_edits_in_an_open_geopackage_do_not_reach_the_next_result(paper_m3, copy):
    with closing(sqlite3.connect(copy / "result.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes (text); DROP TABLE yards;")
        assert (copy / "result.gpkg-wal").stat().st_size
        paper_m3.save(copy)
        assert not list(copy.glob("*.gpkg-*"))
        yards = gpd.read_file(copy / "result.gpkg", layer="yards")
    assert yards["yard"].tolist() == paper_m3.yards.index.tolist()


# This class must outlive its instances: netCDF4 crashes if both are collected as garbage at once.
class AsciiOnly(netCDF4.Dataset):
    def __init__(self, name, *args, **options):
        assert str(name).isascii()
        super().__init__(name, *args, **options)


def test_a_path_that_netcdf_and_gdal_would_misread(small, tmp_path, monkeypatch):
    monkeypatch.setattr(netCDF4, "Dataset", AsciiOnly)
    small.save(tmp_path / "Müller!")
    assert_same(small, Result.load(tmp_path / "Müller!"))
    assert len(read_points(tmp_path / "Müller!" / "result.gpkg", sheet="yards")) == 4
    gc.collect()  # The instances go now, and not with their class when Python ends.


def test_a_map_that_fails_does_not_lose_the_solve(small, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(result_map, "explore", lambda _: 1 / 0)
    small.save(tmp_path)
    assert Result.load(tmp_path).cost == small.cost
    assert "map.html is left out" in caplog.text


def test_editing_a_table_leaves_the_result_alone(small):
    yards, data = small.yards, small.data
    yards["workload"] = -1
    data["cars"][:] = -1
    assert small.yards["workload"].min() == 0
    assert small.routing["cars"].min() > 0
