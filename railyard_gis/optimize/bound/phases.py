"""The phases of the thread that proves lower bounds and steers the search."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from functools import cache, partial

import numpy as np

from railyard_gis.model.problem import Problem
from railyard_gis.optimize.arcs import Commodities
from railyard_gis.optimize.bound.forest import fits_forest
from railyard_gis.optimize.bound.probing import probe
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.bound.siting import choose_plans, choose_roles
from railyard_gis.optimize.bound.transfer import save_multipliers
from railyard_gis.optimize.bound.tree import Tree
from railyard_gis.optimize.incumbent import Bound, Job
from railyard_gis.optimize.milp import strategies
from railyard_gis.optimize.threads import Clock, Reports

#: The first ascent steers the search, and the second proves the bound.
ROUGH, FINE = Ascent(500, 2.0, 0.02), Ascent(6000, 0.5, 0.0015)
#: The same two, from the multipliers of a similar problem.
RESUMED, RESUMED_FINE = Ascent(200, 0.5, 0.03), Ascent(600, 0.15, 0.003)
#: Flow arcs up to which HiGHS may still find or refute a solution that the search misses.
MILP_ARCS, MILP_ARCS_ON_LINES = 60_000, 15_000
#: Branching is worth its time if that is at least this many fine ascents.
BRANCHING_ASCENTS = 2
#: A solution that closes this share of the gap lets probing fix enough more to start again.
RESTART_GAIN = 0.1


class Prover:
    """The relaxation of one solve. Each public method but `help_branch` is a phase.

    Attributes
    ----------
    bound
        The value of the last ascent; inf once it is proven that there is no solution.
    is_mature, is_in_highs
        Whether the fine ascent has ended, and whether HiGHS is at work.
    """

    def __init__(self, job: Job, clock: Clock, *, has_forests: bool) -> None:
        self._job, self._state, self._clock = job, job.state, clock
        problem, self._has_forests = job.state.problem, has_forests
        self._relaxation = Relaxation(problem, job.arcs, job.commodities, job.saved_multipliers)
        self._has_roles = bool(self._relaxation.root.undecided_roles(problem).any())
        most_arcs = MILP_ARCS if problem.lines is None else MILP_ARCS_ON_LINES
        self._fits_milp = job.uses_highs and job.flow_arcs <= most_arcs
        self.bound, self.is_mature, self.is_in_highs = -np.inf, False, False
        self._has_advised, self._is_worth_branching, self._can_branch = False, False, True
        #: The tree while this thread grows it, and the relaxation of the thread that helps.
        self._growing: Tree | None = None
        self._second_relaxation = cache(partial(Relaxation, problem, job.arcs, job.commodities))

    def rough_ascent(self) -> Reports:
        """Find multipliers that are good enough to steer the search."""
        yield from self._ascend(ROUGH, share=0.15)

    def resumed_ascent(self) -> Reports:
        """Adapt the multipliers of a similar problem."""
        yield from self._ascend(RESUMED, share=0.15)

    def dive_on_roles(self) -> Reports:
        """Advise the search of good choices of open yards."""
        if self._has_roles:
            self._has_advised = yield from choose_roles(self._relaxation, self._clock, 0.35)

    def choose_by_highs(self) -> Reports:
        """Advise the search of the plans that HiGHS chooses if shipments may be split."""
        if self._fits_milp and not self._job.is_closable and self._state.problem.lines is None:
            self._has_advised = yield from choose_plans(self._job, self._relaxation, self._clock)

    def advise_search(self) -> Reports:
        """Hand the relaxed solution to the search, unless that has better advice."""
        if not self._has_advised:
            yield self._relaxation.relaxed_solution(self.bound)

    def refute(self) -> Reports:
        """While no solution is known, try to prove that there is none.

        With all costs zero any solution costs zero, so a positive bound is that proof.
        """
        if self._state.cost < np.inf:
            return
        free = without_costs(self._state.problem)
        relaxation = Relaxation(free, self._job.arcs, Commodities.of(free, self._job.arcs))
        for bound in relaxation.improve(self._clock, ROUGH, share=0.2, post=True):
            if bound == Bound(np.inf):
                self.bound = np.inf
            if self.bound == np.inf or self._state.cost < np.inf:
                return
            yield None

    def resumed_fine_ascent(self) -> Reports:
        """Refine adapted multipliers."""
        yield from self._ascend(RESUMED_FINE, share=0.3)

    def fine_ascent(self) -> Reports:
        """Raise the bound to about the value of the linear relaxation."""
        clock, began, run, share = self._clock, self._clock.left, FINE, 0.75
        # Branching on roles, and a forest, each gain more than the finest multipliers do.
        if self._has_roles:
            run, share = FINE._replace(iterations=FINE.iterations // 3), 0.35
        deepens = self._has_forests and fits_forest(clock, self._relaxation.iteration_time)
        yield from self._ascend(run, share=0.15 if deepens else share)
        self.is_mature = True
        if not self._has_roles:
            yield self._relaxation.relaxed_solution(self.bound)
        has_time = clock.left > BRANCHING_ASCENTS * (began - clock.left)
        self._is_worth_branching = self._has_roles or deepens or has_time

    def branch(self) -> Reports:
        """Branch and bound. It is brief where HiGHS is to take over."""
        relaxation, clock = self._relaxation, self._clock
        tree = Tree(relaxation, self._state, self.bound, has_forests=self._has_forests)
        if self._is_worth_branching:
            self._growing = None if self._job.is_closable else tree
            if self._needs_highs:
                seconds = 0.5 if self._job.is_closable else 20
                yield from tree.grow(relaxation, clock, min(0.3, seconds / max(clock.left, 1)))
            if not self._needs_highs:
                yield from tree.grow(relaxation, clock, 1.0)
            self._growing = None
        self._can_branch = tree.can_branch

    def close_by_highs(self) -> Reports:
        """Give HiGHS what probing leaves, and start again after a much better solution."""
        state = self._state
        is_due = self._needs_highs or (self._fits_milp and not self._can_branch)
        while is_due:
            cost, gap = state.cost, state.cost - state.lower_bound
            with closing(self._solve_reduced()) as reports:
                for report in reports:
                    yield report
                    if cost - state.cost > RESTART_GAIN * gap:
                        break
                else:
                    return

    def help_branch(self, clock: Clock, share: float) -> Reports:
        """Work on the tree from another thread, for a share of that thread's clock."""
        if (tree := self._growing) is not None:
            yield from tree.help(self._second_relaxation, clock, share)

    @property
    def _needs_highs(self) -> bool:
        """Whether HiGHS can close the gap, or may find the solution that is still lacking."""
        return self._job.is_closable or (self._fits_milp and self._state.cost == np.inf)

    def _ascend(self, run: Ascent, share: float) -> Reports:
        self.bound = yield from self._relaxation.improve(self._clock, run, share=share, post=True)
        if (tolls := self._relaxation.tolls) is not None:
            self._state.tolls = tolls.values
        if self._job.options.keep_multipliers:
            saved = save_multipliers(self._relaxation.dual)
            self._state.multipliers = saved._replace(by_bottleneck=tolls.values) if tolls else saved

    def _solve_reduced(self) -> Reports:
        state, size, relaxation = self._state, self._state.problem.size, self._relaxation
        self.is_in_highs = False
        best, fixing, cutoff = state.incumbent, relaxation.root, np.inf
        if best is not None and best.violation == 0:
            fixing, cutoff = (yield from probe(relaxation, self._clock, best, 0.2)), best.cost
        services = np.arange(size**2).reshape(size, size)
        forced, closed = np.isin(services, fixing.forced), np.isin(services, fixing.closed)
        self.is_in_highs = True
        yield from strategies.solve_reduced(
            state, forced, closed, fixing.allowed, cutoff, self._job.options.seed
        )
        self.is_in_highs = False


def without_costs(problem: Problem) -> Problem:
    """Return the problem with the same rules, in which every solution costs nothing."""
    return replace(
        problem,
        accumulation_hours=0 * problem.accumulation_hours,
        fallback_hours=0 * problem.fallback_hours,
        options=replace(problem.options, reclass_hours=0 * problem.options.reclass_hours),
        hours_per_cost=0.0,
        car_km_hours=0.0,
        train_km_hours=0.0,
    )
