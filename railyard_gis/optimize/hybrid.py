"""The methods `search` and `auto`: one worker anneals while the other proves lower bounds.

docs/method.md lists the steps of each.
"""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import cache, partial

import numpy as np

from railyard_gis.model.problem import Problem
from railyard_gis.optimize.arcs import Commodities
from railyard_gis.optimize.bound.forest import fits_forest
from railyard_gis.optimize.bound.probing import probe
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.siting import choose_sites
from railyard_gis.optimize.bound.transfer import save_multipliers
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.incumbent import Bound, Job
from railyard_gis.optimize.milp import strategies
from railyard_gis.optimize.milp.strategies import CLOSABLE_ARCS
from railyard_gis.optimize.outcome import SavedMultipliers
from railyard_gis.optimize.search.annealer import SearchIndex
from railyard_gis.optimize.search.restarts import LONGEST, Search
from railyard_gis.optimize.workers import Clock, Worker

#: The first ascent steers the search, and the second proves the bound.
ROUGH, FINE = Ascent(500, 2.0, 0.02), Ascent(6000, 0.5, 0.0015)
#: The same two, from the multipliers of a similar problem.
RESUMED, QUICK_FINE = Ascent(200, 0.5, 0.03), Ascent(600, 0.15, 0.003)
#: Flow arcs up to which HiGHS may still find or refute a solution that the search misses, and
#: up to which it can take a neighbourhood.
MILP_ARCS, NEIGHBOURHOOD_ARCS = 60_000, 1_000_000
#: Branching is worth its time if that is at least this many fine ascents.
BRANCHING_ASCENTS = 2
#: A solution that closes this share of the gap lets probing fix enough more to start again.
RESTART_GAIN = 0.1
#: The share of the time, at the end, in which HiGHS polishes the best solution.
POLISHING = 0.07


