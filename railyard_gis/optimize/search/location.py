"""Local search over the yards: screen many moves of whole yards, and anneal only the best.

The moves are the add, drop and swap of facility location (Kuehn and Hamburger, 1963). A move is
screened by routing the cars on its services, which takes milliseconds, and judged by a short
anneal near the yards that it changes. Only moves of one kind are screened against each other,
since each kind leaves a different amount for the anneal to mend.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Generator

import numpy as np

from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import Flags, Floats, Solution
from railyard_gis.optimize.arcs import optional_roles
from railyard_gis.optimize.incumbent import FOREVER
from railyard_gis.optimize.search.annealer import Annealer, Plan, Start
from railyard_gis.optimize.search.hub_model import HubModel, is_hub_location
from railyard_gis.optimize.search.runs import Cooling, Runner
from railyard_gis.optimize.search.yard_moves import KINDS, Move, YardMoves
from railyard_gis.optimize.threads import Clock, Reports

#: In each batch: the moves that the crude model prices, that are screened, and that are annealed.
CRUDELY_SCREENED, SCREENED, JUDGED = 40, 10, 2
#: The anneals that judge a move, and a set of hubs from the crude model.
JUDGING, AFRESH = Cooling(12, 0.0, (8, 8), overtime=3), Cooling(60, 1.0, (15, 15), overtime=20)
#: An anneal that settles for long. Its penalties rise at the hubs that stay full, until all fit.
PACKING = Cooling(600, 1.0, (40, 40), overtime=20, skipped=0.5)
#: The crude model is left after this many of its anneals have led to no better solution.
CRUDE_RUNS = 5
#: The share of the moves that come with a second one nearby.
DOUBLE_SHARE = 0.2
#: Short anneals of one choice differ by about this share of the cost.
NOISE = 0.001
#: A walk ends after this many batches without a better plan, and one more for each yard whose
#: role is a choice.
LEAST_IDLE_BATCHES = 6
#: The least and the most price of a car too many, in typical hours per car.
LACK_PRICES = (2.0, 1e4)

Found = Generator[Solution | None, None, Annealer | None]


class LocationSearch:
    """Walks from plan to plan by moves of whole yards.

    It begins with moves at the yards in `focus`, if there are any, and with `stays_near` keeps
    to their neighbourhood.
    """

    def __init__(self, runner: Runner, focus: Flags | None, *, stays_near: bool) -> None:
        self._runner, self._rng, self._focus = runner, runner.rng, focus
        self._problem, self._model = runner.index.problem, HubModel(runner.index)
        self._moves = YardMoves(runner.index, self._model, runner.rng)
        #: The number of yards whose role is a choice.
        self.choices = int(optional_roles(self._problem).sum())
        #: For each choice with room for all cars, its first cost, even if it broke a limit then.
        self._promise: dict[bytes, float] = {}
        self._tried: set[bytes] = set()
        self._is_hub_location = is_hub_location(self._problem)
        self._judged: set[tuple[bytes, tuple[Move, ...]]] = set()
        #: By yard, the weight of moves there.
        self.weights = self._moves.around(focus) if focus is not None and stays_near else None
        self._present: Annealer | None = None
        self._lack_price = LACK_PRICES[0]
        self._kind_weights = np.ones(len(KINDS))

    def try_crude_hubs(self, share: float) -> Reports:
        """Anneal the best sets of hubs of the crude model, for up to `share` of the clock."""
        rng, clock, model = self._rng, self._runner.clock, self._model
        sorting = np.flatnonzero(self._runner.index.may_be_hub)
        stop_at, idle_runs = clock.left * (1 - share), 0
        while len(sorting) and clock.left > stop_at and idle_runs < CRUDE_RUNS:
            incumbent, count = self._runner.state.incumbent, math.isqrt(len(sorting))
            is_hub = np.isin(np.arange(self._problem.size), rng.permutation(sorting)[:count])
            ranked = yield from model.anneal(is_hub, rng)
            for is_hub in [hubs for hubs in ranked if hubs.tobytes() not in self._tried][:JUDGED]:
                self._tried.add(is_hub.tobytes())
                self.consider(
                    (yield from self._runner.anneal(model.start(is_hub), AFRESH, None, share))
                )
            idle_runs = idle_runs + 1 if self._runner.state.incumbent is incumbent else 0

    def begin(self, start: Start, cooling: Cooling, share: float) -> Reports:
        """Anneal from this start. If it is a similar problem's, first move the yards in focus."""
        if self._focus is not None and start.next_yard is not None:
            # These moves ignore the clock. Cut short, they would make a new hub seem worthless.
            clock, self._runner.clock = self._runner.clock, Clock(time.monotonic() + FOREVER)
            deque(self._adapt(start), maxlen=0)
            self._runner.clock = clock
            if self._present is not None:
                yield self._present.best
                plan = self._present.plan
                start = Start(*plan[:3], plan.capacity_multiplier, self.weights)
        self.consider((yield from self._runner.anneal(start, cooling, share=share)))

    def consider(self, annealer: Annealer | None, tolerance: float = 0.0) -> None:
        """Go on from this plan if it is at most `tolerance` of the cost worse than the present."""
        if annealer is not None and not self._model.lacking(option := annealer.best.option):
            self._promise.setdefault(option.tobytes(), annealer.score[1])
        present = self._merit(self._present)
        if self._present is None or self._merit(annealer) < present + tolerance * abs(present):
            self._present = annealer

    def walk(self, share: float) -> Reports:
        """Try batches of moves until they bring nothing, or `share` of the clock is used."""
        clock, state = self._runner.clock, self._runner.state
        stop_at, idle_batches = clock.left * (1 - share), 0
        most_idle = LEAST_IDLE_BATCHES + self.choices
        self._judged.clear()
        if self._present is None:
            self._present = yield from self._any_roles()
        while self._present is not None and idle_batches < most_idle and clock.left > stop_at:
            incumbent, before = state.incumbent, self._merit(self._present)
            plan = self._present.plan
            kind = self._rng.choice(len(KINDS), p=self._kind_weights / self._kind_weights.sum())
            starts = yield from self._shortlist(plan, KINDS[kind], self._likeliest(plan))
            best = yield from self._best_annealed(starts)
            self.consider(best, NOISE * self._rng.exponential())
            # A kind that has just paid is likely to pay again.
            has_paid = self._merit(best) < before - NOISE * abs(before)
            self._kind_weights[kind] = 1 + (self._kind_weights[kind] - 1) / 2 + 3 * has_paid
            factor = 1.3 if self._present.present[0] > 0 else 0.9
            self._lack_price = np.clip(self._lack_price * factor, *LACK_PRICES)
            idle_batches = idle_batches + 1 if state.incumbent is incumbent else 0

    def pack(self, share: float) -> Reports:
        """Settle the most promising choice at length. Others then get their turn."""
        if self._promise:
            key = min(self._promise, key=self._promise.__getitem__)
            self._promise[key] += NOISE * abs(self._promise[key])
            option, fixed = np.frombuffer(key, np.int64), np.ones(self._problem.size, bool)
            start = Start(option, fixed=fixed)
            self.consider((yield from self._runner.anneal(start, PACKING, share=share)))

    def _likeliest(self, plan: Plan) -> Floats:
        """Weigh the yards for moves: near those that break a limit, or else near the focus."""
        if plan.strained.any() and self._rng.random() < 0.5:
            relieving = np.isin(self._problem.fallback, np.flatnonzero(plan.strained))
            return self._moves.around(plan.strained | relieving)
        return np.ones(self._problem.size) if self.weights is None else self.weights**2

    def _any_roles(self) -> Found:
        """Draw roles at random until all cars have a way, which the first roles did not give."""
        for _ in range(SCREENED * self.choices):
            yield None
            if annealer := self._runner.screen(Start(self._moves.random_options())):
                return annealer
        return None

    def _adapt(self, start: Start) -> Reports:
        """Consider a similar problem's solution, after the best move at the yards in focus."""
        assert self._focus is not None
        assert start.next_yard is not None
        problem = self._problem
        flows = evaluate(problem, Solution(start.option, start.next_yard))
        multiplier = start.capacity_multiplier
        multiplier = np.zeros(problem.size) if multiplier is None else multiplier
        plan = Plan(
            start.option, start.next_yard, flows.runs, flows.reclassified, multiplier, self._focus
        )
        starts = [Start(*plan[:3], multiplier, self._moves.around(self._focus))]
        for kind in KINDS:
            starts += yield from self._shortlist(plan, kind, self._focus.astype(float))
        self.consider((yield from self._best_annealed(starts)))

    def _shortlist(
        self, plan: Plan, kind: str, among: Floats
    ) -> Generator[None, None, list[Start]]:
        """Screen a batch of moves of one kind, and return the best that were not yet judged."""
        # Where it is a choice which yards sort, the crude model picks from many more draws.
        is_crude = self._is_hub_location and kind != "resize"
        doubles = self._rng.random(CRUDELY_SCREENED if is_crude else SCREENED) < DOUBLE_SHARE
        here = plan.option.tobytes()
        drawn = dict.fromkeys(self._moves.draw(plan, kind, among, is_double=two) for two in doubles)
        batch = [moves for moves in drawn if moves and (here, moves) not in self._judged]
        if is_crude:
            batch.sort(key=lambda moves: self._model.cost(self._moves.hubs_after(plan, moves)))
            del batch[SCREENED // 2 :]
        yield None
        merits = {}
        for moves in batch:
            merits[moves] = self._merit(self._runner.screen(self._moves.start(plan, moves)))
            yield None
        best = [moves for moves in sorted(batch, key=merits.__getitem__) if merits[moves] < np.inf]
        self._judged.update((here, moves) for moves in best[:JUDGED])
        return [self._moves.start(plan, moves) for moves in best[:JUDGED]]

    def _best_annealed(self, starts: list[Start]) -> Found:
        annealers = []
        for start in starts:
            annealers.append((yield from self._runner.anneal(start, JUDGING)))
        return min(annealers, key=self._merit, default=None)

    def _merit(self, annealer: Annealer | None) -> float:
        """The cost of its present state, with a price on what the limits lack."""
        if annealer is None:
            return np.inf
        violation, cost = annealer.present
        return cost + self._lack_price * self._runner.index.scales[1] * violation
