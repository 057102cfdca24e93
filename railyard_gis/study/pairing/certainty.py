"""What logic alone proves about the difference between the optima of two problems.

Where every solution of one problem is also a solution of the other, and runs there at no higher
cost, the first cannot be cheaper but for its investment. So barring a yard from sorting never
saves, and a larger yard never costs more than its price.
"""

from dataclasses import fields

import numpy as np
import pandas as pd

from railyard_gis.model.problem import NONE, Problem


def certain_range(before: Problem, after: Problem) -> tuple[float, float]:
    """Return the least and the most that (optimum after - optimum before) can be."""
    return _least_change(before, after), -_least_change(after, before) + 0.0


def _has_more_room(loose: Problem, tight: Problem) -> bool:
    """Whether all routes that keep the limits of `tight` are open in `loose`, and no dearer."""
    wide, narrow = loose.lines, tight.lines
    if wide is narrow:
        return True
    if wide is None or narrow is None:
        return False
    arc = pd.Index(wide.ids).get_indexer(pd.Index(narrow.ids))
    limit = pd.Index(narrow.labels).get_indexer(pd.Index(wide.labels))
    if loose.names != tight.names or (arc == NONE).any() or (limit == NONE).any():
        return False
    return bool(
        (wide.km[arc] <= narrow.km).all()
        and (wide.max_trains >= narrow.max_trains[limit]).all()
        and (wide.passes[arc] > narrow.passes[:, limit]).nnz == 0
        and np.array_equal(np.isin(wide.arrival, wide.tail), np.isin(narrow.arrival, narrow.tail))
    )


def _least_change(loose: Problem, tight: Problem) -> float:
    """Return what `tight` costs at least above `loose`, or -inf if it is no restriction of it."""
    for name in {field.name for field in fields(Problem)} - {"options", "km", "budget", "lines"}:
        one, other = getattr(loose, name), getattr(tight, name)
        if one is not other and not np.array_equal(one, other):
            return -np.inf
    if not _has_more_room(loose, tight):
        return -np.inf
    # Under the detour rule longer km may allow other next yards.
    is_no_shorter = tight.any_next_yard and (tight.km >= loose.km).all()
    if not (is_no_shorter or np.array_equal(tight.km, loose.km)) or tight.budget > loose.budget:
        return -np.inf

    ours, theirs = tight.options, loose.options
    option, rival = np.nonzero(
        (ours.yard[:, None] == theirs.yard) & ours.allowed[:, None] & theirs.allowed
    )
    has_cars = tight.demand.sum(axis=0) + tight.demand.sum(axis=1) > 0
    is_open, rival_is_open = ours.is_open[option], theirs.is_open[rival]
    is_as_large = (theirs.capacity[rival] >= ours.capacity[option]) & (
        theirs.tracks[rival] >= ours.tracks[option]
    )
    serves = is_as_large & np.where(
        is_open,
        rival_is_open & (theirs.reclass_hours[rival] <= ours.reclass_hours[option]),
        # A yard without cars of its own can stand idle in place of being shut.
        ~rival_is_open | ~has_cars[ours.yard[option]],
    )
    extra_cost = ours.cost[option] - theirs.cost[rival]
    if np.isfinite(loose.budget):
        serves &= extra_cost >= 0
    by_option = np.where(ours.allowed, -np.inf, np.inf)
    np.maximum.at(by_option, option[serves], extra_cost[serves])
    by_yard = np.minimum.reduceat(by_option, np.searchsorted(ours.yard, np.arange(tight.size)))
    return tight.hours_per_cost * float(by_yard.sum()) if np.isfinite(by_yard).all() else -np.inf
