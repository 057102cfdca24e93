"""The search as a series of ever longer anneals, each of which ends in a solution."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railyard_gis.model.problem import NONE, Flags, Ints, Problem, Solution
from railyard_gis.model.yards import usable_options, yards_with
from railyard_gis.optimize.arcs import SORTING, most_open, roles, within_budget
from railyard_gis.optimize.attempt import Attempt
from railyard_gis.optimize.incumbent import RelaxedSolution, SolveState
from railyard_gis.optimize.search.annealer import Annealer, SearchIndex
from railyard_gis.optimize.search.location import LocationSearch, advice_for
from railyard_gis.optimize.threads import Clock, Reports, run_phases

#: Epochs of the first anneal, of one that tries a choice of roles, and of the longest.
FIRST, TRIAL, LONGEST = 60, 300, 2_000
GROWTH = 3
#: The most that a trial takes, as a share of the time that is left.
TRIAL_SHARE = 0.125
#: Epochs that an anneal may add at its end to get within the limits.
OVERTIME = 100
#: Pairs to reconsider between two yields.
STEP_PAIRS = 4_000
#: The search ends after this many anneals of full length without a better solution, or
#: sooner with few yards.
MOST_IDLE_ANNEALS = 100
#: Yards opened, one by one, when the relaxation's choice breaks limits.
REPAIRS = 4
#: Further trials of a choice of roles that lacked at most this many tracks, or as many cars.
RETRIALS, NEAR_MISS_TRACKS = 8, 2.5
#: They end if one yard breaks its limits in each of this many.
HOPELESS = 3
#: Up to this size, other choices of roles are also tried at random.
FEW_YARDS = 20
#: A search that has levelled off gives other work at most this many times its own time.
LONGEST_PAUSE = 3


class SearchSchedule(NamedTuple):
    """How the search goes about one kind of network.

    Attributes
    ----------
    round
        The phases that `Search.improve` repeats.
    longest
        The most epochs of an anneal.
    settles_thoroughly
        Whether an anneal ends with ten times as many service moves.
    """

    round: tuple[Callable[[Search], Reports], ...]
    longest: int
    settles_thoroughly: bool


class Search:
    """One thread's annealing, which follows the relaxed solutions and the incumbent."""

    def __init__(
        self,
        index: SearchIndex,
        schedule: SearchSchedule,
        state: SolveState,
        clock: Clock,
        seed: list[int],
        *,
        start: Solution | None = None,
        lend: Callable[[float], Reports] | None = None,
    ) -> None:
        """`lend` does other work for a share of the clock, once anneals bring nothing."""
        self._index, self._schedule, self._state, self._clock = index, schedule, state, clock
        self._start, self._lend = start, lend
        self._epochs = TRIAL  # Of the next anneal.
        self._problem = index.problem
        self._rng = np.random.default_rng(seed)
        self._batch = int(np.clip(STEP_PAIRS // self._problem.size**2, 1, 10))
        #: For each choice of roles that was tried, the violation and cost reached.
        self._trials: dict[bytes, tuple[float, float]] = {}
        self._repaired: dict[bytes, RelaxedSolution] = {}
        self._near_misses: list[RelaxedSolution] = []
        self._longest = int(np.clip(self._problem.size**2, TRIAL, schedule.longest))
        self._role, usable = roles(self._problem), usable_options(self._problem)
        has_role = [yards_with(self._problem, usable & (self._role == role)) for role in range(3)]
        self._optional = np.sum(has_role, axis=0) > 1
        self._epoch_time = 0.0  # Clock units per epoch.
        #: Whether an anneal of full length has ended.
        self.is_mature = False
        self._location = None
        if Search.walk_plans in schedule.round and self._optional.any():
            self._location = LocationSearch(self._problem, self._rng)

    def first_solution(self) -> Reports:
        """Anneal briefly, from the warm start if there is one."""
        if self._start is None:
            yield from self._anneal(FIRST, within_budget(self._problem), share=0.1)
        else:
            option = nearest_usable(self._problem, self._start.option)
            yield from self._anneal(FIRST, option, self._start.next_yard, heat=0.0, share=0.1)

    def improve(self) -> Reports:
        """Repeat the schedule's round until the time is up or nothing improves any more."""
        clock, state = self._clock, self._state
        idle_anneals, most_idle = 0, min(MOST_IDLE_ANNEALS, 6 * self._problem.size)
        while self._clock.left > FIRST * self._epoch_time and idle_anneals < most_idle:
            incumbent, began = state.incumbent, clock.left
            if not state.relaxed_solutions:
                yield from run_phases([Search.await_advice], self, clock)
                continue
            yield from run_phases(self._schedule.round, self, clock)

            has_full_length = self._epochs >= self._longest
            self.is_mature |= has_full_length
            self._epochs = min(self._epochs * GROWTH, 2 * self._longest)
            if state.incumbent is not incumbent:
                idle_anneals = 0
            elif has_full_length:
                idle_anneals += 1
            if idle_anneals > 1 and self._lend is not None and clock.left > 0:
                pause = (began - clock.left) * min(idle_anneals / 2, LONGEST_PAUSE)
                yield from self._lend(min(pause, self._clock.left) / clock.left)

    def skip_short_anneals(self) -> Reports:
        """Begin with anneals of full length, since the other thread has done the short ones."""
        self._epochs = LONGEST
        yield from ()

    def try_advised_roles(self) -> Reports:
        """Anneal each promising choice of roles that the relaxation has made."""
        while (relaxed := self._untried_relaxed()) is not None and self._clock.left > 0:
            yield from self._try_roles(relaxed, TRIAL_SHARE)

    def try_random_roles(self) -> Reports:
        """Try other roles at random, while limits are broken or if the yards are few."""
        if self._state.cost == np.inf or self._problem.size <= FEW_YARDS:
            yield from self._vary_roles(TRIAL_SHARE)

    def walk_plans(self) -> Reports:
        """Try other plans, from the best so far, until the walk or the clock ends."""
        if self._location is None:
            return
        stop_at = self._clock.left / 10
        walk = self._location.walk(
            self._best_relaxed().option,
            self._root(),
            lambda epochs, advice: self._anneal(epochs, advice.option, None, advice),
        )
        for report in walk:
            yield report
            if self._clock.left < stop_at:
                return

    def anneal_at_length(self) -> Reports:
        """Run the round's main anneal."""
        epochs: float = min(self._epochs, self._longest)
        affordable = self._clock.left / max(self._epoch_time, 1e-12)
        # If not even half of the next anneal would fit after this one, this one takes all the time.
        if affordable < epochs + min(GROWTH * epochs, self._longest) / 2:
            epochs = affordable
        yield from self._cycle(max(epochs, FIRST), 0.97, may_reheat=self._epochs > self._longest)

    def retry_near_miss(self) -> Reports:
        """Try again a choice of roles that just broke the limits, once a long anneal has run."""
        if self._near_misses and self._epochs > TRIAL and self._clock.left > 0:
            yield from self._retry_roles(self._near_misses.pop(0), 0.5 / RETRIALS)

    def help_branch(self) -> Reports:
        """Give the rest of the time to the bound's tree."""
        if self._lend is not None:
            yield from self._lend(1.0)

    def reheat_briefly(self) -> Reports:
        """Spend the time on short anneals of the incumbent, which is likely to be near the best."""
        for count in range(MOST_IDLE_ANNEALS):
            incumbent = self._state.incumbent
            if incumbent is None or (incumbent.violation > 0 and count > 1):
                return
            solution, heat = incumbent.solution, self._rng.uniform(0.5, 1.3)
            relaxed = self._relaxed_solutions().get(self._state.roles_key(solution.option))
            epochs = min(FIRST * (1 + count), self._longest)
            yield from self._anneal(epochs, solution.option, solution.next_yard, relaxed, heat, 0.9)

    def approach(self) -> Reports:
        """Seek the least violation of a problem that has no solution."""
        for epochs in (TRIAL, GROWTH * TRIAL):
            best = self._state.incumbent
            option = most_open(self._problem) if best is None else best.solution.option
            yield from self._anneal(epochs, option, share=1 / 6)
            yield from self._vary_roles(1 / 12)

    def await_advice(self) -> Reports:
        """Anneal without a relaxed solution, but not for longer than it takes to get one."""
        for report in self._anneal(2 * FIRST, most_open(self._problem), share=TRIAL_SHARE):
            yield report
            if self._state.relaxed_solutions and self._state.cost < np.inf:
                return

    def _root(self) -> RelaxedSolution:
        """The relaxed solution with no choice fixed, which is the one of least value."""
        return min(self._state.relaxed_solutions.values(), key=lambda relaxed: relaxed.value)

    def _cycle(
        self, epochs: float, share: float, *, may_reheat: bool
    ) -> Generator[Solution | None, None, Attempt | None]:
        """Anneal afresh from the best relaxed solution, or reheat the incumbent."""
        relaxed, best = self._best_relaxed(), self._state.incumbent
        if best is not None and may_reheat and self._rng.random() < 0.5:
            own = self._relaxed_solutions().get(
                self._state.roles_key(best.solution.option), relaxed
            )
            solution, heat = best.solution, self._rng.uniform(0.35, 0.8)
            start = (solution.option, solution.next_yard)
            return (yield from self._anneal(epochs, *start, own, heat, share))
        # The fewer the yards, the higher the barriers between good solutions.
        heat = 2 ** self._rng.uniform(0, min(40 / self._problem.size, 4))
        # With few yards the relaxation saves little time, and may hide the best solution.
        unguided = self._rng.random() < min((12 / self._problem.size) ** 2, 0.5)
        advice = None if unguided and may_reheat else relaxed
        return (yield from self._anneal(epochs, relaxed.option, None, advice, heat, share))

    def _try_roles(self, relaxed: RelaxedSolution, share: float) -> Reports:
        """Anneal the relaxation's choice of roles, and open more while it breaks limits."""
        problem, epochs = self._problem, TRIAL if self._location is None else FIRST
        for _ in range(REPAIRS + 1):
            attempt = yield from self._anneal(epochs, relaxed.option, None, relaxed, share=share)
            score = (np.inf, np.inf) if attempt is None else (attempt.violation, attempt.cost)
            self._trials[self._state.roles_key(relaxed.option)] = score
            if 0 < score[0] <= NEAR_MISS_TRACKS * problem.track_cars and self._location is None:
                self._near_misses.append(relaxed)
            shut = self._optional & (self._role[relaxed.option] != SORTING)
            if attempt is None or attempt.violation == 0 or not shut.any():
                return
            yard = np.argmax(shut * _relief(problem, attempt.strained))
            relaxed = replace(relaxed, option=self._reversed(relaxed.option, np.array([yard])))
            self._repaired[self._state.roles_key(relaxed.option)] = relaxed

    def _retry_roles(self, relaxed: RelaxedSolution, share: float) -> Reports:
        """Try a choice of roles again, with firm tracks, since its trial may have failed by chance.

        Once it keeps the limits, reheats in between give it a fair chance against the incumbent.
        """
        state, sites, best = self._state, self._state.roles_key(relaxed.option), None
        always_strained = np.ones(self._problem.size, bool)
        for count in range(RETRIALS):
            leader = state.incumbent and state.roles_key(state.incumbent.solution.option)
            if leader == sites or relaxed.value > self._best_relaxed().value:
                return
            option, next_yard, heat = relaxed.option, None, 1.0
            if best is not None and count % 2:
                option, next_yard, heat = best.solution.option, best.solution.next_yard, 0.5
            attempt = yield from self._anneal(
                TRIAL, option, next_yard, relaxed, heat, share, firm_tracks=True
            )
            if attempt is None:
                return
            always_strained &= attempt.strained
            if count + 1 >= HOPELESS and always_strained.any():
                return
            if attempt.violation == 0 and (best is None or attempt.cost < best.cost):
                best = attempt
                self._trials[sites] = (0.0, best.cost)

    def _vary_roles(self, share: float) -> Reports:
        """Try the best solution with one or two yards in another role."""
        problem, best = self._problem, self._state.incumbent
        option = most_open(problem) if best is None else best.solution.option
        weight = self._optional * (1.0 if best is None else _relief(problem, best.strained))
        if not weight.any():
            return
        for _ in range(3):
            yards = self._rng.choice(
                problem.size, self._rng.integers(1, 3), p=weight / weight.sum()
            )
            relaxed = self._best_relaxed() if self._state.relaxed_solutions else None
            yield from self._anneal(
                TRIAL, self._reversed(option, yards), None, relaxed, share=share
            )

    def _reversed(self, option: Ints, yards: Ints) -> Ints:
        """The options with these yards in another role."""
        options, varied = self._problem.options, option.copy()
        others = usable_options(self._problem)
        others &= self._role != self._role[option][options.yard]
        for yard in yards:
            varied[yard] = self._rng.choice(np.flatnonzero(others & (options.yard == yard)))
        return varied

    def _anneal(
        self,
        epochs: float,
        option: Ints,
        next_yard: Ints | None = None,
        relaxed: RelaxedSolution | None = None,
        heat: float = 1.0,
        share: float = 1.0,
        *,
        firm_tracks: bool = False,
    ) -> Generator[Solution | None, None, Attempt | None]:
        """Run one anneal, and yield and return its best solution; None if cars have no way."""
        annealer = Annealer(
            self._index,
            self._rng,
            option,
            next_yard,
            relaxed,
            closest=self._state.infeasible,
            firm_tracks=firm_tracks,
        )
        if not annealer.has_routes:
            yield None
            return None
        started, done, posted = self._clock.left, 0, (np.inf, self._state.cost)
        for progress in self._clock.pace(epochs / self._batch, share):
            # Near the end of the time, there would be no overtime to get within the limits.
            has_time = self._clock.left > started - self._clock.left
            thorough = has_time and self._schedule.settles_thoroughly
            annealer.cool(progress, self._batch, heat, thorough=thorough)
            done += self._batch
            # The time may run out at any step, so a better solution is posted at once.
            better = annealer.score[0] == 0 and annealer.score[1] < posted[1]
            posted = annealer.score if better else posted
            yield (
                annealer.best
                if better or (done == self._batch and self._state.incumbent is None)
                else None
            )
        self._epoch_time = (started - self._clock.left) / done
        for _ in self._clock.pace(OVERTIME / self._batch, 0.2):
            if annealer.score[0] == 0:
                break
            annealer.cool(1.0, self._batch)
            yield None
        yield annealer.best
        return Attempt.of(self._problem, annealer.best)

    def _relaxed_solutions(self) -> dict[bytes, RelaxedSolution]:
        return self._repaired | self._state.relaxed_solutions

    def _untried_relaxed(self) -> RelaxedSolution | None:
        """The best untried relaxed solution, if roles may change and it is nearly the best."""
        untried = [
            relaxed
            for key, relaxed in self._state.relaxed_solutions.items()
            if key not in self._trials
        ]
        if not untried or not self._optional.any():
            return None
        relaxed = min(untried, key=lambda relaxed: relaxed.value)
        if all(violation > 0 for violation, _ in self._trials.values()):
            return relaxed
        if self._location is not None:
            return relaxed if relaxed.value < self._state.cost else None
        rival = self._best_relaxed().value
        return relaxed if relaxed.value < rival + 0.2 * (self._state.cost - rival) else None

    def _best_relaxed(self) -> RelaxedSolution:
        """Rank by both the relaxation, which is optimistic, and the trial, which is noisy."""
        if self._location is not None and self._state.incumbent is not None:
            return advice_for(self._state.incumbent.solution.option, self._root())
        relaxed_solutions = self._relaxed_solutions()
        ranks = {
            key: (lack, cost + relaxed_solutions[key].value)
            for key, (lack, cost) in self._trials.items()
        }
        if not ranks:
            return min(relaxed_solutions.values(), key=lambda relaxed: relaxed.value)
        return relaxed_solutions[min(ranks, key=lambda key: ranks[key])]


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
