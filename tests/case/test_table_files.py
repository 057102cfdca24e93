"""No file that is named as a table of a case is passed over unsaid."""

import bz2
import gzip
import shutil
from pathlib import Path

import pandas as pd
import pytest

import railyard_gis as rg


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "faults" / "packed-table", tmp_path / "case")


def test_packed_services_count(folder):
    assert rg.Case.load(folder).solve().cost == pytest.approx(2274.55, abs=0.01)


@pytest.mark.parametrize("name", ["Services.TSV.GZ", "services.csv.bz2", "services.csv.zip"])
def test_a_table_is_found_in_any_packing(folder, name):
    services = pd.read_csv(folder / "services.csv.gz")
    (folder / "services.csv.gz").unlink()
    services.to_csv(folder / name, index=False, sep="\t" if "TSV" in name else ",")
    assert len(rg.Case.load(folder).services) == len(services)


def test_a_form_that_is_not_read_is_named(folder, caplog):
    (folder / "services.csv.gz").rename(folder / "services.csv.xz")
    assert rg.Case.load(folder).services.empty
    assert "services.csv.xz is not read; save it as services.csv" in caplog.text


def test_a_packed_backup_yields_to_the_table_and_is_named(folder, caplog):
    cars = rg.Case.load(folder).demand["cars"].sum()
    (folder / "demand.csv.bz2").write_bytes(bz2.compress(b"origin,destination,cars\n"))
    assert rg.Case.load(folder).demand["cars"].sum() == cars
    assert "demand.csv is read, and not demand.csv.bz2" in caplog.text


def test_a_case_is_not_saved_beside_a_packed_table(folder, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "plans.csv.gz").write_bytes(gzip.compress(b"yard,plan\n"))
    with pytest.raises(rg.InputError, match=r"holds plans\.csv\.gz"):
        rg.Case.load(folder).save(tmp_path / "out")


def test_a_solution_s_packed_plans_count(folder, tmp_path):
    (tmp_path / "routing.csv").write_text("yard,destination,next\n")
    (tmp_path / "yards.csv.gz").write_bytes(gzip.compress(b"yard,plan\nNowhere,large\n"))
    with pytest.raises(rg.InputError, match=r"yards\.csv\.gz.*Nowhere"):
        rg.Case.load(folder).evaluate(tmp_path)
