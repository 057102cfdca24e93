import logging
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import railyard_gis as rg
from railyard_gis.cli import main
from railyard_gis.study.batch import runner
from railyard_gis.study.batch.workers import ThisProcess
from railyard_gis.study.sweeps import running

BUDGETS = [0.1, 0.2, 0.4, 0.6, 0.8, None]
FIGURES = ["status", "cost", "operating_cost", "investment", "term_cost", "chosen_plan"]


@pytest.fixture(scope="module")
def case():
    return rg.load_example("paper").what_if(workload="handled", hours_per_cost=100)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sweep") / "out"


@pytest.fixture(scope="module")
def swept(case, folder):
    return rg.sweep(case, {"budget": BUDGETS}, out=folder, workers=1)


@pytest.fixture
def in_this_process(monkeypatch):
    """Starting a process takes longer than these scenarios."""
    monkeypatch.setattr(running, "start_workers", lambda *_: nullcontext(ThisProcess()))


def solved_count(caplog):
    return sum(": " in message and "/" in message.split()[0] for message in caplog.messages)


def test_each_scenario_is_the_solve_of_its_case_and_cost_never_rises(case, swept):
    assert list(swept["status"].values) == ["infeasible"] + ["optimal"] * 5
    assert "budget falls short by 0.1" in swept["message"].sel(budget=0.1).item()
    costs = swept["cost"].dropna("budget")
    assert (np.diff(costs) <= 0).all()
    assert costs[-1] < costs[0]
    single = case.what_if(budget=0.8).solve()
    scenario = swept.sel(budget=0.8)
    assert scenario["cost"] == pytest.approx(single.cost)
    assert list(scenario["chosen_plan"].values) == list(single.yards["plan"])
    assert scenario["investment"] == pytest.approx(single.yards["investment"].sum())
    assert scenario["operating_cost"] == pytest.approx(single.cost - single.costs["investment"])


def test_files_hold_the_dataset_and_the_plans_frequencies(swept, folder):
    xr.testing.assert_allclose(xr.load_dataset(folder / "sweep.nc")[["cost"]], swept[["cost"]])
    table = pd.read_csv(folder / "sweep.csv")
    np.testing.assert_allclose(table["cost"], swept["cost"])
    assert table["synthetic"].all()
    frequency = pd.read_csv(folder / "plan_frequency.csv")
    assert len(frequency) == 12
    assert frequency.query("yard == 'Y4'")["plan_frequency"].sum() == pytest.approx(1)
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")
    costs = rg.plot_sweep(swept).axes[0].lines[0]
    np.testing.assert_allclose(costs.get_ydata(), swept["operating_cost"].dropna("budget"))


@pytest.mark.usefixtures("in_this_process")
def test_resuming_redoes_only_what_changed_or_was_damaged(case, swept, folder, caplog):
    caplog.set_level(logging.INFO, "railyard_gis")
    again = rg.sweep(case, {"budget": BUDGETS}, out=folder, workers=1)
    xr.testing.assert_identical(again, swept)
    assert solved_count(caplog) == 0

    next((folder / "scenarios").glob("*.npz")).write_bytes(b"PK cut short")
    rg.sweep(case, {"budget": [*BUDGETS, 0.7]}, out=folder, workers=1)
    assert solved_count(caplog) == 2

    fewer_cars = case.what_if(scale_demand={("Y1", "Y2"): 0.5})
    changed = rg.sweep(fewer_cars, {"budget": [0.8]}, out=folder, workers=1)
    assert solved_count(caplog) == 3
    assert changed["cost"].item() == pytest.approx(fewer_cars.what_if(budget=0.8).solve().cost)
    rg.sweep(case, {"budget": BUDGETS}, out=folder, workers=1)


def test_a_scenario_takes_a_neighbours_cheaper_solution(case, swept, monkeypatch):
    def stop_short(pool, grid, problem_of, options, answers, paths):
        cheap, dear = (
            runner.solve_scenario(running.Scenario(problem_of(cell), options))
            for cell in [(1,), (0,)]
        )
        answers.update({(0,): dear, (1,): cheap, (2,): running.replace(dear, lower_bound=-np.inf)})

    monkeypatch.setattr(running, "_solve_rest", stop_short)
    shared = rg.sweep(case, {"budget": [0.2, 0.8, 0.85]})
    assert shared["cost"][2] == shared["cost"][1] < shared["cost"][0]
    assert shared["status"][2] == "feasible"


def test_a_crash_or_an_error_fails_only_its_own_scenario(case, monkeypatch, tmp_path):
    def unreliable(scenario):
        from railyard_gis.study.batch.scenario import ScenarioOutcome

        if scenario.problem.budget == 1:
            os._exit(1)
        if scenario.problem.budget == 2:
            raise MemoryError("no room")
        return ScenarioOutcome("unknown")

    monkeypatch.setattr(runner, "solve_scenario", unreliable)
    found = rg.sweep(case, {"budget": [0, 1, 2, 3]}, out=tmp_path, workers=2)
    assert list(found["status"].values) == ["unknown", "failed", "failed", "unknown"]
    assert "no room" in found["message"].values[2]
    assert len(list((tmp_path / "scenarios").iterdir())) == 2


def test_a_cluster_gives_the_same_figures_though_a_worker_is_killed(case, swept):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**settings, dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
    ):
        process_of, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                for address in [worker for worker, tasks in client.processing().items() if tasks][
                    :1
                ]:
                    os.kill(process_of[address], signal.SIGKILL)
                    killed.append(address)
                time.sleep(0.05)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        remote = rg.sweep(case, {"budget": BUDGETS}, client=cluster.scheduler_address)
        killer.join()
    assert killed
    xr.testing.assert_allclose(remote[FIGURES], swept[FIGURES])


def test_a_killed_command_resumes(case, swept, tmp_path, capsys):
    case.save(tmp_path / "case")
    values = ",".join(map(str, BUDGETS))
    command = ["sweep", str(tmp_path / "case"), "--set", f"budget={values}", "--workers", "1"]
    command += ["--out", str(tmp_path / "out")]
    arguments = [sys.executable, "-m", "railyard_gis", *command]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as first:
        next(line for line in first.stderr if line.startswith("2/6"))
        os.killpg(first.pid, signal.SIGKILL)
    assert not (tmp_path / "out" / "sweep.csv").exists()

    assert main(command) == 0
    printed = capsys.readouterr()
    assert "scenarios are already finished" in printed.err
    assert "1/6" not in printed.err
    assert "synthetic" in printed.out
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out" / "sweep.csv")["cost"], swept["cost"])


@pytest.mark.usefixtures("in_this_process")
def test_a_grid_has_a_dimension_for_each_setting(case):
    grid = {"scale_demand": ["0.5", 1], "workload": ["handled", "reclassified"]}
    found = rg.sweep(case, grid, model="m3", workers=1)
    assert found["cost"].dims == ("scale_demand", "workload")
    np.testing.assert_allclose(found["cost"].sel(scale_demand=1), [8902.00, 8330.01])
    assert len(rg.plot_sweep(found).axes[0].lines) == 2


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"budgit": [1]}, "budget"),
        ({"budget": ["a lot"]}, "not a number"),
        ({"budget": [1, 1.0]}, "each value once"),
        ({"budget": []}, "at least one"),
        ({"scale_demand": [-1]}, "not a factor"),
        ({}, "nothing is varied"),
        ({"budget": range(200), "detour_km": range(200)}, "more than the limit"),
    ],
)
def test_a_bad_grid_is_refused_before_any_solve(case, grid, message):
    with pytest.raises(rg.InputError, match=message):
        rg.sweep(case, grid)
