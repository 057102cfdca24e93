"""What the strategies of one solve have found so far."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from railyard_gis.model.problem import Floats, Ints, Problem, Solution
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.outcome import Outcome, Progress
from railyard_gis.optimize.routes import Hops, Trips

logger = logging.getLogger(__name__)

#: Relative differences below this are rounding noise.
NOISE = 1e-7
#: Seconds that stand for no time limit, since strategies plan in shares of it.
FOREVER = 1e8


@dataclass(frozen=True)
class Bound:
    """No solution costs less than this; inf if there is no solution."""

    value: float


@dataclass(frozen=True)
class Guide:
    """What the relaxation suggests to the search.

    Attributes
    ----------
    service_share
        How much of the time each service ran, from 0 to 1.
    service_excess
        Car-hours a day by which each service's cost exceeds what its cars would pay.
    option
        The option that each yard took most often.
    capacity_price
        Hours that one more car of capacity would save at each yard.
    value
        The relaxation's cost, by which guides are ranked.
    """

    service_share: Floats
    service_excess: Floats
    option: Ints
    capacity_price: Floats
    value: float


Report = Solution | Bound | Guide


class Board:
    """The best attempt, the best bound and the guides, with the rules for stopping.

    Attributes
    ----------
    best
        The attempt with the least violation, and among those the cheapest.
    guides
        The latest guide for each choice of open yards.
    """

    def __init__(
        self,
        problem: Problem,
        time_limit: float,
        gap: float,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.problem, self.gap, self._progress = problem, gap, progress
        self.started = time.monotonic()
        self.deadline = self.started + min(time_limit, FOREVER)
        self.best: Attempt | None = None
        self.lower_bound = -np.inf
        self.guides: dict[bytes, Guide] = {}
        self.history: list[Progress] = []
        self.interrupted = False
        self._grace = (0.0, np.inf)

    @property
    def cost(self) -> float:
        """The cost of the best solution that keeps every limit; inf if there is none."""
        best = self.best
        return best.cost if best is not None and best.violation == 0 else np.inf

    @property
    def infeasible(self) -> bool:
        """Whether it is proven that there is no solution."""
        return self.lower_bound == np.inf

    @property
    def settled(self) -> bool:
        """Whether the gap is closed as far as was asked."""
        return self._within(self.gap)

    def seek_proof(self, seconds: float) -> None:
        """Once the gap is reached, go on for up to `seconds` to close it altogether."""
        self._grace, self.gap = (self.gap, seconds), 0.0

    def sites(self, option: Ints) -> bytes:
        """Which yards these options leave open, as a key of `guides`."""
        return self.problem.options.is_open[option].tobytes()

    def post(self, report: Report) -> None:
        """Take in what a strategy found."""
        before = (self.cost, self.lower_bound)
        if isinstance(report, Guide):
            # Replaced, not changed, since other threads may be reading it.
            self.guides = self.guides | {self.sites(report.option): report}
        elif isinstance(report, Bound):
            self.lower_bound = max(self.lower_bound, report.value)
        elif (attempt := Attempt.of(self.problem, report)) is not None:
            best = self.best
            if best is None or (attempt.violation, attempt.cost) < (best.violation, best.cost):
                self.best = attempt
        if self.lower_bound > self.cost + 10 * NOISE * max(abs(self.cost), 1):
            logger.warning("A bound was above a valid solution's cost and has been discarded.")
            self.lower_bound = -np.inf
        self.lower_bound = min(self.lower_bound, self.cost)
        if self._within(self._grace[0]):
            self.deadline = min(self.deadline, time.monotonic() + self._grace[1])
        if (self.cost, self.lower_bound) != before and not self.infeasible:
            self.history.append(self._now())

    def show_progress(self) -> None:
        """Tell the caller where the solve stands."""
        if self._progress is not None and not self.infeasible:
            self._progress(self._now())

    def outcome(self) -> Outcome:
        """Return the result of the solve so far."""
        solution = None if self.best is None else self.best.solution
        if self.infeasible:
            return Outcome("infeasible", solution, -np.inf, self.interrupted, self.history)
        found = (solution, self.lower_bound, self.interrupted, self.history)
        return Outcome("solved" if self.cost < np.inf else "unknown", *found)

    def _within(self, gap: float) -> bool:
        allowed = max(gap, NOISE) * abs(self.cost)
        return self.cost < np.inf and self.cost - self.lower_bound <= allowed

    def _now(self) -> Progress:
        return Progress(time.monotonic() - self.started, self.cost, self.lower_bound)


@dataclass(frozen=True)
class Job:
    """A solve under way: its board, the ways that cars may travel, and its means."""

    board: Board
    hops: Hops
    trips: Trips
    legs: int
    seed: int
    threads: int
