"""What the threads of one solve have found so far: the incumbent, and the best bound."""

from __future__ import annotations

import bisect
import logging
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from railyard_gis.model.problem import Flags, Floats, Ints, Problem, Solution
from railyard_gis.optimize.arcs import Commodities, RoutingArcs, roles
from railyard_gis.optimize.attempt import Attempt, best_choices
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import Outcome, Progress, SavedMultipliers

logger = logging.getLogger(__name__)

#: Flow arcs up to which HiGHS alone is done sooner than the search is loaded, and up to which it
#: usually closes the gap.
SMALL_ARCS, CLOSABLE_ARCS = 900, 3_500
#: Relative differences below this are rounding noise.
NOISE = 1e-7
#: Seconds that stand for no time limit, since the threads divide the limit into shares.
FOREVER = 1e8
#: However long loading takes, a method gets a quarter of the time limit. It gets this many
#: seconds if that is more, or half of a limit that is too short for them.
FAIR_SECONDS = 2.5
#: A solve has levelled off once the second half of its time has closed less than this share of
#: the gap.
LEVEL_SHARE = 0.05


@dataclass(frozen=True)
class Bound:
    """No solution costs less than this; inf if there is no solution."""

    value: float


@dataclass(frozen=True)
class RelaxedSolution:
    """The average of the Lagrangian relaxation's solutions, which steers the search.

    Attributes
    ----------
    service_share
        How much of the time each service ran, from 0 to 1.
    reduced_cost
        Car-hours a day by which each service's cost exceeds what its cars would pay.
    option
        The option that each yard took most often.
    capacity_multiplier
        Hours that one more car of capacity would save at each yard.
    value
        The relaxation's cost, by which these are ranked.
    """

    service_share: Floats
    reduced_cost: Floats
    option: Ints
    capacity_multiplier: Floats
    value: float


Report = Solution | Bound | RelaxedSolution


