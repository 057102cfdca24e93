"""Choose each yard's role (shut, feeder or sorting yard) on a relaxation.

Where cars keep to their way, a change of role alters the routing of the whole network, which the
search's moves of yards cannot judge in a short anneal.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from railyard_gis.model.problem import Ints, Solution
from railyard_gis.optimize.arcs import roles
from railyard_gis.optimize.bound.relaxation import Ascent, Fixing, Relaxation
from railyard_gis.optimize.incumbent import Bound, Job, RelaxedSolution
from railyard_gis.optimize.milp import tight
from railyard_gis.optimize.milp.highs import run_highs
from railyard_gis.optimize.threads import Clock

DIVE = Ascent(120, 0.15, 0.02)
TRIAL = Ascent(400, 0.2, 0.005)
#: The gap at which HiGHS stops choosing plans, since whole shipments will cost more anyway.
PLANS_GAP = 5e-4


def choose_roles(
    relaxation: Relaxation, clock: Clock, share: float
) -> Generator[RelaxedSolution | Bound | None, None, bool]:
    """Yield a relaxed solution for each good choice of roles, within `share` of the clock.

    It decides the clearest yards first, then tries reversing each doubtful decision. It
    returns whether it found any choice.
    """
    problem, stop_at = relaxation.problem, clock.left * (1 - share)
    lesser = np.flatnonzero(relaxation.root.undecided_roles(problem))
    doubt = np.abs(relaxation.shares[problem.size**2 + lesser] - 0.5)
    root_multipliers = relaxation.multipliers

    found = yield from _dive(relaxation, clock, share / 2)
    if found:
        best = yield from relaxation.improve(clock, TRIAL, share=share / 4)
        fixing, multipliers = relaxation.fixing, relaxation.multipliers
        yield relaxation.relaxed_solution(best)
        for yard in problem.options.yard[lesser[np.argsort(doubt, kind="stable")]]:
            if clock.left < stop_at:
                break
            here = problem.options.yard == yard
            reversed_here = np.where(
                here, relaxation.root.allowed & ~fixing.allowed, fixing.allowed
            )
            relaxation.restrict(replace(fixing, allowed=reversed_here), multipliers)
            value = yield from relaxation.improve(clock, TRIAL, share=share / 2, enough=best)
            if value < best:
                best, fixing, multipliers = value, relaxation.fixing, relaxation.multipliers
                yield relaxation.relaxed_solution(value)
    relaxation.restrict(relaxation.root, root_multipliers)
    return found


def choose_plans(
    job: Job, relaxation: Relaxation, clock: Clock
) -> Generator[RelaxedSolution | Bound | None, None, bool]:
    """Do the same by HiGHS, in half of the clock, on the MILP in which only the plans are whole.

    That MILP is a relaxation too, so its bounds hold.
    """
    problem, root, multipliers = relaxation.problem, relaxation.root, relaxation.multipliers
    model, found = tight.build(problem, job.arcs, job.commodities), False
    for name in ("run", "tracks", "send"):
        model.variables[name].relax()
    seed = job.options.seed
    for report in run_highs(model, problem, seconds=clock.left / 2, gap=PLANS_GAP, seed=seed):
        if not isinstance(report, Solution):
            yield report
        elif job.state.roles_key(report.option) not in job.state.relaxed_solutions:
            allowed = np.isin(np.arange(len(root.allowed)), report.option)
            relaxation.restrict(replace(root, allowed=allowed), multipliers)
            if (value := (yield from relaxation.improve(clock, TRIAL, share=0.02))) < np.inf:
                found = True
                yield relaxation.relaxed_solution(value)
    relaxation.restrict(root, multipliers)
    return found


def _dive(
    relaxation: Relaxation, clock: Clock, share: float
) -> Generator[Bound | None, None, bool]:
    """Decide every yard, and return whether the relaxation still has a solution."""
    problem, one_at_a_time = relaxation.problem, False
    while len(lesser := np.flatnonzero(relaxation.fixing.undecided_roles(problem))):
        fixing, multipliers = relaxation.fixing, relaxation.multipliers
        taken = relaxation.shares[problem.size**2 + lesser]
        clearest = np.argsort(-np.abs(taken - 0.5), kind="stable")
        chosen = clearest[: 1 if one_at_a_time else max(1, len(lesser) // 4)]
        tries = [taken[chosen] > 0.5]
        if len(chosen) == 1:
            tries.append(~tries[0])
        for is_taken in tries:
            relaxation.restrict(
                _decide_roles(relaxation, fixing, lesser[chosen], is_taken), multipliers
            )
            value = yield from relaxation.improve(clock, DIVE, share=share / 8)
            if value < np.inf:
                break
        one_at_a_time = value == np.inf
        if one_at_a_time and len(chosen) == 1:
            return False
        if one_at_a_time:
            relaxation.restrict(fixing, multipliers)
    return True


def _decide_roles(
    relaxation: Relaxation, fixing: Fixing, lesser: Ints, is_taken: np.ndarray
) -> Fixing:
    """Give the yards of the taken options their role, and bar the role of the other options."""
    yard = relaxation.problem.options.yard
    yard_and_role = 3 * yard + roles(relaxation.problem)
    barred = np.where(
        np.isin(yard, yard[lesser[is_taken]]),
        ~np.isin(yard_and_role, yard_and_role[lesser[is_taken]]),
        np.isin(yard_and_role, yard_and_role[lesser[~is_taken]]),
    )
    return replace(fixing, allowed=fixing.allowed & ~barred)
