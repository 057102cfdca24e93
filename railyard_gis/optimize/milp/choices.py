"""Solve a small problem's model again and again, for other choices of plans than the best."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from railyard_gis.model.problem import Problem, Solution
from railyard_gis.model.quality import quality
from railyard_gis.model.yards import usable_options
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.incumbent import CLOSABLE_ARCS
from railyard_gis.optimize.milp import tight
from railyard_gis.optimize.milp.highs import INFEASIBLE, NO_HEURISTICS, LoadedModel

#: After this share of its time, an enumeration that would not end in time is given up.
TRIAL_SHARE = 0.2


def route_each(
    problem: Problem, choices: Sequence[Sequence[int]], seconds: float
) -> list[Solution] | None:
    """Return the optimal solution of each choice of options, but for those proven to have none.

    It returns None unless all of that can be proven in time.
    """
    deadline = time.monotonic() + seconds
    arcs = RoutingArcs.of(problem)
    commodities = Commodities.of(problem, arcs)
    if commodities.flow_arc_counts(arcs).sum() > CLOSABLE_ARCS:
        return None
    milp = tight.build(problem, arcs, commodities)
    model = LoadedModel(milp, problem)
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
            found = None if solution is None else Attempt.of(problem, solution)
            bound = highs.getInfo().mip_dual_bound
            if not found or found.violation or quality(found.cost, bound).status != "optimal":
                return None
            solutions.append(found.solution)
    return solutions
