"""Estimate how far a variant's optimum lies from its base's, by paired searches.

A search ends much nearer to the optimum than its bound shows, and two searches that start from
each other's solutions make much the same errors. In each round the variant is searched from the
base's best solution, and then the base from the variant's. The rounds differ in their seeds.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from railyard_gis import solving
from railyard_gis.case.record import CaseRecord
from railyard_gis.model.problem import NONE, Problem, Solution
from railyard_gis.model.quality import quality, rounding_slack
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.options import MAX_SEED, SolveOptions
from railyard_gis.optimize.outcome import Outcome, SavedMultipliers
from railyard_gis.result.record import Run
from railyard_gis.study.batch.runner import kept_outcomes, solve_all
from railyard_gis.study.batch.scenario import Scenario, ScenarioOutcome
from railyard_gis.study.batch.workers import ThisProcess, Workers
from railyard_gis.study.certainty import certain_range

logger = logging.getLogger(__name__)

#: The time of each round's searches of the variants, and of the base, relative to each other.
ROUNDS = ((1.0, 0.3), (1.0, 0.3), (1.0, 0.3))
#: The least share of the time that the base's first solve gets.
BASE_SHARE = 0.12
#: What it takes to hand a search to a worker and to take in its outcome.
HANDOVER_SECONDS = 0.1


class Estimate(NamedTuple):
    """The difference between two optima in car-hours a day.

    Attributes
    ----------
    change, spread
        The estimate, and the width of the range in which it lay over the rounds. Neither is a
        proof. They are NaN without one round, and two.
    low, high
        The proven range.
    rounds
        How many rounds found a solution.
    """

    change: float
    spread: float
    low: float
    high: float
    rounds: int


class Side:
    """A problem, with the best solution and bound of all its searches so far."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best: Attempt | None = None
        self.lower_bound, self.seconds = -math.inf, 0.0
        self.is_infeasible, self.message = False, ""
        self.multipliers: SavedMultipliers | None = None

    @property
    def cost(self) -> float:
        """The cost of the best valid solution; inf if there is none."""
        return _valid_cost(self.best)

    @property
    def solution(self) -> Solution | None:
        """The best valid solution, or else the closest attempt."""
        return None if self.best is None else self.best.solution

    @property
    def is_solved(self) -> bool:
        return self.cost < math.inf

    @property
    def is_optimal(self) -> bool:
        return self.is_solved and quality(self.cost, self.lower_bound).status == "optimal"

    def offer(self, solution: Solution | None, source: Problem) -> float:
        """Keep a solution of `source` if it is the best here. Return its cost, inf if invalid."""
        if solution is None:
            return math.inf
        solution = carry_over(solution, source, self.problem)
        attempt = None if NONE in solution.option else Attempt.of(self.problem, solution)
        if attempt is not None:
            rivals = filter(None, (self.best, attempt))
            self.best = min(rivals, key=lambda rival: (rival.violation, rival.cost))
        return _valid_cost(attempt)

    def take(self, outcome: ScenarioOutcome) -> float:
        """Take in a search of this problem. Return the cost that it reached."""
        self.lower_bound = max(self.lower_bound, outcome.lower_bound)
        self.seconds += float(np.nan_to_num(outcome.seconds))
        self.is_infeasible |= outcome.status == "infeasible"
        self.message = outcome.message or self.message
        self.multipliers = outcome.multipliers or self.multipliers
        return self.offer(outcome.solution, self.problem)

    def conclude(self, case: CaseRecord, model: str, options: SolveOptions) -> solving.SolveRecord:
        """Return all the searches as if they had been one solve of this side's case."""
        status: Literal["solved", "infeasible", "unknown"] = "solved"
        if not self.is_solved:
            status = "infeasible" if self.is_infeasible else "unknown"
        reasons = [self.message] if self.message else []
        outcome = Outcome(status, self.solution, self.lower_bound, reasons=reasons)
        run = Run(options.method, round(self.seconds, 3), options.seed)
        return solving.conclude(case, model, self.problem, outcome, run, [])


