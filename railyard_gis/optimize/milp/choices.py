"""Solve a small problem's model again and again, for other choices of plans than the best."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace

import linopy
import numpy as np

from railyard_gis.model.problem import Problem, Solution
from railyard_gis.model.quality import quality
from railyard_gis.model.yards import usable_options
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.attempt import CHOICE_RANGE, MOST_CHOICES, Attempt, best_choices
from railyard_gis.optimize.incumbent import CLOSABLE_ARCS, Bound
from railyard_gis.optimize.lines.shortcuts import in_full, with_shortcuts
from railyard_gis.optimize.milp import tight
from railyard_gis.optimize.milp.highs import INFEASIBLE, NO_HEURISTICS, LoadedModel, run_highs
from railyard_gis.optimize.milp.routes import route_variables
from railyard_gis.optimize.outcome import Outcome

#: After this share of its time, an enumeration that would not end in time is given up.
TRIAL_SHARE = 0.2
#: The most seconds that the next best choices add to a solve.
RUNNERS_UP_SECONDS = 5.0


def with_runners_up(
    problem: Problem, outcome: Outcome, seconds: float, milp: linopy.Model | None = None
) -> Outcome:
    """Add the next best choices to a small problem's proven optimum, each with its best routing.

    HiGHS passes few choices on its way to the optimum, and routes those badly. So each choice
    that is found is ruled out, and the rest solved again.
    """
    deadline = time.monotonic() + min(seconds, RUNNERS_UP_SECONDS)
    found = [one for solution in outcome.alternatives if (one := Attempt.of(problem, solution))]
    has_choice = usable_options(problem).sum() > problem.size
    if not (found and has_choice and seconds > 0) or outcome.interrupted:
        return outcome
    if quality(found[0].cost, outcome.lower_bound).status != "optimal":
        return outcome
    ruled_out, cutoff = [found[0]], found[0].cost + CHOICE_RANGE * abs(found[0].cost)
    with suppress(KeyboardInterrupt):
        model = _small_model(problem) if milp is None else milp
        while model and len(ruled_out) < MOST_CHOICES and (left := deadline - time.monotonic()) > 0:
            if (runner_up := _best_other(model, problem, ruled_out, cutoff, left)) is None:
                break
            ruled_out.append(runner_up)
    # One that costs the same as the optimum must not take its place by a rounding error.
    others = [one for one in best_choices([*found, *ruled_out]) if one.choice != found[0].choice]
    best = [found[0], *others][:MOST_CHOICES]
    return replace(outcome, alternatives=[one.solution for one in best])


def _best_other(
    model: linopy.Model, problem: Problem, ruled_out: list[Attempt], cutoff: float, seconds: float
) -> Attempt | None:
    """Return the best solution with other plans, unless it is proven to cost above `cutoff`."""
    best, solutions = None, tuple(one.solution for one in ruled_out)
    shortened, _ = with_shortcuts(problem)
    run = run_highs(model, shortened, seconds=seconds, gap=0, seed=0, ruled_out=solutions)
    with closing(run) as reports:
        for report in reports:
            if isinstance(report, Bound) and report.value > cutoff:
                return None
            if isinstance(report, Solution):
                best = _valid(problem, report) or best
    return best


def _valid(problem: Problem, solution: Solution) -> Attempt | None:
    """Evaluate a solution of the model; None if it breaks any rule."""
    attempt = Attempt.of(problem, in_full(problem, solution))
    return attempt if attempt and not attempt.violation else None


def _small_model(problem: Problem) -> linopy.Model | None:
    """Return the tight formulation, if HiGHS is likely to solve it."""
    problem, _ = with_shortcuts(problem)
    arcs = RoutingArcs.of(problem)
    commodities = Commodities.of(problem, arcs)
    size = commodities.flow_arc_counts(arcs).sum() + route_variables(problem)
    return tight.build(problem, arcs, commodities) if size <= CLOSABLE_ARCS else None


def route_each(
    problem: Problem, choices: Sequence[Sequence[int]], seconds: float
) -> list[Solution] | None:
    """Return the optimal solution of each choice of options, but for those proven to have none.

    It returns None unless all of that can be proven in time.
    """
    deadline = time.monotonic() + seconds
    if (milp := _small_model(problem)) is None:
        return None
    model = LoadedModel(milp, with_shortcuts(problem)[0])
    model.set_options(mip_rel_gap=0.0, threads=1, **NO_HEURISTICS)
    highs, usable, solutions = model.highs, usable_options(problem), []
    options, started = np.arange(len(usable)), time.monotonic()
    columns = model.columns(milp.variables["take"].labels.values)
    # HiGHS ties its number of threads to the thread that runs it, so that is not the caller's.
    with ThreadPoolExecutor(1) as thread:
        for done, choice in enumerate(choices):
            spent, left = time.monotonic() - started, deadline - time.monotonic()
            is_behind = (
                spent > TRIAL_SHARE * seconds and spent * (len(choices) - done) > left * done
            )
            if left <= 0 or is_behind:
                return None
            if not usable[list(choice)].all():
                continue
            taken = np.isin(options, choice).astype(float)
            highs.clearSolver()
            highs.changeColsBounds(len(columns), columns, taken, taken)
            model.set_options(time_limit=left)
            thread.submit(highs.run).result()
            if highs.getModelStatus() in INFEASIBLE:
                continue
            solution = model.solution()
            found = None if solution is None else _valid(problem, solution)
            bound = highs.getInfo().mip_dual_bound
            if not found or quality(found.cost, bound).status != "optimal":
                return None
            solutions.append(found.solution)
    return solutions
