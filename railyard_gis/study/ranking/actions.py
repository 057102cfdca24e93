"""The single decisions that a ranking measures, each as a variant of the case's M3."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from railyard_gis.case.arrays import to_problem
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.maps.findings import NO_RECLASSIFICATION
from railyard_gis.model.problem import LIMIT_TOLERANCE, NONE, Floats, Problem, YardOptions
from railyard_gis.model.yards import carried_demand


class Action(NamedTuple):
    """A yard's id, a plan's name or `NO_RECLASSIFICATION`, and the problem with that decision."""

    yard: str
    name: str
    problem: Problem


def base_and_actions(case: CaseRecord) -> tuple[Problem, list[Action]]:
    """Return the base, which is M3 without a budget, and every action."""
    if (clash := case.plans["plan"] == NO_RECLASSIFICATION).any():
        raise InputError(
            f"rank: a plan of {case.plans['yard'][clash].iloc[0]} is named {NO_RECLASSIFICATION}, "
            "as the ranking's own action is; rename the plan"
        )
    base = replace(to_problem(case, "m3"), budget=np.inf)
    return base, [*_stops(base), *_plans(base, to_problem(case, "m4"))]


def _stops(base: Problem) -> Iterator[Action]:
    """Yield each sorting yard with no more capacity than its own cars take."""
    options = base.options
    own = base.counts_originating * carried_demand(base, options.is_open)[0].sum(axis=1)
    for yard in np.flatnonzero(options.is_open & (options.capacity > own + LIMIT_TOLERANCE)):
        capacity = options.capacity.copy()
        capacity[yard] = own[yard]
        problem = replace(base, options=replace(options, capacity=capacity))
        yield Action(base.names[yard], NO_RECLASSIFICATION, problem)


def _plans(base: Problem, with_plans: Problem) -> Iterator[Action]:
    """Yield each plan as its yard's only option."""
    offered = with_plans.options
    no_plan = np.flatnonzero(offered.plan == "")
    is_left_out = ~base.options.is_open & (base.fallback == NONE)

    @cache  # The plans of a yard share one copy.
    def demand_with(yard: int) -> Floats:
        """Once the yard is built, its cars travel, but for those to other unbuilt yards."""
        unbuilt = is_left_out & (np.arange(base.size) != yard)
        demand = np.where(unbuilt[:, None] | unbuilt, 0, with_plans.demand)
        return base.demand if np.array_equal(demand, base.demand) else demand

    for option in np.flatnonzero(offered.plan != ""):
        yard, chosen = offered.yard[option], no_plan.copy()
        chosen[yard] = option
        columns = {part.name: getattr(offered, part.name)[chosen] for part in fields(YardOptions)}
        options = replace(YardOptions(**columns), allowed=base.options.allowed)
        problem = replace(base, options=options)
        if is_left_out[yard] and options.is_open[yard]:
            problem = replace(problem, demand=demand_with(int(yard)))
        yield Action(base.names[yard], offered.plan[option], problem)
