"""Run a sweep: give scenarios to workers, keep their outcomes, and share good solutions."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from railyard_gis.case.arrays import choose_model, fingerprint, to_problem
from railyard_gis.case.record import CaseRecord
from railyard_gis.model.problem import Problem
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.study.batch.runner import kept_outcomes, solve_all
from railyard_gis.study.batch.scenario import Scenario, ScenarioOutcome, checkpoint
from railyard_gis.study.batch.workers import Workers, check_count, start_workers
from railyard_gis.study.sweeps import tables
from railyard_gis.study.sweeps.grid import Cell, Grid

logger = logging.getLogger(__name__)


def run_sweep(
    case: CaseRecord,
    grid: Mapping[str, Iterable[Any]],
    options: SolveOptions,
    *,
    out: str | os.PathLike[str] | None,
    model: str | None,
    workers: int | None,
    client: Any,
) -> xr.Dataset:
    """Do the work of `railyard_gis.sweep`."""
    axes = Grid.of(grid)
    model = choose_model(case, model)
    chosen = ("method", "time_limit", "gap", "seed", "iterations")
    run_options = {name: getattr(options, name) for name in chosen} | {"model": model}
    check_count(workers)
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        tables.SWEEP.check(folder)

    def problem_of(cell: Cell) -> Problem:
        return to_problem(axes.case(case, cell), model)

    paths = {
        cell: checkpoint(
            folder, fingerprint(axes.case(case, cell)), run_options, options.until_level
        )
        for cell in np.ndindex(axes.shape)
    }
    outcomes = kept_outcomes(paths)
    if outcomes:
        logger.info("%d of %d scenarios are already finished", len(outcomes), len(paths))
    if len(outcomes) < len(paths):
        with start_workers(client, workers) as pool:
            _solve_rest(pool, axes, problem_of, options, outcomes, paths)
    _share_solutions(axes, problem_of, outcomes)

    dataset = tables.to_dataset(case, axes, problem_of, outcomes, run_options)
    if folder is not None:
        tables.SWEEP.save(folder, dataset, dataset)
    return dataset


def _solve_rest(
    pool: Workers,
    grid: Grid,
    problem_of: Callable[[Cell], Problem],
    options: SolveOptions,
    outcomes: dict[Cell, ScenarioOutcome],
    paths: dict[Cell, Path | None],
) -> None:
    """Fill in `outcomes`. A scenario is submitted late, so a neighbour can warm-start it."""

    def scenario_of(cell: Cell) -> Scenario:
        problem = problem_of(cell)
        start = _best_start(problem, [outcomes.get(other) for other in grid.neighbours(cell)])
        return Scenario(problem, replace(options, threads=1), start.solution if start else None)

    missing = {cell: path for cell, path in paths.items() if cell not in outcomes}
    for cell, outcome in solve_all(pool, missing, scenario_of):
        outcomes[cell] = outcome
        logger.info("%d/%d  %s: %s", len(outcomes), len(paths), grid.label(cell), outcome.status)


def _best_start(problem: Problem, neighbours: list[ScenarioOutcome | None]) -> Attempt | None:
    """The neighbours' solution that does best in this problem."""
    solutions = [one.solution for one in neighbours if one and one.status == "solved"]
    attempts = filter(None, (Attempt.of(problem, solution) for solution in solutions if solution))
    return min(attempts, key=lambda attempt: (attempt.violation, attempt.cost), default=None)


def _share_solutions(
    grid: Grid, problem_of: Callable[[Cell], Problem], outcomes: dict[Cell, ScenarioOutcome]
) -> None:
    """Give each scenario a neighbour's solution where that is valid and cheaper.

    So cost never rises with the budget, even where the solves stopped short of the optimum.
    """
    waiting = deque(cell for cell in outcomes if grid.neighbours(cell))
    while waiting:
        cell = waiting.popleft()
        own = outcomes[cell]
        if own.status not in ("solved", "unknown"):
            continue
        problem = problem_of(cell)
        mine = _best_start(problem, [own])
        theirs = _best_start(problem, [outcomes[other] for other in grid.neighbours(cell)])
        if theirs and theirs.violation == 0 and (mine is None or theirs.cost < mine.cost - 1e-6):
            outcomes[cell] = replace(own, status="solved", solution=theirs.solution)
            waiting.extend(grid.neighbours(cell))