class SolveState:
    """The incumbent, the best bound and the relaxed solutions, with the rules for stopping.

    Attributes
    ----------
    incumbent
        The attempt with the least violation, and among those the cheapest.
    alternatives
        The best solution of each of the best choices of plans, cheapest first.
    relaxed_solutions
        The latest for each choice of open yards.
    """

    def __init__(
        self,
        problem: Problem,
        time_limit: float,
        gap: float,
        progress: Callable[[Progress], None] | None = None,
        other_seconds: float = 0.0,
    ) -> None:
        self.problem, self.gap, self._progress = problem, gap, progress
        self.started = time.monotonic()
        time_limit = min(time_limit, FOREVER)
        self.deadline = self.started + time_limit - other_seconds
        self._fair_seconds = max(time_limit / 4, min(time_limit / 2, FAIR_SECONDS))
        self.incumbent: Attempt | None = None
        self.alternatives: list[Attempt] = []
        self.lower_bound = -np.inf
        self.relaxed_solutions: dict[bytes, RelaxedSolution] = {}
        self.history: list[Progress] = []
        self.interrupted = self.levelled_off = False
        self.multipliers: SavedMultipliers | None = None
        self.tolls: Floats | None = None
        self._grace = (0.0, np.inf)
        self._roles = roles(problem)

    @property
    def cost(self) -> float:
        """The cost of the best solution that keeps every limit; inf if there is none."""
        best = self.incumbent
        return best.cost if best is not None and best.violation == 0 else np.inf

    @property
    def infeasible(self) -> bool:
        """Whether it is proven that there is no solution."""
        return self.lower_bound == np.inf

    @property
    def settled(self) -> bool:
        """Whether the gap is closed as far as was asked."""
        return self._within(self.gap)

    def is_level(self, since: float) -> bool:
        """Whether cost and bound have hardly moved in the second half of the time since then."""
        halfway = (since + time.monotonic()) / 2 - self.started
        position = bisect.bisect(self.history, halfway, key=lambda step: step.seconds)
        if position == 0:
            return False
        earlier = self.history[position - 1]
        return earlier.cost - earlier.lower_bound < (1 + LEVEL_SHARE) * (
            self.cost - self.lower_bound
        )

    def ensure_fair_share(self) -> None:
        """Put off the deadline if loading and preparing have left the method too little time."""
        self.deadline = max(self.deadline, time.monotonic() + self._fair_seconds)

    def seek_proof(self, seconds: float) -> None:
        """Once the gap is reached, go on to close it, for `seconds` or as long again."""
        self._grace, self.gap = (self.gap, seconds), 0.0

    def roles_key(self, option: Ints) -> bytes:
        """The role that these options give each yard, as a key of `relaxed_solutions`."""
        return self._roles[option].tobytes()

    def post(self, report: Report) -> None:
        """Take in what a thread found."""
        before = (self.cost, self.lower_bound)
        if isinstance(report, RelaxedSolution):
            # Replaced, not changed, since other threads may be reading it.
            self.relaxed_solutions = self.relaxed_solutions | {
                self.roles_key(report.option): report
            }
        elif isinstance(report, Bound):
            self.lower_bound = max(self.lower_bound, report.value)
        elif (attempt := Attempt.of(self.problem, report)) is not None:
            best = self.incumbent
            if best is None or (attempt.violation, attempt.cost) < (best.violation, best.cost):
                self.incumbent = attempt
            if attempt.violation == 0:
                self.alternatives = best_choices([*self.alternatives, attempt])
        if self.lower_bound > self.cost + 10 * NOISE * max(abs(self.cost), 1):
            logger.warning("A bound was above a valid solution's cost and has been discarded.")
            self.lower_bound = -np.inf
        self.lower_bound = min(self.lower_bound, self.cost)
        if self._within(self._grace[0]):
            now = time.monotonic()
            self.deadline = min(self.deadline, now + max(self._grace[1], now - self.started))
        if (self.cost, self.lower_bound) != before and not self.infeasible:
            self.history.append(self._now())

    def show_progress(self) -> None:
        """Tell the caller where the solve stands."""
        if self._progress is not None and not self.infeasible:
            self._progress(self._now())

    def outcome(self) -> Outcome:
        """Return the result of the solve so far."""
        solution = None if self.incumbent is None else self.incumbent.solution
        if self.infeasible:
            return Outcome("infeasible", solution, -np.inf, self.interrupted, self.history)
        found = (solution, self.lower_bound, self.interrupted, self.history)
        status: Literal["solved", "unknown"] = "solved" if self.cost < np.inf else "unknown"
        return Outcome(
            *(status, *found),
            multipliers=self.multipliers,
            tolls=self.tolls,
            levelled_off=self.levelled_off,
            alternatives=[attempt.solution for attempt in self.alternatives],
        )

    def _within(self, gap: float) -> bool:
        allowed = max(gap, NOISE) * abs(self.cost)
        return self.cost < np.inf and self.cost - self.lower_bound <= allowed

    def _now(self) -> Progress:
        return Progress(time.monotonic() - self.started, self.cost, self.lower_bound)


@dataclass(frozen=True)
class Job:
    """A solve under way: its state, the ways that cars may travel, its size and its options."""

    state: SolveState
    arcs: RoutingArcs
    commodities: Commodities
    flow_arcs: int
    options: SolveOptions
    start: Solution | None
    saved_multipliers: SavedMultipliers | None
    focus: Flags | None = None

    @property
    def searches(self) -> bool:
        """Whether the search and the Lagrangian bound are used."""
        method = self.options.method
        return method == "search" or (method == "auto" and self.flow_arcs > SMALL_ARCS)

    @property
    def uses_highs(self) -> bool:
        """Whether HiGHS is used. Its steps cannot be counted, so a counted search does without."""
        return not self.searches or (self.options.method == "auto" and not self.options.iterations)

    @property
    def is_closable(self) -> bool:
        """Whether HiGHS is likely to close the gap."""
        return self.uses_highs and self.flow_arcs <= CLOSABLE_ARCS

    @property
    def is_quick(self) -> bool:
        """Whether it stays near the solution of a similar problem, whose multipliers it has."""
        return self.saved_multipliers is not None and not self.is_closable

    @property
    def threads(self) -> int:
        """How many threads may run at once."""
        return self.options.threads or min(2, os.cpu_count() or 1)
