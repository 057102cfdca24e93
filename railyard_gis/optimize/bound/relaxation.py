"""The Lagrangian relaxation of a problem: raising its bound, restricting it, and reading it."""

from __future__ import annotations

import copy
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.problem import LIMIT_TOLERANCE, NONE, Flags, Floats, Problem
from railyard_gis.model.services import Haul, service_costs
from railyard_gis.model.yards import usable_options, yards_with
from railyard_gis.optimize.arcs import SORTING, Commodities, RoutingArcs, Visits, offsets, roles
from railyard_gis.optimize.bound.dual import CLOSED, LISTED, Dual, FlowGraph
from railyard_gis.optimize.bound.generation import SPARE_ARCS, generate
from railyard_gis.optimize.bound.records import new_dual, rounded_down, set_costs, with_graph
from railyard_gis.optimize.bound.subgradient import ascend
from railyard_gis.optimize.bound.transfer import adopt_multipliers
from railyard_gis.optimize.directions import Directions
from railyard_gis.optimize.incumbent import Bound, RelaxedSolution
from railyard_gis.optimize.lines.tolls import Tolls
from railyard_gis.optimize.outcome import SavedMultipliers
from railyard_gis.optimize.scales import typical_hours
from railyard_gis.optimize.threads import Clock

#: Beyond this many flow arcs (about 1 GB) the smallest shipments are left out of the bound.
MAX_ARCS = 30_000_000
#: Flow arcs to visit between two yields.
STEP_ARCS = 200_000
#: Iterations between two choices of the active arcs.
GENERATION_INTERVAL = 30
#: A share this near to 0 or 1 is not worth a branch.
WHOLE = 0.03


class Multipliers(NamedTuple):
    """A copy of the multipliers, with the flow arcs that they belong to."""

    values: NDArray[np.float32]
    graph: FlowGraph
    tolls: Floats | None


class Ascent(NamedTuple):
    """A run of iterations whose step falls geometrically, in typical hours per car."""

    iterations: int
    first_step: float
    last_step: float


@dataclass(frozen=True)
class Fixing:
    """Decisions already made: the options still allowed, and services forced or closed."""

    allowed: Flags
    forced: tuple[int, ...] = ()
    closed: tuple[int, ...] = ()

    def decide(self, problem: Problem, choice: int, taken: bool) -> Fixing:
        """Add a decision on a service, or on option `choice - size**2`."""
        option = choice - problem.size**2
        if option < 0 and taken:
            return replace(self, forced=(*self.forced, choice))
        if option < 0:
            return replace(self, closed=(*self.closed, choice))
        yard = problem.options.yard
        allowed = self.allowed & ~(taken & (yard == yard[option]))
        allowed[option] = taken
        return replace(self, allowed=allowed)

    def undecided_roles(self, problem: Problem) -> Flags:
        """The allowed options that give a yard a lesser role than it may still have."""
        yard, role = problem.options.yard, roles(problem)
        highest = np.zeros(problem.size, np.int64)
        np.maximum.at(highest, yard[self.allowed], role[self.allowed])
        return self.allowed & (role < highest[yard])


