"""Run one anneal at the pace that the clock allows, and report its solutions as they come."""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from railyard_gis.model.problem import Solution
from railyard_gis.optimize.incumbent import RelaxedSolution, SolveState
from railyard_gis.optimize.lines.traffic import RoutingAnnealer, Traffic
from railyard_gis.optimize.search.annealer import Annealer, SearchIndex, Start
from railyard_gis.optimize.threads import Clock

#: Pairs to reconsider between two yields.
STEP_PAIRS = 4_000
#: The service moves of an anneal that settles thoroughly.
THOROUGH_MOVES = (40, 80)

Run = Generator[Solution | None, None, Annealer | None]


class Cooling(NamedTuple):
    """The length of an anneal, with `heat` and `moves` as `Annealer.cool` takes them.

    `overtime` is how many epochs it may add at its end to get within the limits. It skips
    the share `skipped` of the schedule.
    """

    epochs: float
    heat: float = 1.0
    moves: tuple[int, int] = (40, 8)
    overtime: int = 100
    skipped: float = 0.0


class Runner:
    """Runs the anneals of one thread. With `is_guided`, a relaxed solution chooses their moves."""

    def __init__(
        self,
        index: SearchIndex,
        state: SolveState,
        clock: Clock,
        rng: np.random.Generator,
        *,
        is_guided: bool,
    ) -> None:
        self.index, self.state, self.clock, self.rng = index, state, clock, rng
        self._is_guided = is_guided
        self._annealer: Callable[..., Annealer] = Annealer
        if index.problem.lines is not None:
            self._annealer = partial(RoutingAnnealer, Traffic(index.problem, rng))
        self._batch = int(np.clip(STEP_PAIRS // index.problem.size**2, 1, 10))
        #: Clock units for each epoch of the last anneal with all its moves.
        self.epoch_time = 0.0

    def anneal(
        self,
        start: Start,
        cooling: Cooling,
        relaxed: RelaxedSolution | None = None,
        share: float = 1.0,
    ) -> Run:
        """Anneal within `share` of the clock. It returns None if some cars have no way."""
        state, clock = self.state, self.clock
        is_guided = self._is_guided and relaxed is not None
        annealer = self._annealer(
            self.index, self.rng, start, relaxed, is_guided=is_guided, closest=state.infeasible
        )
        if not annealer.has_routes:
            yield None
            return None
        batch = min(self._batch, int(cooling.epochs) // 10 or 1)
        began, done, posted = clock.left, 0, state.cost
        for progress in clock.pace(cooling.epochs / batch, share):
            # Thorough settling is slow to get within the limits, so it needs time for overtime.
            is_thorough = is_guided and clock.left > began - clock.left
            moves = THOROUGH_MOVES if is_thorough else cooling.moves
            annealer.cool(progress + cooling.skipped * (1 - progress), batch, cooling.heat, moves)
            done += batch
            # The time may run out at any step, so a better solution is posted at once.
            violation, cost = annealer.score
            is_better = violation == 0 and cost < posted
            posted = cost if is_better else posted
            yield annealer.best if is_better or state.incumbent is None else None
        if cooling.moves == Cooling(0).moves:
            self.epoch_time = (began - clock.left) / done
        for _ in clock.pace(cooling.overtime / batch, 0.2):
            annealer.cool(1.0, batch, moves=cooling.moves)
            yield None
            if annealer.score[0] == 0:
                break
        yield annealer.best
        return annealer

    def screen(self, start: Start) -> Annealer | None:
        """Route the cars on the start's services, and adapt the routing and the options once."""
        annealer = self._annealer(self.index, self.rng, start, closest=self.state.infeasible)
        if not annealer.has_routes:
            return None
        for progress in (0.0, 1.0):
            annealer.cool(progress, 1, heat=0.0, moves=(0, 0))
        return annealer
