"""What workers do for a study of regret, besides plain solves. Each loads only its own solver."""

import time
from typing import NamedTuple

from railyard_gis.model.problem import Problem, Solution
from railyard_gis.study.batch.scenario import ScenarioOutcome
from railyard_gis.study.regret.candidates import Choice, Rule


class Enumeration(NamedTuple):
    """A scenario, and the choices under which it is to be solved."""

    problem: Problem
    choices: list[Choice]
    seconds: float


class Walk(NamedTuple):
    """The scenarios, one choice's solution in each, and the rule by which to improve it."""

    problems: list[Problem]
    starts: list[Solution]
    rule: Rule
    seconds: float
    seed: int


def enumerate_choices(job: Enumeration) -> ScenarioOutcome:
    """Return as alternatives the optimum of each choice that has one, if all can be proven."""
    from railyard_gis.optimize.milp.choices import route_each

    optima = route_each(*job)
    return ScenarioOutcome("unknown" if optima is None else "solved", alternatives=optima or [])


def take_walk(job: Walk) -> ScenarioOutcome:
    """Return as alternatives the solutions of the best choices that moves of whole yards reach."""
    deadline = time.monotonic() + job.seconds
    from railyard_gis.optimize.search.joint import JointSearch

    search = JointSearch(job.problems, job.rule, deadline, job.seed)
    return ScenarioOutcome("solved", alternatives=search.walk(job.starts))
