"""The entry points: solve a problem by a named method, or build and solve its MILP."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace

import linopy

from railyard_gis.errors import InputError
from railyard_gis.model.problem import Problem, Solution
from railyard_gis.optimize.board import Board, Job
from railyard_gis.optimize.lanes import run_lanes
from railyard_gis.optimize.milp import paper, strategies, tight
from railyard_gis.optimize.obstacles import obstacles
from railyard_gis.optimize.options import DEFAULT_GAP, SolveOptions
from railyard_gis.optimize.outcome import Outcome, Progress
from railyard_gis.optimize.routes import Hops, Trips

#: Up to this many legs HiGHS alone is done sooner than the search is loaded.
SMALL_LEGS = 900
#: The most legs (`exact`) or hops (`paper`) that a MILP may have.
MAX_MILP_SIZE = 300_000
#: The most legs for which HiGHS helps to find the least violation, and its most seconds.
ELASTIC_LEGS, ELASTIC_SECONDS = 60_000, 15.0
#: On a small case the last step from the default gap to a proof is worth this long.
PROOF_SECONDS = 3.0

ShowProgress = Callable[[Progress], None]


def solve(
    problem: Problem,
    options: SolveOptions,
    *,
    start: Solution | None = None,
    progress: ShowProgress | None = None,
) -> Outcome:
    """Solve the problem. On Ctrl-C, return the best so far.

    The search repairs a warm `start` that breaks a rule, and the MILPs use only a valid one.
    """
    method, gap, seed, iterations = options.method, options.gap, options.seed, options.iterations
    board = Board(problem, options.time_limit, gap, progress)
    threads = options.threads or min(2, os.cpu_count() or 1)
    reasons: list[str] = []
    try:
        hops = Hops.of(problem)
        trips = Trips.of(problem, hops)
        if method == "paper":
            paper.refuse_extensions(problem)
        if reasons := obstacles(problem, trips):
            return Outcome("infeasible", None, reasons=reasons)
        if start is not None and (start.option >= 0).all():
            board.post(start)
        job = Job(board, hops, trips, int(trips.leg_counts(hops).sum()), seed, threads)
        searches = method == "search" or (method == "auto" and job.legs > SMALL_LEGS)
        use_milp = not searches or (method == "auto" and iterations is None)
        if use_milp and job.legs <= strategies.CLOSABLE_LEGS and gap <= DEFAULT_GAP:
            board.seek_proof(PROOF_SECONDS)
        if searches:
            _solve_by_search(job, start, iterations, use_milp)
        else:
            _solve_by_milp(job, method)
        if use_milp and board.infeasible and not board.interrupted:
            reasons = _explain_by_milp(job)
    except KeyboardInterrupt:
        board.interrupted = True
    return replace(board.outcome(), reasons=reasons)


def build_milp(problem: Problem) -> linopy.Model:
    """Return the tight formulation."""
    hops = Hops.of(problem)
    trips = Trips.of(problem, hops)
    _refuse_too_large("exact", int(trips.leg_counts(hops).sum()))
    return tight.build(problem, hops, trips)


def solve_milp(
    problem: Problem,
    milp: linopy.Model,
    options: SolveOptions,
    *,
    progress: ShowProgress | None = None,
) -> Outcome:
    """Solve a model from `build_milp` to which constraints may have been added."""
    gap, seed = options.gap, options.seed
    board = Board(problem, options.time_limit, gap, progress)
    _refuse_other_objective(milp, build_milp(problem))
    if gap <= DEFAULT_GAP:
        board.seek_proof(PROOF_SECONDS)
    run_lanes(board, lambda _: strategies.solve_whole(milp, board, seed=seed, threads=2))
    reasons = ["No solution keeps both the rules and the added constraints."]
    return replace(board.outcome(), reasons=reasons * board.infeasible)


def _solve_by_milp(job: Job, method: str) -> None:
    board, problem = job.board, job.board.problem
    if method == "paper":
        _refuse_too_large(method, len(job.hops.to))
        model = paper.build(problem, job.hops)
    else:
        _refuse_too_large(method, job.legs)
        model = tight.build(problem, job.hops, job.trips)
    lanes = [lambda _: strategies.solve_whole(model, board, seed=job.seed, threads=job.threads)]
    # A solution from another formulation must not pass for one of the paper's.
    if method != "paper" and job.legs > SMALL_LEGS and job.threads > 1:
        lanes.append(lambda clock: strategies.late_attempt(job, clock))
    run_lanes(board, *lanes)


def _solve_by_search(
    job: Job, start: Solution | None, iterations: int | None, use_milp: bool
) -> None:
    # Imported here, so that small cases never load numba.
    from railyard_gis.optimize.hybrid import Hybrid
    from railyard_gis.optimize.warmup import LOADING_SECONDS, warm_up

    board, before = job.board, time.monotonic()
    warm_up()
    if (now := time.monotonic()) - before > LOADING_SECONDS:
        board.deadline = max(board.deadline, now + (board.deadline - board.started) / 2)
    hybrid = Hybrid(job, start, use_milp)
    run_lanes(board, hybrid.find, hybrid.prove, iterations=iterations, threads=job.threads)
    if board.infeasible and not board.interrupted:
        run_lanes(board, hybrid.approach, iterations=iterations)


def _explain_by_milp(job: Job) -> list[str]:
    """Improve the closest attempt at an infeasible problem, or say why there is none."""
    board = job.board
    if job.legs > (MAX_MILP_SIZE if board.best is None else ELASTIC_LEGS):
        return []
    board.deadline = min(board.deadline, time.monotonic() + ELASTIC_SECONDS)
    run_lanes(board, lambda clock: strategies.least_violation(job, clock))
    exhausted = not board.interrupted and time.monotonic() < board.deadline
    reason = "No choice of open yards gives every car a route, whatever the limits."
    return [reason] * (exhausted and board.best is None)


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