class Hybrid:
    """The workers of one solve. With `use_milp`, HiGHS finishes small cases and polishes others."""

    def __init__(self, job: Job, use_milp: bool) -> None:
        self._job, self._state, self._use_milp = job, job.state, use_milp
        self._index = SearchIndex.of(job.state.problem, job.arcs)
        self._highs_at_work = False
        self.is_closable = use_milp and job.flow_arcs <= CLOSABLE_ARCS
        self._is_quick = job.saved_multipliers is not None and not self.is_closable
        self.multipliers: SavedMultipliers | None = None
        self._search: Search | None = None
        self._bound_is_fine = False
        #: The tree while the bound's worker grows it, and the relaxation of the other worker.
        self._growing: Tree | None = None
        self._second_relaxation = cache(
            partial(Relaxation, job.state.problem, job.arcs, job.commodities)
        )

    @property
    def is_mature(self) -> bool:
        """Whether both workers have had their main phase, before which a lull means nothing."""
        return self._bound_is_fine and self._search is not None and self._search.is_mature

    def find(self, clock: Clock) -> Worker:
        """Anneal, and at the end polish, unless the problem turns out to have no solution."""
        for report in self._anneal_and_polish(clock):
            yield report
            # HiGHS has a thread of its own, so on one core the search makes way for it.
            while self._highs_at_work and self._job.threads == 1:
                time.sleep(0.01)
                yield None
            if self._state.infeasible:
                return

    def prove(self, clock: Clock) -> Worker:
        """Raise the bound and steer the search, and join the search once the bound levels off."""
        state, job = self._state, self._job
        relaxation = Relaxation(state.problem, job.arcs, job.commodities, job.saved_multipliers)
        has_sites = bool(relaxation.root.undecided_sites(state.problem).any())
        first = RESUMED if self._is_quick else ROUGH
        bound = yield from relaxation.improve(clock, first, share=0.15, post=True)
        self._keep_multipliers(relaxation)
        has_chosen_sites = False
        # With any next yard, the search chooses the sites from the relaxed solution of the root.
        if has_sites and bound < np.inf and not state.problem.any_next_yard:
            has_chosen_sites = yield from choose_sites(relaxation, clock, 0.35)
        if bound < np.inf and not has_chosen_sites:
            yield relaxation.relaxed_solution(bound)
        if bound < np.inf and state.cost == np.inf:
            bound = max(bound, (yield from self._refute(clock)))
        if bound == np.inf:
            yield Bound(bound)
            return

        if self._is_quick:
            yield from relaxation.improve(clock, QUICK_FINE, share=0.3, post=True)
            self._keep_multipliers(relaxation)
            return

        before = clock.left
        # Branching gains more than fine multipliers do, on sites or in a forest.
        deepens = not state.problem.any_next_yard and fits_forest(clock, relaxation.iteration_time)
        fine = FINE._replace(iterations=FINE.iterations // 3) if has_sites else FINE
        share = 0.15 if deepens else 0.35 if has_sites else 0.75
        bound = yield from relaxation.improve(clock, fine, share=share, post=True)
        self._keep_multipliers(relaxation)
        self._bound_is_fine = True
        if not has_sites:
            yield relaxation.relaxed_solution(bound)
        tree = Tree(relaxation, state, bound)
        closable = self.is_closable
        fits_milp = self._use_milp and self._job.flow_arcs <= MILP_ARCS
        if has_sites or deepens or clock.left > BRANCHING_ASCENTS * (before - clock.left):
            self._growing = None if closable else tree
            # HiGHS takes over soon if it can close the gap, or if there is no solution yet.
            if closable or (fits_milp and state.cost == np.inf):
                seconds = 0.5 if closable else 20
                yield from tree.grow(relaxation, clock, min(0.3, seconds / max(clock.left, 1)))
            if not closable and not (fits_milp and state.cost == np.inf):
                yield from tree.grow(relaxation, clock, 1.0)
            self._growing = None
        if state.infeasible:
            return
        if fits_milp and (closable or not tree.can_branch or state.cost == np.inf):
            yield from self._finish(relaxation, clock)
        else:
            del relaxation, tree
            search = Search(self._index, state, clock, [self._job.options.seed, 1])
            yield from search.improve(first=LONGEST)

    def approach(self, clock: Clock) -> Worker:
        """Anneal towards the least violation of a problem that has no solution."""
        yield from Search(self._index, self._state, clock, [self._job.options.seed, 2]).approach(
            0.5
        )

    def _keep_multipliers(self, relaxation: Relaxation) -> None:
        if self._job.options.keep_multipliers:
            self.multipliers = save_multipliers(relaxation.dual)

    def _anneal_and_polish(self, clock: Clock) -> Worker:
        search = Search(self._index, self._state, clock, [self._job.options.seed, 0])
        self._search = search
        polishes = (
            self._use_milp
            and self._job.threads > 1
            and CLOSABLE_ARCS < self._job.flow_arcs <= NEIGHBOURHOOD_ARCS
            and POLISHING * clock.left > strategies.NEIGHBOURHOOD_SECONDS
        )
        search_share = 1 - POLISHING if polishes else 1.0
        yield from search.begin(self._job.start)
        if self._is_quick:
            yield from search.reheat_briefly()
        yield from search.improve(search_share, pause=partial(self._help_branch, clock))
        if polishes:
            yield from strategies.improve_neighbourhoods(
                self._state, clock, [self._job.options.seed, 3]
            )
        yield from self._help_branch(clock, 1.0)

    def _help_branch(self, clock: Clock, share: float) -> Worker:
        """Lend the search's core to the tree. Counted workers would then not repeat exactly."""
        job, tree = self._job, self._growing
        if tree is None or job.threads == 1 or job.options.iterations is not None:
            return
        yield from tree.help(self._second_relaxation, clock, share)

    def _finish(self, relaxation: Relaxation, clock: Clock) -> Worker:
        """Give HiGHS what probing leaves, and start again after a much better solution."""
        state, outdated = self._state, True
        while outdated:
            cost, gap, outdated = state.cost, state.cost - state.lower_bound, False
            with closing(self._solve_reduced(relaxation, clock)) as worker:
                for report in worker:
                    yield report
                    if outdated := cost - state.cost > RESTART_GAIN * gap:
                        break

    def _solve_reduced(self, relaxation: Relaxation, clock: Clock) -> Worker:
        state, size = self._state, self._state.problem.size
        self._highs_at_work = False
        best, fixing, cutoff = state.incumbent, relaxation.root, np.inf
        if best is not None and best.violation == 0:
            fixing, cutoff = (yield from probe(relaxation, clock, best, 0.2)), best.cost
        services = np.arange(size**2).reshape(size, size)
        forced, closed = np.isin(services, fixing.forced), np.isin(services, fixing.closed)
        self._highs_at_work = True
        yield from strategies.solve_reduced(
            state, forced, closed, fixing.allowed, cutoff, self._job.options.seed
        )
        self._highs_at_work = False

    def _refute(self, clock: Clock) -> Generator[None, None, float]:
        """Return inf on proving that there is no solution, and otherwise -inf.

        With all costs zero any solution costs zero, so a positive bound is that proof.
        """
        free = _without_costs(self._state.problem)
        relaxation = Relaxation(free, self._job.arcs, Commodities.of(free, self._job.arcs))
        for bound in relaxation.improve(clock, ROUGH, share=0.2, post=True):
            if bound == Bound(np.inf):
                return np.inf
            if self._state.cost < np.inf:
                break
            yield None
        return -np.inf


def _without_costs(problem: Problem) -> Problem:
    return replace(
        problem,
        accumulation_hours=0 * problem.accumulation_hours,
        fallback_hours=0 * problem.fallback_hours,
        options=replace(problem.options, reclass_hours=0 * problem.options.reclass_hours),
        hours_per_cost=0.0,
        car_km_hours=0.0,
        train_km_hours=0.0,
    )
