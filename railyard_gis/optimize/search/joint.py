"""Moves of whole yards for several demands at once: one choice of plans, and a routing for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railyard_gis.model.problem import Flags, Floats, Problem, Solution
from railyard_gis.model.yards import spending_limit
from railyard_gis.optimize.arcs import RoutingArcs
from railyard_gis.optimize.incumbent import SolveState
from railyard_gis.optimize.search.annealer import Annealer, Plan, SearchIndex, Start
from railyard_gis.optimize.search.hub_model import HubModel
from railyard_gis.optimize.search.location import JUDGING, LACK_PRICES
from railyard_gis.optimize.search.restarts import nearest_usable
from railyard_gis.optimize.search.runs import Cooling, Run, Runner
from railyard_gis.optimize.search.yard_moves import KINDS, YardMoves
from railyard_gis.optimize.threads import Clock

#: The choices that are kept to move on from, and the moves that are screened in one batch.
KEPT, SCREENED = 6, 4
#: The search ends after this many batches without a better choice, for each plan of the case.
IDLE_BATCHES = 10
#: The shares of the batches that make two moves at once, and that keep to the disputed yards.
DOUBLE_SHARE, DISPUTED_SHARE = 0.3, 0.7
#: A choice gets the longer anneal if the short one ends within this share of the best cost.
PROMISING, SETTLING = 0.008, Cooling(60, 0.4, (15, 15), overtime=20)


class Trial(NamedTuple):
    """What one choice's anneals reached, by problem. Lacks are weighted sums of broken limits."""

    lacks: Floats
    costs: Floats
    annealers: list[Annealer]


class JointSearch:
    """Moves on from the best few choices so far, for problems that differ only in their demand.

    Parameters
    ----------
    starts
        For each of the first choices, a solution in each problem.
    rule
        From a choice's cost in each problem to the figure that is to be least.
    deadline
        A `time.monotonic`.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        starts: Sequence[Sequence[Solution]],
        rule: Callable[[Floats], float],
        deadline: float,
        seed: int,
    ) -> None:
        self._starts, self._rule, self._clock = starts, rule, Clock(deadline)
        self._rng = np.random.default_rng(seed)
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
        #: From the best choice down: its trial without the large annealers, and what they held.
        self._kept: list[tuple[Trial, list[Plan], list[Solution]]] = []
        self._tried: set[bytes] = set()

    def improve(self, disputed: Flags) -> list[Solution]:
        """Return the solutions of the best choices. Most moves are at the `disputed` yards."""
        for solutions in self._starts:
            option = nearest_usable(self._problem, solutions[0].option)
            starts = [
                Start(option, one.next_yard, fixed=self._fixed, routes=one.routes)
                for one in solutions
            ]
            if self._clock.left > 0:
                self._keep(self._annealed(starts, SETTLING))
        idle, plans = 0, len(self._problem.options.yard) - self._problem.size
        while self._kept and idle < IDLE_BATCHES * plans and self._clock.left > 0:
            best = self._kept[0][0]
            parent = self._kept[int(len(self._kept) * self._rng.random() ** 2)]
            if batch := self._draw(parent[1], disputed):
                trial = self._annealed(min(batch, key=self._screened), JUDGING)
                margin = PROMISING * abs(best.costs.mean())
                if trial is not None and self._merit(trial) < self._merit(best) + margin:
                    states = (annealer.plan for annealer in trial.annealers)
                    starts = [
                        Start(*s[:3], s.capacity_multiplier, fixed=self._fixed) for s in states
                    ]
                    self._keep(self._annealed(starts, SETTLING))
            idle = idle + 1 if self._kept[0][0] is best else 0
        return [solution for *_, solutions in self._kept for solution in solutions]

    def _keep(self, trial: Trial | None) -> None:
        if trial is None:
            return
        plans = [annealer.plan for annealer in trial.annealers]
        solutions = [annealer.best for annealer in trial.annealers]
        self._kept.append((trial._replace(annealers=[]), plans, solutions))
        factor = 1.5 if self._kept[0][0].lacks.any() else 1.0
        self._lack_price = min(self._lack_price * factor, LACK_PRICES[1])
        self._kept = sorted(self._kept, key=lambda kept: self._merit(kept[0]))[:KEPT]

    def _draw(self, plans: list[Plan], disputed: Flags) -> list[list[Start]]:
        """Return moves of one kind, or pairs of two, that lead to new choices within the budget."""
        rng, moves, plan = self._rng, self._moves, plans[self._rng.integers(len(plans))]
        kinds = rng.choice(KINDS, 1 + (rng.random() < DOUBLE_SHARE))
        among: Floats = np.ones(self._problem.size)
        if plan.strained.any() and rng.random() < 0.5:
            among = moves.around(plan.strained)
        elif disputed.any() and rng.random() < DISPUTED_SHARE:
            among = disputed.astype(float)
        batch, limit = {}, spending_limit(self._problem)
        for _ in range(SCREENED):
            drawn = sum((moves.draw(plan, kind, among, is_double=False) for kind in kinds), ())
            changed = [yard for move in drawn for yard in set(move.yards)]
            if drawn and len(set(changed)) == len(changed):
                starts = [moves.start(one, drawn)._replace(fixed=self._fixed) for one in plans]
                if self._problem.options.cost[starts[0].option].sum() <= limit:
                    batch[starts[0].option.tobytes()] = starts
        return [starts for key, starts in batch.items() if key not in self._tried]

    def _screened(self, starts: list[Start]) -> float:
        return self._merit(_trial(list(map(Runner.screen, self._runners, starts))))

    def _annealed(self, starts: list[Start], cooling: Cooling) -> Trial | None:
        self._tried.add(starts[0].option.tobytes())
        pairs = zip(self._runners, starts, strict=True)
        return _trial([_finished(runner.anneal(start, cooling)) for runner, start in pairs])

    def _merit(self, trial: Trial | None) -> float:
        """The rule's figure, with a price on what the limits lack."""
        if trial is None:
            return np.inf
        return self._rule(trial.costs) + self._lack_price * self._car_hours * trial.lacks.mean()


def _trial(annealers: list[Annealer | None]) -> Trial | None:
    """Return the annealers' present states; None if some cars have no way."""
    if len(routed := list(filter(None, annealers))) < len(annealers):
        return None
    lacks, costs = np.transpose([annealer.present for annealer in routed])
    return Trial(lacks, costs, routed)


def _finished(run: Run) -> Annealer | None:
    try:
        while True:
            next(run)
    except StopIteration as end:
        return end.value


def _index(problem: Problem) -> SearchIndex:
    return SearchIndex.of(problem, RoutingArcs.of(problem))
