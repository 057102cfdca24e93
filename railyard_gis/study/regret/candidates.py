"""The choices of plans under study, each with the best that is known of it in every scenario."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from railyard_gis.model.problem import Floats, Ints, Problem, Solution
from railyard_gis.model.yards import spending_limit, usable_options
from railyard_gis.study.pairing.pairs import Side

#: The most choices that are listed, and the most of them within the budget that are all tried.
MOST_LISTED, MOST_TRIED = 100_000, 2_000

#: The option of each yard.
Choice = tuple[int, ...]


@dataclass(frozen=True)
class Rule:
    """The weighted mean of a choice's costs or, given each scenario's least, its worst regret."""

    weights: Floats
    least: Floats | None = None

    def __call__(self, costs: Floats) -> float:
        if not np.isfinite(costs).all():
            return math.inf
        return float(self.weights @ costs if self.least is None else (costs - self.least).max())


class Candidates:
    """Choices against scenarios.

    Attributes
    ----------
    free
        Each scenario with all plans open to it. Its bound holds for every choice.
    cells
        By choice, each scenario with those plans fixed.
    """

    def __init__(self, problems: Sequence[Problem], weights: Sequence[float]) -> None:
        self.free = [Side(problem) for problem in problems]
        self.cells: dict[Choice, list[Side]] = {}
        self.mean = Rule(np.array(weights))

    def add(self, option: Ints | Choice) -> Choice:
        """Take a choice into the study."""
        choice = tuple(map(int, option))
        if choice not in self.cells:
            options = self.free[0].problem.options
            fixed = replace(options, allowed=np.isin(np.arange(len(options.yard)), choice))
            self.cells[choice] = [Side(replace(side.problem, options=fixed)) for side in self.free]
            for cell, side in zip(self.cells[choice], self.free, strict=True):
                cell.lower_bound = side.lower_bound
        return choice

    def offer(self, solution: Solution) -> Choice:
        """Try a solution in every scenario, since one routing often serves several."""
        choice = self.add(solution.option)
        for cell in self.cells[choice]:
            cell.offer(solution, cell.problem)
        return choice

    def take_optima(self, choices: list[Choice], scenario: int, optima: list[Solution]) -> None:
        """Take in a scenario's proven solutions. The other choices are proven to have none."""
        by_choice = {tuple(solution.option): solution for solution in optima}
        for choice in map(self.add, choices):
            cell = self.cells[choice][scenario]
            cell.lower_bound = cell.offer(by_choice.get(choice), cell.problem)
            cell.is_infeasible = choice not in by_choice

    def start(self, choice: Choice, scenario: int) -> Solution:
        """Return the choice's best attempt in this scenario, or else in another."""
        cells = self.cells[choice]
        return next(one.solution for one in (cells[scenario], *cells) if one.solution)

    def costs(self, choice: Choice) -> Floats:
        """Return the cost in each scenario; inf without a solution."""
        return np.array([cell.cost for cell in self.cells[choice]])

    @property
    def least_costs(self) -> Floats:
        """The least cost found so far in each scenario."""
        return np.min(list(map(self.costs, self.cells)), axis=0)

    @property
    def worst_regret(self) -> Rule:
        """The rule that measures against the least costs found so far."""
        return replace(self.mean, least=self.least_costs)

    def ranked(self, rule: Rule, among: Iterable[Choice] | None = None) -> list[Choice]:
        """Return the choices from the best down. Those that fail in fewer scenarios come first."""
        regret = self.worst_regret

        def rank(choice: Choice) -> tuple[object, ...]:
            costs = self.costs(choice)
            figures = (round(one(costs), 6) for one in (rule, self.mean, regret))
            return np.isinf(costs).sum(), *figures, costs[np.isfinite(costs)].sum(), choice

        return sorted(self.cells if among is None else among, key=rank)

    def shortlist(self, count: int) -> list[Choice]:
        """Return so many of the best by each rule, and then the best in each scenario."""
        by_mean, by_regret = self.ranked(self.mean), self.ranked(self.worst_regret)
        own = np.argmin(list(map(self.costs, by_mean)), axis=0)
        leading = itertools.chain(*zip(by_mean[:count], by_regret[:count], strict=True))
        return list(dict.fromkeys([*leading, *(by_mean[at] for at in own)]))

    def every_choice(self) -> list[Choice] | None:
        """Return all that the budget and some scenario allow, or None if they are too many."""
        problem = self.free[0].problem
        usable = np.flatnonzero(np.any([usable_options(side.problem) for side in self.free], 0))
        by_yard = np.split(usable, np.flatnonzero(np.diff(problem.options.yard[usable])) + 1)
        if math.prod(map(len, by_yard)) > MOST_LISTED:
            return None
        choices = np.array(list(itertools.product(*by_yard)))
        is_affordable = problem.options.cost[choices].sum(axis=1) <= spending_limit(problem)
        choices = choices[is_affordable]
        return list(map(tuple, choices.tolist())) if len(choices) <= MOST_TRIED else None


def is_proven(side: Side) -> bool:
    """Whether no search could tell more."""
    return side.is_optimal or side.is_infeasible
