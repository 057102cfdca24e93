"""The phases of the methods `search` and `auto`, for each kind of network.

One thread anneals while the other proves lower bounds. `benchmarks/ablate.py` measures what a
phase gains, and `--debug` logs each as it ends.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from railyard_gis.optimize.bound.phases import Prover
from railyard_gis.optimize.incumbent import Job
from railyard_gis.optimize.search.restarts import LONGEST, TRIAL, Search, SearchSchedule
from railyard_gis.optimize.threads import Reports


class Schedule(NamedTuple):
    """The phases of each thread, in their order.

    Attributes
    ----------
    bound, after_bound
        The phases of the bound's thread: first its own, and then those of a second search.
    has_forests
        Whether the tree's leaves get forests, which need all flow arcs in memory.
    """

    search: tuple[Callable[[Search], Reports], ...]
    annealing: SearchSchedule
    bound: tuple[Callable[[Prover], Reports], ...]
    after_bound: tuple[Callable[[Search], Reports], ...]
    has_forests: bool


#: Cars keep to their way, so there are many services and every open yard may sort.
DENSE = Schedule(
    search=(Search.first_solution, Search.improve, Search.help_branch),
    annealing=SearchSchedule(
        round=(
            Search.try_advised_roles,
            Search.try_random_roles,
            Search.anneal_at_length,
            Search.retry_near_miss,
        ),
        longest=LONGEST,
        settles_thoroughly=True,
    ),
    bound=(
        Prover.rough_ascent,
        Prover.dive_on_roles,
        Prover.advise_search,
        Prover.refute,
        Prover.fine_ascent,
        Prover.branch,
        Prover.close_by_highs,
    ),
    after_bound=(Search.skip_short_anneals, Search.improve),
    has_forests=True,
)
#: Cars may go to any yard. Few services run, so many short anneals beat a few long ones.
HUBS = DENSE._replace(
    annealing=SearchSchedule(
        round=(
            Search.try_advised_roles,
            Search.try_random_roles,
            Search.walk_plans,
            Search.anneal_at_length,
        ),
        longest=TRIAL,
        settles_thoroughly=False,
    ),
    bound=(
        Prover.rough_ascent,
        Prover.advise_search,
        Prover.refute,
        Prover.fine_ascent,
        Prover.branch,
        Prover.close_by_highs,
    ),
    has_forests=False,
)


def schedule_for(job: Job) -> Schedule:
    """Choose by the rule for next yards. Given a similar problem's multipliers, stay near it."""
    schedule = HUBS if job.state.problem.any_next_yard else DENSE
    if job.saved_multipliers is None or job.is_closable:
        return schedule
    return schedule._replace(
        search=(Search.first_solution, Search.reheat_briefly, Search.improve),
        bound=(
            Prover.resumed_ascent,
            Prover.advise_search,
            Prover.refute,
            Prover.resumed_fine_ascent,
        ),
        after_bound=(),
    )
