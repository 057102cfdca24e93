"""Solve a linopy model with HiGHS, reporting solutions and bounds as they come."""

from __future__ import annotations

import os
import queue
import threading
import time
from collections.abc import Generator
from typing import Any

import highspy
import linopy
import numpy as np

from railyard_gis.errors import RailyardError
from railyard_gis.model.problem import Ints, Problem, Solution
from railyard_gis.model.yards import spending_limit
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.incumbent import Bound
from railyard_gis.optimize.milp.decisions import Decoder

#: How long to wait for HiGHS to stop. It cannot be stopped inside an LP, and then runs on
#: in the background until that LP or its own time limit ends.
STOP_SECONDS = 0.5
_POLL_SECONDS = 0.02

NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}
INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)
_HAS_BOUND = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)


class LoadedModel:
    """A model in HiGHS, with the way from its columns back to solutions."""

    def __init__(self, model: linopy.Model, problem: Problem) -> None:
        _spend_banner()
        self.highs, self.decoder = model.to_highspy(), Decoder(model, problem)
        self._labels = model.matrices.vlabels
        # Tight enough that no service gains a fraction of a car from a nearly whole track.
        self.set_options(output_flag=False, mip_feasibility_tolerance=1e-7)

    def set_options(self, **options: float) -> None:
        """Set options of HiGHS, which would pass over a wrong one in silence."""
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RailyardError(f"HiGHS refuses the option {name} = {value}.")

    def columns(self, labels: Ints) -> np.ndarray:
        """Return the columns of the variables with these labels."""
        return np.searchsorted(self._labels, labels).astype(np.int32)

    def decode(self, columns: Any) -> Solution:
        """Return the solution that these values of the columns stand for."""
        values = np.zeros(self._labels.max() + 1)
        values[self._labels] = columns
        return self.decoder.solution(values)

    def solution(self) -> Solution | None:
        """Return the best solution of the last run, if it found one."""
        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return self.decode(self.highs.getSolution().col_value)


def run_highs(
    model: linopy.Model,
    problem: Problem,
    *,
    seconds: float,
    gap: float,
    seed: int,
    threads: int = 1,
    start: Attempt | None = None,
    trust_start: bool = False,
    ruled_out: tuple[Solution, ...] = (),
) -> Generator[Solution | Bound | None, None, None]:
    """Yield each better solution and each bound on the model's objective; inf if infeasible.

    With `trust_start`, HiGHS spends no time on heuristics to beat the start. No solution
    takes the same plans as one in `ruled_out`.
    """
    deadline = time.monotonic() + seconds
    loaded = LoadedModel(model, problem)
    highs, decoder = loaded.highs, loaded.decoder
    for solution in ruled_out:
        columns = loaded.columns(decoder.take_labels(solution))
        highs.addRow(-np.inf, len(columns) - 1, len(columns), columns, np.ones(len(columns)))
    loaded.set_options(
        time_limit=max(seconds, 0.01),
        mip_rel_gap=float(gap),
        random_seed=seed % 2**31,
        threads=threads,
        **(NO_HEURISTICS if start is not None and trust_start else {}),
    )
    if start is not None:
        given, values = decoder.start(start.solution, start.cars, start.tracks)
        # HiGHS would complete a partial start as a MIP, whose bounds hold for that start only.
        if len(given) == model.integers.nvars:
            highs.setSolution(len(given), loaded.columns(given), values)

    found: queue.SimpleQueue[Solution] = queue.SimpleQueue()
    stop, bound = threading.Event(), [-np.inf]

    def on_check(event: Any) -> None:
        bound[0] = event.data_out.mip_dual_bound
        if stop.is_set():
            event.interrupt()

    highs.cbMipImprovingSolution += lambda event: found.put(
        loaded.decode(event.data_out.mip_solution)
    )
    highs.cbMipInterrupt += on_check
    # Not a daemon: ending the interpreter under HiGHS aborts the process.
    thread = threading.Thread(target=highs.run, name="railyard-highs")
    thread.start()
    try:
        while thread.is_alive():
            thread.join(_POLL_SECONDS)
            while not found.empty():
                yield found.get()
            # Only the final status proves infeasibility.
            yield Bound(bound[0]) if np.isfinite(bound[0]) else None
    finally:
        stop.set()
        thread.join(STOP_SECONDS)

    status, info = highs.getModelStatus(), highs.getInfo()
    if (best := loaded.solution()) is not None:
        yield best
        # HiGHS's tolerance lets a budget of billions be exceeded by a few units.
        overspends = problem.options.cost[best.option].sum() > spending_limit(problem)
        if overspends and "budget_lacking" not in model.variables and time.monotonic() < deadline:
            yield from run_highs(
                model,
                problem,
                seconds=deadline - time.monotonic(),
                gap=gap,
                seed=seed,
                threads=threads,
                start=start,
                ruled_out=(*ruled_out, best),
            )
    if status in INFEASIBLE:
        yield Bound(np.inf)
    elif status in _HAS_BOUND and np.isfinite(info.mip_dual_bound):
        yield Bound(info.mip_dual_bound)


def _spend_banner() -> None:
    """HiGHS prints its banner once per process, before linopy lets us set options."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("log_file", os.devnull)
    highs.addVar(0, 1)
    highs.setOptionValue("log_file", "")
