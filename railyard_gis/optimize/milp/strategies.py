"""Lanes that hand the whole problem, or a part of it, to HiGHS."""

from __future__ import annotations

import time
from collections.abc import Generator
from dataclasses import replace

import linopy
import numpy as np

from railyard_gis.optimize.board import Board, Bound
from railyard_gis.optimize.lanes import Clock, Lane
from railyard_gis.optimize.milp import tight
from railyard_gis.optimize.milp.highs import run_highs
from railyard_gis.optimize.problem import NONE, Flags, Problem, Solution
from railyard_gis.optimize.routes import Hops, Trips


def solve_whole(model: linopy.Model, board: Board, *, gap: float, seed: int, threads: int) -> Lane:
    """Solve a model of the board's problem, from its best solution if it has one."""
    start = board.best if board.cost < np.inf else None
    seconds = board.deadline - time.monotonic()
    yield from run_highs(
        model, board.problem, seconds=seconds, gap=gap, seed=seed, threads=threads, start=start
    )


def solve_reduced(
    board: Board, forced: Flags, closed: Flags, allowed: Flags, cutoff: float, seed: int
) -> Lane:
    """Solve the problem less some choices that are known to cost at least `cutoff`.

    The best solution must agree with what is left.
    """
    problem = board.problem
    # A forced service stays optional, since a required one may also run empty.
    reduced = replace(
        problem,
        forbidden=problem.forbidden | closed,
        options=replace(problem.options, allowed=allowed),
    )
    model = _build(reduced)
    run = model.variables["run"]
    ends = [problem.positions(run.labels[end].values) for end in ("origin", "destination")]
    run.update(lower=run.lower.copy(data=1.0 * (forced | problem.required)[tuple(ends)]))
    for report in solve_whole(model, board, gap=board.gap, seed=seed, threads=1):
        yield Bound(min(report.value, cutoff)) if isinstance(report, Bound) else report


def least_violation(board: Board, hops: Hops, trips: Trips, seconds: float, seed: int) -> Lane:
    """Minimize by how much the limits are broken. If that cannot be zero, it is a proof."""
    model = tight.build(board.problem, hops, trips, elastic=True)
    for report in run_highs(
        model, board.problem, seconds=seconds, gap=0, seed=seed, start=board.best
    ):
        if isinstance(report, Bound):
            yield Bound(np.inf) if report.value > 1e-4 else None
        else:
            yield report


def improve_neighbourhoods(board: Board, clock: Clock, seed: int) -> Lane:
    """Again and again, free the routing at a few nearby yards and solve for it exactly."""
    problem, rng, free_count = board.problem, np.random.default_rng(seed), 6.0
    while board.cost < np.inf and clock.left > 1:
        started = time.monotonic()
        free = np.argsort(problem.km[rng.integers(problem.size)])[: round(free_count)]
        yield from _solve_neighbourhood(board, free, min(clock.left, 3.0), seed)
        free_count *= 1.2 if time.monotonic() - started < 1.5 else 0.8
        free_count = min(max(free_count, 2), problem.size)


def _solve_neighbourhood(
    board: Board, free: np.ndarray, seconds: float, seed: int
) -> Generator[Solution | None, None, None]:
    problem, best = board.problem, board.best
    assert best is not None
    solution, options = best.solution, problem.options
    is_free = np.isin(np.arange(problem.size), free)
    promising = best.tracks > 0
    for guide in board.guides.values():
        promising |= guide.service_share > 0.05
    as_open = options.is_open == options.is_open[solution.option][options.yard]
    taken = np.isin(np.arange(len(options.yard)), solution.option)
    allowed = options.allowed & (taken | (as_open & is_free[options.yard]))
    part = replace(
        problem, forbidden=problem.forbidden | ~promising, options=replace(options, allowed=allowed)
    )
    fixed = np.where(is_free[:, None] | (best.cars == 0), NONE, solution.next_yard)
    model = _build(part, fixed)
    for report in run_highs(model, part, seconds=seconds, gap=1e-6, seed=seed, start=best):
        yield report if isinstance(report, Solution) else None


def _build(problem: Problem, fixed: np.ndarray | None = None) -> linopy.Model:
    hops = Hops.of(problem, fixed)
    return tight.build(problem, hops, Trips.of(problem, hops))
