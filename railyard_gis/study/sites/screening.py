"""Score places by their traffic and by the lack of sorting capacity near them, for a shortlist.

A place's cars are those that pass it and those that start or end near it, and cars that divide
there count again. Its score is these cars times the mean km that they would have to go to find
sorting capacity. That needs no solve, and only says where to look.
"""

import numpy as np
import pandas as pd
import shapely

from railyard_gis.model.problem import Flags, Floats, Ints, Problem
from railyard_gis.model.yards import can_reclassify, carried_demand
from railyard_gis.rail import metres_between
from railyard_gis.study.sites.places import Places

#: Cars pass a place if going through it adds no more km than this to their shortest route.
PASSING_KM = 5.0
#: A car that starts or ends at a place counts in full there, and not at all from this far away.
LOCAL_KM = 75.0
#: Sorting capacity farther away than this is of no use to a place.
REACH_KM = 150.0
#: Sites are this far apart by default, and nearer only if there is no room otherwise.
SPACING_KM = 50.0


class Screening:
    """The traffic at some nodes of `Places`, and the sorting capacity around them."""

    def __init__(self, problem: Problem, places: Places, nodes: Ints) -> None:
        self._places, self._nodes = places, nodes
        km, before = (values[:, nodes] for values in places.trees(problem.size))
        demand = carried_demand(problem, problem.options.is_open)[0]
        origin, destination = np.nonzero((demand > 0) & np.isfinite(problem.km))
        cars, direct = demand[origin, destination], problem.km[origin, destination]

        self.local = (demand.sum(axis=0) + demand.sum(axis=1)) @ np.maximum(1 - km / LOCAL_KM, 0)
        self.passing, self.dividing = np.zeros(len(nodes)), np.full(len(nodes), np.nan)
        for at, node in enumerate(nodes):
            passes = km[origin, at] + km[destination, at] <= direct + PASSING_KM
            self.passing[at] = cars[passes].sum()
            if places.shows_branches[node]:
                ends = before[origin[passes], at], before[destination[passes], at]
                self.dividing[at] = _dividing(*ends, cars[passes])
        sorts = can_reclassify(problem)
        self._km, self._capacity = km[sorts].T, problem.options.capacity[sorts]

    def scores(self) -> Floats:
        """Return each node's score in car-km a day."""
        order = np.argsort(self._km, axis=1)
        km = np.minimum(np.take_along_axis(self._km, order, axis=1), REACH_KM)
        cars = np.maximum(self.passing + self.local, 1e-9)[:, None]
        # The nearest yards fill up first, and cars that find no room count at the full reach.
        placed = np.minimum(self._capacity[order].cumsum(axis=1), cars) / cars
        shares = np.diff(placed, axis=1, prepend=0)
        mean_km = (shares * km).sum(axis=1) + (1 - shares.sum(axis=1)) * REACH_KM
        # The added km keeps the busier of two places ahead where capacity is at hand for both.
        return (self.passing + self.local + np.nan_to_num(self.dividing)) * (mean_km + 1)

    def pick(
        self, least: int, most: int, spacing_km: float | None, taken: np.ndarray
    ) -> pd.DataFrame:
        """Return up to `most` nodes with high scores, spread over the network.

        They keep `spacing_km` from each other and from the points that are already `taken`. The
        default spacing gives way only for the first `least`.
        """
        xy, score = shapely.get_coordinates(self._places.points[self._nodes]), self.scores()
        apart = np.full(len(xy), np.inf)
        for point in shapely.get_coordinates(taken):
            apart = np.minimum(apart, straight_km(point, xy))
        at: list[int] = []
        while len(at) < most:
            is_free = _is_spaced(apart, spacing_km, may_crowd=len(at) < least)
            is_free[at] = False
            if not is_free.any():
                break
            at.append(int(np.argmax(np.where(is_free, score * np.minimum(apart, REACH_KM), -1))))
            apart = np.minimum(apart, straight_km(xy[at[-1]], xy))
        cars = {"passing": self.passing, "dividing": self.dividing, "local": self.local}
        table = {f"{kind}_cars": values[at] for kind, values in cars.items()}
        scores = 100 * score[at] / score[at].max(initial=1)
        return pd.DataFrame(table | {"score": scores}, self._nodes[at])


def straight_km(point: Floats, others: Floats) -> Floats:
    """Return the km as the crow flies from one longitude and latitude to the others."""
    return metres_between(np.broadcast_to(point, others.shape), others) / 1000


def _is_spaced(apart: Floats, spacing_km: float | None, *, may_crowd: bool) -> Flags:
    if spacing_km is not None:
        return apart >= spacing_km
    if apart.max() >= SPACING_KM or not may_crowd:
        return apart >= SPACING_KM
    return (apart > 0) & (apart >= apart.max() / 2)


def _dividing(one: Ints, other: Ints, cars: Floats) -> float:
    """Return the cars that pass between two branches of a node, but not the busiest two."""
    through = (one != other) & (one >= 0) & (other >= 0)
    turn = np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)
    by_turn = np.bincount(np.unique(turn[through], return_inverse=True)[1], cars[through])
    return float(by_turn.sum() - by_turn.max(initial=0))
