"""Search a base and its variants in turn, each from the other's best solution.

A search ends much nearer to the optimum than its bound shows, and two searches that start from
each other's solutions make much the same errors. In each round every variant is searched, and
then the base from that variant's solution. The rounds differ in their seeds.
"""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

from railyard_gis.model.problem import Problem
from railyard_gis.model.yards import can_reclassify
from railyard_gis.optimize.incumbent import FOREVER
from railyard_gis.optimize.options import MAX_SEED, SolveOptions
from railyard_gis.optimize.outcome import Progress
from railyard_gis.study.batch.runner import kept_outcomes, solve_all
from railyard_gis.study.batch.scenario import Scenario
from railyard_gis.study.batch.workers import ThisProcess, Workers
from railyard_gis.study.pairing.pairs import Pair, Side

logger = logging.getLogger(__name__)

ROUNDS = 3
#: The time of a round's searches of the base, relative to those of the variants.
RETURN_WEIGHT = 0.25
#: The least share of the time that the base's first solve gets, and the share of a second try.
BASE_SHARE, RETRY_SHARE = 0.12, 0.6
#: Where there is time for proofs, each round gets this share of the one before it.
AFTER_PROOFS_WEIGHT = 0.05
#: The variant that differs most from the base gets this many times the time of the least.
MOST_EFFORT = 4
#: What it takes to hand a search to a worker and to take in its outcome.
HANDOVER_SECONDS = 0.1
#: A search that ends this much after the deadline is still worth waiting for.
GRACE_SECONDS = 0.5
#: A first solve that is this much late has compiled the solver.
COMPILING_SECONDS = 5.0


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
    """

    def __init__(
        self,
        base: Problem,
        variants: Sequence[tuple[str, Problem]],
        options: SolveOptions,
        deadline: float,
        checkpoint_of: Callable[[str], Path | None] = lambda _: None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._progress, self._started = progress, time.monotonic()
        self.base = Side(base)
        self.pairs = [Pair(label, self.base, Side(problem)) for label, problem in variants]
        self._options, self._checkpoint_of = replace(options, gap=0), checkpoint_of
        self._deadline = min(deadline, time.monotonic() + FOREVER)
        #: A shorter search would spend most of its time on its first solution.
        self._least_seconds = 0.3 + base.size * int(can_reclassify(base).sum()) / 4000

    def solve_base(self) -> None:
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
            scenarios = {"base": Scenario(self.base.problem, options)}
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
        weights = [1.0, 0.0 if self.base.is_optimal else RETURN_WEIGHT] * ROUNDS
        has_time = self.base.seconds * len(self.pairs) < self._seconds_left * pool.slots
        if self.base.is_optimal and has_time:
            # A proof is worth more than repeated searches, and needs its time in one piece.
            weights[::2] = [AFTER_PROOFS_WEIGHT**number for number in range(ROUNDS)]
        for step, weight in enumerate(weights):
            number, of_base = divmod(step, 2)
            if not of_base:
                for pair in self.pairs:
                    pair.begin_round(number)
            if weight:
                self._search_each(pool, number, bool(of_base), weight / sum(weights[step:]))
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

    def _is_open(self, pair: Pair) -> bool:
        """Whether a pair is worth a search. One at its floor leaves its time to the others."""
        can_wait = pair.is_at_floor and len(self.pairs) > 1
        return not (pair.is_proven or pair.variant.is_infeasible or can_wait)

    def _search_each(self, pool: Workers, number: int, of_base: bool, share: float) -> None:
        """Search one side of every open pair, in this share of the time that is left."""
        side = "base" if of_base else "variant"
        paths = {
            pair: self._checkpoint_of(f"{pair.label}, {number}, {side}")
            for pair in self.pairs
            if self._is_open(pair) and (not of_base or pair.variant_costs[number] < math.inf)
        }
        kept = kept_outcomes(paths)
        for pair, outcome in kept.items():
            pair.take(number, of_base, outcome)
        if kept and not of_base:
            logger.info("Round %d: %d of %d are already done", number + 1, len(kept), len(paths))
        efforts = _efforts([pair for pair in paths if pair not in kept], self.base.is_optimal)
        budget = _TimeBudget(share * self._seconds_left, pool.slots, sum(efforts.values()))
        threads = self._options.threads if isinstance(pool, ThisProcess) else 1

        def scenario_of(pair: Pair) -> Scenario | None:
            seconds = budget.allot(efforts[pair], 0 if of_base else self._least_seconds)
            if not self._least_seconds / 2 <= seconds <= self._seconds_left:
                return None
            seed = (self._options.seed + number + 1) % MAX_SEED
            options = replace(self._options, time_limit=seconds, seed=seed, threads=threads)
            return self._scenario(pair, number, of_base, options)

        missing = {pair: paths[pair] for pair in efforts}
        outcomes = solve_all(pool, missing, scenario_of, self._deadline + GRACE_SECONDS)
        for done, (pair, outcome) in enumerate(outcomes, len(kept) + 1):
            pair.take(number, of_base, outcome)
            self._report()
            if not of_base:
                change = pair.variant_costs[number] - pair.base_costs[number]
                found = f"{change:+,.0f}" if change < math.inf else outcome.status
                place = f"Round {number + 1}, {done}/{len(paths)}"
                logger.info("%s  %s: %s", place, pair.label, found)

    def _scenario(self, pair: Pair, number: int, of_base: bool, options: SolveOptions) -> Scenario:
        base, variant = self.base, pair.variant
        if of_base:
            return Scenario(base.problem, options, base.start_from(variant), base.multipliers)
        # The last round goes on from the variant's own best, which the others have found afresh.
        goes_on = number == ROUNDS - 1 and variant.is_solved
        start = variant.start_from(variant if goes_on else base)
        if number == 0 and (len(self.pairs) == 1 or options.time_limit > base.seconds / 2):
            # A whole solve proves a better bound than a quick one from the base's multipliers.
            return Scenario(variant.problem, replace(options, keep_multipliers=True), start)
        return Scenario(variant.problem, options, start, variant.multipliers or base.multipliers)


class _TimeBudget:
    """Divides the workers' time among searches, so that a late or early one evens out."""

    def __init__(self, seconds: float, slots: int, effort: float) -> None:
        self._end, self._slots, self._effort = time.monotonic() + seconds, slots, effort
        self._planned_ends: deque[float] = deque(maxlen=slots - 1)

    def allot(self, effort: float, least: float) -> float:
        """Return the seconds of a search that starts now."""
        now = time.monotonic()
        taken = sum(max(end - now, 0) for end in self._planned_ends)
        fair = (self._slots * (self._end - now) - taken) * effort / self._effort
        seconds = max(min(fair, self._end - now) - HANDOVER_SECONDS, least)
        self._effort -= effort
        self._planned_ends.append(now + seconds)
        return seconds


def _efforts(pairs: list[Pair], seeks_proofs: bool) -> dict[Pair, float]:
    """Return each pair's claim on the time, largest first.

    The more of the base's solution a variant overturns, the longer its search takes to settle.
    """
    sizes = {pair: 0.0 if seeks_proofs else pair.upheaval for pair in pairs}
    largest = max(sizes.values(), default=0) or 1
    order = sorted(pairs, key=sizes.__getitem__, reverse=True)
    return {pair: 1 + (MOST_EFFORT - 1) * sizes[pair] / largest for pair in order}
