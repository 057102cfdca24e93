"""Solve a case: run a method, evaluate its solution independently, and record what is proven."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from railyard_gis.case.arrays import choose_model, fingerprint, to_problem
from railyard_gis.case.facts import Note
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted
from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.limits import LIMITS
from railyard_gis.model.problem import NONE, Problem, Solution
from railyard_gis.optimize.options import SolveOptions, is_whole
from railyard_gis.optimize.outcome import Outcome, Progress
from railyard_gis.result.alternatives import Alternative, plans_of
from railyard_gis.result.building import build_result
from railyard_gis.result.named_solution import NamedSolution
from railyard_gis.result.record import ResultRecord, Run, finite_or_none

if TYPE_CHECKING:
    import linopy

LEVELLED_OFF = "The solve ended because cost and bound had levelled off."


@dataclass(frozen=True)
class SolveRecord:
    """How a solve ended, with or without a solution. `Explanation` describes the fields."""

    case: CaseRecord
    status: str
    attempt: ResultRecord | None
    reasons: tuple[str, ...] = ()
    interrupted: bool = False


def solve(
    case: CaseRecord,
    options: SolveOptions,
    *,
    model: str | None = None,
    start: Any = None,
    today: Any = None,
    max_changes: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    other_seconds: float = 0.0,
) -> SolveRecord:
    """Do the work of `Case.solve`. The caller's `other_seconds` count against the time limit."""
    started = time.monotonic()
    from railyard_gis.optimize import methods  # Loading linopy is slow, so only a solve does it.
    from railyard_gis.optimize.milp.choices import with_runners_up

    model = choose_model(case, model)
    problem, warm_start = to_problem(case, model), None
    if today is not None or max_changes is not None:
        _check_changes(today, max_changes)
        present = NamedSolution.read(today, yards=case.yards)
        services = present.services(problem)
        problem = replace(problem, today=services, max_changes=int(max_changes or 0))
        if start is None:
            warm_start = _start(present, problem, options)
    if start is not None:
        warm_start = _start(NamedSolution.read(start, yards=case.yards), problem, options)
    _ = case.routes.network  # A fault in track that is only drawn should show before the solve.

    outcome = methods.solve(
        problem,
        options,
        start=warm_start,
        progress=progress,
        other_seconds=other_seconds + time.monotonic() - started,
    )
    if options.method != "search" and options.iterations is None:
        left = options.time_limit - other_seconds - (time.monotonic() - started)
        outcome = with_runners_up(problem, outcome, left)
    return conclude(case, model, problem, outcome, _run(problem, options, outcome, started), [])


def _start(given: NamedSolution, problem: Problem, options: SolveOptions) -> Solution:
    """Return the warm start. Routing a list of services may take a quarter of the time."""
    start = given.start(problem)
    if not given.is_list or (start.option == NONE).any():
        return start
    from railyard_gis.optimize.listed_services import route_on

    options = replace(options, method="auto", time_limit=options.time_limit / 4, until_level=True)
    return route_on(problem, start.option, given.services(problem), options)


def build_model(case: CaseRecord, model: str | None) -> linopy.Model:
    """Return the MILP, marked with the case and the model that it was built from."""
    from railyard_gis.optimize import methods

    model = choose_model(case, model)
    milp = methods.build_milp(to_problem(case, model))
    milp.parameters.attrs.update(
        railyard_model=model, railyard_case=fingerprint(case), railyard_parts=" ".join(_parts(milp))
    )
    return milp


def solve_model(
    case: CaseRecord,
    milp: linopy.Model,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None,
) -> SolveRecord:
    """Solve a MILP that `build_model` made from this case."""
    from railyard_gis.optimize import methods
    from railyard_gis.optimize.milp.choices import with_runners_up

    started = time.monotonic()
    origin = getattr(getattr(milp, "parameters", None), "attrs", {})
    if origin.get("railyard_case") != fingerprint(case):
        raise InputError("this model was not built from this case; use case.build_model()")
    model = origin["railyard_model"]
    problem = to_problem(case, model)
    outcome = methods.solve_milp(problem, milp, options, progress=progress)
    left = options.time_limit - (time.monotonic() - started)
    outcome = with_runners_up(problem, outcome, left, milp)
    parts, notes = _parts(milp), []
    if changed := {parts[key] for key in parts if key not in origin.get("railyard_parts", "")}:
        text = (
            f"Solved under your own constraints ({listed(sorted(changed))}). The status and the "
            "bound hold for solutions that keep them."
        )
        notes.append(Note("user_constraints", text))
    return conclude(case, model, problem, outcome, _run(problem, options, outcome, started), notes)


