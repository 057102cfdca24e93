"""Local search over the yards' plans, for networks in which cars may go to any yard.

The relaxation spreads the sorting over many half-kept yards there, so rounding it chooses
badly. This search adds, drops and swaps yards as in facility location (Kuehn and Hamburger,
1963), and judges each choice by a short anneal.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from railyard_gis.model.problem import Ints, Problem, Solution
from railyard_gis.model.yards import usable_options
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.incumbent import RelaxedSolution

#: Epochs of the anneal that judges a choice, and of the one that a promising choice then gets.
QUICK, THOROUGH = 25, 100
#: Quick anneals of one choice differ by about this share of the cost.
NOISE = 0.0015
#: Choices that are tried before the search returns to the best one.
WALK = 40
#: An option that the relaxation never takes is still proposed with this weight.
LEAST_WEIGHT = 0.02

Anneal = Callable[[int, RelaxedSolution], Generator[Solution | None, None, Attempt | None]]
Score = tuple[float, float]


class LocationSearch:
    """Walks from one choice of options to the next, and remembers how each did."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._usable = usable_options(problem)
        #: The violation and cost of each choice's quick anneal.
        self._scores: dict[bytes, Score] = {}

    def walk(
        self, option: Ints, root: RelaxedSolution, anneal: Anneal
    ) -> Generator[Solution | None, None, None]:
        """Try `WALK` choices, each a small change to the last that was nearly as good."""
        score = best = yield from self._judge(option, root, anneal)
        for _ in range(WALK):
            varied = self._vary(option, root)
            is_new = varied.tobytes() not in self._scores
            violation, cost = yield from self._judge(varied, root, anneal)
            noise = NOISE * abs(cost)
            if is_new and (violation, cost - noise) < best:
                yield from anneal(THOROUGH, advice_for(varied, root))
            if (violation, cost - noise * self._rng.exponential()) < score:
                option, score = varied, (violation, cost)
                best = min(best, score)

    def _judge(
        self, option: Ints, root: RelaxedSolution, anneal: Anneal
    ) -> Generator[Solution | None, None, Score]:
        key = option.tobytes()
        if key in self._scores:
            yield None
        elif (attempt := (yield from anneal(QUICK, advice_for(option, root)))) is None:
            self._scores[key] = (np.inf, 0.0)
        else:
            self._scores[key] = (attempt.violation, attempt.cost)
        return self._scores[key]

    def _vary(self, option: Ints, root: RelaxedSolution) -> Ints:
        """Change one yard's option, and half of the time a nearby yard's the other way."""
        options, varied = self._problem.options, option.copy()
        weight = (root.option_share + LEAST_WEIGHT) * self._usable
        weight[option] = 0
        first = self._rng.choice(len(weight), p=weight / weight.sum())
        yard = options.yard[first]
        varied[yard] = first

        grows = options.capacity > options.capacity[option][options.yard]
        nearness = np.argsort(np.argsort(self._problem.km[yard]))[options.yard]
        weight *= (grows != grows[first]) & (options.yard != yard)
        if weight.any() and self._rng.random() < 0.5:
            weight /= 1 + np.argsort(np.argsort(np.where(weight > 0, nearness, np.inf)))
            second = self._rng.choice(len(weight), p=weight / weight.sum())
            varied[options.yard[second]] = second
        return varied


def advice_for(option: Ints, root: RelaxedSolution) -> RelaxedSolution:
    """Return the relaxed solution of the whole problem as advice for these options."""
    is_new = (option != root.option) & (root.option_share[option] < 0.15)
    # The relaxation knows little of the services that a yard would have with such an option.
    unknown = is_new | is_new[:, None]
    share = np.where(unknown, np.maximum(root.service_share, 0.1), root.service_share)
    return replace(root, option=option, service_share=share)
