"""The entry points: solve a problem by a named method, or build and solve its MILP."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import linopy
import numpy as np

from railyard_gis.errors import InputError
from railyard_gis.optimize.board import Board
from railyard_gis.optimize.lanes import Clock, Lane, run_lanes
from railyard_gis.optimize.milp import paper, strategies, tight
from railyard_gis.optimize.obstacles import obstacles
from railyard_gis.optimize.problem import Outcome, Problem, Progress, Solution
from railyard_gis.optimize.routes import Hops, Trips

METHODS = ("auto", "exact", "paper", "search")
#: Up to this many legs HiGHS alone is done sooner than the search is loaded.
SMALL_LEGS = 900
#: The most legs (`exact`) or hops (`paper`) that a MILP may have: about 3 GB in HiGHS.
MAX_MILP_SIZE = 300_000
#: The most legs for which HiGHS helps to find the least violation, and its most seconds.
ELASTIC_LEGS, ELASTIC_SECONDS = 60_000, 15.0
DEFAULT_GAP = 1e-4

ShowProgress = Callable[[Progress], None]


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float = 60.0,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    start: Solution | None = None,
    iterations: int | None = None,
    progress: ShowProgress | None = None,
    threads: int | None = None,
) -> Outcome:
    """Solve the problem. On Ctrl-C, return the best so far.

    Parameters
    ----------
    time_limit
        Seconds. If the search has to be compiled first, it still gets half of them.
    gap
        Stop once (cost - bound) / cost is at most this.
    start
        An earlier solution. The search repairs a broken one; the MILPs ignore it.
    iterations
        Steps for each lane of the search, which then repeats exactly for a given seed.
    threads
        By default two, if there are two cores.
    """
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. Choose one of: {', '.join(METHODS)}.")
    board = Board(problem, time_limit, gap, progress)
    threads = threads or min(2, os.cpu_count() or 1)
    try:
        hops = Hops.of(problem)
        trips = Trips.of(problem, hops)
        if method == "paper":
            paper.refuse_extensions(problem)
        if reasons := obstacles(problem, trips):
            return Outcome("infeasible", None, reasons=reasons)
        if start is not None and (start.option >= 0).all():
            board.post(start)
        legs = int(trips.leg_counts(hops).sum())
        run = _Run(board, hops, trips, legs, seed, threads)
        if method == "search" or (method == "auto" and legs > SMALL_LEGS):
            run.search(start, iterations, use_milp=method == "auto" and iterations is None)
        else:
            run.milp(method)
    except KeyboardInterrupt:
        board.interrupted = True
    outcome = board.outcome()
    if board.infeasible and board.best is None:
        reason = "No choice of open yards gives every car a route, whatever the limits."
        return replace(outcome, reasons=[reason] if run.exhausted else [])
    return outcome


def build_milp(problem: Problem) -> linopy.Model:
    """Return the tight formulation."""
    hops = Hops.of(problem)
    trips = Trips.of(problem, hops)
    _refuse_too_large("exact", int(trips.leg_counts(hops).sum()))
    return tight.build(problem, hops, trips)


def solve_milp(
    problem: Problem,
    milp: linopy.Model,
    *,
    time_limit: float = 60.0,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    progress: ShowProgress | None = None,
) -> Outcome:
    """Solve a model from `build_milp` to which constraints may have been added."""
    board = Board(problem, time_limit, gap, progress)
    _refuse_other_objective(milp, build_milp(problem))
    run_lanes(
        board,
        [lambda _: strategies.solve_whole(milp, board, gap=gap, seed=seed, threads=2)],
        None,
        1,
    )
    reasons = ["No solution keeps both the rules and the added constraints."]
    return replace(board.outcome(), reasons=reasons * board.infeasible)


class _Run:
    """One solve, once the ways that cars may travel are known."""

    def __init__(
        self, board: Board, hops: Hops, trips: Trips, legs: int, seed: int, threads: int
    ) -> None:
        self._board, self._hops, self._trips, self._legs = board, hops, trips, legs
        self._seed, self._threads = seed, threads
        #: Whether the search for the least violation ran to its end.
        self.exhausted = False

    def milp(self, method: str) -> None:
        board, problem = self._board, self._board.problem
        if method == "paper":
            _refuse_too_large(method, len(self._hops.to))
            model = paper.build(problem, self._hops)
        else:
            _refuse_too_large(method, self._legs)
            model = tight.build(problem, self._hops, self._trips)
        gap = board.gap
        if self._legs <= SMALL_LEGS and gap <= DEFAULT_GAP:
            gap = board.gap = 0.0  # The last step to a proof costs next to nothing here.
        options: dict[str, Any] = {"gap": gap, "seed": self._seed, "threads": self._threads}
        lanes: list[Callable[[Clock], Lane]] = [
            lambda _: strategies.solve_whole(model, board, **options)
        ]
        # A solution from another formulation must not pass for one of the paper's.
        if method != "paper" and self._legs > SMALL_LEGS and self._threads > 1:
            lanes.append(self._late_attempt)
        run_lanes(board, lanes, None, 2)
        self._approach_by_milp()

    def search(self, start: Solution | None, iterations: int | None, *, use_milp: bool) -> None:
        # Imported here, so that small cases never load numba.
        from railyard_gis.optimize.hybrid import Hybrid
        from railyard_gis.optimize.warmup import warm_up

        board = self._board
        warm_up()
        board.deadline = max(
            board.deadline, time.monotonic() + (board.deadline - board.started) / 2
        )
        ways = (self._hops, self._trips, self._legs)
        hybrid = Hybrid(board, *ways, self._seed, start, use_milp, self._threads)
        run_lanes(board, [hybrid.find, hybrid.prove], iterations, self._threads)
        if board.infeasible and not board.interrupted:
            run_lanes(board, [hybrid.approach], iterations, 1)
        if use_milp:
            self._approach_by_milp()

    def _late_attempt(self, clock: Clock) -> Lane:
        """If time runs short without a solution, look for the closest attempt."""
        board, late = self._board, clock.left / 3
        while board.cost == np.inf and not board.infeasible and clock.left > late:
            time.sleep(0.01)
            yield None
        if board.cost == np.inf and not board.infeasible:
            yield from strategies.least_violation(
                board, self._hops, self._trips, clock.left, self._seed
            )

    def _approach_by_milp(self) -> None:
        board = self._board
        if (
            not board.infeasible
            or board.interrupted
            or (self._legs > ELASTIC_LEGS and board.best is not None)
        ):
            return
        board.deadline = min(board.deadline, time.monotonic() + ELASTIC_SECONDS)
        run_lanes(
            board,
            [
                lambda clock: strategies.least_violation(
                    board, self._hops, self._trips, clock.left, self._seed
                )
            ],
            None,
            1,
        )
        self.exhausted = not board.interrupted and time.monotonic() < board.deadline


def _refuse_too_large(method: str, size: int) -> None:
    if size > MAX_MILP_SIZE:
        raise InputError(
            f"The {method} formulation of this case would have {size:,} routing variables, and "
            f"the limit is {MAX_MILP_SIZE:,}. Use the method auto, which needs far less memory "
            "and also proves a bound."
        )


def _refuse_other_objective(given: linopy.Model, built: linopy.Model) -> None:
    """A bound on another objective would be no bound on the cost."""
    same = given.objective.sense == "min" and given.objective.expression.data.equals(
        built.objective.expression.data
    )
    if not same:
        raise InputError(
            "The model's objective is not this case's cost. Pass a model from build_model() of "
            "the same case, with constraints added but the objective unchanged."
        )
