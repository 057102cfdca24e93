"""The entry points: solve a problem by a named method, or build and solve its MILP."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import linopy
import numpy as np

from railyard_gis.errors import InputError
from railyard_gis.model.problem import Flags, Problem, Solution
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.incumbent import SMALL_ARCS, Bound, Job, SolveState
from railyard_gis.optimize.lines.cuts import overloads_a_cut
from railyard_gis.optimize.lines.given_services import straightened
from railyard_gis.optimize.lines.shortcuts import with_shortcuts, without_shortcuts
from railyard_gis.optimize.milp import paper, strategies, tight
from railyard_gis.optimize.milp.routes import route_variables
from railyard_gis.optimize.milp.rows import impossible_rows
from railyard_gis.optimize.obstacles import obstacles
from railyard_gis.optimize.options import DEFAULT_GAP, SolveOptions
from railyard_gis.optimize.outcome import Outcome, Progress, SavedMultipliers
from railyard_gis.optimize.threads import run_side_by_side

#: The most flow arcs (`exact`) or routing arcs (`paper`) that a MILP may have.
MAX_MILP_SIZE = 300_000
#: The most flow arcs for which HiGHS helps to find the least violation, and its most seconds.
ELASTIC_ARCS, ELASTIC_SECONDS = 60_000, 15.0
#: The last step from the default gap to a proof is worth at least this long.
PROOF_SECONDS = 3.0
#: Seconds before which no solve counts as level: of the search, and where HiGHS has the whole
#: problem, since its bound rises by jumps.
LEAST_SEARCH_SECONDS, LEAST_MILP_SECONDS = 8.0, 30.0

ShowProgress = Callable[[Progress], None]


def solve(
    problem: Problem,
    options: SolveOptions,
    *,
    start: Solution | None = None,
    multipliers: SavedMultipliers | None = None,
    focus: Flags | None = None,
    progress: ShowProgress | None = None,
    other_seconds: float = 0.0,
) -> Outcome:
    """Solve the problem. On Ctrl-C, return the best so far.

    The search repairs a warm `start` that breaks a rule, and the MILPs use only a valid one.
    Given the `multipliers` of a similar problem as well, the solve is a quick one: the bound
    starts from them and does not branch, and the search stays near the start at first.
    The caller's `other_seconds` count against the time limit.
    """
    method, gap, whole = options.method, options.gap, problem
    problem, start = with_shortcuts(problem, start)
    state = SolveState(problem, options.time_limit, gap, progress, other_seconds)
    reasons: list[str] = []
    try:
        arcs = RoutingArcs.of(problem)
        commodities = Commodities.of(problem, arcs)
        if method == "paper":
            paper.refuse_extensions(problem)
        if reasons := obstacles(problem, commodities):
            return Outcome("infeasible", None, reasons=reasons)
        if start is not None and (start.option >= 0).all():
            state.post(start)
        flow_arcs = _milp_size(problem, arcs, commodities)
        job = Job(state, arcs, commodities, flow_arcs, options, start, multipliers, focus)
        if job.uses_highs and gap <= DEFAULT_GAP:
            state.seek_proof(PROOF_SECONDS)
        if job.searches:
            _solve_by_search(job)
        else:
            _solve_by_milp(job, method)
        if job.uses_highs and state.infeasible and not state.interrupted:
            reasons = _explain_by_milp(job)
    except KeyboardInterrupt:
        state.interrupted = True
    if problem.lines is not None and state.incumbent is not None:
        best, state.incumbent = state.incumbent, None  # The same cost on shorter routes wins too.
        state.post(straightened(problem, best.solution))
        if state.cost == np.inf and overloads_a_cut(problem, best.solution):
            state.post(Bound(np.inf))
    return without_shortcuts(whole, replace(state.outcome(), reasons=reasons))


def build_milp(problem: Problem) -> linopy.Model:
    """Return the tight formulation."""
    problem, _ = with_shortcuts(problem)
    arcs = RoutingArcs.of(problem)
    commodities = Commodities.of(problem, arcs)
    _refuse_too_large("exact", _milp_size(problem, arcs, commodities))
    return tight.build(problem, arcs, commodities)


def solve_milp(
    problem: Problem,
    milp: linopy.Model,
    options: SolveOptions,
    *,
    progress: ShowProgress | None = None,
) -> Outcome:
    """Solve a model from `build_milp` to which constraints may have been added."""
    gap, seed = options.gap, options.seed
    state = SolveState(with_shortcuts(problem)[0], options.time_limit, gap, progress)
    _refuse_other_objective(milp, build_milp(problem))
    if names := impossible_rows(milp):
        cause = "has a row without variables, which no solution can satisfy. Check its selection."
        return Outcome("infeasible", None, reasons=[f"The constraint {n!r} {cause}" for n in names])
    if gap <= DEFAULT_GAP:
        state.seek_proof(PROOF_SECONDS)
    state.ensure_fair_share()
    run_side_by_side(state, lambda _: strategies.solve_whole(milp, state, seed=seed, threads=2))
    if not state.infeasible:
        return without_shortcuts(problem, state.outcome())
    reason = "No solution keeps both the rules and the added constraints."
    return without_shortcuts(problem, replace(state.outcome(), reasons=[reason]))


def _milp_size(problem: Problem, arcs: RoutingArcs, commodities: Commodities) -> int:
    """Count the flow arcs, and with them the arcs that each service may take."""
    return int(commodities.flow_arc_counts(arcs).sum()) + route_variables(problem)


def _solve_by_milp(job: Job, method: str) -> None:
    state, problem = job.state, job.state.problem
    if method == "paper":
        _refuse_too_large(method, len(job.arcs.to))
        model = paper.build(problem, job.arcs)
    else:
        _refuse_too_large(method, job.flow_arcs)
        model = tight.build(problem, job.arcs, job.commodities)
    threads = [
        lambda _: strategies.solve_whole(model, state, seed=job.options.seed, threads=job.threads)
    ]
    # A solution from another formulation must not pass for one of the paper's.
    if method != "paper" and job.flow_arcs > SMALL_ARCS and job.threads > 1:
        threads.append(lambda clock: strategies.late_attempt(job, clock))
    state.ensure_fair_share()
    run_side_by_side(
        state,
        *threads,
        has_matured=lambda seconds: job.options.until_level and seconds > LEAST_MILP_SECONDS,
    )


def _solve_by_search(job: Job) -> None:
    # Imported here, so that small cases never load numba.
    from railyard_gis.optimize.hybrid import Hybrid
    from railyard_gis.optimize.warmup import warm_up, warm_up_lines

    state = job.state
    warm_up(state.problem.any_next_yard, job.threads)
    if state.problem.lines is not None:
        warm_up_lines()
    hybrid, iterations = Hybrid(job), job.options.iterations
    state.ensure_fair_share()
    least = LEAST_MILP_SECONDS if job.is_closable else LEAST_SEARCH_SECONDS
    run_side_by_side(
        state,
        hybrid.find,
        hybrid.prove,
        iterations=iterations,
        threads=job.threads,
        has_matured=lambda spent: job.options.until_level and spent > least and hybrid.is_mature,
    )
    if state.infeasible and not state.interrupted:
        run_side_by_side(state, hybrid.approach, iterations=iterations)


def _explain_by_milp(job: Job) -> list[str]:
    """Improve the closest attempt at an infeasible problem, or say why there is none."""
    state = job.state
    if job.flow_arcs > (MAX_MILP_SIZE if state.incumbent is None else ELASTIC_ARCS):
        return []
    state.deadline = min(state.deadline, time.monotonic() + ELASTIC_SECONDS)
    run_side_by_side(state, lambda clock: strategies.least_violation(job, clock))
    exhausted = not state.interrupted and time.monotonic() < state.deadline
    if exhausted and state.incumbent is None:
        return ["No choice of open yards gives every car a route, whatever the limits."]
    return []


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
