"""What a solution method reports, while it runs and when it ends."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from railyard_gis.model.problem import Solution


class Progress(NamedTuple):
    """The state of a solve: seconds since its start, best cost (or inf) and bound (or -inf)."""

    seconds: float
    cost: float
    lower_bound: float


class SavedMultipliers(NamedTuple):
    """The multipliers of a bound, from which the bound of a similar problem can start."""

    arc_keys: np.ndarray
    by_arc: np.ndarray
    by_kink: np.ndarray
    by_yard: np.ndarray
    by_bottleneck: np.ndarray = np.zeros(0)


@dataclass(frozen=True)
class Outcome:
    """What a method found.

    Attributes
    ----------
    status
        "solved" with a solution that breaks no rule, "infeasible" with a proof that there
        is none, and otherwise "unknown".
    solution
        The best solution if solved. Otherwise the closest attempt, which breaks only
        limits (those of `LIMITS`), or None if there is no such attempt.
    lower_bound
        No solution costs less; -inf if nothing is proven.
    interrupted
        Whether Ctrl-C ended the solve.
    history
        Cost and bound each time one of them improved.
    reasons
        For a case that no amount of capacity, tracks or budget would cure: why, in the
        user's terms.
    multipliers
        If `SolveOptions.keep_multipliers` is set and the method had any.
    levelled_off
        Whether the solve ended because cost and bound had all but stopped improving.
    alternatives
        The best solution of each of the best few choices of plans, beginning with `solution`.
    tolls
        The bound's car-hours for a train through each bottleneck, if the method had any.
    """

    status: Literal["solved", "infeasible", "unknown"]
    solution: Solution | None
    lower_bound: float = -np.inf
    interrupted: bool = False
    history: list[Progress] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    multipliers: SavedMultipliers | None = None
    levelled_off: bool = False
    alternatives: list[Solution] = field(default_factory=list)
    tolls: np.ndarray | None = None
