"""Workers end with their study, and a study says why it has none."""

import subprocess
import sys
import time

import pytest
from result_helpers import line_case

import railyard_gis as rg
from railyard_gis.study.batch import runner
from railyard_gis.study.batch.workers import start_workers

# The worker sends more than a pipe holds, once nobody reads it any more.
STUDY = """
import os, time
from railyard_gis.study.batch.workers import start_workers

def scenario():
    print(os.getpid(), flush=True)
    time.sleep(1)
    return bytes(10_000_000)

with start_workers(None, 1) as pool:
    pool.submit(scenario)
    time.sleep(100)
"""


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_workers_end_with_a_killed_study(end):
    psutil = pytest.importorskip("psutil")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", STUDY], **pipes) as study:
        worker = psutil.Process(int(study.stdout.readline()))
        getattr(study, end)()
    try:
        for _ in range(300):
            if worker.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        return
    worker.kill()
    pytest.fail("the worker outlived its study")


def test_inside_another_program_no_copy_of_that_is_started(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "qgis-bin.exe"))
    found = rg.sweep(line_case(), {"budget": [1, 2]})
    assert list(found["status"].values) == ["optimal", "optimal"]
    assert "qgis-bin.exe is not Python" in caplog.text


def test_a_cluster_without_workers_is_waited_for_aloud(monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "POLL_SECONDS", 0.1)
    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**settings) as cluster,
        start_workers(cluster.scheduler_address, 1) as pool,
    ):
        solved = runner.solve_all(pool, {"one": None}, lambda key: (), time.monotonic() + 0.5)
        assert list(solved) == []
    assert caplog.text.count("has no workers") == 1
