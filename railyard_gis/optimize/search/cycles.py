"""The search as a series of ever longer anneals, each of which ends in a solution."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from railyard_gis.optimize.board import Board, Guide
from railyard_gis.optimize.lanes import Clock, Lane
from railyard_gis.optimize.problem import NONE, Flags, Ints, Problem, Solution
from railyard_gis.optimize.routes import usable_options, yards_with
from railyard_gis.optimize.search.annealer import Annealer, Layout

#: Sweeps of the first anneal, of one that tries a choice of open yards, and of the longest.
FIRST, TRIAL, LONGEST = 60, 300, 20_000
GROWTH = 3
#: Sweeps that an anneal may add at its end to get within the limits.
OVERTIME = 100
#: Pairs to sweep between two yields.
STEP_PAIRS = 4_000
#: The search ends after this many anneals of full length without a better solution.
PATIENCE = 30


class Search:
    """One lane of annealing, which follows the board's guides and best solution."""

    def __init__(self, layout: Layout, board: Board, clock: Clock, seed: list[int]) -> None:
        self._layout, self._board, self._clock = layout, board, clock
        self._problem = layout.problem
        self._rng = np.random.default_rng(seed)
        self._batch = int(np.clip(STEP_PAIRS // self._problem.size**2, 1, 10))
        self._longest = min(LONGEST, 20 * self._problem.size**2)
        #: For each choice of open yards that was tried, the violation and cost reached.
        self._trials: dict[bytes, tuple[float, float]] = {}
        self._pace = 0.0  # Clock units per sweep.

    def begin(self, start: Solution | None) -> Lane:
        """Find a first solution, from `start` if there is one."""
        if start is not None:
            option = nearest_usable(self._problem, start.option)
            yield from self._anneal(FIRST, option, start.next_yard, heat=0.0, share=0.1)
        else:
            yield from self._anneal(FIRST, most_open(self._problem), share=0.1)

    def improve(self, share: float = 1.0, *, first: int = TRIAL, cycles: float = np.inf) -> Lane:
        """Anneal until `share` of the clock is used, the cycles are done or nothing improves."""
        clock, board = self._clock, self._board
        stop_at, sweeps, idle = clock.left * (1 - share), first, 0
        while clock.left - stop_at > FIRST * self._pace and idle < PATIENCE and cycles > 0:
            before = board.best
            available = (clock.left - stop_at) / clock.left
            if not board.guides:
                yield from self._anneal(2 * FIRST, most_open(self._problem), share=available / 4)
                idle += sweeps >= self._longest
                continue
            while (guide := self._untried_guide()) is not None and clock.left > stop_at:
                score = yield from self._anneal(
                    TRIAL, guide.option, None, guide, share=available / 8
                )
                self._trials[self._key(guide.option)] = score
            yield from self._vary_sites(available / 8)

            # An anneal too near the end to be followed by a longer one takes all the time.
            room = (clock.left - stop_at) / max(self._pace, 1e-12)
            length = min(sweeps, self._longest)
            length = room if room < min(length * (1 + GROWTH), 2 * self._longest) else length
            yield from self._cycle(
                length, 0.99 * (clock.left - stop_at) / max(clock.left, 1e-9), sweeps
            )
            idle = idle + (sweeps >= self._longest) if board.best is before else 0
            sweeps, cycles = sweeps * GROWTH, cycles - 1

    def approach(self, share: float) -> Lane:
        """Seek the least violation of a problem that has no solution."""
        for sweeps in (TRIAL, GROWTH * TRIAL):
            best = self._board.best
            option = most_open(self._problem) if best is None else best.solution.option
            yield from self._anneal(sweeps, option, share=share / 3)
            yield from self._vary_sites(share / 6)

    def _cycle(self, length: float, share: float, sweeps: int) -> Lane:
        """Anneal afresh from the best guide or, once anneals stop growing, reheat the best."""
        guide, best = self._best_guide(), self._board.best
        option = guide.option
        if best is not None and self._key(best.solution.option) not in self._board.guides:
            option = best.solution.option if self._rng.random() < 0.5 else option
        if best is not None and sweeps > self._longest and self._rng.random() < 0.5:
            heat = self._rng.uniform(0.4, 1)
            solution = best.solution
            yield from self._anneal(length, solution.option, solution.next_yard, guide, heat, share)
        else:
            # A few yards are quickly searched, but have high barriers between good solutions.
            heat = 2 ** self._rng.uniform(0, 4) if self._problem.size < 12 else 1.0
            yield from self._anneal(length, option, None, guide, heat, share)

    def _vary_sites(self, share: float) -> Lane:
        """Try the best solution with one yard opened or shut, if limits or size call for it."""
        problem, best = self._problem, self._board.best
        usable, is_open = usable_options(problem), problem.options.is_open
        optional = yards_with(problem, usable & is_open) & yards_with(problem, usable & ~is_open)
        if not optional.any() or (best is not None and best.violation == 0 and problem.size > 20):
            return
        option = most_open(problem) if best is None else best.solution.option
        for _ in range(3):
            weight = optional * (1.0 if best is None else _relief(problem, best.strained))
            yards = self._rng.choice(
                problem.size, self._rng.integers(1, 3), p=weight / weight.sum()
            )
            varied = option.copy()
            for yard in yards:
                others = (
                    usable & (problem.options.yard == yard) & (is_open != is_open[option[yard]])
                )
                varied[yard] = self._rng.choice(np.flatnonzero(others))
            guide = self._best_guide() if self._board.guides else None
            yield from self._anneal(TRIAL, varied, None, guide, share=share)

    def _anneal(
        self,
        sweeps: float,
        option: Ints,
        next_yard: Ints | None = None,
        guide: Guide | None = None,
        heat: float = 1.0,
        share: float = 1.0,
    ) -> Generator[Solution | None, None, tuple[float, float]]:
        """Run one anneal, yield its best solution, and return that one's violation and cost."""
        closest = self._board.infeasible
        annealer = Annealer(self._layout, self._rng, option, next_yard, guide, closest=closest)
        if not annealer.has_routes:
            yield None
            return np.inf, np.inf
        started, done, posted = self._clock.left, 0, (np.inf, self._board.cost)
        for progress in self._clock.phase(sweeps / self._batch, share):
            annealer.cool(progress, self._batch, heat)
            done += self._batch
            # The time may run out at any step, so a better solution is posted at once.
            better = annealer.score[0] == 0 and annealer.score[1] < posted[1]
            posted = annealer.score if better else posted
            yield (
                annealer.best
                if better or (done == self._batch and self._board.best is None)
                else None
            )
        self._pace = (started - self._clock.left) / done
        for _ in self._clock.phase(OVERTIME / self._batch, 0.2):
            if annealer.score[0] == 0:
                break
            annealer.cool(1.0, self._batch)
            yield None
        yield annealer.best
        return annealer.score

    def _key(self, option: Ints) -> bytes:
        return self._problem.options.is_open[option].tobytes()

    def _untried_guide(self) -> Guide | None:
        """The best guide not yet tried, if there is a choice and it is nearly the best of all."""
        guides = self._board.guides
        untried = [guide for key, guide in guides.items() if key not in self._trials]
        if len(guides) == 1 or not untried:
            return None
        guide = min(untried, key=lambda guide: guide.value)
        if all(violation > 0 for violation, _ in self._trials.values()):
            return guide
        rival = self._best_guide().value
        return guide if guide.value < rival + 0.2 * (self._board.cost - rival) else None

    def _best_guide(self) -> Guide:
        """Rank by both the relaxation, which is optimistic, and the trial, which is noisy."""
        guides = self._board.guides
        ranks = {
            key: (lack, cost + guides[key].value) for key, (lack, cost) in self._trials.items()
        }
        if not ranks:
            return min(guides.values(), key=lambda guide: guide.value)
        return guides[min(ranks, key=lambda key: ranks[key])]


def most_open(problem: Problem) -> Ints:
    """For each yard, its cheapest usable option that leaves it open, if it has one."""
    options = problem.options
    order = np.lexsort(
        (np.abs(options.cost), ~options.is_open, ~usable_options(problem), options.yard)
    )
    return order[np.searchsorted(options.yard, np.arange(problem.size))]


def nearest_usable(problem: Problem, option: Ints) -> Ints:
    """Replace the options that the problem does not offer."""
    offered = (option != NONE) & usable_options(problem)[option]
    return np.where(offered, option, most_open(problem))


def _relief(problem: Problem, strained: Flags) -> np.ndarray:
    """Weights for yards whose opening or shutting might relieve the strained ones."""
    if not strained.any():
        return np.ones(problem.size)
    nearness = np.argsort(np.argsort(problem.km[strained].min(axis=0)))
    return 1 / (1 + nearness) + np.isin(problem.fallback, np.flatnonzero(strained))
