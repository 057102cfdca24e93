"""Rank the solutions that the methods find, including those that break a limit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.limits import LIMITS
from railyard_gis.model.lines import write_routes
from railyard_gis.model.problem import Floats, Ints, Problem, Solution

#: How many choices of plans are kept, and the share of the cost by which they may be dearer.
MOST_CHOICES, CHOICE_RANGE = 5, 0.02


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
    """

    solution: Solution
    cost: float
    violation: float
    cars: Floats
    tracks: Ints

    @property
    def choice(self) -> bytes:
        """The choice of plans, as a key."""
        return self.solution.option.tobytes()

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
        if problem.lines is not None:
            solution = replace(solution, routes=write_routes(problem.lines, evaluation.routes))
        return cls(solution, evaluation.cost, violation, evaluation.cars, evaluation.service_tracks)


def best_choices(attempts: list[Attempt]) -> list[Attempt]:
    """Return the cheapest attempt of each of the best choices of plans, cheapest first."""
    cheapest: dict[bytes, Attempt] = {}
    for attempt in sorted(attempts, key=lambda attempt: attempt.cost):
        cheapest.setdefault(attempt.choice, attempt)
    best = list(cheapest.values())[:MOST_CHOICES]
    return [one for one in best if one.cost <= best[0].cost + CHOICE_RANGE * abs(best[0].cost)]
