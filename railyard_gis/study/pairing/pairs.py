"""A variant beside its base: the best that is known of each, and the estimate that follows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from railyard_gis import solving
from railyard_gis.case.record import CaseRecord
from railyard_gis.model.problem import NONE, Flags, Problem, Solution
from railyard_gis.model.quality import quality, rounding_slack
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import Outcome, SavedMultipliers
from railyard_gis.result.record import Run
from railyard_gis.study.batch.scenario import ScenarioOutcome
from railyard_gis.study.pairing.certainty import certain_range

#: A search stays near the yards that a variant changes, if they are at most this many.
FEW_YARDS = 4


class Estimate(NamedTuple):
    """The difference between two optima in car-hours a day.

    Attributes
    ----------
    change, spread
        The estimate, and the width of the range in which it lay over the rounds, or the base's
        `Side.late_gain` if that is more. Neither is a proof. They are NaN without one round, and
        two.
    low, high
        The proven range.
    rounds
        In how many rounds the variant was searched.
    """

    change: float
    spread: float
    low: float
    high: float
    rounds: int


class Found(NamedTuple):
    """A solution, with the weighted sum of what its limits lack, and its cost."""

    violation: float
    cost: float
    solution: Solution


class Side:
    """A problem, with the best solution and bound of all its searches so far."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best: Found | None = None
        self.lower_bound, self.seconds = -math.inf, 0.0
        self.is_infeasible, self.message = False, ""
        self.multipliers: SavedMultipliers | None = None
        #: The best cost after each search whose solution was valid here.
        self.history: list[float] = []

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

    @property
    def late_gain(self) -> float:
        """How much the last third of the searches still gained; NaN if there was only one.

        While the base still improves, a variant's search may gain as much as the variant loses.
        """
        if self.is_optimal:
            return 0.0
        if len(self.history) < 2:
            return math.nan
        return self.history[2 * (len(self.history) - 1) // 3] - self.cost

    def offer(self, solution: Solution | None, source: Problem) -> float:
        """Keep a solution of `source` if it is the best here. Return its cost, inf if invalid."""
        if solution is None:
            return math.inf
        attempt = _attempt(self.problem, carry_over(solution, source, self.problem))
        if attempt is not None:
            rivals = filter(None, (self.best, attempt))
            self.best = min(rivals, key=lambda rival: rival[:2])
        return _valid_cost(attempt)

    def start_from(self, other: Side) -> Solution | None:
        """Return the best solution of a side, as a warm start for this one."""
        solution = other.solution
        return None if solution is None else carry_over(solution, other.problem, self.problem)

    def take(self, outcome: ScenarioOutcome) -> float:
        """Take in a search of this problem. Return the cost that it reached."""
        self.lower_bound = max(self.lower_bound, outcome.lower_bound)
        self.seconds += float(np.nan_to_num(outcome.seconds))
        self.is_infeasible |= outcome.status == "infeasible"
        self.message = outcome.message or self.message
        self.multipliers = outcome.multipliers or self.multipliers
        return self.take_solution(outcome.solution, self.problem)

    def take_solution(self, solution: Solution | None, source: Problem) -> float:
        """Offer what a search of `source` found, and add it to the history if it is valid."""
        cost = self.offer(solution, source)
        if cost < math.inf:
            self.history.append(self.cost)
        return cost

    def conclude(self, case: CaseRecord, model: str, options: SolveOptions) -> solving.SolveRecord:
        """Return all the searches as if they had been one solve of this side's case."""
        status: Literal["solved", "infeasible", "unknown"] = "solved"
        if not self.is_solved:
            status = "infeasible" if self.is_infeasible else "unknown"
        reasons = [self.message] if self.message else []
        tolls = None if self.multipliers is None else self.multipliers.by_bottleneck
        outcome = Outcome(status, self.solution, self.lower_bound, reasons=reasons, tolls=tolls)
        run = Run(options.method, round(self.seconds, 3), options.seed)
        return solving.conclude(case, model, self.problem, outcome, run, [])


@dataclass
class Round:
    """The cost that a variant reached in one round, and that of the base solution beside it.

    The base's is that from which the variant was searched, or a better one that this round found.
    What other variants gained for the base since then is left out, as the variant lacks it too.
    """

    base: float
    variant: float = math.inf
    #: Whether the variant's search improved the base, which has not been searched from it yet.
    has_beaten_base: bool = False


@dataclass(eq=False)
class Pair:
    """A variant beside the base, with its rounds by number."""

    label: str
    base: Side
    variant: Side
    rounds: dict[int, Round] = field(default_factory=dict)
    searches: int = 0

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

    @property
    def is_at_floor(self) -> bool:
        """Whether the change is already the least that logic allows, as at a yard that is idle."""
        floor = self.base.cost + self.certain[0]
        return self.variant.cost <= floor + rounding_slack(self.base.cost)

    @property
    def start_violation(self) -> float:
        """By how much the base's solution breaks the variant's limits."""
        start = self.variant.start_from(self.base)
        attempt = _attempt(self.variant.problem, start)
        return 0.0 if attempt is None else attempt.violation

    def begin_round(self, number: int) -> None:
        self.exchange()
        self.rounds[number] = Round(
            self.base.cost, self.variant.cost if self.is_at_floor else math.inf
        )

    def variant_start(self, number: int, *, goes_on: bool) -> Solution | None:
        """Return the base's best solution, or the variant's own, and pair this round with it."""
        if goes_on and (best := self._best_round) is not None:
            self.rounds[number].base = best.base
            return self.variant.solution
        self.rounds[number].base = self.base.cost
        return self.variant.start_from(self.base)

    def take(self, number: int, of_base: bool, outcome: ScenarioOutcome) -> None:
        """Record a search. Its solution also counts for the other side, where it is valid."""
        base, variant, this = self.base, self.variant, self.rounds[number]
        if of_base:
            base_cost = base.take(outcome)
            variant_cost = variant.take_solution(outcome.solution, base.problem)
        else:
            self.searches += 1
            variant_cost = variant.take(outcome)
            base_cost = base.take_solution(outcome.solution, variant.problem)
        this.has_beaten_base = not of_base and base_cost < this.base - rounding_slack(this.base)
        this.base, this.variant = min(this.base, base_cost), min(this.variant, variant_cost)

    def learn_from(self, other: Pair) -> None:
        """Count another variant's best solution on both sides, as part of the best round here."""
        if (best := self._best_round) is not None and (theirs := other._best_round) is not None:
            found = (other.variant.solution, other.variant.problem)
            if (cost := self.variant.offer(*found)) < best.variant:
                best.variant, best.base = cost, min(best.base, theirs.base)
            best.base = min(best.base, self.base.offer(*found))

    @property
    def _solved_rounds(self) -> list[Round]:
        """First that with the cheapest variant, and among equals with the cheapest base."""
        solved = [one for one in self.rounds.values() if one.variant < math.inf]
        return sorted(solved, key=lambda one: (one.variant, one.base))

    @property
    def _best_round(self) -> Round | None:
        return next(iter(self._solved_rounds), None)

    def doubts_base(self, one: Round) -> bool:
        """Whether this round may show only that the base was poor.

        That is so if its variant beat the base, or seems to save against a base searched only once.
        """
        return one.has_beaten_base or (one.variant < one.base and math.isnan(self.base.late_gain))

    def estimate(self) -> Estimate:
        low, high = self.proven_range
        if self.is_proven:
            change = float(np.clip(self.variant.cost - self.base.cost, low, high))
            return Estimate(change, 0.0, low, high, self.searches)
        solved = [one for one in self._solved_rounds if not self.doubts_base(one)]
        if not solved:
            return Estimate(math.nan, math.nan, low, high, self.searches)
        changes = [one.variant - one.base for one in solved]
        change, spread = float(np.clip(changes[0], low, high)), math.nan
        if len(changes) > 1:
            # A round that ended outside the proven range still shows how unsteady the search is.
            moved = np.maximum(np.ptp([change, *changes]), self.base.late_gain)
            spread = float(np.minimum(moved, high - low))
        return Estimate(change, spread, low, high, self.searches)

    def exchange(self) -> None:
        """Give each side the other's best solution, and the variant the bound that follows."""
        floor = self.base.lower_bound + self.certain[0]
        self.variant.lower_bound = max(self.variant.lower_bound, floor)
        for giver, taker in ((self.variant, self.base), (self.base, self.variant)):
            taker.offer(giver.solution, giver.problem)


def carry_over(solution: Solution, source: Problem, target: Problem) -> Solution:
    """Return a solution of `source` in the positions of `target`, matched by ids and plans.

    A yard whose plan the target does not allow takes its only allowed option there, if it has
    just one, and otherwise `NONE`. Next yards that the target lacks are `NONE` too.
    """
    if source is target:
        return solution
    position = np.append(target.positions(source.names), NONE)  # So that NONE stays NONE.
    known = np.flatnonzero(position != NONE)
    next_yard = solution.next_yard  # Many variants may hold it, so it is shared where it can be.
    if source.names != target.names:
        next_yard = np.full((target.size, target.size), NONE)
        kept = solution.next_yard[np.ix_(known, known)]
        next_yard[np.ix_(position[known], position[known])] = position[kept]

    options, allowed = target.options, np.flatnonzero(target.options.allowed)
    option = np.full(target.size, NONE)
    only = allowed[np.bincount(options.yard[allowed])[options.yard[allowed]] == 1]
    option[options.yard[only]] = only
    plans = pd.Series(source.options.plan[solution.option], source.names)
    taken = plans.reindex(target.names, fill_value="").to_numpy()
    same = allowed[options.plan[allowed] == taken[options.yard[allowed]]]
    option[options.yard[same]] = same
    return Solution(option, next_yard, solution.routes)


def changed_yards(source: Problem, target: Problem) -> Flags | None:
    """Return the yards of `target` whose options differ in `source`, if they are a few."""
    tables = []
    for problem in (source, target):
        options = pd.DataFrame(vars(problem.options)).query("allowed")
        names = np.array(problem.names)[options["yard"]]
        tables.append(
            options[["is_open", "reclass_hours", "capacity", "tracks"]].assign(yard=names)
        )
    is_changed = np.isin(target.names, pd.concat(tables).drop_duplicates(keep=False)["yard"])
    return is_changed if 0 < is_changed.sum() <= FEW_YARDS else None


def _attempt(problem: Problem, solution: Solution | None) -> Found | None:
    if solution is None or NONE in solution.option:
        return None
    attempt = Attempt.of(problem, solution)
    return None if attempt is None else Found(attempt.violation, attempt.cost, solution)


def _valid_cost(found: Found | None) -> float:
    return found.cost if found is not None and found.violation == 0 else math.inf
