"""From a case to a result: run a method, check its solution, and say what is proven."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.errors import InfeasibleError, InputError, NoSolutionError
from railyard_gis.io.faults import Faults
from railyard_gis.io.wording import counted
from railyard_gis.model.evaluate import LIMITS, Evaluation, evaluate
from railyard_gis.model.problem import Problem
from railyard_gis.optimize import methods
from railyard_gis.optimize.outcome import Outcome, Progress
from railyard_gis.result import Result
from railyard_gis.result.building import build_result
from railyard_gis.result.given import GivenPlan
from railyard_gis.result.record import PROOF_TOLERANCE, Run, finite_or_none

if TYPE_CHECKING:
    import linopy

    from railyard_gis.case import Case

MAX_SEED = 2**31 - 1
#: However long the loading took, a method gets this many seconds, or half of a shorter limit.
LEAST_SECONDS = 1.0


def solve(
    case: Case,
    *,
    model: str | None = None,
    method: str = "auto",
    time_limit: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    start: Any = None,
    iterations: int | None = None,
    today: Any = None,
    max_changes: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    other_seconds: float = 0.0,
) -> Result:
    """Do the work of `Case.solve`. The caller's `other_seconds` count against the time limit."""
    started = time.monotonic()
    check_options(method=method, time_limit=time_limit, gap=gap, seed=seed, iterations=iterations)
    model = choose_model(case, model)
    problem, first = to_problem(case, model), None
    if today is not None or max_changes is not None:
        _check_changes(today, max_changes)
        plan = GivenPlan.read(today)
        problem = replace(problem, today=plan.services(problem), max_changes=int(max_changes or 0))
        first = plan.start(problem)
    if start is not None:
        first = GivenPlan.read(start).start(problem)
    _ = case.network  # A fault in track that is only drawn should show before the solve.

    left = time_limit - other_seconds - (time.monotonic() - started)
    run = Run(
        method=method,
        seed=int(seed),
        time_limit=finite_or_none(time_limit),
        target_gap=float(gap),
        iterations=None if iterations is None else int(iterations),
        max_changes=None if today is None else problem.max_changes,
    )
    outcome = methods.solve(
        problem,
        method=method,
        time_limit=max(left, min(LEAST_SECONDS, time_limit / 2)),
        gap=float(gap),
        seed=int(seed),
        start=first,
        iterations=run.iterations,
        progress=progress,
    )
    return _conclude(case, model, problem, outcome, replace(run, seconds=_since(started)))


def build_model(case: Case, *, model: str | None = None) -> linopy.Model:
    """Do the work of `Case.build_model`."""
    model = choose_model(case, model)
    milp = methods.build_milp(to_problem(case, model))
    milp.parameters.attrs.update(railyard_model=model, railyard_case=case._fingerprint())
    return milp


def solve_model(
    case: Case,
    milp: linopy.Model,
    *,
    time_limit: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Do the work of `Case.solve_model`."""
    started = time.monotonic()
    check_options(time_limit=time_limit, gap=gap, seed=seed)
    origin = getattr(getattr(milp, "parameters", None), "attrs", {})
    if origin.get("railyard_case") != case._fingerprint():
        raise InputError("this model was not built from this case; use case.build_model()")
    model = origin["railyard_model"]
    problem = to_problem(case, model)
    outcome = methods.solve_milp(
        problem, milp, time_limit=time_limit, gap=float(gap), seed=int(seed), progress=progress
    )
    run = Run(
        method="exact",
        seconds=_since(started),
        seed=int(seed),
        time_limit=finite_or_none(time_limit),
        target_gap=float(gap),
    )
    note = "The status and the bound hold under any constraints that were added to the model."
    return _conclude(case, model, problem, outcome, run, note)


def check_options(
    *,
    method: str = "auto",
    time_limit: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    iterations: int | None = None,
) -> None:
    """Raise an InputError that names every unusable option of a solve."""
    faults = Faults()
    if method not in methods.METHODS:
        faults.append(f"unknown method {method!r}; use one of {', '.join(methods.METHODS)}")
    if not (isinstance(time_limit, Real) and float(time_limit) > 0):
        faults.append(f"the time limit is {time_limit!r}; give a number of seconds above 0")
    if not (isinstance(gap, Real) and 0 <= float(gap) <= 1):
        faults.append(f"the gap is {gap!r}; give a share from 0 to 1 (1% is 0.01)")
    if not _is_whole(seed, 0, MAX_SEED):
        faults.append(f"the seed is {seed!r}; give a whole number from 0 to {MAX_SEED}")
    if iterations is not None and not _is_whole(iterations, 1):
        faults.append(f"iterations is {iterations!r}; give a whole number above 0")
    faults.raise_any()


def _check_changes(today: Any, max_changes: int | None) -> None:
    if today is None:
        raise InputError("a limit on changes needs today's plan; give today (--today) as well")
    if max_changes is None:
        raise InputError(
            "today's plan needs a limit on changes; give max_changes (--max-changes) as well, or "
            "use start (--start) to begin from a plan without staying close to it"
        )
    if not _is_whole(max_changes, 0):
        raise InputError(f"the limit on changes is {max_changes!r}; give a whole number from 0 up")


def _is_whole(number: object, least: int, most: float = math.inf) -> bool:
    return isinstance(number, Integral) and least <= int(number) <= most


def _since(started: float) -> float:
    return round(time.monotonic() - started, 3)


def _conclude(
    case: Case, model: str, problem: Problem, outcome: Outcome, run: Run, *notes: str
) -> Result:
    """Return the result if `evaluate` accepts the solution, and else raise with the reason."""
    figures = None if outcome.solution is None else evaluate(problem, outcome.solution)
    run = replace(run, interrupted=outcome.interrupted)
    if figures is None or figures.violations:
        from railyard_gis.study.explanation import Explanation

        proven = outcome.status == "infeasible"
        attempt = None
        # An attempt that breaks more than limits says nothing about what is lacking.
        if figures is not None and all(fault.rule in LIMITS for fault in figures.violations):
            note = "This is no solution, but the closest attempt that was found."
            attempt = build_result(case, model, problem, figures, run, [note])
        status = "infeasible" if proven else "unknown"
        explanation = Explanation(case, status, attempt, outcome.reasons, outcome.interrupted)
        raise (InfeasibleError if proven else NoSolutionError)(explanation.summary(), explanation)

    bound = finite_or_none(outcome.lower_bound)
    if bound is not None:
        # A bound above the cost of a valid solution, by more than rounding, proves nothing.
        sound = bound <= figures.cost + PROOF_TOLERANCE * max(1, abs(figures.cost))
        bound = min(bound, figures.cost) if sound else None
    history = [
        (round(step.seconds, 3), finite_or_none(step.cost), finite_or_none(step.lower_bound))
        for step in outcome.history
    ]
    run = replace(run, lower_bound=bound, history=history)
    return build_result(
        case, model, problem, figures, run, [*notes, *_notes(problem, figures, run)]
    )


def _notes(problem: Problem, figures: Evaluation, run: Run) -> list[str]:
    notes = ["The solve was interrupted; this is the best solution until then."] * run.interrupted
    if problem.today is not None:
        added, dropped = (
            (figures.runs & ~problem.today).sum(),
            (problem.today & ~figures.runs).sum(),
        )
        notes.append(
            f"Today's services: {added} added and {dropped} dropped. The status and the bound "
            f"hold for plans with at most {counted(problem.max_changes, 'change')}."
        )
    return notes
