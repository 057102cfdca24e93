"""The methods `search` and `auto`: one lane proves bounds while the other anneals."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import numpy as np

from railyard_gis.model.problem import Problem, Solution
from railyard_gis.optimize.board import Bound, Job
from railyard_gis.optimize.bound.probing import probe
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.siting import choose_sites
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.lanes import Clock, Lane
from railyard_gis.optimize.milp import strategies
from railyard_gis.optimize.milp.strategies import CLOSABLE_LEGS
from railyard_gis.optimize.routes import Trips
from railyard_gis.optimize.search.annealer import Layout
from railyard_gis.optimize.search.cycles import LONGEST, Search

#: The first ascent is for a guide, the second for the bound.
ROUGH, FINE = Ascent(500, 2.0, 0.02), Ascent(6000, 0.5, 0.0015)
#: Legs up to which HiGHS may still find or refute a solution that the search misses, and up
#: to which it can take a neighbourhood.
MILP_LEGS, NEIGHBOURHOOD_LEGS = 60_000, 1_000_000
#: Branching is worth its time if that is at least this many fine ascents.
BRANCHING_ASCENTS = 2
#: A solution that closes this share of the gap lets probing fix enough more to start again.
RESTART_GAIN = 0.1
#: The share of the time, at the end, in which HiGHS polishes the best solution.
POLISHING = 0.07


class Hybrid:
    """The lanes of one solve. With `use_milp`, HiGHS finishes small cases and polishes others."""

    def __init__(self, job: Job, start: Solution | None, use_milp: bool) -> None:
        self._job, self._board, self._start, self._use_milp = job, job.board, start, use_milp
        self._layout = Layout.of(job.board.problem, job.hops)
        self._highs_at_work = False

    def find(self, clock: Clock) -> Lane:
        """Anneal, and at the end polish, unless the problem turns out to have no solution."""
        for report in self._anneal_and_polish(clock):
            yield report
            # HiGHS has a thread of its own, so on one core the search makes way for it.
            while self._highs_at_work and self._job.threads == 1:
                time.sleep(0.01)
                yield None
            if self._board.infeasible:
                return

    def prove(self, clock: Clock) -> Lane:
        """Raise the bound and guide the search, and join it when no more is to be had."""
        board = self._board
        relaxation = Relaxation(board.problem, self._job.hops, self._job.trips)
        has_sites = bool(relaxation.root.undecided_sites(board.problem).any())
        bound = yield from relaxation.improve(clock, ROUGH, share=0.15, post=True)
        guided = has_sites and bound < np.inf and (yield from choose_sites(relaxation, clock, 0.35))
        if bound < np.inf and not guided:
            yield relaxation.guide(bound)
        if bound < np.inf and board.cost == np.inf:
            bound = max(bound, (yield from self._refute(clock)))
        if bound == np.inf:
            yield Bound(bound)
            return

        before = clock.left
        # Where yards are to be sited, branching on them gains more than fine prices do.
        fine = FINE._replace(iterations=FINE.iterations // 3) if has_sites else FINE
        bound = yield from relaxation.improve(
            clock, fine, share=0.35 if has_sites else 0.75, post=True
        )
        if not has_sites:
            yield relaxation.guide(bound)
        tree = Tree(relaxation, board, bound)
        closable = self._use_milp and self._job.legs <= CLOSABLE_LEGS
        fits_milp = self._use_milp and self._job.legs <= MILP_LEGS
        if has_sites or clock.left > BRANCHING_ASCENTS * (before - clock.left):
            # HiGHS takes over soon if it can close the gap, or if there is no solution yet.
            yield from tree.grow(clock, min(0.3, (0.5 if closable else 20) / max(clock.left, 1)))
            if not closable and not (fits_milp and board.cost == np.inf):
                yield from tree.grow(clock, 1.0)
        if board.infeasible:
            return
        if fits_milp and (closable or not tree.can_branch or board.cost == np.inf):
            yield from self._finish(relaxation, clock)
        else:
            del relaxation, tree
            search = Search(self._layout, board, clock, [self._job.seed, 1])
            yield from search.improve(first=LONGEST)

    def approach(self, clock: Clock) -> Lane:
        """Anneal towards the least violation of a problem that has no solution."""
        yield from Search(self._layout, self._board, clock, [self._job.seed, 2]).approach(0.5)

    def _anneal_and_polish(self, clock: Clock) -> Lane:
        search = Search(self._layout, self._board, clock, [self._job.seed, 0])
        polishes = (
            self._use_milp
            and self._job.threads > 1
            and CLOSABLE_LEGS < self._job.legs <= NEIGHBOURHOOD_LEGS
        )
        polishes &= POLISHING * clock.left > strategies.NEIGHBOURHOOD_SECONDS
        yield from search.begin(self._start)
        yield from search.improve(1 - POLISHING * polishes)
        if polishes:
            yield from strategies.improve_neighbourhoods(self._board, clock, [self._job.seed, 3])

    def _finish(self, relaxation: Relaxation, clock: Clock) -> Lane:
        """Give HiGHS what probing leaves, and start again after a much better solution."""
        board, outdated = self._board, True
        while outdated:
            cost, gap, outdated = board.cost, board.cost - board.lower_bound, False
            with closing(self._solve_reduced(relaxation, clock)) as lane:
                for report in lane:
                    yield report
                    if outdated := cost - board.cost > RESTART_GAIN * gap:
                        break

    def _solve_reduced(self, relaxation: Relaxation, clock: Clock) -> Lane:
        board, size = self._board, self._board.problem.size
        self._highs_at_work = False
        best, fixing, cutoff = board.best, relaxation.root, np.inf
        if best is not None and best.violation == 0:
            fixing, cutoff = (yield from probe(relaxation, clock, best, 0.2)), best.cost
        services = np.arange(size**2).reshape(size, size)
        forced, closed = np.isin(services, fixing.forced), np.isin(services, fixing.closed)
        self._highs_at_work = True
        yield from strategies.solve_reduced(
            board, forced, closed, fixing.allowed, cutoff, self._job.seed
        )
        self._highs_at_work = False

    def _refute(self, clock: Clock) -> Generator[None, None, float]:
        """Return inf on proving that there is no solution, and otherwise -inf.

        With all costs zero any solution costs zero, so a positive bound is that proof.
        """
        free = _without_costs(self._board.problem)
        relaxation = Relaxation(free, self._job.hops, Trips.of(free, self._job.hops))
        for bound in relaxation.improve(clock, ROUGH, share=0.2, post=True):
            if bound == Bound(np.inf):
                return np.inf
            if self._board.cost < np.inf:
                break
            yield None
        return -np.inf


def _without_costs(problem: Problem) -> Problem:
    return replace(
        problem,
        service_hours=0 * problem.service_hours,
        fallback_hours=0 * problem.fallback_hours,
        options=replace(problem.options, reclass_hours=0 * problem.options.reclass_hours),
        hours_per_cost=0.0,
        car_km_hours=0.0,
    )
