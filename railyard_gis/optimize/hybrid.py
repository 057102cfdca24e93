"""The two threads of the methods `search` and `auto`, each running its phases of the schedule."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

from railyard_gis.optimize.bound.phases import Prover
from railyard_gis.optimize.incumbent import Bound, Job
from railyard_gis.optimize.schedules import schedule_for
from railyard_gis.optimize.search.annealer import SearchIndex
from railyard_gis.optimize.search.restarts import Search
from railyard_gis.optimize.threads import Clock, Reports, run_phases


class Hybrid:
    """The strategies of one solve."""

    def __init__(self, job: Job) -> None:
        self._job, self._state, self._schedule = job, job.state, schedule_for(job)
        index = SearchIndex.of(job.state.problem, job.arcs)
        self._new_search = partial(Search, job, index, self._schedule.annealing)
        self._search: Search | None = None
        self._prover: Prover | None = None
        self._bound_has_ended = False

    @property
    def is_mature(self) -> bool:
        """Whether both threads have had their main phase, before which a lull means nothing."""
        prover, search = self._prover, self._search
        has_bound = self._bound_has_ended or (prover is not None and prover.is_mature)
        return has_bound and search is not None and search.is_mature

    def find(self, clock: Clock) -> Reports:
        """Search, unless the problem turns out to have no solution."""
        job = self._job
        self._search = self._new_search(clock, 0, partial(self._help_branch, clock))
        for report in run_phases(self._schedule.search, self._search, clock):
            yield report
            # HiGHS has a thread of its own, so on one core the search makes way for it.
            while job.threads == 1 and self._prover is not None and self._prover.is_in_highs:
                time.sleep(0.01)
                yield None
            if self._state.infeasible:
                return

    def prove(self, clock: Clock) -> Reports:
        """Raise the bound, and then join the search."""
        if not self._schedule.bound:
            return
        self._prover = Prover(self._job, clock, has_forests=self._schedule.has_forests)
        for phase in self._schedule.bound:
            yield from run_phases([phase], self._prover, clock)
            if self._prover.bound == np.inf or self._state.infeasible:
                yield Bound(np.inf)
                return
        self._bound_has_ended, self._prover = True, None  # This frees the relaxation's memory.
        search = self._new_search(clock, 1)
        yield from run_phases(self._schedule.after_bound, search, clock)

    def approach(self, clock: Clock) -> Reports:
        """Anneal towards the least violation of a problem that has no solution."""
        search = self._new_search(clock, 2)
        yield from run_phases([Search.approach], search, clock)

    def _help_branch(self, clock: Clock, share: float) -> Reports:
        """Lend the search's core to the tree, unless steps are counted and must repeat exactly."""
        job, prover = self._job, self._prover
        if prover is not None and job.threads > 1 and job.options.iterations is None:
            yield from prover.help_branch(clock, share)
