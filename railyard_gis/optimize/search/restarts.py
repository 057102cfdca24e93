"""The phases of the search: ever longer anneals, with moves of whole yards in between."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from railyard_gis.model.problem import NONE, Ints, Problem
from railyard_gis.model.yards import usable_options
from railyard_gis.optimize.arcs import most_open, within_budget
from railyard_gis.optimize.incumbent import Job, RelaxedSolution
from railyard_gis.optimize.search.annealer import COOLING, Annealer, SearchIndex, Start
from railyard_gis.optimize.search.location import LocationSearch
from railyard_gis.optimize.search.runs import Cooling, Runner
from railyard_gis.optimize.threads import Clock, Reports, run_phases

#: Epochs of the first anneal, of one that tries a choice of roles, and of the longest.
FIRST, TRIAL, LONGEST = 60, 300, 2_000
GROWTH = 3
#: The search ends after this many anneals of full length without a better solution, or
#: sooner with few yards.
MOST_IDLE_ANNEALS = 100
#: A search that has levelled off gives other work at most this many times its own time.
LONGEST_PAUSE = 3
#: The most that one round spends on a trial of advised roles and on each alternative, as shares
#: of the time that is left.
TRIAL_SHARE, ALTERNATIVE_SHARE = 0.125, 0.08
#: The choices of plans that are packed in one round, and the share of the time for each.
PACKED_CHOICES, PACKING_SHARE = 4, 0.15
#: Where lines have limits: an anneal that only settles, how often it may bring nothing, and the
#: most that a round spends on these, as a share of the time that is left.
SETTLING, MOST_IDLE_SETTLINGS, SETTLING_SHARE = (
    Cooling(60, 0.0, overtime=30, skipped=COOLING),
    12,
    0.3,
)


class SearchSchedule(NamedTuple):
    """How the search goes about one kind of network.

    Attributes
    ----------
    round
        The phases that `Search.improve` repeats.
    trial, longest
        The epochs of an anneal that tries a choice of roles, and the most of any.
    moving_share
        The most of the time left that one round spends on moving yards.
    is_guided
        Whether the relaxation guides the moves, and an anneal then settles thoroughly.
    """

    round: tuple[Callable[[Search], Reports], ...]
    trial: int
    longest: int
    moving_share: float
    is_guided: bool


class Search:
    """One thread's annealing. Each public method is a phase.

    Parameters
    ----------
    lend
        Does other work for a share of the clock, once anneals bring nothing.
    """

    def __init__(
        self,
        job: Job,
        index: SearchIndex,
        schedule: SearchSchedule,
        clock: Clock,
        stream: int,
        lend: Callable[[float], Reports] | None = None,
    ) -> None:
        self._job, self._schedule, self._clock, self._lend = job, schedule, clock, lend
        self._state, self._problem = job.state, index.problem
        self._rng = np.random.default_rng([job.options.seed, stream])
        self._runner = Runner(index, job.state, clock, self._rng, is_guided=schedule.is_guided)
        self._location = LocationSearch(self._runner, job.focus, stays_near=job.is_quick)
        self._longest = min(max(self._problem.size**2, TRIAL), schedule.longest)
        self._epochs = TRIAL  # Of the next anneal.
        #: For each advised choice of roles that was tried, the violation and cost reached.
        self._trials: dict[bytes, tuple[float, float]] = {}
        self._refined: set[bytes] = set()
        #: Whether an anneal of full length has ended.
        self.is_mature = False

    def first_hubs(self) -> Reports:
        """Anneal the sets of hubs that a crude model finds best."""
        yield from self._location.try_crude_hubs(share=0.25)

    def first_solution(self) -> Reports:
        """Anneal briefly, from the warm start if there is one."""
        start, cooling = Start(within_budget(self._problem)), Cooling(FIRST)
        if (warm := self._job.start) is not None:
            start = Start(
                nearest_usable(self._problem, warm.option), warm.next_yard, routes=warm.routes
            )
            saved = self._job.saved_multipliers
            if saved is not None and len(saved.by_yard) == self._problem.size:
                start = start._replace(capacity_multiplier=saved.by_yard)
            cooling = Cooling(FIRST, heat=0.0)
        if warm is not None or self._state.cost == np.inf:
            yield from self._location.begin(start, cooling, share=0.1)

    def await_advice(self) -> Reports:
        """Search without a relaxed solution, but for no longer than it takes to get one."""
        state, start = self._state, Start(most_open(self._problem))
        while not state.relaxed_solutions:
            anneal = self._runner.anneal(start, Cooling(2 * FIRST), share=TRIAL_SHARE)
            for report in chain(self._location.walk(1.0) if self._location.choices else (), anneal):
                yield report
                if state.relaxed_solutions and state.cost < np.inf:
                    return

    def improve(self) -> Reports:
        """Repeat the schedule's round until the time is up or nothing improves any more."""
        clock, state = self._clock, self._state
        idle_anneals, most_idle = 0, min(MOST_IDLE_ANNEALS, 6 * self._problem.size)
        while clock.left > 0 and idle_anneals < most_idle:
            incumbent, began = state.incumbent, clock.left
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
                yield from self._lend(min(pause / clock.left, 1))

    def skip_short_anneals(self) -> Reports:
        """Begin with anneals of full length, since the other thread has done the short ones."""
        self._epochs = LONGEST
        yield from ()

    def try_advised_roles(self) -> Reports:
        """Anneal each promising choice of roles that the relaxation has made."""
        while (relaxed := self._untried_advice()) is not None and self._clock.left > 0:
            start, cooling = Start(relaxed.option), Cooling(self._schedule.trial)
            annealer = yield from self._runner.anneal(start, cooling, relaxed, TRIAL_SHARE)
            score = (np.inf, np.inf) if annealer is None else annealer.score
            self._trials[self._state.roles_key(relaxed.option)] = score
            self._location.consider(annealer)

    def move_yards(self) -> Reports:
        """Open, move and merge whole yards for as long as that finds better choices."""
        yield from self._location.walk(self._schedule.moving_share)

    def refine_alternatives(self) -> Reports:
        """Anneal each of the best choices of plans once, so that their costs are comparable."""
        while len(attempts := self._state.alternatives) > 1:
            rough = [one for one in attempts if one.choice not in self._refined]
            if not rough or self._clock.left <= 0:
                return
            self._refined.add(rough[0].choice)
            solution, fixed = rough[0].solution, np.ones(self._problem.size, bool)
            start = Start(solution.option, solution.next_yard, fixed=fixed)
            cooling = Cooling(self._schedule.trial, heat=0.6)
            advice = self._advice(solution.option) if self._schedule.is_guided else None
            yield from self._runner.anneal(start, cooling, advice, ALTERNATIVE_SHARE)

    def pack_hubs(self) -> Reports:
        """Settle the best choices at length, since whole shipments must fill their hubs."""
        for _ in range(PACKED_CHOICES):
            yield from self._location.pack(PACKING_SHARE)

    def anneal_at_length(self) -> Reports:
        """Run the round's main anneal: afresh from the relaxed solution, or from the incumbent."""
        epochs: float = min(self._epochs, self._longest)
        affordable = self._clock.left / max(self._runner.epoch_time, 1e-12)
        # If not even half of the next anneal would fit after this one, this one takes all the time.
        if affordable < epochs + min(GROWTH * epochs, self._longest) / 2:
            epochs = max(affordable, FIRST)
        size, rng, best = self._problem.size, self._rng, self._state.incumbent
        option, is_late = self._best_roles(), self._epochs > self._longest
        advice = self._advice(option)
        may_restart = self._schedule.is_guided and not self._job.is_quick
        if best is not None and (not may_restart or (is_late and rng.random() < 0.5)):
            option, next_yard = best.solution.option, best.solution.next_yard
            start, heat = (
                Start(option, next_yard, focus=self._location.weights),
                rng.uniform(0.35, 0.8),
            )
            advice = self._advice(option) if self._schedule.is_guided else None
        else:
            # The fewer the yards, the higher the barriers between good solutions.
            start, heat = Start(option), 2 ** rng.uniform(0, min(40 / size, 4))
            # With few yards the relaxation saves little time, and may hide the best solution.
            if is_late and rng.random() < min((12 / size) ** 2, 0.5):
                advice = None
        annealer = yield from self._runner.anneal(start, Cooling(epochs, heat), advice, 0.97)
        self._location.consider(annealer)
        if annealer is not None and self._problem.lines is not None:
            yield from self._settle_again(annealer)

    def help_branch(self) -> Reports:
        """Give the rest of the time to the bound's tree."""
        if self._lend is not None:
            yield from self._lend(1.0)

    def approach(self) -> Reports:
        """Seek the least violation of a problem that has no solution."""
        for epochs in (TRIAL, GROWTH * TRIAL):
            best = self._state.incumbent
            start = Start(most_open(self._problem) if best is None else best.solution.option)
            yield from self._location.begin(start, Cooling(epochs), share=1 / 6)
            yield from self._location.walk(1 / 4)

    def _settle_again(self, best: Annealer) -> Reports:
        """Settle the best state anew, since whole services must fit into the bottlenecks."""
        stop_at, idle = self._clock.left * (1 - SETTLING_SHARE), 0
        while idle < MOST_IDLE_SETTLINGS and self._clock.left > stop_at:
            found, multiplier = best.best, best.plan.capacity_multiplier
            start = Start(found.option, found.next_yard, None, multiplier, routes=found.routes)
            annealer = yield from self._runner.anneal(start, SETTLING, share=SETTLING_SHARE)
            idle += 1
            if annealer is not None and annealer.score < best.score:
                best, idle = annealer, 0
        self._location.consider(best)

    def _untried_advice(self) -> RelaxedSolution | None:
        """The best untried relaxed solution, if roles may change and it is nearly the best."""
        advised = self._state.relaxed_solutions
        untried = [relaxed for key, relaxed in advised.items() if key not in self._trials]
        if not untried or not self._location.choices:
            return None
        relaxed = min(untried, key=lambda relaxed: relaxed.value)
        if all(violation > 0 for violation, _ in self._trials.values()):
            return relaxed
        rival = (self._advice(None) or relaxed).value
        return relaxed if relaxed.value < rival + 0.2 * (self._state.cost - rival) else None

    def _advice(self, option: Ints | None) -> RelaxedSolution | None:
        """The relaxed solution with the roles of these options, or else the best one.

        They are ranked by both the relaxation, which is optimistic, and the trial, which is noisy.
        """
        advised = self._state.relaxed_solutions
        if option is not None and (own := advised.get(self._state.roles_key(option))):
            return own
        ranks = {
            key: (lack, cost + advised[key].value) for key, (lack, cost) in self._trials.items()
        }
        if not ranks:
            return min(advised.values(), key=lambda relaxed: relaxed.value, default=None)
        return advised[min(ranks, key=ranks.__getitem__)]

    def _best_roles(self) -> Ints:
        """The options of the best advice, unless moves of yards have found better roles."""
        state, advice = self._state, self._advice(None)
        if (best := state.incumbent) is not None:
            option = best.solution.option
            is_own = state.roles_key(option) not in state.relaxed_solutions
            if advice is None or (is_own and self._trials):
                return option
        return most_open(self._problem) if advice is None else advice.option


def nearest_usable(problem: Problem, option: Ints) -> Ints:
    """Replace the options that the problem does not offer."""
    offered = (option != NONE) & usable_options(problem)[option]
    return np.where(offered, option, most_open(problem))
