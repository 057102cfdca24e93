"""Moves of whole yards for several demands at once: one choice of plans, and a routing for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from railyard_gis.model.problem import Floats, Ints, Problem, Solution
from railyard_gis.model.yards import spending_limit
from railyard_gis.optimize.arcs import RoutingArcs
from railyard_gis.optimize.incumbent import SolveState
from railyard_gis.optimize.search.annealer import Annealer, Plan, SearchIndex, Start
from railyard_gis.optimize.search.hub_model import HubModel
from railyard_gis.optimize.search.location import (
    AFRESH,
    DOUBLE_SHARE,
    JUDGING,
    LACK_PRICES,
    NOISE,
    SCREENED,
)
from railyard_gis.optimize.search.restarts import nearest_usable
from railyard_gis.optimize.search.runs import Cooling, Runner
from railyard_gis.optimize.search.yard_moves import KINDS, YardMoves
from railyard_gis.optimize.threads import Clock

#: How many of its best choices the search returns.
KEPT = 3
#: It ends after this many batches without a better choice, for each plan of the case.
IDLE_BATCHES = 5

Annealers = list[Annealer | None]


class JointSearch:
    """Walks from choice to choice, for problems that differ only in their demand.

    Parameters
    ----------
    rule
        From a choice's cost in each problem to the figure that is to be least.
    deadline
        A `time.monotonic`.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        rule: Callable[[Floats], float],
        deadline: float,
        seed: int,
    ) -> None:
        self._rule, self._rng = rule, np.random.default_rng(seed)
        self._clock = Clock(deadline)
        self._runners = [
            Runner(_index(one), SolveState(one, np.inf, 0), self._clock, self._rng, is_guided=False)
            for one in problems
        ]
        # Moves are drawn where every pair has its most cars, so they suit each problem.
        self._problem = replace(problems[0], demand=np.max([one.demand for one in problems], 0))
        index = _index(self._problem)
        self._moves = YardMoves(index, HubModel(index), self._rng)
        self._fixed = np.ones(self._problem.size, bool)
        self._car_hours, self._lack_price = index.scales[1], LACK_PRICES[0]
        #: By choice, what its limits lack in all, the rule's figure and its solutions.
        self._best: dict[bytes, tuple[float, float, list[Solution]]] = {}

    def walk(self, solutions: Sequence[Solution]) -> list[Solution]:
        """Begin with a choice's solution in each problem, and return those of the best choices."""
        option = nearest_usable(self._problem, solutions[0].option)
        starts = [Start(option, one.next_yard, fixed=self._fixed) for one in solutions]
        present = self._annealed(starts, AFRESH._replace(heat=0.0))
        idle, most_idle = 0, IDLE_BATCHES * (len(self._problem.options.yard) - len(option))
        judged = {option.tobytes()}
        while None not in present and idle < most_idle and self._clock.left > 0:
            idle += 1
            batch = self._draw([annealer.plan for annealer in present if annealer])
            merits = {key: self._screened(batch[key]) for key in batch if key not in judged}
            if not merits:
                continue
            judged.add(key := min(merits, key=merits.__getitem__))
            moved, before = self._annealed(batch[key], JUDGING), self._merit(present)
            cost = np.mean([annealer.present[1] for annealer in present if annealer])
            if self._merit(moved) < before + NOISE * abs(cost) * self._rng.exponential():
                present, judged = moved, {key}
            idle *= next(iter(self._best)) != key
            lacks = any(annealer and annealer.present[0] > 0 for annealer in present)
            self._lack_price = np.clip(self._lack_price * (1.3 if lacks else 0.9), *LACK_PRICES)
        return [solution for *_, found in self._best.values() for solution in found]

    def _draw(self, plans: list[Plan]) -> dict[bytes, list[Start]]:
        """Return moves of one kind that the budget allows, by the choice that they lead to."""
        rng, moves = self._rng, self._moves
        kind, plan = KINDS[rng.integers(len(KINDS))], plans[rng.integers(len(plans))]
        among = np.ones(self._problem.size)
        if plan.strained.any() and rng.random() < 0.5:
            among = moves.around(plan.strained)
        batch = {}
        for is_double in rng.random(SCREENED) < DOUBLE_SHARE:
            if drawn := moves.draw(plan, kind, among, is_double=is_double):
                starts = [moves.start(one, drawn)._replace(fixed=self._fixed) for one in plans]
                if self._is_affordable(starts[0].option):
                    batch[starts[0].option.tobytes()] = starts
        return batch

    def _is_affordable(self, option: Ints) -> bool:
        return bool(self._problem.options.cost[option].sum() <= spending_limit(self._problem))

    def _screened(self, starts: list[Start]) -> float:
        return self._merit(list(map(Runner.screen, self._runners, starts)))

    def _annealed(self, starts: list[Start], cooling: Cooling) -> Annealers:
        """Anneal each problem's start, and keep the choice if it is among the best."""
        annealers: Annealers = []
        for runner, start in zip(self._runners, starts, strict=True):
            run = runner.anneal(start, cooling)
            try:
                while True:
                    next(run)
            except StopIteration as end:
                annealers.append(end.value)
        if len(routed := list(filter(None, annealers))) == len(annealers):
            lacks, costs = np.transpose([annealer.score for annealer in routed])
            found = (lacks.sum(), self._rule(costs), [annealer.best for annealer in routed])
            key = starts[0].option.tobytes()
            self._best[key] = min(self._best.get(key, found), found, key=lambda one: one[:2])
            self._best = dict(sorted(self._best.items(), key=lambda item: item[1][:2])[:KEPT])
        return annealers

    def _merit(self, annealers: Annealers) -> float:
        """The rule's figure for the present states, with a price on what any limits lack."""
        if None in annealers:
            return np.inf
        lacks, costs = np.transpose([annealer.present for annealer in annealers if annealer])
        return self._rule(costs) + self._lack_price * self._car_hours * lacks.mean()


def _index(problem: Problem) -> SearchIndex:
    return SearchIndex.of(problem, RoutingArcs.of(problem))
