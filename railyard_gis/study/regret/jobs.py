"""What workers do for a study of regret, besides plain solves. Each loads only its own solver."""

import time
from dataclasses import replace
from typing import NamedTuple

from railyard_gis.model.problem import Flags, Floats, Problem, Solution
from railyard_gis.study.batch.scenario import ScenarioOutcome
from railyard_gis.study.regret.candidates import Choice, Rule


class Enumeration(NamedTuple):
    """A scenario, and the choices under which it is to be solved."""

    problem: Problem
    choices: list[Choice]
    seconds: float


class Walk(NamedTuple):
    """The scenarios' demands, some choices' solutions in each, and the rule to improve them by."""

    problem: Problem
    demands: list[Floats]
    starts: list[list[Solution]]
    rule: Rule
    disputed: Flags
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
    from railyard_gis.optimize.lines.shortcuts import in_full, with_shortcuts
    from railyard_gis.optimize.search.joint import JointSearch

    shortened, _ = with_shortcuts(job.problem)
    problems = [replace(shortened, demand=demand) for demand in job.demands]
    starts = [[with_shortcuts(job.problem, one)[1] or one for one in row] for row in job.starts]
    found = JointSearch(problems, starts, job.rule, deadline, job.seed).improve(job.disputed)
    return ScenarioOutcome("solved", alternatives=[in_full(job.problem, one) for one in found])
