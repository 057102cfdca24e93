"""The phases of the methods `search` and `auto`, for each kind of network.

One thread anneals while the other proves lower bounds. `benchmarks/ablate.py` measures what a
phase gains, and `--debug` logs each as it ends.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from railyard_gis.optimize.bound.phases import Prover
from railyard_gis.optimize.incumbent import Job
from railyard_gis.optimize.search.hub_model import is_hub_location
from railyard_gis.optimize.search.restarts import FIRST, LONGEST, TRIAL, Search, SearchSchedule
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
    search=(Search.first_solution, Search.await_advice, Search.improve, Search.help_branch),
    annealing=SearchSchedule(
        round=(Search.try_advised_roles, Search.move_yards, Search.anneal_at_length),
        trial=TRIAL,
        longest=LONGEST,
        moving_share=0.12,
        is_guided=True,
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
    search=(Search.first_solution, Search.improve, Search.help_branch),
    annealing=SearchSchedule(
        round=(
            Search.try_advised_roles,
            Search.move_yards,
            Search.refine_alternatives,
            Search.anneal_at_length,
        ),
        trial=FIRST,
        longest=TRIAL,
        moving_share=0.6,
        is_guided=False,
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
#: The same, where plans decide which yards sort. That choice matters more than long anneals do.
NEW_HUBS = HUBS._replace(
    search=(Search.first_hubs, *HUBS.search),
    annealing=HUBS.annealing._replace(longest=2 * FIRST),
)
#: The same, where most cars have no direct service and so must all fit into the hubs.
FACILITIES = NEW_HUBS._replace(
    annealing=NEW_HUBS.annealing._replace(
        round=(Search.try_advised_roles, Search.pack_hubs, Search.move_yards), trial=TRIAL
    ),
    bound=(Prover.rough_ascent, Prover.choose_by_highs, *HUBS.bound[1:]),
    has_forests=True,
)


def schedule_for(job: Job) -> Schedule:
    """Choose by the rule for next yards. Given a similar problem's multipliers, stay near it."""
    problem = job.state.problem
    schedule = HUBS if problem.any_next_yard else DENSE
    if is_hub_location(problem):
        schedule = NEW_HUBS if problem.any_next_yard else FACILITIES
    if not job.is_quick:
        return schedule
    bound = (Prover.resumed_ascent, Prover.advise_search, Prover.refute, Prover.resumed_fine_ascent)
    return schedule._replace(
        search=(Search.first_solution, Search.improve),
        bound=bound if job.options.proves or schedule.annealing.is_guided else (),
        after_bound=(),
    )