@dataclass
class Pair:
    """A variant beside the base, with the costs that each reached in each round."""

    label: str
    base: Side
    variant: Side
    base_costs: dict[int, float] = field(default_factory=dict)
    variant_costs: dict[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.certain = certain_range(self.base.problem, self.variant.problem)

    @property
    def proven_range(self) -> tuple[float, float]:
        base, variant = self.base, self.variant
        low = max(variant.lower_bound - base.cost, self.certain[0])
        high = min(variant.cost - base.lower_bound, self.certain[1])
        return min(low, high), high

    @property
    def is_proven(self) -> bool:
        low, high = self.proven_range
        return high - low <= 2 * rounding_slack(self.base.cost)

    def estimate(self) -> Estimate:
        low, high = self.proven_range
        rounds = [number for number, cost in self.variant_costs.items() if cost < math.inf]
        if self.is_proven:
            change = float(np.clip(self.variant.cost - self.base.cost, low, high))
            return Estimate(change, 0.0, low, high, len(rounds))
        if not rounds:
            return Estimate(math.nan, math.nan, low, high, 0)
        variant = np.array([self.variant_costs[number] for number in rounds])
        base = np.array([self.base_costs[number] for number in rounds])
        changes = np.clip([variant.min() - base.min(), *(variant - base)], low, high)
        spread = float(np.ptp(changes)) if len(rounds) > 1 else math.nan
        return Estimate(float(changes[0]), spread, low, high, len(rounds))

    def exchange(self) -> None:
        """Give each side the other's best solution, which may be valid and cheaper there."""
        for giver, taker in ((self.variant, self.base), (self.base, self.variant)):
            taker.offer(giver.solution, giver.problem)


class PairedSearches:
    """The searches of one base and its variants, which share the time until a deadline.

    Parameters
    ----------
    checkpoint_of
        Returns the file that keeps the outcome of the search with this name, or None.
    """

    def __init__(
        self,
        base: Problem,
        variants: Sequence[tuple[str, Problem]],
        options: SolveOptions,
        deadline: float,
        checkpoint_of: Callable[[str], Path | None] = lambda _: None,
    ) -> None:
        self.base = Side(base)
        self.pairs = [Pair(label, self.base, Side(problem)) for label, problem in variants]
        self.deadline = deadline
        self._options, self._checkpoint_of = replace(options, gap=0), checkpoint_of
        #: A shorter search would be over before it had found its feet.
        self.least_seconds = 0.3 + (base.size / 100) ** 2

    def solve_base(self) -> None:
        """Solve the base in this process, a second time if the first finds no solution."""
        for share in (max(BASE_SHARE, 1 / (3 * len(self.pairs) + 1)), 0.6):
            seconds = max(share * self._seconds_left, self.least_seconds)
            options = replace(self._options, time_limit=seconds, keep_multipliers=True)
            scenario = Scenario(self.base.problem, options)
            paths = {"base": self._checkpoint_of("base")}
            outcomes = {
                key: kept for key, kept in kept_outcomes(paths).items() if kept.status != "unknown"
            }
            outcomes = outcomes or dict(solve_all(ThisProcess(), paths, {"base": scenario}.get))
            self.base.take(outcomes["base"])
            if self.base.is_solved or self.base.is_infeasible:
                return

    def search_variants(self, pool: Workers) -> None:
        """Run the rounds, as far as the time allows."""
        weights = [weight for pair_of_weights in ROUNDS for weight in pair_of_weights]
        if self.base.is_optimal:
            weights[1::2] = [0.0] * len(ROUNDS)
            # A proof is worth more than repeated searches, and needs its time in one piece.
            if self.base.seconds * len(self.pairs) < self._seconds_left * pool.slots:
                weights = [weight * 0.05**step for step, weight in enumerate(weights)]
        for step, weight in enumerate(weights):
            number, of_base = divmod(step, 2)
            if not of_base:
                for pair in self.pairs:
                    pair.exchange()
                    pair.base_costs[number] = self.base.cost
            if weight:
                self._search_each(pool, number, bool(of_base), weight / sum(weights[step:]))
        for pair in 2 * self.pairs:  # The first pass finds the base's best, the second shares it.
            pair.exchange()

    @property
    def _seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def _search_each(self, pool: Workers, number: int, of_base: bool, share: float) -> None:
        """Search one side of every open pair, in this share of the time that is left."""
        paths = {
            at: self._checkpoint_of(f"{pair.label}, {number}, {'base' if of_base else 'variant'}")
            for at, pair in enumerate(self.pairs)
            if not (pair.is_proven or pair.variant.is_infeasible)
            and (not of_base or pair.variant_costs.get(number, math.inf) < math.inf)
        }
        count, kept = len(paths), kept_outcomes(paths)
        for at, outcome in kept.items():
            self._take(self.pairs[at], number, of_base, outcome)
            del paths[at]
        if kept and not of_base:
            logger.info("Round %d: %d of %d are already finished", number + 1, len(kept), count)
        end, order = time.monotonic() + share * self._seconds_left, list(paths)
        start = self.base.solution

        def scenario_of(at: int) -> Scenario | None:
            turns = math.ceil((len(order) - order.index(at)) / pool.slots)
            seconds = (end - time.monotonic()) / turns - HANDOVER_SECONDS
            if not of_base:
                seconds = max(seconds, self.least_seconds)
            if not self.least_seconds / 2 <= seconds <= self._seconds_left:
                return None
            seed = (self._options.seed + 1 + number * len(self.pairs) + at) % MAX_SEED
            threads = self._options.threads if isinstance(pool, ThisProcess) else 1
            options = replace(self._options, time_limit=seconds, seed=seed, threads=threads)
            variant = self.pairs[at].variant
            if of_base:
                return _scenario(
                    self.base, variant.solution, variant, options, self.base.multipliers
                )
            if number == 0 and seconds > self.base.seconds / 2:
                # There is time for a whole solve, which proves a better bound than a quick one.
                return _scenario(variant, start, self.base, replace(options, keep_multipliers=True))
            multipliers = variant.multipliers or self.base.multipliers
            return _scenario(variant, start, self.base, options, multipliers)

        # A search that ends a little late is still worth having.
        outcomes = solve_all(pool, paths, scenario_of, self.deadline + self.least_seconds)
        for done, (at, outcome) in enumerate(outcomes, len(kept) + 1):
            pair = self.pairs[at]
            self._take(pair, number, of_base, outcome)
            if not of_base:
                change = pair.variant_costs[number] - pair.base_costs[number]
                found = f"{change:+,.0f}" if change < math.inf else outcome.status
                logger.info("Round %d, %d/%d  %s: %s", number + 1, done, count, pair.label, found)

    def _take(self, pair: Pair, number: int, of_base: bool, outcome: ScenarioOutcome) -> None:
        """Record a search. Its solution also counts for the other side, where it is valid."""
        base, variant = pair.base, pair.variant
        if of_base:
            base_cost = base.take(outcome)
            variant_cost = variant.offer(outcome.solution, base.problem)
        else:
            variant_cost = variant.take(outcome)
            base_cost = base.offer(outcome.solution, variant.problem)
        pair.base_costs[number] = min(pair.base_costs[number], base_cost)
        pair.variant_costs[number] = min(pair.variant_costs.get(number, math.inf), variant_cost)


def carry_over(solution: Solution, source: Problem, target: Problem) -> Solution:
    """Return a solution of `source` in the positions of `target`, matched by ids and plans.

    A yard whose plan the target does not allow takes its only allowed option there, if it has
    just one, and otherwise `NONE`. Next yards that the target lacks are `NONE` too.
    """
    if source is target:
        return solution
    position = np.append(target.positions(source.names), NONE)  # So that NONE stays NONE.
    known = np.flatnonzero(position != NONE)
    next_yard = np.full((target.size, target.size), NONE)
    next_yard[np.ix_(position[known], position[known])] = position[
        solution.next_yard[np.ix_(known, known)]
    ]

    options, allowed = target.options, np.flatnonzero(target.options.allowed)
    option = np.full(target.size, NONE)
    only = allowed[np.bincount(options.yard[allowed])[options.yard[allowed]] == 1]
    option[options.yard[only]] = only
    plans = pd.Series(source.options.plan[solution.option], source.names)
    taken = plans.reindex(target.names, fill_value="").to_numpy()
    same = allowed[options.plan[allowed] == taken[options.yard[allowed]]]
    option[options.yard[same]] = same
    return Solution(option, next_yard)


def _scenario(
    side: Side,
    start: Solution | None,
    other: Side,
    options: SolveOptions,
    multipliers: SavedMultipliers | None = None,
) -> Scenario:
    solution = None if start is None else carry_over(start, other.problem, side.problem)
    return Scenario(side.problem, options, solution, multipliers)


def _valid_cost(attempt: Attempt | None) -> float:
    return attempt.cost if attempt is not None and attempt.violation == 0 else math.inf
