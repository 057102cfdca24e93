"""Search a base and its variants in turn, each from the other's best solution.

A search ends much nearer to the optimum than its bound shows, and two searches that start from
each other's solutions make much the same errors. In each round every variant is searched, and
then the base from that variant's solution. The first round gives every variant a quick search, and
the later ones spend the time on the changes that are large or near a threshold.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railyard_gis.io.wording import counted, rounded
from railyard_gis.model.problem import Problem, Solution
from railyard_gis.model.yards import can_reclassify
from railyard_gis.optimize.incumbent import FOREVER
from railyard_gis.optimize.options import MAX_SEED, SolveOptions
from railyard_gis.optimize.outcome import Progress
from railyard_gis.study.batch.runner import kept_outcomes, solve_all
from railyard_gis.study.batch.scenario import Scenario
from railyard_gis.study.batch.timing import GRACE_SECONDS, HANDOVER_SECONDS, TimeBudget
from railyard_gis.study.batch.workers import ThisProcess, Workers
from railyard_gis.study.pairing.pairs import Pair, Side, changed_yards

logger = logging.getLogger(__name__)

ROUNDS = 3
#: The time of a round's searches of the base, relative to those of the variants.
RETURN_WEIGHT = 0.25
#: The least share of the time that the base's first solve gets, and the share of a second try.
BASE_SHARE, RETRY_SHARE = 0.2, 0.6
#: Where there is time for proofs, each round gets this share of the one before it.
AFTER_PROOFS_WEIGHT = 0.05
#: The variant that differs most from the base gets this many times the time of the least.
MOST_EFFORT = 8
#: A change is near a threshold if it is within this share of the base's cost of it.
NEAR_SHARE = 0.0005
#: A first search proves a bound as well if it has this many times the least time.
PROVING_TIMES = 4
#: The searches of a variant that give it a spread.
SEARCHES_NEEDED = 2
#: A first solve that is this much late has compiled the solver.
COMPILING_SECONDS = 5.0


class Step(NamedTuple):
    """The searches of one side in one round, with their claim on the time."""

    round: int
    of_base: bool
    weight: float


def least_seconds(problem: Problem) -> float:
    """Return the time below which a search would spend most of it on its first solution."""
    return 0.3 + problem.size * int(can_reclassify(problem).sum()) / 12_000


class PairedSearches:
    """The searches of one base and its variants, which share the time until a deadline.

    Parameters
    ----------
    variants
        Each with a label of its own.
    deadline
        A `time.monotonic`. If the solver has to be compiled first, half the time remains anyway.
    checkpoint_of
        Returns the file that keeps the outcome of the search with this name, or None.
    progress
        Called after each search, with the base's best cost and bound.
    thresholds
        The changes at which a verdict turns, as shares of the base's cost.
    """

    def __init__(
        self,
        base: Problem,
        variants: Sequence[tuple[str, Problem]],
        options: SolveOptions,
        deadline: float,
        checkpoint_of: Callable[[str], Path | None] = lambda _: None,
        progress: Callable[[Progress], None] | None = None,
        thresholds: Sequence[float] = (0.0,),
    ) -> None:
        self._progress, self._started = progress, time.monotonic()
        self.base = Side(base)
        self.pairs = [Pair(label, self.base, Side(problem)) for label, problem in variants]
        self._options, self._checkpoint_of = replace(options, gap=0), checkpoint_of
        self._deadline = min(deadline, time.monotonic() + FOREVER)
        self._least_seconds, self._thresholds = least_seconds(base), thresholds

    def warn_if_short(self, slots: float) -> None:
        """Say what time limit is needed, if so many workers cannot search each variant twice."""
        each = (self._least_seconds + HANDOVER_SECONDS) * SEARCHES_NEEDED
        needed = len(self.pairs) * each / slots / (1 - BASE_SHARE)
        if needed > self._seconds_left:
            logger.warning(
                "The time is short for %s, so some may stay without a verdict. A time limit of "
                "about %s seconds gives each its searches.",
                counted(len(self.pairs), "decision"),
                rounded(
                    needed + self._options.time_limit - self._seconds_left, 2, towards=math.ceil
                ),
            )

    def solve_base(self, start: Solution | None = None) -> None:
        """Solve the base in this process, a second time if the first finds no solution."""
        paths = {"base": self._checkpoint_of("base")}
        if (kept := kept_outcomes(paths).get("base")) and kept.status != "unknown":
            self.base.take(kept)
            self._report()
            return
        for share in (max(BASE_SHARE, 1 / (ROUNDS * len(self.pairs) + 1)), RETRY_SHARE):
            left = self._seconds_left
            seconds = max(share * left, self._least_seconds)
            options = replace(self._options, time_limit=seconds, keep_multipliers=True)
            scenarios = {"base": Scenario(self.base.problem, options, start)}
            ((_, outcome),) = solve_all(ThisProcess(), paths, scenarios.get)
            self.base.take(replace(outcome, seconds=min(outcome.seconds, seconds)))
            self._report()
            if outcome.seconds > seconds + COMPILING_SECONDS:
                self._deadline = max(self._deadline, time.monotonic() + left / 2)
            if self.base.is_solved or self.base.is_infeasible:
                return

    def search_variants(self, pool: Workers, groups: Iterable[Sequence[Pair]] = ()) -> None:
        """Run the rounds, as far as the time allows.

        The variants of a group, such as the plans of one yard, then try each other's solutions.
        So a larger plan does not seem to save less than a smaller one.
        """
        steps = self._steps(pool)
        for at, step in enumerate(steps):
            if not step.of_base:
                for pair in self.pairs:
                    pair.begin_round(step.round)
            self._search_each(pool, step, step.weight / sum(later.weight for later in steps[at:]))
        for group in groups:
            for pair, other in permutations(group, 2):
                pair.learn_from(other)
        for pair in 2 * self.pairs:  # The first pass finds the base's best, the second shares it.
            pair.exchange()

    def _report(self) -> None:
        if self._progress is not None:
            seconds = time.monotonic() - self._started
            self._progress(Progress(seconds, self.base.cost, self.base.lower_bound))

    @property
    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _steps(self, pool: Workers) -> list[Step]:
        if not self.base.is_optimal:
            sides = ((False, 1.0), (True, RETURN_WEIGHT))
            return [Step(number, *side) for number in range(ROUNDS) for side in sides]
        # A proof is worth more than repeated searches, and needs its time in one piece.
        has_time = self.base.seconds * len(self.pairs) < self._seconds_left * pool.slots
        decay = AFTER_PROOFS_WEIGHT if has_time else 1.0
        return [Step(number, False, decay**number) for number in range(ROUNDS)]

    def _is_open(self, pair: Pair, step: Step) -> bool:
        """Whether a pair is worth a search. One at its floor leaves its time to the others."""
        this = pair.rounds[step.round]
        can_wait = pair.is_at_floor and len(self.pairs) > 1 and not this.has_beaten_base
        has_start = not step.of_base or this.variant < math.inf
        return has_start and not (pair.is_proven or pair.variant.is_infeasible or can_wait)

    def _search_each(self, pool: Workers, step: Step, share: float) -> None:
        """Search one side of every open pair, in this share of the time that is left."""
        number, of_base, _ = step
        side = "base" if of_base else "variant"
        paths = {
            pair: self._checkpoint_of(f"{pair.label}, {number}, {side}")
            for pair in self.pairs
            if self._is_open(pair, step)
        }
        kept = kept_outcomes(paths)
        for pair, outcome in kept.items():
            pair.take(number, of_base, outcome)
        if kept and not of_base:
            logger.info("Round %d: %d of %d are already done", number + 1, len(kept), len(paths))
        efforts = self._efforts([pair for pair in paths if pair not in kept], step)
        budget = TimeBudget(share * self._seconds_left, pool.slots, sum(efforts.values()))
        threads = self._options.threads if isinstance(pool, ThisProcess) else 1

        def scenario_of(pair: Pair) -> Scenario | None:
            # Without its first search, or the base's answer to a better solution, a pair has no
            # estimate. Those may take time from the later steps.
            is_due = pair.doubts_base(pair.rounds[number]) if of_base else not pair.searches
            seconds = budget.allot(efforts[pair], self._least_seconds, is_due=is_due)
            if not self._least_seconds / 2 <= seconds <= self._seconds_left:
                return None
            seed = (self._options.seed + number + 1) % MAX_SEED
            options = replace(self._options, time_limit=seconds, seed=seed, threads=threads)
            return self._scenario(pair, step, options)

        missing = {pair: paths[pair] for pair in efforts}
        outcomes = solve_all(pool, missing, scenario_of, self._deadline + GRACE_SECONDS)
        for done, (pair, outcome) in enumerate(outcomes, len(kept) + 1):
            pair.take(number, of_base, outcome)
            self._report()
            if not of_base:
                change = pair.rounds[number].variant - pair.rounds[number].base
                found = f"{change:+,.0f}" if change < math.inf else outcome.status
                place = f"Round {number + 1}, {done}/{len(paths)}"
                logger.info("%s  %s: %s", place, pair.label, found)

    def _scenario(self, pair: Pair, step: Step, options: SolveOptions) -> Scenario:
        base, variant = self.base, pair.variant
        if step.of_base:
            focus = changed_yards(variant.problem, base.problem)
            options = replace(options, proves=False)
            return Scenario(
                base.problem, options, base.start_from(variant), base.multipliers, focus
            )
        focus = changed_yards(base.problem, variant.problem)
        # The last round goes on from the variant's own best, which the others have found afresh.
        start = pair.variant_start(step.round, goes_on=step.round == ROUNDS - 1)
        if step.round == 0 and (len(self.pairs) == 1 or options.time_limit > base.seconds / 2):
            # A whole solve proves a better bound than a quick one from the base's multipliers.
            options = replace(options, keep_multipliers=True)
            return Scenario(variant.problem, options, start, None, focus)
        has_time = step.round == 0 and options.time_limit > PROVING_TIMES * self._least_seconds
        may_be_infeasible = step.round > 0 and not variant.is_solved
        options = replace(options, proves=has_time or may_be_infeasible or base.is_optimal)
        multipliers = variant.multipliers or base.multipliers
        return Scenario(variant.problem, options, start, multipliers, focus)

    def _efforts(self, pairs: list[Pair], step: Step) -> dict[Pair, float]:
        """Return each pair's claim on the time, largest first.

        A large change takes long to settle. Before the first search, its size is judged by how
        much of the base's solution the variant overturns.
        """
        if self.base.is_optimal and step.round == 0:
            return dict.fromkeys(pairs, 1.0)
        scale = abs(self.base.cost) or 1.0
        changes = np.array([pair.estimate().change / scale for pair in pairs])
        is_first = step.round == 0 and not step.of_base
        sizes = np.array([pair.start_violation for pair in pairs]) if is_first else abs(changes)
        sizes = np.nan_to_num(sizes / (np.nanmax(sizes, initial=0) or 1), nan=1.0)
        is_near = (abs(changes[:, None] - self._thresholds) < NEAR_SHARE).any(axis=1)
        efforts = 1 + (MOST_EFFORT - 1) * np.maximum(sizes, is_near / 2)
        return {pairs[at]: float(efforts[at]) for at in np.argsort(-efforts, kind="stable")}
