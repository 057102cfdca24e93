"""Load or compile the kernels before the threads divide up their time.

numba compiles on one core, so a second process compiles the bound into numba's cache while this
one compiles the search. The forest's small kernel waits until it is needed.
"""

from __future__ import annotations

import functools
import gc
import logging
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from railyard_gis.model.problem import NONE, LineNetwork, Problem, YardOptions
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.bound.forest import Forest
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.subgradient import ascend
from railyard_gis.optimize.compiled import is_cached
from railyard_gis.optimize.lines.tolls import Tolls
from railyard_gis.optimize.lines.traffic import Traffic
from railyard_gis.optimize.search.annealer import Annealer, SearchIndex, Start
from railyard_gis.optimize.search.epochs import run_epochs
from railyard_gis.optimize.threads import Clock, SharedTasks

logger = logging.getLogger(__name__)


@functools.cache
def warm_up(any_next_yard: bool, threads: int = 2) -> None:
    """Run each kernel that this rule for next yards needs, once, on two yards."""
    if is_cached(run_epochs) and is_cached(ascend):
        _run_bound(any_next_yard)
        _run_search()
        return
    logger.info("Compiling the solver. This happens once after installing, and takes 5 to 10 s.")
    helper = _start_helper(any_next_yard) if threads > 1 else None
    try:
        _run_search()
        logger.info("Compiled the search (1 of 2).")
        if helper is not None:
            helper.wait()
    finally:
        if helper is not None:
            helper.kill()
    _run_bound(any_next_yard)  # This compiles whatever the helper has not left in the cache.
    logger.info("Compiled the bound (2 of 2).")


@functools.cache
def warm_up_lines() -> None:
    """Run the kernels that bottlenecks need."""
    ends, passes = np.arange(2), sparse.eye_array(2, format="csr")
    lines = LineNetwork(ends, ends, 1 - ends, np.ones(2), ends, passes, np.ones(2), ("", ""))
    problem = replace(_two_yards(any_next_yard=False), lines=lines)
    traffic = Traffic(problem, np.random.default_rng(0))
    traffic.route(ends + 1, np.ones(2))
    traffic.haul()
    Tolls(problem).charge(np.zeros(4))


def compile_all() -> None:
    """Compile every kernel, so that no later solve has to."""
    warm_up(any_next_yard=True)
    warm_up_lines()
    relaxation = _run_bound(any_next_yard=False)
    # A group forms where shipments pay for undecided services.
    relaxation.dual.services["share"] = 0.5
    relaxation.dual.multipliers[: relaxation.flow_arcs] = 1
    next(Forest(relaxation, SharedTasks(), 0.0).grow(Clock(np.inf, 1), 1.0, np.inf))


def _start_helper(any_next_yard: bool) -> subprocess.Popen[bytes] | None:
    # Inside another program, such as QGIS, `sys.executable` is that program.
    is_python = Path(sys.executable).name.lower().startswith("python")
    if not is_python or run_epochs.stats.cache_path is None:  # type: ignore[attr-defined]
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(any_next_yard)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


def _run_bound(any_next_yard: bool) -> Relaxation:
    problem = _two_yards(any_next_yard)
    arcs = RoutingArcs.of(problem)
    relaxation = Relaxation(problem, arcs, Commodities.of(problem, arcs))
    next(relaxation.improve(Clock(np.inf, 1), Ascent(10, 1.0, 1.0)))
    return relaxation


def _run_search() -> None:
    problem = _two_yards(any_next_yard=False)
    index = SearchIndex.of(problem, RoutingArcs.of(problem))
    Annealer(index, np.random.default_rng(0), Start(np.arange(2))).cool(0.0, 1)


def _two_yards(any_next_yard: bool) -> Problem:
    ones, yes, apart = np.ones(2), np.ones(2, bool), 1 - np.eye(2)
    options = YardOptions(
        np.arange(2), np.array(["", ""], object), yes, ones, ones, ones, ones, yes
    )
    return Problem(
        ("a", "b"),
        demand=apart,
        km=apart,
        accumulation_hours=ones,
        train_cars=1 + apart,
        min_trains=0 * apart,
        required=apart < 0,
        forbidden=apart < 0,
        fallback=np.full(2, NONE),
        fallback_hours=ones,
        options=options,
        track_cars=1.0,
        counts_originating=False,
        hours_per_cost=1.0,
        budget=np.inf,
        detour_km=0.0,
        detour_ratio=0.0,
        car_km_hours=0.0,
        train_km_hours=0.0,
        any_next_yard=any_next_yard,
    )


if __name__ == "__main__":
    gc.disable()  # Searching numba's many objects for garbage would add a sixth to the time.
    _run_bound(any_next_yard=sys.argv[1] == "True")
    os._exit(0)  # The cache is written, and freeing those objects would keep the solve waiting.
