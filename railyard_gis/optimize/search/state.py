"""The search's state, as record arrays that the kernels change in place.

Limits are soft. Breaking one costs a *penalty* per unit, which rises while the limit is broken
and sinks while it is kept (Gendreau, Hertz and Laporte, 1994). Capacity also has a multiplier
that adapts to hold the workload at the limit, as in an augmented Lagrangian, so that freeing
capacity pays.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.optimize.compiled import inlined, record
from railyard_gis.optimize.reference import by_reference

YARD = record(
    reclass_hours="f8",
    capacity="f8",
    track_limit="f8",
    reclassified="f8",
    starting="f8",  # Own cars that count as workload.
    overflow="f8",  # Cars that would have to leave for the tracks to suffice.
    stop_hours="f8",  # What one more reclassified car costs, as last noted.
    capacity_multiplier="f8",
    capacity_penalty="f8",
    track_penalty="f8",
    tracks="i4",
    option="i4",
    first_option="i4",
    last_option="i4",
    departures="i4",
    arrivals="i4",
    sorts="?",
)
SERVICE = record(
    cars="f8",
    hours="f8",
    hours_per_car="f8",
    places="f8",
    per_empty_place="f8",
    km="f8",
    handicap="f8",  # Cars that its last track counts as holding on top of its own.
    tracks="i4",
    pinned="i1",  # Runs even without cars: it is required, or being opened.
    change="i1",  # What running adds to the number of changed services.
)
#: `km` is -1 at the destination itself, and inf where `next` is NONE. `to_go` is what one more car
#: that arrives at the yard costs from there on, as last noted.
PAIR = record(cars="f8", km="f8", longest_km="f8", next="i4", to_go="f4")
OPTION = record(reclass_hours="f8", capacity="f8", track_limit="f8", cost="f8", index="i8")
#: One direction of a bottleneck. `stiffness` is the rise of its multiplier per train of excess.
BOTTLENECK = record(
    trains="f8", limit="f8", multiplier="f8", stiffness="f8", penalty="f8", is_watched="?"
)
#: A service's route. Its cost holds `toll` for each train, and it `passes` watched bottlenecks.
WAY = record(km="f8", toll="f8", trains_per_car="f8", passes="i8")
#: A limit on the whole case. The first four fields are those of `Limit`.
CASE_LIMIT = record(
    used="f8",
    allowed="f8",
    tolerance="f8",
    weight="f8",
    penalty="f8",
    least_penalty="f8",
    highest_penalty="f8",
    unit="f8",  # The schedule's least penalty counts in this.
)
#: The limits on the whole case, and their positions in `SearchState.limits`.
CASE_LIMITS = ("budget", "changes")
BUDGET, CHANGES = range(len(CASE_LIMITS))
TOTALS = record(
    size="i8",
    random="u8",
    track_cars="f8",
    tracks_per_car="f8",
    hours_per_cost="f8",
    fallback_hours="f8",
    car_hours="f8",  # Typical hours of a car at a yard: the scale of multipliers and penalties.
    stiffness="f8",  # Rise of a capacity multiplier per car of excess.
    track_weight="f8",
    logged="i8",
    cost="f8",
    violation="f8",
    best_cost="f8",
    best_violation="f8",
    any_next_yard="?",
)


@by_reference
class SearchState(NamedTuple):
    """A routing with its flows, for one choice of the yards' roles.

    Attributes
    ----------
    totals
        One `TOTALS` record.
    services
        Indexed by `origin * size + target`.
    pairs
        Indexed by `destination * size + yard`.
    departures, arrivals
        The other end of each running service of a yard, from `yard * size` on.
    nearby
        By yard, the nearest sorting yards.
    served_start, served
        For each service, the destinations whose cars may take it.
    log
        The pair and former next yard of each switch since the move began.
    best
        The next yard of each pair, then each yard's option, in the best state so far.
    bottlenecks, ways, passed
        Empty unless lines have limits. The last two are by service.
    """

    totals: NDArray[Any]
    yards: NDArray[Any]
    services: NDArray[Any]
    pairs: NDArray[Any]
    options: NDArray[Any]
    limits: NDArray[Any]
    departures: NDArray[np.int16]
    arrivals: NDArray[np.int16]
    nearby: NDArray[np.int16]
    served_start: NDArray[np.int64]
    served: NDArray[np.int16]
    log: NDArray[np.int32]
    best: NDArray[np.int32]
    bottlenecks: NDArray[Any] = np.zeros(0, BOTTLENECK)
    ways: NDArray[Any] = np.zeros(0, WAY)
    passed: NDArray[np.int32] = np.zeros((0, 0), np.int32)


@inlined
def uniform(state: SearchState) -> float:
    """Draw from (0, 1), with Knuth's 64-bit congruential generator.

    numba's own generators are per thread or need reference counting.
    """
    totals = state.totals[0]
    totals.random = totals.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (np.int64(totals.random >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def below(state: SearchState, count: int) -> int:
    """Draw from `range(count)`."""
    return int(uniform(state) * count)
