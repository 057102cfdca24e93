"""Rank the solutions that the methods find, including those that break a limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.limits import LIMITS
from railyard_gis.model.problem import Flags, Floats, Ints, Problem, Solution


@dataclass(frozen=True)
class Attempt:
    """A solution that routes every car by the rules, though it may break limits.

    Attributes
    ----------
    violation
        The weighted sum of what the limits lack; 0 if they are all kept.
    cars
        By yard and destination.
    tracks
        By service.
    strained
        The yards that lack capacity or tracks.
    """

    solution: Solution
    cost: float
    violation: float
    cars: Floats
    tracks: Ints
    strained: Flags

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> Attempt | None:
        """Evaluate the solution; None if it breaks a rule that is not a limit."""
        if not np.array_equal(problem.options.yard[solution.option], np.arange(problem.size)):
            return None
        evaluation = evaluate(problem, solution)
        broken = evaluation.violations
        if any(violation.rule not in LIMITS for violation in broken):
            return None
        violation = sum(LIMITS[limit.rule].weight(problem) * limit.amount for limit in broken)
        strained = np.isin(problem.names, [limit.yard for limit in broken])
        cars, tracks = evaluation.cars, evaluation.service_tracks
        return cls(solution, evaluation.cost, violation, cars, tracks, strained)
