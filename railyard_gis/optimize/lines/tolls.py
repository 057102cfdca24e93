"""The bound's tolls: the multipliers of the bottlenecks. docs/method.md states the bound.

Each train pays the tolls on its route, and the tolls on all the trains that may pass are refunded.
No solution that keeps the limits then costs more than it did, whichever routes it takes.
"""

from __future__ import annotations

import numpy as np

from railyard_gis.model.problem import Floats, Problem
from railyard_gis.model.services import Haul, trains_a_day
from railyard_gis.optimize.bound.subgradient import ROUNDING
from railyard_gis.optimize.lines.paths import Graph, pay_tolls
from railyard_gis.optimize.scales import typical_hours, typical_toll

#: A step of one typical car's hours moves a toll by this many typical tolls, at twice the limit.
STRIDE = 0.2
#: The weight of the earlier subgradients in the momentum, and of the earlier cars in their mean.
MEMORY, CAR_MEMORY = 0.8, 0.7
#: Settling a node takes about as long as this many flow arcs do, and tolls move at least after
#: this many iterations.
NODE_ARCS, LONGEST_WAIT = 20, 10


class Tolls:
    """Car-hours for each train through each bottleneck, and the subgradient steps on them."""

    def __init__(self, problem: Problem) -> None:
        assert problem.lines is not None
        self._problem, self._limit = problem, problem.lines.max_trains
        self._graph = Graph.of(problem.lines)
        self._stride = STRIDE * typical_toll(problem) / typical_hours(problem)[1]
        self.values, self._momentum = np.zeros((2, len(self._limit)))
        self._cars, self._waited = np.zeros(problem.km.shape), 0
        self._work = NODE_ARCS * problem.size * problem.lines.nodes + 20_000

    def adopt(self, values: Floats) -> None:
        """Go on from other tolls, if they are for as many bottlenecks. Any are valid."""
        if len(values) == len(self.values):
            self.values, self._momentum = values, np.zeros(len(values))

    @property
    def refund(self) -> float:
        """The tolls of all trains that may pass, and a little for their rounding."""
        return float(self.values @ (self._limit + 1e-6)) * (1 + ROUNDING)

    def follow(self, cars: Floats, step: float, flow_arcs: int) -> bool:
        """Take in the services' cars after an iteration, and return whether the tolls have moved.

        They wait for so many iterations that both take about as long.
        """
        self._cars = CAR_MEMORY * self._cars + (1 - CAR_MEMORY) * cars.reshape(self._cars.shape)
        self._waited += 1
        if self._waited < min(self._work / max(flow_arcs, 1), LONGEST_WAIT):
            return False
        step, self._waited = step * self._waited**0.5, 0
        excess = (self._graph.bottlenecks["trains"] - self._limit) / np.maximum(self._limit, 1)
        self._momentum = MEMORY * self._momentum + (1 - MEMORY) * np.clip(excess, -1, 1)
        self.values = np.maximum(self.values + step * self._stride * self._momentum, 0)
        return True

    def charge(self, running: Floats) -> Haul:
        """Return what each service pays at least, and route those that run so much of the time.

        A train's least cost is concave in its cars, since it is the least over all routes. So the
        line from an empty to the longest train lies below it.
        """
        problem, lines = self._problem, self._graph.bottlenecks
        lines["multiplier"], lines["trains"] = self.values, 0
        scheduled = running.reshape(self._cars.shape) * problem.min_trains
        trains = trains_a_day(self._cars, problem.train_cars, scheduled)
        longest = problem.train_cars.max()
        km_hours = problem.train_km_hours + problem.car_km_hours * longest
        is_uniform = not problem.min_trains.any() and (problem.train_cars == longest).all()
        if is_uniform or not problem.car_km_hours:
            return Haul(np.zeros(trains.shape), self._pay(km_hours, trains))
        full = self._pay(km_hours, self._cars / longest)
        empty = self._pay(problem.train_km_hours, trains - self._cars / longest)
        return Haul((full - empty) / longest, empty)

    def _pay(self, km_hours: float, trains: Floats) -> Floats:
        hours = np.zeros(trains.shape)
        pay_tolls(self._graph, float(km_hours), trains, hours)
        return np.where(np.isfinite(hours), hours, 0)
