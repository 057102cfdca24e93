"""The best few choices of plans: their table, what they share and how they differ."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted, rounded
from railyard_gis.model.problem import Ints, Problem
from railyard_gis.optimize.attempt import CHOICE_RANGE

#: The plan of each yard that has plans, by id; "" for none.
Plans = Mapping[str, str]
YARDS_SHOWN = 20


class Alternative(NamedTuple):
    """A choice of plans, and its cost in car-hours a day."""

    cost: float
    plans: Plans

    @classmethod
    def from_json(cls, row: Mapping[str, Any], names: pd.Series) -> "Alternative":
        """Read what `_asdict` returned. A yard that is not among `names` is a KeyError."""
        yards = names[list(row["plans"])].index
        return cls(float(row["cost"]), {yard: str(row["plans"][yard]) for yard in yards})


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


def findings(alternatives: Sequence[Alternative], names: pd.Series, km: ArrayLike) -> list[str]:
    """Say which decisions a solve's best choices share, and how each differs from the first."""
    if len(alternatives) < 2:
        alone = f"No other choice of plans was found within {CHOICE_RANGE:.0%} of this cost."
        return [alone] * len(alternatives)
    first, agreed = alternatives[0], plans_text(shared([one.plans for one in alternatives]), names)
    found = f"The {len(alternatives)} best choices of plans that were found"
    texts = [f"{found} all have: {agreed}." if agreed else f"{found} agree on no decision."]
    for cost, plans in alternatives[1:]:
        extra = round(cost - first.cost, 6)
        share = f" ({rounded(100 * extra / abs(first.cost), 2)}%)" if first.cost else ""
        price = f"{rounded(extra, 2)} car-hours a day more{share}" if extra > 0 else "the same cost"
        texts.append(f"Found at {price}: {difference_text(plans, first.plans, names, km)}.")
    return texts


def plans_text(plans: Plans, names: pd.Series) -> str:
    """List the yards that take each plan, and those that take none."""
    parts = _by_plan([yard for yard in plans if plans[yard]], plans, names)
    if without := [names[yard] for yard in plans if not plans[yard]]:
        are_few = len(without) <= YARDS_SHOWN / 2
        parts.append(
            f"no change at {', '.join(without) if are_few else counted(len(without), 'yard')}"
        )
    return "; ".join(parts)


def difference_text(plans: Plans, first: Plans, names: pd.Series, km: ArrayLike) -> str:
    """Say how a choice differs from the first. A yard stands in for the nearest that it can.

    `km` is by the yards of `names`.
    """
    from scipy.optimize import linear_sum_assignment  # It is slow to load, and seldom needed.

    added = [yard for yard in plans if plans[yard] and not first[yard]]
    dropped = [yard for yard in plans if first[yard] and not plans[yard]]
    apart = np.asarray(km)[np.ix_(names.index.get_indexer(added), names.index.get_indexer(dropped))]
    rows, columns = linear_sum_assignment(np.nan_to_num(apart, posinf=1e9))
    replaced = {added[row]: dropped[column] for row, column in zip(rows, columns, strict=True)}
    parts = []
    for yard, other in replaced.items():
        its_plan = "" if first[other] == plans[yard] else f'"{first[other]}" '
        parts.append(f'"{plans[yard]}" at {names[yard]} instead of {its_plan}at {names[other]}')
    for yard in plans:
        if plans[yard] and first[yard] and plans[yard] != first[yard]:
            parts.append(f'"{plans[yard]}" instead of "{first[yard]}" at {names[yard]}')
    extra = [yard for yard in added if yard not in replaced]
    spared = [yard for yard in dropped if yard not in replaced.values()]
    parts += [f"also {part}" for part in _by_plan(extra, plans, names)]
    parts += [f"without {part}" for part in _by_plan(spared, first, names)]
    return "; ".join(parts)


def _by_plan(yards: list[str], plans: Plans, names: pd.Series) -> list[str]:
    """Say, for each plan that some of these yards take, which they are."""
    return [
        f'"{plan}" at {listed((names[at] for at in yards if plans[at] == plan), YARDS_SHOWN)}'
        for plan in dict.fromkeys(plans[yard] for yard in yards)
    ]