class Relaxation:
    """Multipliers that prove a lower bound, and the means to improve and restrict them."""

    def __init__(
        self,
        problem: Problem,
        arcs: RoutingArcs,
        commodities: Commodities,
        saved: SavedMultipliers | None = None,
    ) -> None:
        self.problem, self._arcs = problem, arcs
        self._listed_for = b""
        #: Clock units for each iteration of the last ascent.
        self.iteration_time = 0.0
        self._step_hours, self._ceiling = typical_hours(problem)[1], _ceiling(problem)
        self._unit_costs = rounded_down(service_costs(problem).per_car.ravel())
        self._sorts = roles(problem) == SORTING
        could_run = problem.required | arcs.may_sort | arcs.may_sort[:, None]
        could_run[commodities.origin, commodities.destination] = True
        self._could_run = could_run.ravel()
        commodities = _largest_shipments(commodities, arcs)
        usable = usable_options(problem) & (problem.options.capacity >= -LIMIT_TOLERANCE)
        self.dual = new_dual(problem, commodities, usable)
        if not arcs.has_cycles:
            visits = Visits.of(problem, arcs, commodities)
            counts, routing_arc = visits.routing_arcs(arcs, commodities)
            graph = FlowGraph(visits.start, visits.yard, offsets(counts), arcs.to[routing_arc])
            self.dual = with_graph(self.dual, graph)
        if saved is not None:
            self.dual = adopt_multipliers(self.dual, saved, with_arcs=arcs.has_cycles)
        self.tolls = None if problem.lines is None else Tolls(problem)
        if self.tolls is not None and saved is not None:
            self.tolls.adopt(saved.by_bottleneck)
        self.root = Fixing(usable)
        self.restrict(self.root)

    def copy(self) -> Relaxation:
        """Return a relaxation in the same state, which shares only what neither changes."""
        twin, shared = copy.copy(self), {"graph", "arc_from", "arc_service"}
        parts = self.dual._asdict().items()
        twin.dual = Dual(*(part if name in shared else part.copy() for name, part in parts))
        twin.tolls = copy.copy(self.tolls)
        return twin

    def restrict(self, fixing: Fixing, multipliers: Multipliers | None = None) -> None:
        """Bound only the solutions that agree with `fixing`, from these multipliers if given."""
        self.fixing = fixing
        if multipliers is not None:
            if multipliers.graph is not self.dual.graph:
                self.dual = with_graph(self.dual, multipliers.graph)
            self.dual.multipliers[:], self.dual.momentum[:] = multipliers.values, 0
            if self.tolls is not None and multipliers.tolls is not None:
                self.tolls.adopt(multipliers.tolls)
        dual, problem = self.dual, self.problem
        forced = problem.required.flatten()
        closed = (problem.forbidden | np.isinf(problem.km)).ravel()
        forced[list(fixing.forced)], closed[list(fixing.closed)] = True, True
        dual.services["forced"], dual.options["allowed"] = forced, fixing.allowed
        self._closed = closed
        self._price_services()

        is_open = problem.options.is_open
        states = [yards_with(problem, fixing.allowed & kind) for kind in (is_open, ~is_open)]
        if (key := np.concatenate(states).tobytes()) != self._listed_for:
            self._listed_for = key
            self._list_by_direction(Directions.of(problem, self._arcs, fixing.allowed))

    def _price_services(self) -> None:
        if self.tolls is not None:
            costs = service_costs(self.problem, self.tolls.charge(self.dual.services["share"]))
            self._unit_costs = rounded_down(costs.per_car.ravel())
            set_costs(self.dual, costs)
        self.dual.service_terms["unit_cost"] = np.where(self._closed, CLOSED, self._unit_costs)

    def ascend(
        self,
        iterations: int,
        step: float,
        decay: float,
        memory: float,
        averaging: float,
        enough: float,
    ) -> float:
        """Run the kernel `ascend` at the present tolls, and return its value less their refund."""
        refund = 0.0 if self.tolls is None else self.tolls.refund
        return (
            ascend(self.dual, iterations, step, decay, memory, averaging, enough + refund) - refund
        )

    def _ascend_with_tolls(self, iterations: int, step: float, decay: float, *more: float) -> float:
        """Do the same, and move the tolls every few iterations."""
        if (tolls := self.tolls) is None:
            return self.ascend(iterations, step, decay, *more)
        services, best = self.dual.services, -np.inf
        for _ in range(iterations):
            services["cars"] *= services["per_empty_place"] > 0  # The kernel clears the others.
            best = max(best, self.ascend(1, step, 1.0, *more))
            step *= decay
            if tolls.follow(services["cars"], step, self.flow_arcs):
                self._price_services()
        return best

    def _list_by_direction(self, directions: Directions) -> None:
        order = np.lexsort((directions.of_service, directions.yard[directions.of_service]))
        order = order[self._could_run[order]]
        direction = directions.of_service[order]
        is_last = direction != np.append(direction[1:], NONE)
        listed = np.zeros(len(order), LISTED)
        listed["service"] = order
        listed["least_tracks"] = np.where(is_last, directions.least_tracks[direction], NONE)
        start = offsets(np.bincount(directions.yard[direction], minlength=self.problem.size))
        self.dual.yards["first_listed"], self.dual.yards["end_listed"] = start[:-1], start[1:]
        self.dual = self.dual._replace(listed=listed)

    def waive(self, service: int) -> None:
        """Zero the multipliers of a service's flow arcs, which a forced service does not need."""
        first, last = self.dual.service_start[service : service + 2]
        self.dual.multipliers[self.dual.service_arcs[first:last]] = 0

    def improve(
        self,
        clock: Clock,
        run: Ascent,
        *,
        share: float = 1.0,
        enough: float = np.inf,
        post: bool = False,
    ) -> Generator[Bound | None, None, float]:
        """Raise the bound, using at most `share` of the clock, and return it.

        It is inf if no solution agrees with the fixing. The ascent ends early at `enough`.
        With `post`, it yields the bound so far.
        """
        generates = self._arcs.has_cycles
        if generates:
            self._generate_arcs()
        size = self.flow_arcs + self.problem.size**2
        batch = int(np.clip(STEP_ARCS // size, 1, run.iterations // 10))
        ratio, limit = run.last_step / run.first_step, min(enough, self._ceiling)
        best, unproven, began = -np.inf, 0, clock.left
        for done, progress in enumerate(clock.pace(run.iterations / batch, share)):
            # The clock may allow fewer iterations. The more, the longer their averages can be.
            expected = max(done * batch / progress, 10) if progress else run.iterations
            memory, averaging = 1 - expected**-0.55, 1 / min(expected / 4, 100)
            decay = ratio ** (1 / expected)
            step = self._step_hours * run.first_step * ratio**progress
            value = self._ascend_with_tolls(batch, step, decay, memory, averaging, limit)
            self.iteration_time = (began - clock.left) / ((done + 1) * batch)
            if generates:
                # A value on the active arcs alone is no bound.
                unproven += batch
                if unproven < GENERATION_INTERVAL and value < limit:
                    yield None
                    continue
                value, unproven = self.present_bound(memory), 0
            best = max(best, self.as_bound(value))
            yield Bound(best) if post else None
            if best >= enough:
                break
        if unproven:
            best = max(best, self.as_bound(self.present_bound(memory)))
            yield Bound(best) if post else None
        return best

    def as_bound(self, value: float) -> float:
        """Return the value, or inf if it is more than any solution can cost."""
        return np.inf if value >= self._ceiling else value

    def present_bound(self, memory: float = 0.9) -> float:
        """Return the bound on all flow arcs at the present multipliers, without moving them."""
        if self._arcs.has_cycles:
            self._generate_arcs()
        return self.ascend(1, 0.0, 1.0, memory, 0.0, np.inf)

    def _generate_arcs(self) -> None:
        sorting_yards = np.flatnonzero(yards_with(self.problem, self.fixing.allowed & self._sorts))
        graph, moving = generate(self.dual, sorting_yards)
        self.dual = dual = with_graph(self.dual, graph)
        arcs, visits = len(graph.arc_to), int(dual.totals["ends_at"][0]) - len(graph.arc_to)
        dual.multipliers[:arcs], dual.momentum[:arcs] = moving.arc_multipliers, moving.arc_momentum
        dual.multipliers[arcs : arcs + visits] = moving.visit_multipliers[:visits]
        dual.momentum[arcs : arcs + visits] = moving.visit_momentum[:visits]

    @property
    def flow_arcs(self) -> int:
        """The number of active flow arcs."""
        return len(self.dual.graph.arc_to)

    @property
    def multipliers(self) -> Multipliers:
        """A copy of the present multipliers."""
        tolls = None if self.tolls is None else self.tolls.values
        return Multipliers(self.dual.multipliers.copy(), self.dual.graph, tolls)

    @property
    def multiplier_bytes(self) -> int:
        """The memory of such a copy. Active arcs, which differ between copies, about double it."""
        return self.dual.multipliers.nbytes * (1 + self._arcs.has_cycles)

    @property
    def shares(self) -> Floats:
        """How much of the time each service ran, and then each option was taken."""
        return np.concatenate([self.dual.services["share"], self.dual.options["share"]])

    @property
    def paying_cars(self) -> Floats:
        """By service, the cars a day of its flow arcs that have a multiplier."""
        dual = self.dual
        cars = dual.service_cars * (dual.multipliers[dual.service_arcs] > 0)
        return np.diff(np.append(0, np.cumsum(cars))[dual.service_start])

    def free_choices(self) -> Flags:
        """Which services, and then which options, the fixing leaves undecided."""
        fixing, yard = self.fixing, self.problem.options.yard
        services = (np.diff(self.dual.service_start) > 0) & ~self.dual.services["forced"]
        services[list(fixing.closed)] = False
        return np.append(services, fixing.allowed & (np.bincount(yard, fixing.allowed) > 1)[yard])

    def relaxed_solution(self, value: float) -> RelaxedSolution:
        """Return the running averages of the subproblems' solutions."""
        dual, size = self.dual, self.problem.size
        share = np.where(self.fixing.allowed, dual.options["share"], -1)
        by_yard_then_share = np.lexsort((share, self.problem.options.yard))
        return RelaxedSolution(
            dual.services["share"].reshape(size, size).copy(),
            dual.services["reduced_cost"].reshape(size, size).copy(),
            by_yard_then_share[dual.yards["last_option"]],
            dual.multipliers[-size - 2 : -2].astype(float),
            value,
        )


def _ceiling(problem: Problem) -> float:
    """More than any solution can cost, so a bound this high proves that there is none."""
    options = problem.options
    # No route needs an arc twice.
    km = problem.km if problem.lines is None else np.full(problem.km.shape, problem.lines.km.sum())
    costs = service_costs(problem, Haul.along(problem, km))
    per_train = options.reclass_hours.max() + costs.per_car.max()
    per_car = problem.size * per_train + 2 * problem.fallback_hours.max()
    fixed = np.maximum(costs.fixed, costs.without_cars).sum()
    fixed += problem.hours_per_cost * np.abs(options.cost).sum()
    # The margin is far above the rounding error of a bound.
    return float(1.001 * (fixed + per_car * problem.demand.sum()) + 1e-3)


def _largest_shipments(commodities: Commodities, arcs: RoutingArcs) -> Commodities:
    """Keep the shipments that fit in memory. Fewer cars can only cost less."""
    flow_arcs = commodities.flow_arc_counts(arcs)
    if arcs.has_cycles:
        flow_arcs = np.minimum(flow_arcs, 3 * arcs.may_sort.sum() + 2 * SPARE_ARCS)
    if flow_arcs.sum() <= MAX_ARCS:
        return commodities
    _, first, number = np.unique(commodities.shipment, return_index=True, return_inverse=True)
    shipment_arcs = np.bincount(number, flow_arcs)
    order = np.argsort(shipment_arcs / commodities.cars[first], kind="stable")
    return commodities.take(np.isin(number, order[np.cumsum(shipment_arcs[order]) <= MAX_ARCS]))