def _parts(milp: linopy.Model) -> dict[str, str]:
    """Return the names of a MILP's constraints and variables, by a hash of each with its limit."""
    limits = [(name, rows.rhs) for name, rows in milp.constraints.items()]
    limits += [(name, end) for name, of in milp.variables.items() for end in (of.lower, of.upper)]
    return {
        hashlib.sha256(repr(name).encode() + limit.to_numpy().tobytes()).hexdigest()[:12]: name
        for name, limit in limits
    }


def _check_changes(today: Any, max_changes: int | None) -> None:
    if today is None:
        raise InputError("a limit on changes needs today's solution; give today (--today) as well")
    if max_changes is None:
        raise InputError(
            "today's solution needs a limit on changes; give max_changes (--max-changes) as well, "
            "or use start (--start) to begin from a solution without staying close to it"
        )
    if not is_whole(max_changes, 0):
        raise InputError(f"the limit on changes is {max_changes!r}; give a whole number from 0 up")


def _run(problem: Problem, options: SolveOptions, outcome: Outcome, started: float) -> Run:
    return Run(
        method=options.method,
        seconds=round(time.monotonic() - started, 3),
        seed=options.seed,
        time_limit=finite_or_none(options.time_limit),
        target_gap=options.gap,
        iterations=options.iterations,
        max_changes=None if problem.today is None else problem.max_changes,
        interrupted=outcome.interrupted,
    )


def conclude(
    case: CaseRecord, model: str, problem: Problem, outcome: Outcome, run: Run, notes: list[Note]
) -> SolveRecord:
    """Accept the method's solution only if `evaluate` finds that it breaks no rule."""
    evaluation = None if outcome.solution is None else evaluate(problem, outcome.solution)
    if evaluation is None or evaluation.violations:
        attempt = None
        # An attempt that breaks more than limits says nothing about what is lacking.
        if evaluation is not None and all(fault.rule in LIMITS for fault in evaluation.violations):
            note = Note("attempt", "This is no solution, but the closest attempt that was found.")
            attempt = build_result(case, model, problem, evaluation, run, [note])
        status = "infeasible" if outcome.status == "infeasible" else "unknown"
        return SolveRecord(case, status, attempt, tuple(outcome.reasons), outcome.interrupted)

    if run.interrupted:
        text = "The solve was interrupted; this is the best solution until then."
        notes.append(Note("interrupted", text))
    if outcome.levelled_off:
        notes.append(Note("levelled_off", f"{LEVELLED_OFF} Give a time limit to go on longer."))
    if problem.today is not None:
        added, dropped = evaluation.runs & ~problem.today, problem.today & ~evaluation.runs
        text = (
            f"Today's services: {added.sum()} added and {dropped.sum()} dropped. The status and "
            f"the bound hold for solutions with at most {counted(problem.max_changes, 'change')}."
        )
        notes.append(Note("today", text))
    history = [
        (round(step.seconds, 3), finite_or_none(step.cost), finite_or_none(step.lower_bound))
        for step in outcome.history
    ]
    run = replace(run, history=history)
    bound, tolls = outcome.lower_bound, outcome.tolls
    result = build_result(case, model, problem, evaluation, run, notes, bound, tolls)
    if (problem.options.plan != "").any():
        priced = (evaluate(problem, solution) for solution in outcome.alternatives)
        valid = (one for one in priced if not one.violations)
        found = tuple(Alternative(one.cost, plans_of(problem, one.option)) for one in valid)
        result = replace(result, alternatives=found)
    return SolveRecord(case, "feasible", result)
