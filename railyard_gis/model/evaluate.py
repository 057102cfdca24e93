"""Turn plans and routing into flows, costs and broken rules.

Every reported figure comes from here, whatever a solution method believed the cost to be.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from railyard_gis.io.wording import amount_text, counted
from railyard_gis.model.limits import LIMITS
from railyard_gis.model.lines import NO_STEPS, Steps, along_routes, bottleneck_trains, routes_taken
from railyard_gis.model.next_yards import longest_km, may_go
from railyard_gis.model.problem import (
    NONE,
    Flags,
    Floats,
    Ints,
    Problem,
    Solution,
)
from railyard_gis.model.services import accumulation, trains_a_day, whole_tracks
from railyard_gis.model.yards import add_up, carried_demand, homes

COST_TERMS = ("investment", "accumulation", "reclassification", "car_km", "fallback", "train_km")


class Violation(NamedTuple):
    """One broken rule. docs/studies.md gives the unit of `amount` for each `rule`."""

    rule: str
    yard: str
    destination: str
    amount: float
    message: str


@dataclass(frozen=True)
class Evaluation:
    """What follows from a solution. Flows are cars a day, and costs car-hours a day.

    Attributes
    ----------
    home
        The yard where each yard's own cars start and end; `NONE` if they have none.
    cars, next_yard
        By yard and destination. The next yard is `NONE` where there are no cars, and where
        they cannot go on.
    runs, service_cars, service_trains, service_accumulation, service_tracks
        By origin and destination of the service; zero where it does not run.
    routes, service_km, bottleneck_trains
        The arcs of each service where the problem has lines, the priced km that it pays for, and
        the trains a day through each bottleneck.
    """

    option: Ints
    is_open: Flags
    home: Ints
    cars: Floats
    next_yard: Ints
    runs: Flags
    service_cars: Floats
    service_trains: Floats
    service_accumulation: Floats
    service_tracks: Ints
    originating: Floats
    terminating: Floats
    reclassified: Floats
    workload: Floats
    routes: Steps
    service_km: Floats
    bottleneck_trains: Floats
    costs: dict[str, float]
    violations: tuple[Violation, ...] = ()

    @property
    def cost(self) -> float:
        """The sum of all terms."""
        return sum(self.costs.values())


def evaluate(problem: Problem, solution: Solution) -> Evaluation:
    """Return the flows and costs of a solution, whatever rules it breaks.

    Cars follow their routing as far as it leads: also on a detour or a forbidden service, but
    not where there is no track, and not round a circle.
    """
    size, options, option = problem.size, problem.options, solution.option
    is_open = options.is_open[option]
    demand, fallback_cost = carried_demand(problem, is_open)
    next_yard, circling = _passable(problem, solution.next_yard)

    cars, reclassified, arriving = demand.copy(), np.zeros(size), demand
    while arriving.any():
        yard, destination = np.nonzero((arriving > 0) & (next_yard != NONE))
        to = next_yard[yard, destination]
        arriving = add_up(size, to, destination, arriving[yard, destination] * (to != destination))
        cars += arriving
        reclassified += arriving.sum(axis=1)
    next_yard = np.where(cars > 0, next_yard, NONE)

    yard, destination = np.nonzero(next_yard != NONE)
    service_cars = add_up(size, yard, next_yard[yard, destination], cars[yard, destination])
    loaded = service_cars > 0
    runs = loaded | problem.required
    tracks = whole_tracks(service_cars / problem.track_cars)
    trains = runs * trains_a_day(service_cars, problem.train_cars, problem.min_trains)
    waiting = runs * accumulation(problem, service_cars)
    routes, km, passing = NO_STEPS, problem.km, np.zeros(0)
    if (lines := problem.lines) is not None:
        routes = routes_taken(lines, runs, solution.routes)
        km, passing = along_routes(routes, lines.km, km), bottleneck_trains(lines, routes, trains)
    hauled = runs & np.isfinite(km)
    terms = (
        problem.hours_per_cost * options.cost[option].sum(),
        waiting[runs].sum(),
        options.reclass_hours[option] @ reclassified,
        problem.car_km_hours * (service_cars[loaded] @ km[loaded]),
        fallback_cost,
        problem.train_km_hours * (trains[hauled] @ km[hauled]),
    )
    evaluation = Evaluation(
        option=option,
        is_open=is_open,
        home=homes(problem, is_open),
        cars=cars,
        next_yard=next_yard,
        runs=runs,
        service_cars=service_cars,
        service_trains=trains,
        service_accumulation=waiting,
        service_tracks=(tracks * runs).astype(np.int64),
        originating=demand.sum(axis=1),
        terminating=demand.sum(axis=0),
        reclassified=reclassified,
        workload=reclassified + problem.counts_originating * demand.sum(axis=1),
        routes=routes,
        service_km=km,
        bottleneck_trains=passing,
        costs=dict(zip(COST_TERMS, map(float, terms), strict=True)),
    )
    violations = (
        *_broken_limits(problem, evaluation),
        *_broken_yard_rules(problem, evaluation),
        *_broken_service_rules(problem, evaluation),
        *_dead_ends(problem, evaluation, solution.next_yard, circling),
        *_detours(problem, evaluation),
    )
    return replace(evaluation, violations=violations)


def _passable(problem: Problem, given: Ints) -> tuple[Ints, Flags]:
    """Return the next yards that cars can take, and the pairs that lie on a circle."""
    size = problem.size
    yard, destination = np.indices((size, size))
    usable = (given != NONE) & (yard != destination) & np.isfinite(problem.km[yard, given])
    # After more trains than there are yards, cars are at a dead end, home or on a circle.
    reached = np.where(usable, given, yard)
    for _ in range(size.bit_length()):
        reached = reached[reached, destination]
    circling = np.zeros((size, size), dtype=bool)
    circling[reached, destination] = True
    circling &= usable
    return np.where(usable & ~circling, given, NONE), circling


def _broken_limits(problem: Problem, evaluation: Evaluation) -> Iterator[Violation]:
    for rule, limit in LIMITS.items():
        used = np.atleast_1d(limit.used(problem, evaluation))
        allowed = np.atleast_1d(limit.allowed(problem, evaluation.option))
        is_by_yard = limit.yard_column is not None
        applies = evaluation.is_open if is_by_yard else True
        for at in np.flatnonzero(applies & (used > allowed + limit.tolerance(problem))):
            yard = problem.names[at] if is_by_yard else ""
            message = limit.message(limit.label(problem, int(at)), used[at], allowed[at])
            yield Violation(rule, yard, "", float(used[at] - allowed[at]), message)


def _broken_yard_rules(problem: Problem, evaluation: Evaluation) -> Iterator[Violation]:
    options, names = problem.options, problem.names
    for yard in np.flatnonzero(~options.allowed[evaluation.option]):
        plan = options.plan[evaluation.option[yard]]
        taken = f"plan {plan}" if plan else "no plan"
        message = f"{problem.label(yard)} takes {taken}, which the case's plan rules do not allow."
        yield Violation("plan", names[yard], "", 1.0, message)

    own_cars = problem.demand.sum(axis=0) + problem.demand.sum(axis=1)
    for yard in np.flatnonzero((evaluation.home == NONE) & (own_cars > 0)):
        message = (
            f"{problem.label(yard)} is shut and has no fallback for its "
            f"{counted(own_cars[yard], 'car')} a day."
        )
        yield Violation("fallback", names[yard], "", float(own_cars[yard]), message)


def _broken_service_rules(problem: Problem, evaluation: Evaluation) -> Iterator[Violation]:
    names, shut = problem.names, ~evaluation.is_open
    for rule, wrong, cause in (
        ("forbidden", problem.forbidden, "is forbidden"),
        ("shut", shut | shut[:, None], "starts or ends at a shut yard"),
    ):
        for origin, to in np.argwhere(evaluation.runs & wrong):
            cars = float(evaluation.service_cars[origin, to])
            message = (
                f"The service from {problem.label(origin)} to {problem.label(to)}, with "
                f"{counted(cars, 'car')} a day, {cause}."
            )
            yield Violation(rule, names[origin], names[to], cars, message)


def _dead_ends(
    problem: Problem, evaluation: Evaluation, given: Ints, circling: Flags
) -> Iterator[Violation]:
    names = problem.names
    for yard, destination in np.argwhere((evaluation.cars > 0) & (evaluation.next_yard == NONE)):
        cars, to = float(evaluation.cars[yard, destination]), given[yard, destination]
        if to == NONE:
            rule, cause = "no_next_yard", "have no next yard"
        elif circling[yard, destination]:
            rule, cause = "circle", f"go to {problem.label(to)} and come back, so they never arrive"
        else:
            rule, cause = "no_track", f"cannot go to {problem.label(to)}, as no track leads there"
        here, there = problem.label(yard), problem.label(destination)
        message = f"The cars at {here} for {there} ({amount_text(cars)} a day)"
        yield Violation(rule, names[yard], names[destination], cars, f"{message} {cause}.")


def _detours(problem: Problem, evaluation: Evaluation) -> Iterator[Violation]:
    if problem.any_next_yard:
        return
    names, km = problem.names, problem.km
    yard, destination = np.nonzero(evaluation.next_yard != NONE)
    to = evaluation.next_yard[yard, destination]
    direct, rest = km[yard, destination], km[to, destination]
    through = km[yard, to] + rest
    longest = longest_km(problem, direct)
    for at in np.flatnonzero(np.isfinite(direct) & ~may_go(problem, yard, destination, to)):
        cars = float(evaluation.cars[yard[at], destination[at]])
        cause = "is no nearer to their destination"
        if rest[at] < direct[at]:
            cause = (
                f"adds {through[at] - direct[at]:,.1f} km where "
                f"{longest[at] - direct[at]:,.1f} km are allowed"
            )
        here, there = names[yard[at]], names[destination[at]]
        message = (
            f"The cars at {problem.label(yard[at])} for {problem.label(destination[at])} "
            f"({amount_text(cars)} a day) go to {problem.label(to[at])}, "
            f"which is not on the way: it {cause}."
        )
        yield Violation("on_the_way", here, there, cars, message)
