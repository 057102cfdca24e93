"""Fix the choices whose reversal would lift the bound above the incumbent's cost.

This is probing (Savelsbergh, 1994) with the Lagrangian bound. It leaves HiGHS a smaller model.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.bound.relaxation import Ascent, Fixing, Relaxation
from railyard_gis.optimize.incumbent import Bound
from railyard_gis.optimize.threads import Clock

PROBE = Ascent(100, 0.15, 0.005)
REFRESH = Ascent(300, 0.05, 0.001)


def probe(
    relaxation: Relaxation, clock: Clock, best: Attempt, share: float
) -> Generator[Bound | None, None, Fixing]:
    """Return the choices on which every solution cheaper than `best` agrees with it."""
    problem, stop_at = relaxation.problem, clock.left * (1 - share)
    relaxation.restrict(relaxation.root)
    yield from relaxation.improve(clock, REFRESH)
    fixing, multipliers = relaxation.root, relaxation.multipliers
    taken = np.isin(np.arange(len(problem.options.yard)), best.solution.option)
    chosen = np.append(best.tracks.ravel() > 0, taken)
    agreement = 1 - np.abs(relaxation.shares - chosen)
    choices = np.flatnonzero(relaxation.free_choices() & (agreement > 0.5))
    # Plans first, then the choices of which the relaxation is surest.
    for count, choice in enumerate(
        choices[np.lexsort((-agreement[choices], choices < problem.size**2))]
    ):
        if clock.left < stop_at:
            break
        relaxation.restrict(fixing.decide(problem, int(choice), not chosen[choice]), multipliers)
        if (yield from relaxation.improve(clock, PROBE, enough=best.cost)) >= best.cost:
            fixing = fixing.decide(problem, int(choice), bool(chosen[choice]))
        if count % 20 == 19:
            relaxation.restrict(fixing, multipliers)
            yield from relaxation.improve(clock, REFRESH)
            multipliers = relaxation.multipliers
    return fixing
