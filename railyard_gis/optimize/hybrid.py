"""The methods `search` and `auto`: one lane proves bounds while the other anneals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from railyard_gis.optimize.board import Board, Bound
from railyard_gis.optimize.bound.probing import probe
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.siting import choose_sites
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.lanes import Clock, Lane
from railyard_gis.optimize.milp import strategies
from railyard_gis.optimize.problem import Solution
from railyard_gis.optimize.routes import Hops, Trips
from railyard_gis.optimize.search.annealer import Layout
from railyard_gis.optimize.search.cycles import Search


#: The first ascent is for a guide, the second for the bound.
ROUGH, FINE = Ascent(500, 1.0, 0.02), Ascent(3000, 0.15, 0.0007)
#: Up to this many legs HiGHS usually closes the gap, and up to the next it may find or
#: refute a solution that the search misses.
CLOSABLE_LEGS, MILP_LEGS = 3_500, 60_000
#: Branching is worth its time if that allows about this many iterations.
BRANCHING_ITERATIONS = 12_000


class Hybrid:
    """The two lanes of one solve.

    With `use_milp`, HiGHS finishes small cases and polishes large ones.
    """

    def __init__(
        self,
        board: Board,
        hops: Hops,
        trips: Trips,
        legs: int,
        *,
        seed: int,
        start: Solution | None,
        use_milp: bool,
    ) -> None:
        self._board, self._hops, self._trips, self._legs = board, hops, trips, legs
        self._seed, self._start, self._use_milp = seed, start, use_milp
        self._layout = Layout.of(board.problem, hops)

    def find(self, clock: Clock) -> Lane:
        """Anneal until the problem turns out to have no solution."""
        search = Search(self._layout, self._board, clock, [self._seed, 0])
        yield from search.begin(self._start)
        for report in search.improve():
            if self._board.infeasible:
                return
            yield report

    def prove(self, clock: Clock) -> Lane:
        """Raise the bound and guide the search, and join it when no more is to be had."""
        board = self._board
        relaxation = Relaxation(board.problem, self._hops, self._trips)
        bound = yield from relaxation.improve(clock, ROUGH, share=0.15, post=True)
        if bound == np.inf:
            return
        if relaxation.root.undecided_sites(board.problem).any():
            yield from choose_sites(relaxation, clock, 0.35)
        if not board.guides or not relaxation.root.undecided_sites(board.problem).any():
            yield relaxation.guide(bound)
        if board.cost == np.inf:
            yield from self._refute(clock)
        if board.infeasible:
            return

        started = clock.left
        bound = yield from relaxation.improve(clock, FINE, share=0.7, post=True)
        iterations_left = FINE.iterations * clock.left / max(started - clock.left, 1e-9)
        if not relaxation.root.undecided_sites(board.problem).any():
            yield relaxation.guide(bound)

        closable = self._use_milp and self._legs <= CLOSABLE_LEGS
        tree = Tree(relaxation, board, bound)
        if (
            iterations_left > BRANCHING_ITERATIONS
            or relaxation.root.undecided_sites(board.problem).any()
        ):
            yield from tree.grow(clock, 0.05 if closable else 0.1)
            if not closable and (
                board.cost < np.inf or not self._use_milp or self._legs > MILP_LEGS
            ):
                yield from tree.grow(clock, 1.0)
        if board.infeasible:
            return
        if (
            self._use_milp
            and self._legs <= MILP_LEGS
            and (closable or not tree.can_branch or board.cost == np.inf)
        ):
            yield from self._finish(relaxation, clock)
        elif self._use_milp and NEIGH:
            yield from strategies.improve_neighbourhoods(board, clock, self._seed)
        else:
            yield from Search(self._layout, board, clock, [self._seed, 1]).improve(first=10**9)

    def approach(self, clock: Clock) -> Lane:
        """Anneal towards the least violation of a problem that has no solution."""
        yield from Search(self._layout, self._board, clock, [self._seed, 2]).approach(0.5)

    def _finish(self, relaxation: Relaxation, clock: Clock) -> Lane:
        """Give HiGHS what is left of the problem after probing."""
        board, size = self._board, self._board.problem.size
        best, fixing, cutoff = board.best, relaxation.root, np.inf
        if best is not None and best.violation == 0:
            fixing, cutoff = (yield from probe(relaxation, clock, best, 0.2)), best.cost
        forced, closed = (
            np.isin(np.arange(size**2), part).reshape(size, size)
            for part in (fixing.forced, fixing.closed)
        )
        yield from strategies.solve_reduced(
            board, forced, closed, fixing.allowed, cutoff, self._seed
        )

    def _refute(self, clock: Clock) -> Lane:
        """With all costs zero any solution costs zero, so a positive bound proves there is none."""
        problem = self._board.problem
        free = replace(
            problem,
            service_hours=0 * problem.service_hours,
            fallback_hours=0 * problem.fallback_hours,
            options=replace(problem.options, reclass_hours=0 * problem.options.reclass_hours),
            hours_per_cost=0.0,
            car_km_hours=0.0,
        )
        relaxation = Relaxation(free, self._hops, Trips.of(free, self._hops))
        for bound in relaxation.improve(clock, ROUGH, share=0.2, enough=np.inf, post=True):
            if self._board.cost < np.inf:
                return
            yield bound if bound == Bound(np.inf) else None


NEIGH = False
