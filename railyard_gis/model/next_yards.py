"""Rule 2: the yards to which cars may be sent next."""

from __future__ import annotations

from typing import Any

import numpy as np

from railyard_gis.model.problem import Flags, Floats, Ints, Problem

#: Slack on a detour, since km are stated to three decimals.
KM_ROUNDING = 0.002


def longest_km(problem: Problem, direct_km: Floats) -> Floats:
    """Return the most km that a way through one other yard may have."""
    direct = np.where(np.isfinite(direct_km), direct_km, 0)
    return direct * (1 + problem.detour_ratio) + problem.detour_km + KM_ROUNDING


def is_on_the_way(direct: Any, first: Any, rest: Any, longest: Any) -> Any:
    """Whether a yard lies on the way, given the km of the `first` train and of the `rest`.

    This is the paper's ϑ(i, j). It takes arrays or numbers, so the search can compile it.
    """
    return (rest < direct) & (first + rest <= longest)


def may_go(problem: Problem, yard: Ints, destination: Ints | int, to: Ints) -> Flags:
    """Whether cars at `yard` bound for `destination` may take a train to `to`.

    The arguments are yard positions and broadcast against each other. That no car comes back to
    a yard is a property of the whole routing, and is not checked here.
    """
    km = problem.km
    direct, first, rest = km[yard, destination], km[yard, to], km[to, destination]
    if problem.any_next_yard:
        may_stop = np.isfinite(first + rest) & (to != yard)
    else:
        may_stop = is_on_the_way(direct, first, rest, longest_km(problem, direct))
    return np.isfinite(direct) & (yard != destination) & ((to == destination) | may_stop)
