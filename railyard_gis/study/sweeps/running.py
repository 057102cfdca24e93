"""Run a sweep: give scenarios to workers, keep their outcomes, and share good solutions."""

import logging
import os
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import xarray as xr

from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.folders import check_target
from railyard_gis.model.problem import Problem
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.study.sweeps import tables
from railyard_gis.study.sweeps.grid import Cell, Grid
from railyard_gis.study.sweeps.scenario import (
    ScenarioOutcome,
    checkpoint,
    read_outcome,
    solve_scenario,
    write_outcome,
)
from railyard_gis.study.sweeps.workers import Workers, start_workers

logger = logging.getLogger(__name__)

#: How often a scenario is tried if local processes die under it.
TRIES = 2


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
    run_options = asdict(options) | {"model": model}
    del run_options["threads"]  # A scenario always has one.
    if workers is not None and workers < 1:
        raise InputError(f"workers = {workers} is too few; give 1 or more")
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        check_target(folder, "sweep", names=tables.FILES)

    def problem_of(cell: Cell) -> Problem:
        return to_problem(axes.case(case, cell), model)

    paths = {cell: checkpoint(folder, axes.case(case, cell), run_options) for cell in axes.cells()}
    outcomes = {cell: outcome for cell, path in paths.items() if (outcome := read_outcome(path))}
    if outcomes:
        logger.info("%d of %d scenarios are already finished", len(outcomes), len(paths))
    if len(outcomes) < len(paths):
        with start_workers(client, workers) as pool:
            _solve_rest(pool, axes, problem_of, options, outcomes, paths)
    _share_solutions(axes, problem_of, outcomes)

    dataset = tables.to_dataset(case, axes, problem_of, outcomes, run_options)
    if folder is not None:
        tables.write(dataset, folder)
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
    waiting = deque(cell for cell in paths if cell not in outcomes)
    running: dict[Future[ScenarioOutcome], Cell] = {}
    losses: Counter[Cell] = Counter()
    while waiting or running:
        # A scenario that was lost runs alone, so a second crash is its own.
        while waiting and len(running) < (
            1 if any(losses[cell] for cell in [waiting[0], *running.values()]) else pool.slots
        ):
            cell = waiting.popleft()
            problem = problem_of(cell)
            start = _best_start(problem, [outcomes.get(other) for other in grid.neighbours(cell)])
            running[pool.submit(solve_scenario, problem, start and start.solution, options)] = cell
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            cell = running.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                losses[cell] += 1
                if isinstance(error, pool.lost) and losses[cell] < TRIES:
                    waiting.appendleft(cell)
                    continue
                outcome = ScenarioOutcome("failed", message=f"{type(error).__name__}: {error}")
            outcomes[cell] = outcome
            write_outcome(paths[cell], outcome)
            logger.info(
                "%d/%d  %s: %s", len(outcomes), len(paths), grid.label(cell), outcome.status
            )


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
