"""What a lower bound proves about a solution: its status and its gap."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

#: A cost and a bound that agree to this share prove a solution optimal.
PROOF_TOLERANCE = 1e-6


class Quality(NamedTuple):
    """The status of a valid solution, its lower bound, and the gap (cost - bound) / |cost|.

    The bound and the gap are None where nothing is proven.
    """

    status: Literal["optimal", "feasible"]
    lower_bound: float | None
    gap: float | None


def quality(cost: float, lower_bound: float | None) -> Quality:
    """Return what a bound proves about a valid solution of this cost.

    A bound that exceeds the cost by more than rounding is wrong, so it proves nothing.
    """
    slack = rounding_slack(cost)
    if lower_bound is None or not math.isfinite(lower_bound) or lower_bound > cost + slack:
        return Quality("feasible", None, None)
    bound = float(min(lower_bound, cost))
    is_optimal = cost - bound <= slack
    gap = None
    if cost != 0:
        gap = (cost - bound) / abs(cost)
    elif is_optimal:
        gap = 0.0
    return Quality("optimal" if is_optimal else "feasible", bound, gap)


def rounding_slack(*costs: float) -> float:
    """Return the car-hours a day below which a difference between such costs is rounding."""
    return PROOF_TOLERANCE * max(1, *map(abs, costs))
