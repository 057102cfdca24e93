"""The best few choices of plans: their table, what they share and how they differ."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted
from railyard_gis.model.problem import Ints, Problem

#: The plan of each yard that has plans, by id; "" for none.
Plans = Mapping[str, str]
YARDS_SHOWN = 12


class Alternative(NamedTuple):
    """A choice of plans, and its cost in car-hours a day."""

    cost: float
    plans: Plans


def plans_of(problem: Problem, option: Ints) -> dict[str, str]:
    """Return the plans that these options take."""
    options = problem.options
    offering = np.unique(options.yard[options.plan != ""])
    return {problem.names[yard]: str(options.plan[option[yard]]) for yard in offering}


def table(alternatives: Sequence[Alternative]) -> pd.DataFrame:
    """One row for each alternative, numbered from 1, and each yard that has plans."""
    rows = [
        (number, cost, yard, plan)
        for number, (cost, plans) in enumerate(alternatives, start=1)
        for yard, plan in plans.items()
    ]
    types = {"alternative": int, "cost": float, "yard": str, "plan": str}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def shared(choices: Sequence[Plans]) -> dict[str, str]:
    """Return the decisions on which all the choices agree."""
    first = choices[0]
    return {yard: plan for yard, plan in first.items() if all(c[yard] == plan for c in choices)}


def plans_text(plans: Plans, names: pd.Series) -> str:
    """List the plans that are taken, and the yards that take none."""
    taken = [_with_plan(yard, plans, names) for yard in plans if plans[yard]]
    without = [names[yard] for yard in plans if not plans[yard]]
    parts = [listed(taken, YARDS_SHOWN)] if taken else []
    if without:
        parts.append(
            f"no plan at {counted(len(without), 'yard') if without[3:] else listed(without)}"
        )
    return "; ".join(parts)


def difference_text(plans: Plans, first: Plans, names: pd.Series, km: np.ndarray) -> str:
    """Say how a choice differs from the first. A yard stands in for the nearest that it can.

    `km` is by the yards of `names`.
    """
    from scipy.optimize import linear_sum_assignment  # It is slow to load, and seldom needed.

    added = [yard for yard in plans if plans[yard] and not first[yard]]
    dropped = [yard for yard in plans if first[yard] and not plans[yard]]
    apart = km[np.ix_(names.index.get_indexer(added), names.index.get_indexer(dropped))]
    rows, columns = linear_sum_assignment(np.nan_to_num(apart, posinf=1e9))
    replaced = {added[row]: dropped[column] for row, column in zip(rows, columns, strict=True)}
    parts = [
        f"{_with_plan(yard, plans, names)} instead of {_with_plan(other, first, names)}"
        for yard, other in replaced.items()
    ]
    parts += [
        f"{names[yard]} ({plans[yard]} instead of {first[yard]})"
        for yard in plans
        if "" != plans[yard] != first[yard] != ""
    ]
    parts += [f"also {_with_plan(yard, plans, names)}" for yard in added if yard not in replaced]
    parts += [
        f"without {_with_plan(yard, first, names)}"
        for yard in dropped
        if yard not in replaced.values()
    ]
    return "; ".join(parts)


def _with_plan(yard: str, plans: Plans, names: pd.Series) -> str:
    return f"{names[yard]} ({plans[yard]})"
