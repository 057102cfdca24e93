"""The search on lines with bottlenecks: after each epoch, its services negotiate their routes.

During an epoch each service keeps its route, and a move pays for the trains that it adds to the
bottlenecks on it. So services, routing and routes all answer to the limits.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from railyard_gis.model.limits import LIMITS
from railyard_gis.model.lines import NO_STEPS, Steps, read_routes, write_routes
from railyard_gis.model.problem import LIMIT_TOLERANCE, Floats, Ints, Problem, Solution
from railyard_gis.model.services import Haul, service_costs, trains_a_day
from railyard_gis.optimize.arcs import joined_ranges
from railyard_gis.optimize.lines.paths import ROUTED, Graph, note_routes, note_ways, reroute
from railyard_gis.optimize.scales import typical_toll
from railyard_gis.optimize.search.annealer import (
    COOLING,
    Annealer,
    SearchIndex,
    Start,
    along_schedule,
)
from railyard_gis.optimize.search.epochs import HIGHEST_PENALTY
from railyard_gis.optimize.search.state import WAY

#: At the points of the annealing's schedule, in typical tolls: the rise of a multiplier at twice
#: the limit, and the lowest penalty on a train too many.
STIFFNESS, LEAST_PENALTY = (1.0, 4.0, 15.0), (0.02, 0.02, 0.5)
#: How fast multipliers adapt, and the factors per epoch on a broken and on a kept limit's penalty.
MULTIPLIER_RATE, PENALTY_RISE, PENALTY_FALL = 0.04, 1.25, 0.98
#: The most bottlenecks that the moves of one service watch. Among more, they watch those that
#: have room for fewer than this many trains.
MOST_WATCHED, WATCHED_ROOM = 32, 3.0
#: The routes of idle services are found again at least after this many epochs, and those of the
#: running ones after half as many.
LONGEST_WAIT = 8
#: Without a price for km, this share of a typical toll for a typical route keeps routes short.
TIE_BREAK = 1e-3
#: A service weighs km against tolls with this much chance, so that large ones change places.
NOISE = 0.1


class Traffic:
    """One thread's routes and multipliers, which each anneal takes over from the one before."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        assert problem.lines is not None
        self._problem, self._lines, self._rng = problem, problem.lines, rng
        self._graph, self.unit = Graph.of(problem.lines), typical_toll(problem)
        self.bottlenecks = self._graph.bottlenecks
        self.ways = np.zeros(problem.size**2, WAY)
        self.ways["trains_per_car"] = 1 / problem.train_cars.ravel()
        most = min(len(self._graph.passes), MOST_WATCHED)
        self.passed = np.zeros((problem.size**2, most), np.int32)
        self._tie_break = TIE_BREAK * self.unit / (problem.km[np.isfinite(problem.km)].mean() or 1)
        self._wait = int(np.clip(self._lines.nodes // problem.size, 1, LONGEST_WAIT))
        self._epochs = 0
        self.running, self._routes = np.zeros(0, ROUTED), np.zeros(0, np.int32)
        self._spare = self._routes

    def take_routes(self, routes: Ints) -> None:
        """Go on from the routes of a solution."""
        steps = read_routes(self._lines, routes)
        services, counts = np.unique(steps.route, return_counts=True)
        self.running = np.zeros(len(services), ROUTED)
        self.running["service"], self.running["count"] = services, counts
        self.running["first"] = len(steps.arc) - counts.cumsum()
        self._routes = np.argsort(self._graph.arcs["index"])[steps.arc[::-1]].astype(np.int32)

    @property
    def snapshot(self) -> tuple[np.ndarray, np.ndarray]:
        """What `written` needs of the present routes."""
        return self.running, self._routes[: self.running["count"].sum()].copy()

    def written(self, running: np.ndarray, routes: np.ndarray) -> Ints:
        """Return routes in the form of `Solution.routes`."""
        arcs = self._graph.arcs["index"][routes[joined_ranges(running["first"], running["count"])]]
        steps = Steps(np.repeat(running["service"], running["count"])[::-1], arcs[::-1])
        return write_routes(self._lines, NO_STEPS.joined(steps))

    @property
    def excess(self) -> Floats:
        """The trains too many at each bottleneck, which is negative where there is room."""
        return self.bottlenecks["trains"] - self.bottlenecks["limit"]

    def route(self, services: Ints, cars: Floats, *, keeps_routes: bool = False) -> None:
        """Route the new services, those that overload a line, and some others."""
        problem, before = self._problem, self.running
        running = np.zeros(len(services), ROUTED)
        _, now, then = np.intersect1d(services, before["service"], True, return_indices=True)
        running[now] = before[then]
        sizes = problem.train_cars.ravel()[services], problem.min_trains.ravel()[services]
        running["service"], running["trains"] = services, trains_a_day(cars, *sizes)
        running["km_hours"] = self._km_hours(cars / np.maximum(running["trains"], 1e-300))
        running["km_hours"] *= np.exp(NOISE * self._rng.normal(size=len(services)))
        running["is_due"] = self._rng.random(len(services)) * self._wait < 2 * (not keeps_routes)
        self.running = running[self._rng.permutation(len(running))]
        if len(self._spare) < (room := len(running) * self._lines.nodes):
            self._spare = np.empty(2 * room, np.int32)
        reroute(self._graph, self.running, self._routes, self._spare)
        self._routes, self._spare = self._spare, self._routes

    def adapt(self, progress: float, overtime: float) -> None:
        """Move the multipliers and penalties, at a point of the schedule."""
        lines, excess = self.bottlenecks, self.excess
        stiffness = along_schedule(progress, STIFFNESS) * self.unit / np.maximum(lines["limit"], 1)
        lines["multiplier"] = np.maximum(
            lines["multiplier"] + MULTIPLIER_RATE * stiffness * excess, 0
        )
        lines["stiffness"] = stiffness
        # While cooling, multipliers alone hold the limits, which leaves room to move.
        factor = np.where(excess > LIMIT_TOLERANCE / 2, PENALTY_RISE, PENALTY_FALL)
        least = along_schedule(progress, LEAST_PENALTY) * overtime * self.unit
        penalty = np.clip(lines["penalty"] * factor, least, HIGHEST_PENALTY * self.unit)
        lines["penalty"] = penalty * (progress > COOLING)

    def haul(self) -> Haul:
        """Note each service's way, and return what its cars and trains pay on it."""
        problem, lines, shape = self._problem, self.bottlenecks, self._problem.km.shape
        has_room = (self.excess < -WATCHED_ROOM) & (lines["multiplier"] == 0)
        lines["is_watched"] = ~has_room | (len(lines) <= 4 * MOST_WATCHED)
        if self._epochs % self._wait == 0:
            note_ways(
                self._graph, self._km_hours(problem.train_cars.mean()), self.ways, self.passed
            )
        self._epochs += 1
        note_routes(self._graph, self.running, self._routes, self.ways, self.passed)
        km, toll = self.ways["km"].reshape(shape), self.ways["toll"].reshape(shape)
        return Haul(problem.car_km_hours * km, problem.train_km_hours * km + toll)

    def _km_hours(self, cars_per_train: Any) -> Any:
        hours = self._problem.train_km_hours + self._problem.car_km_hours * cars_per_train
        return np.maximum(hours, self._tie_break)


class RoutingAnnealer(Annealer):
    """An `Annealer` that also chooses routes. The kernels' costs hold tolls, so it keeps score."""

    def __init__(
        self,
        traffic: Traffic,
        index: SearchIndex,
        rng: np.random.Generator,
        start: Start,
        *more: Any,
        **options: Any,
    ) -> None:
        super().__init__(index, rng, start, *more, **options)
        if start.routes is not None:
            traffic.take_routes(start.routes)
        self._traffic, self._weight = traffic, LIMITS["bottleneck"].weight(self._problem)
        self._state = self._state._replace(
            bottlenecks=traffic.bottlenecks, ways=traffic.ways, passed=traffic.passed
        )
        self._present = self._score = (np.inf, np.inf)
        self._is_routed = False

    def _run_epochs(self, progress: float, epochs: int, *arguments: Any) -> None:
        traffic = self._traffic
        if not self._is_routed:
            self._is_routed = True
            traffic.route(*self._services(), keeps_routes=True)
            self._charge()
        for _ in range(epochs):
            super()._run_epochs(progress, 1, *arguments)
            services, cars = self._services()
            tolled = self._cost_of(services, cars)
            traffic.route(services, cars)
            excess = traffic.excess
            lacking = excess.sum(where=excess > LIMIT_TOLERANCE / 2)
            traffic.adapt(progress, self._overtime)
            self._charge()
            violation, cost = super().present
            tolls = traffic.running["trains"] @ traffic.ways["toll"][traffic.running["service"]]
            cost += self._cost_of(services, cars) - tolls - tolled
            self._present = (violation + self._weight * float(lacking), cost)
            if self._present < self._score:
                self._score, self._best = self._present, (self.plan, traffic.snapshot)

    @property
    def present(self) -> tuple[float, float]:
        """Violation and cost of the present state."""
        return self._present

    @property
    def score(self) -> tuple[float, float]:
        """Violation and cost of the best state so far."""
        return self._score

    @property
    def best(self) -> Solution:
        """The best state so far."""
        plan, routes = self._best
        return Solution(plan.option, plan.next_yard, self._traffic.written(*routes))

    def _services(self) -> tuple[Ints, Floats]:
        running = np.flatnonzero(self._state.services["tracks"])
        return running, self._state.services["cars"][running]

    def _cost_of(self, running: Ints, cars: Floats) -> float:
        """The part of these services' cost that depends on their routes and tolls."""
        services = self._state.services[running]
        empty = np.maximum(services["places"] - cars, 0)
        return float(services["hours_per_car"] @ cars + services["per_empty_place"] @ empty)

    def _charge(self) -> None:
        costs, services = service_costs(self._problem, self._traffic.haul()), self._state.services
        services["hours_per_car"] = costs.per_car.ravel()
        services["per_empty_place"] = costs.per_empty_place.ravel()
