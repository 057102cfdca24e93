"""Find what makes a case unsolvable whatever its capacities, tracks and budget."""

from __future__ import annotations

import numpy as np

from railyard_gis.model.problem import Problem
from railyard_gis.model.yards import usable_options, yards_with
from railyard_gis.optimize.arcs import Commodities

SHOWN = 10


def obstacles(problem: Problem, commodities: Commodities) -> list[str]:
    """Return one sentence for each; an empty list proves nothing."""
    reasons = []
    stuck = ~yards_with(problem, usable_options(problem))
    for yard in np.flatnonzero(stuck):
        served = np.flatnonzero(problem.required[yard] | problem.required[:, yard])
        if not problem.options.allowed[problem.options.yard == yard].any():
            reasons.append(f"Every choice for {problem.label(yard)} is barred.")
        elif len(served):
            reasons.append(
                f"{problem.label(yard)} is shut, but a service between it and "
                f"{problem.label(served[0])} is required. Drop that rule, or let the yard be open."
            )
        else:
            reasons.append(
                f"{problem.label(yard)} is shut, but has cars and no fallback. Give it a "
                "fallback, or a plan that opens it."
            )

    carried = np.zeros(problem.size**2, bool)
    carried[commodities.shipment] = True
    stranded = (
        (problem.demand > 0) & ~carried.reshape(problem.size, -1).T & ~stuck & ~stuck[:, None]
    )
    no_stop = ", a yard that cannot reclassify" if problem.any_next_yard else ""
    pairs = np.argwhere(stranded)
    for origin, destination in pairs[:SHOWN]:
        reasons.append(
            f"The {problem.demand[origin, destination]:,.6g} cars a day from "
            f"{problem.label(origin)} to {problem.label(destination)} have no route: every way "
            f"uses a forbidden service, a shut yard{no_stop} or missing track."
        )
    if len(pairs) > SHOWN:
        reasons.append(f"Nor have those of {len(pairs) - SHOWN:,} more pairs of yards.")
    return reasons
