"""Run a sweep: hand out scenarios, keep their answers, and let neighbours share solutions."""

from __future__ import annotations

import logging
import os
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from railyard_gis.case import Case
from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.errors import InputError
from railyard_gis.io.folders import check_target
from railyard_gis.model.problem import Problem
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.solving import check_options
from railyard_gis.sweeps import tables
from railyard_gis.sweeps.grid import Cell, Grid
from railyard_gis.sweeps.scenario import (
    Answer,
    Checkpoints,
    read_answer,
    solve_scenario,
    write_answer,
)
from railyard_gis.sweeps.workers import Workers, start_workers

logger = logging.getLogger(__name__)

#: How often a scenario is tried if local processes die under it.
TRIES = 2


def sweep(
    case: Case,
    grid: Mapping[str, Iterable[Any]],
    *,
    out: str | os.PathLike[str] | None = None,
    model: str | None = None,
    method: str = "auto",
    time_limit: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    iterations: int | None = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Solve the case for every combination of some settings.

    Parameters
    ----------
    grid
        The values of each setting to vary, such as ``{"budget": [0, 500, None]}``.
        ``scale_demand`` is a factor on all demand.
    out
        A folder for the tables and the figure. Each finished scenario is kept there at once,
        and is not solved again while its inputs and these options are the same.
    model, method, time_limit, gap, seed, iterations
        As for `Case.solve`. The time limit, in seconds, is for each scenario.
    workers
        How many scenarios run at once, on one core each. By default one for each core, or
        for each thread of the cluster.
    client
        A Dask client, or the address of a scheduler, to use instead of local processes.

    Returns
    -------
    xarray.Dataset
        Status, costs (car-hours a day), bound and plans over the grid; docs/sweeps.md lists
        the variables. A scenario without a solution has its ``status`` and a ``message``.
    """
    axes, model = Grid.of(grid), choose_model(case, model)
    options: dict[str, Any] = {
        "method": method,
        "time_limit": time_limit,
        "gap": gap,
        "seed": seed,
        "iterations": iterations,
    }
    check_options(**options)
    if workers is not None and workers < 1:
        raise InputError(f"workers = {workers} is too few; give 1 or more")
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        check_target(folder, "sweep", names=tables.FILES)
    checkpoints = Checkpoints(folder and folder / "scenarios", options | {"model": model})

    def problem_of(cell: Cell) -> Problem:
        return to_problem(axes.case(case, cell), model)

    paths = {cell: checkpoints.path(axes.case(case, cell)) for cell in axes.cells()}
    answers = {cell: answer for cell, path in paths.items() if (answer := read_answer(path))}
    if answers:
        logger.info("%d of %d scenarios are already finished", len(answers), len(paths))
    if len(answers) < len(paths):
        with start_workers(client, workers) as pool:
            _solve_rest(pool, axes, problem_of, options, answers, paths)
    _share_solutions(axes, problem_of, answers)

    dataset = tables.to_dataset(case, axes, problem_of, answers, options | {"model": model})
    if folder is not None:
        tables.write(dataset, folder)
    return dataset


def _solve_rest(
    pool: Workers,
    grid: Grid,
    problem_of: Callable[[Cell], Problem],
    options: dict[str, Any],
    answers: dict[Cell, Answer],
    paths: dict[Cell, Path | None],
) -> None:
    """Fill in `answers`. A scenario is submitted only when a core is free, to have a start."""
    waiting = deque(cell for cell in paths if cell not in answers)
    running: dict[Future[Answer], Cell] = {}
    losses: Counter[Cell] = Counter()
    while waiting or running:
        # A scenario that was lost runs alone, so a second crash is its own.
        while waiting and len(running) < (
            1 if any(losses[cell] for cell in [waiting[0], *running.values()]) else pool.slots
        ):
            cell = waiting.popleft()
            problem = problem_of(cell)
            start = _best_start(problem, [answers.get(other) for other in grid.neighbours(cell)])
            running[pool.submit(solve_scenario, problem, start and start.solution, options)] = cell
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            cell = running.pop(future)
            try:
                answer = future.result()
            except Exception as error:
                losses[cell] += 1
                if isinstance(error, pool.lost) and losses[cell] < TRIES:
                    waiting.appendleft(cell)
                    continue
                answer = Answer("failed", message=f"{type(error).__name__}: {error}")
            answers[cell] = answer
            write_answer(paths[cell], answer)
            logger.info("%d/%d  %s: %s", len(answers), len(paths), grid.label(cell), answer.status)


def _best_start(problem: Problem, neighbours: list[Answer | None]) -> Attempt | None:
    """The neighbours' solution that does best in this problem."""
    solutions = [answer.solution for answer in neighbours if answer and answer.status == "solved"]
    attempts = [
        attempt for solution in solutions if solution and (attempt := Attempt.of(problem, solution))
    ]
    return min(attempts, key=lambda attempt: (attempt.violation, attempt.cost), default=None)


def _share_solutions(
    grid: Grid, problem_of: Callable[[Cell], Problem], answers: dict[Cell, Answer]
) -> None:
    """Give each scenario a neighbour's solution where that is valid and cheaper.

    So cost never rises with the budget, even where the solves stopped short of the optimum.
    """
    waiting = deque(cell for cell in answers if grid.neighbours(cell))
    while waiting:
        cell = waiting.popleft()
        own = answers[cell]
        if own.status not in ("solved", "unknown"):
            continue
        problem = problem_of(cell)
        mine = _best_start(problem, [own])
        theirs = _best_start(problem, [answers[other] for other in grid.neighbours(cell)])
        if theirs and theirs.violation == 0 and (mine is None or theirs.cost < mine.cost - 1e-6):
            answers[cell] = replace(own, status="solved", solution=theirs.solution)
            waiting.extend(grid.neighbours(cell))
