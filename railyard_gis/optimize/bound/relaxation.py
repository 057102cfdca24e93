"""The Lagrangian relaxation of a problem: its arrays, and what can be read from them."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.problem import LIMIT_TOLERANCE, NONE, Flags, Floats, Problem
from railyard_gis.model.services import service_costs
from railyard_gis.model.yards import usable_options, yards_with
from railyard_gis.optimize.arcs import Commodities, RoutingArcs, Visits, offsets
from railyard_gis.optimize.bound import dual as records
from railyard_gis.optimize.bound.subgradient import ascend
from railyard_gis.optimize.directions import Directions
from railyard_gis.optimize.incumbent import Bound, RelaxedSolution
from railyard_gis.optimize.scales import typical_hours
from railyard_gis.optimize.workers import Clock

#: Beyond this many flow arcs (about 1 GB) the smallest shipments are left out of the bound.
MAX_ARCS = 30_000_000
#: A shipment's subgradient step is scaled by (mean cars / its cars) to this power, since small
#: shipments need larger multipliers per car.
SMALL_SHIPMENT_POWER = 0.3
#: A multiplier of the typical hours per car lengthens its own steps by this share.
GROWTH = 0.2
#: Flow arcs to visit between two yields.
STEP_ARCS = 200_000

Multipliers = NDArray[np.float32]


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

    def undecided_sites(self, problem: Problem) -> Flags:
        """The allowed options that shut a yard which may still be open."""
        options = problem.options
        may_open = yards_with(problem, self.allowed & options.is_open)
        return self.allowed & ~options.is_open & may_open[options.yard]


class Relaxation:
    """Multipliers that prove a lower bound, and the means to improve and restrict them."""

    def __init__(self, problem: Problem, arcs: RoutingArcs, commodities: Commodities) -> None:
        self.problem, self._hops = problem, arcs
        self._listed_for = b""
        commodities, flow_arcs = _largest_shipments(commodities, commodities.flow_arc_counts(arcs))
        visits = Visits.of(problem, arcs, commodities)
        size, first_arc = problem.size, offsets(flow_arcs)
        self.flow_arcs = int(first_arc[-1])

        usable = usable_options(problem) & (problem.options.capacity >= -LIMIT_TOLERANCE)
        unit_costs = service_costs(problem).per_car.ravel()
        # Rounding a cost down keeps the bound valid.
        self._unit_costs = np.nextafter(unit_costs.astype(np.float32), np.float32(0))
        self._step_hours, self._ceiling = typical_hours(problem)[1], _ceiling(problem)
        yards, choices = _yard_records(problem, usable)
        totals = _totals(
            problem, self.flow_arcs, len(visits.yard) * bool(yards["has_choice"].any())
        )
        service_start, service_arcs, service_cars = _arcs_by_service(arcs, commodities, visits)
        services = np.zeros(size**2, records.SERVICE)
        services["hours"] = service_costs(problem).fixed.ravel()
        if problem.today is not None:
            services["change"] = np.where(problem.today, -1, 1).ravel()
        carried = np.zeros(len(flow_arcs), records.COMMODITY)
        for name in ("cars", "fallback_hours", "origin", "destination", "shipment"):
            carried[name] = getattr(commodities, name)
        carried["step_scale"] = np.clip(
            (problem.demand.sum() / max(len(flow_arcs), 1) / commodities.cars)
            ** SMALL_SHIPMENT_POWER,
            0.25,
            8,
        )
        carried["first_arc"] = first_arc[:-1]

        count = int(totals["yards_at"][0]) + size + 2
        most_tracks = int(choices["tracks"][choices["tracks"] < _AMPLE_TRACKS].max(initial=0)) + 1
        self.dual = records.Dual(
            *(totals, yards, choices, np.zeros(size**2, records.SERVICE_TERMS), services),
            *(np.zeros(size**2, records.LISTED), carried),
            *(arcs.start, arcs.to, visits.start, visits.yard),
            *(service_start, service_arcs, service_cars),
            multipliers=np.zeros(count, np.float32),
            momentum=np.zeros(count, np.float32),
            hours=np.zeros(size),
            steps=np.zeros(4 * 3 * size, np.int64),
            candidates=np.zeros(size, records.CANDIDATE),
            table=np.zeros(3 * most_tracks),
            choice=np.zeros(2 * size * most_tracks, np.int32),
        )
        self.root = Fixing(usable)
        self.restrict(self.root)

    def restrict(self, fixing: Fixing, multipliers: Multipliers | None = None) -> None:
        """Bound only the solutions that agree with `fixing`, from these multipliers if given."""
        dual, problem = self.dual, self.problem
        self.fixing = fixing
        if multipliers is not None:
            dual.multipliers[:], dual.momentum[:] = multipliers, 0
        forced, closed = problem.required.flatten(), problem.forbidden.flatten()
        forced[list(fixing.forced)], closed[list(fixing.closed)] = True, True
        dual.services["forced"], dual.options["allowed"] = forced, fixing.allowed
        dual.service_terms["unit_cost"] = np.where(closed, records.CLOSED, self._unit_costs)

        is_open = problem.options.is_open
        states = [yards_with(problem, fixing.allowed & kind) for kind in (is_open, ~is_open)]
        if (key := np.concatenate(states).tobytes()) != self._listed_for:
            self._listed_for = key
            self._list_by_direction(Directions.of(problem, self._hops, fixing.allowed))

    def _list_by_direction(self, directions: Directions) -> None:
        order = np.lexsort((directions.of_service, directions.yard[directions.of_service]))
        direction = directions.of_service[order]
        is_last = np.append(direction[1:] != direction[:-1], True)
        self.dual.listed["service"] = order
        self.dual.listed["least_tracks"] = np.where(
            is_last, directions.least_tracks[direction], NONE
        )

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
        batch = int(
            np.clip(STEP_ARCS // (self.flow_arcs + self.problem.size**2), 1, run.iterations // 10)
        )
        ratio, best = run.last_step / run.first_step, -np.inf
        for done, progress in enumerate(clock.phase(run.iterations / batch, share)):
            # The clock may allow fewer iterations. The more, the longer their averages can be.
            expected = max(done * batch / progress, 10) if progress else run.iterations
            memory, averaging = 1 - expected**-0.55, 1 / min(expected / 4, 100)
            decay = ratio ** (1 / expected)
            step = self._step_hours * run.first_step * ratio**progress
            limit = min(enough, self._ceiling)
            best = max(best, ascend(self.dual, batch, step, decay, memory, averaging, limit))
            best = np.inf if best >= self._ceiling else best
            yield Bound(best) if post else None
            if best >= enough:
                break
        return best

    @property
    def multipliers(self) -> Multipliers:
        """A copy of the present multipliers."""
        return self.dual.multipliers.copy()

    @property
    def shares(self) -> Floats:
        """How much of the time each service ran, and then each option was taken."""
        return np.concatenate([self.dual.services["share"], self.dual.options["share"]])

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
    costs = service_costs(problem)
    per_train = options.reclass_hours.max() + costs.per_car.max()
    per_car = problem.size * per_train + 2 * problem.fallback_hours.max()
    fixed = costs.fixed.sum() + problem.hours_per_cost * np.abs(options.cost).sum()
    # The margin is far above the rounding error of a bound.
    return float(1.001 * (fixed + per_car * problem.demand.sum()) + 1e-3)


#: More tracks than this count as unlimited in the bound, which keeps its tables small.
_AMPLE_TRACKS = 2000


def _largest_shipments(
    commodities: Commodities, flow_arcs: np.ndarray
) -> tuple[Commodities, np.ndarray]:
    """Keep the shipments that fit in memory. Fewer cars can only cost less."""
    if flow_arcs.sum() <= MAX_ARCS:
        return commodities, flow_arcs
    _, first, number = np.unique(commodities.shipment, return_index=True, return_inverse=True)
    shipment_arcs = np.bincount(number, flow_arcs)
    order = np.argsort(shipment_arcs / commodities.cars[first], kind="stable")
    kept = np.isin(number, order[np.cumsum(shipment_arcs[order]) <= MAX_ARCS])
    return commodities.take(kept), flow_arcs[kept]


def _yard_records(problem: Problem, usable: Flags) -> tuple[np.ndarray, np.ndarray]:
    options, size = problem.options, problem.size
    yards, choices = np.zeros(size, records.YARD), np.zeros(len(options.yard), records.OPTION)
    start = offsets(np.bincount(options.yard))
    yards["first_option"] = yards["option"] = start[:-1]
    yards["last_option"] = start[1:] - 1
    hours = np.where(usable & options.is_open, options.reclass_hours, options.reclass_hours.max())
    yards["least_hours"] = np.minimum.reduceat(hours, start[:-1])
    yards["has_choice"] = np.bincount(options.yard, usable) > 1
    yards["may_shut"] = yards_with(problem, usable_options(problem) & ~options.is_open)

    total = problem.demand.sum()
    choices["capacity"] = np.where(options.is_open, np.minimum(options.capacity, total), 0)
    choices["capacity"] += LIMIT_TOLERANCE
    largest = np.maximum.reduceat(choices["capacity"], start[:-1])
    yards["workload_unit"] = np.maximum(largest, total / size)
    choices["extra_hours"] = hours - yards["least_hours"][options.yard]
    choices["tracks"] = np.where(options.whole_tracks < _AMPLE_TRACKS, options.whole_tracks, 2**62)
    choices["cost"], choices["is_open"] = options.cost, options.is_open
    return yards, choices


def _totals(problem: Problem, flow_arcs: int, visits: int) -> np.ndarray:
    totals = np.zeros(1, records.TOTALS)
    for name in ("size", "track_cars", "hours_per_cost", "counts_originating"):
        totals[name] = getattr(problem, name)
    totals["growth"] = GROWTH / typical_hours(problem)[1]
    totals["budget"] = problem.budget + LIMIT_TOLERANCE
    totals["budget_unit"] = np.linalg.norm(problem.options.cost) or 1.0
    today = problem.today
    totals["spare_changes"] = np.inf if today is None else problem.max_changes - today.sum()
    totals["visits_at"] = flow_arcs
    totals["ends_at"] = flow_arcs + visits
    totals["yards_at"] = flow_arcs + visits + 2 * problem.size**2
    return totals


def _arcs_by_service(
    arcs: RoutingArcs, commodities: Commodities, visits: Visits
) -> tuple[np.ndarray, ...]:
    visit, arc = visits.flow_arcs(arcs, commodities)
    service = visits.yard[visit].astype(np.int32) * arcs.size + arcs.to[arc]
    del arc
    order = np.argsort(service, kind="stable").astype(np.int32)
    start = offsets(np.bincount(service, minlength=arcs.size**2))
    return start, order, commodities.cars[visits.commodity[visit[order]]]
