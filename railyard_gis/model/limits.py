"""The limits: the rules that a higher number in the input would satisfy.

`evaluate`, the ranking of attempts, the elastic MILP, the search's penalties and the explanation
all take them from `LIMITS`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from railyard_gis.io.wording import amount_text, counted
from railyard_gis.model.problem import LIMIT_TOLERANCE, Floats, Ints, Problem
from railyard_gis.model.yards import budget_tolerance

if TYPE_CHECKING:
    from railyard_gis.model.evaluate import Evaluation


class Limit(NamedTuple):
    """One kind of limit.

    Attributes
    ----------
    used, allowed
        What a solution takes and what it may take: by yard, by bottleneck, or one number for the
        whole case.
    tolerance
        The excess that counts as rounding.
    weight
        What one lacking unit counts, in cars, when attempts that break limits are ranked.
    message
        The sentence on a breach, from the `label` of its yard or bottleneck and
        the amounts used and allowed.
    setting
        The input that raises the limit.
    yard_column, reserve
        For a limit by yard: the result's column of its use, and the setting that holds back a
        share of it.
    """

    used: Callable[[Problem, Evaluation], Floats | float]
    allowed: Callable[[Problem, Ints], Floats | float]
    tolerance: Callable[[Problem], float]
    weight: Callable[[Problem], float]
    message: Callable[[str, float, float], str]
    setting: str
    yard_column: str | None = None
    reserve: str = ""
    label: Callable[[Problem, int], str] = Problem.label


def _budget_weight(problem: Problem) -> float:
    """All possible spending weighs less than one car, so money is the first remedy to be named."""
    span = np.abs(problem.options.cost).sum() + max(-problem.budget, 0)
    return float(0.5 / (span or 1.0))


LIMITS = {
    "capacity": Limit(
        used=lambda _, evaluation: evaluation.workload,
        allowed=lambda problem, option: problem.options.capacity[option],
        tolerance=lambda _: LIMIT_TOLERANCE,
        weight=lambda _: 1.0,
        message=lambda yard, used, allowed: (
            f"{yard} lacks capacity for {counted(used - allowed, 'car')} a day: its workload is "
            f"{amount_text(used)} and its usable capacity {amount_text(allowed)}."
        ),
        setting="capacity",
        yard_column="workload",
        reserve="capacity_reserve",
    ),
    "tracks": Limit(
        used=lambda _, evaluation: evaluation.service_tracks.sum(axis=1),
        allowed=lambda problem, option: problem.options.whole_tracks[option],
        tolerance=lambda _: 0.0,
        weight=lambda problem: problem.track_cars,
        message=lambda yard, used, allowed: (
            f"{yard} lacks {counted(used - allowed, 'sorting track')}: its services take "
            f"{used:.0f} and it can use {amount_text(allowed)}."
        ),
        setting="tracks",
        yard_column="tracks_used",
        reserve="track_reserve",
    ),
    "budget": Limit(
        used=lambda problem, evaluation: problem.options.cost[evaluation.option].sum(),
        allowed=lambda problem, _: problem.budget,
        tolerance=budget_tolerance,
        weight=_budget_weight,
        message=lambda _, used, allowed: (
            f"The budget falls short by {amount_text(used - allowed)}: the plans cost "
            f"{amount_text(used)} and the budget is {amount_text(allowed)}."
        ),
        setting="budget",
    ),
    "changes": Limit(
        used=lambda problem, evaluation: count_changes(problem, evaluation.runs),
        allowed=lambda problem, _: problem.max_changes,
        tolerance=lambda _: 0.0,
        weight=lambda problem: problem.track_cars,
        message=lambda _, used, allowed: (
            f"It takes {counted(used, 'change')} to today's services, and the limit is "
            f"{allowed:.0f}."
        ),
        setting="max_changes",
    ),
    "bottleneck": Limit(
        used=lambda _, evaluation: evaluation.bottleneck_trains,
        allowed=lambda problem, _: problem.lines.max_trains if problem.lines else np.zeros(0),
        tolerance=lambda _: LIMIT_TOLERANCE,
        weight=lambda problem: float(problem.train_cars.mean()),
        message=lambda line, used, allowed: (
            f"{line} lacks room for {counted(used - allowed, 'train')} a day: it has "
            f"{amount_text(used)} and its limit is {amount_text(allowed)}."
        ),
        setting="max_trains",
        label=lambda problem, at: problem.lines.labels[at] if problem.lines else "",
    ),
}


def count_changes(problem: Problem, runs: np.ndarray | bool) -> int:
    """Return how many services differ from today's, if just these run."""
    return 0 if problem.today is None else int((problem.today != runs).sum())


def change_by_service(problem: Problem) -> Ints:
    """Return what running each service adds to the number of changes: -1 if it runs today."""
    if problem.today is None:
        return np.zeros(problem.km.shape, np.int64)
    return np.where(problem.today, -1, 1)


def spare_changes(problem: Problem) -> float:
    """Return the most that `change_by_service` may sum to over the running services."""
    return np.inf if problem.today is None else problem.max_changes - count_changes(problem, False)
