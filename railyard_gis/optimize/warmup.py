"""Load or compile every kernel before the workers divide up their time."""

from __future__ import annotations

import functools
import logging
import threading

import numpy as np

from railyard_gis.model.problem import NONE, Problem, YardOptions
from railyard_gis.optimize.arcs import Commodities, RoutingArcs
from railyard_gis.optimize.bound.relaxation import Ascent, Relaxation
from railyard_gis.optimize.search.annealer import Annealer, SearchIndex
from railyard_gis.optimize.workers import Clock

logger = logging.getLogger(__name__)

#: Loading from numba's cache takes less than this many seconds.
LOADING_SECONDS = 3.0


@functools.cache
def warm_up(any_next_yard: bool) -> None:
    """Run each kernel that this rule for next yards needs, once, on two yards."""
    notice = threading.Timer(
        LOADING_SECONDS, logger.info, ["Compiling the search; this happens once."]
    )
    notice.start()
    try:
        problem = _two_yards(any_next_yard)
        arcs = RoutingArcs.of(problem)
        relaxation = Relaxation(problem, arcs, Commodities.of(problem, arcs))
        next(relaxation.improve(Clock(np.inf, 1), Ascent(10, 1.0, 1.0)))
        Annealer(SearchIndex.of(problem, arcs), np.random.default_rng(0), np.arange(2)).cool(0.0, 1)
    finally:
        notice.cancel()


def _two_yards(any_next_yard: bool) -> Problem:
    ones, yes, apart = np.ones(2), np.ones(2, bool), 1 - np.eye(2)
    options = YardOptions(
        np.arange(2), np.array(["", ""], object), yes, ones, ones, ones, ones, yes
    )
    return Problem(
        ("a", "b"),
        demand=apart,
        km=apart,
        accumulation_hours=ones,
        train_cars=1 + apart,
        min_trains=0 * apart,
        required=apart < 0,
        forbidden=apart < 0,
        fallback=np.full(2, NONE),
        fallback_hours=ones,
        options=options,
        track_cars=1.0,
        counts_originating=False,
        hours_per_cost=1.0,
        budget=np.inf,
        detour_km=0.0,
        detour_ratio=0.0,
        car_km_hours=0.0,
        train_km_hours=0.0,
        any_next_yard=any_next_yard,
    )
