"""Strategies that hand the whole problem, or a part of it, to HiGHS."""

from __future__ import annotations

import time
from dataclasses import replace

import linopy
import numpy as np

from railyard_gis.model.problem import NONE, Flags, Solution
from railyard_gis.optimize.arcs import Commodities, RoutingArcs, most_open
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.incumbent import Bound, Job, SolveState
from railyard_gis.optimize.milp import tight
from railyard_gis.optimize.milp.highs import run_highs
from railyard_gis.optimize.threads import Clock, Reports


def solve_whole(
    model: linopy.Model, state: SolveState, *, seed: int, threads: int, trust_start: bool = False
) -> Reports:
    """Solve a model of the problem, with the incumbent as a warm start if it is valid."""
    start = state.incumbent if state.cost < np.inf else None
    seconds = state.deadline - time.monotonic()
    yield from run_highs(
        model,
        state.problem,
        seconds=seconds,
        gap=state.gap,
        seed=seed,
        threads=threads,
        start=start,
        trust_start=trust_start,
    )


def solve_reduced(
    state: SolveState, forced: Flags, closed: Flags, allowed: Flags, cutoff: float, seed: int
) -> Reports:
    """Solve the problem less some choices that are known to cost at least `cutoff`.

    The best solution must agree with what is left.
    """
    problem = state.problem
    # A forced service stays optional, since a required one may also run empty.
    reduced = replace(
        problem,
        forbidden=problem.forbidden | closed,
        options=replace(problem.options, allowed=allowed),
    )
    arcs = RoutingArcs.of(reduced)
    model = tight.build(reduced, arcs, Commodities.of(reduced, arcs))
    run = model.variables["run"]
    ends = [problem.positions(run.labels[end].values) for end in ("origin", "destination")]
    run.update(lower=run.lower.copy(data=1.0 * (forced | problem.required)[tuple(ends)]))
    # HiGHS packs whole services into bottlenecks better than the search does.
    trusts = problem.lines is None
    for report in solve_whole(model, state, seed=seed, threads=1, trust_start=trusts):
        yield Bound(min(report.value, cutoff)) if isinstance(report, Bound) else report


def late_attempt(job: Job, clock: Clock) -> Reports:
    """If two thirds of the time pass without a solution, look for the closest attempt."""
    state, late = job.state, clock.left / 3
    while state.cost == np.inf and not state.infeasible:
        if clock.left < late:
            yield from least_violation(job, clock)
            return
        time.sleep(0.01)
        yield None


def least_violation(job: Job, clock: Clock) -> Reports:
    """Minimize by how much the limits are broken. If that cannot be zero, it is a proof."""
    # HiGHS is slow to find a first solution, so it gets the one with the shortest trains, or with
    # direct ones where the shortest could go round in circles.
    problem, (yard, destination, to) = job.state.problem, job.arcs.ends()
    dislike = to != destination if job.arcs.has_cycles else problem.km[yard, to]
    best_last = np.argsort(-1.0 * dislike)
    next_yard = np.full(problem.km.shape, NONE)
    next_yard[yard[best_last], destination[best_last]] = to[best_last]
    plain = Solution(most_open(problem), next_yard)
    start = job.state.incumbent or Attempt.of(problem, plain)
    yield plain
    model = tight.build(problem, job.arcs, job.commodities, elastic=True)
    for report in run_highs(
        model, problem, seconds=clock.left, gap=0, seed=job.options.seed, start=start
    ):
        if isinstance(report, Bound):
            yield Bound(np.inf) if report.value > 1e-4 else None
        else:
            yield report
