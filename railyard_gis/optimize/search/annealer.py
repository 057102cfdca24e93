"""One run of simulated annealing: set up its state, cool it, and read the best solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from railyard_gis.model.limits import LIMITS, change_by_service, count_changes
from railyard_gis.model.next_yards import longest_km
from railyard_gis.model.problem import LIMIT_TOLERANCE, NONE, Flags, Floats, Ints, Problem, Solution
from railyard_gis.model.services import ServiceCosts, service_costs
from railyard_gis.model.yards import can_reclassify, carried_demand, usable_options, yards_with
from railyard_gis.optimize.arcs import SORTING, RoutingArcs, offsets, roles
from railyard_gis.optimize.incumbent import RelaxedSolution
from railyard_gis.optimize.scales import typical_hours
from railyard_gis.optimize.search import state as records
from railyard_gis.optimize.search.epochs import (
    HIGHEST_PENALTY,
    EpochSettings,
    lay_routes,
    run_epochs,
)

#: The share of an anneal that cools with soft limits. The rest settles within them.
COOLING = 0.88
#: At the start, when settling begins and at the end: the temperature in typical service
#: costs, that of single switches relative to it, and the stiffness of capacity multipliers.
TEMPERATURE = (0.13, 0.016, 0.004)
ROUTING = (0.08, 0.08, 0.008)
STIFFNESS = (1.0, 4.0, 15.0)
#: Likewise the lowest penalty. Were penalties to rise only where limits break, some of a few
#: hundred yards would always be a little over.
LEAST_PENALTY = (0.02, 0.02, 2.0)
#: The lowest penalty on a car too many for the tracks, at a yard whose tracks are firm.
FIRM_PENALTY = 1.0
#: A yard is *crowded* if its own cars take more than this share of the room on its tracks.
CROWDED = 0.7
#: How many of the sorting yards nearest to its end a service may be shifted to.
NEARBY = 16
#: The share of the moves on a running service that shift one of its ends, and do not close it.
SHIFTING = 0.9


@dataclass(frozen=True)
class SearchIndex:
    """What all runs on one problem share and none changes.

    Attributes
    ----------
    may_run
        By origin and destination, the services that some cars may take.
    may_be_hub
        The yards that have an option with room to reclassify.
    empty
        The records of a state without cars, which each run copies.
    """

    problem: Problem
    arcs: RoutingArcs
    costs: ServiceCosts
    scales: tuple[float, float]
    nearest_first: Ints
    served_start: Ints
    served: np.ndarray
    may_run: Flags
    may_be_hub: Flags
    empty: tuple[np.ndarray, np.ndarray, np.ndarray]

    @classmethod
    def of(cls, problem: Problem, arcs: RoutingArcs) -> SearchIndex:
        """Index the routing arcs by service, nearest destination first."""
        size, (yard, destination, to) = problem.size, arcs.ends()
        service, by_km = yard * size + to, np.argsort(problem.km, axis=1, kind="stable")
        keys = np.sort(service * size + np.argsort(by_km, axis=1)[to, destination])
        served = by_km.ravel()[keys % size**2].astype(np.int16)
        counts, costs = np.bincount(service, minlength=size**2), service_costs(problem)
        return cls(
            *(problem, arcs, costs, typical_hours(problem)),
            nearest_first=np.argsort(problem.km.T, axis=1).ravel(),
            served_start=offsets(counts),
            served=served,
            may_run=counts.reshape(size, size) > 0,
            may_be_hub=yards_with(problem, usable_options(problem) & can_reclassify(problem)),
            empty=(_totals(problem), _service_records(problem, costs), _pair_records(problem)),
        )


class Start(NamedTuple):
    """Where an anneal begins.

    Attributes
    ----------
    option
        Each yard's first option, which also gives its role.
    next_yard
        A routing, with NONE where the cheapest way is to be taken.
    runs
        The services that those ways should keep to.
    focus
        By yard, a weight for the moves on its services.
    fixed
        The yards that keep their option throughout.
    routes
        As in a `Solution`. Without them, the routes of the thread's last anneal are taken.
    """

    option: Ints
    next_yard: Ints | None = None
    runs: Flags | None = None
    capacity_multiplier: Floats | None = None
    focus: Floats | None = None
    fixed: Flags | None = None
    routes: Ints | None = None


class Plan(NamedTuple):
    """A state of the search, from which yards can be moved. Those `strained` break a limit."""

    option: Ints
    next_yard: Ints
    runs: Flags
    reclassified: Floats
    capacity_multiplier: Floats
    strained: Flags


class Annealer:
    """Anneals services, routing and plans while each yard's role stays as it is.

    Parameters
    ----------
    relaxed
        Guides the first routing.
    is_guided
        Whether it also guides the moves. Otherwise they shift and close the running services.
    closest
        Seek the least violation of a problem that has no solution.
    """

    def __init__(
        self,
        index: SearchIndex,
        rng: np.random.Generator,
        start: Start,
        relaxed: RelaxedSolution | None = None,
        *,
        is_guided: bool = False,
        closest: bool = False,
    ) -> None:
        problem, size, option = index.problem, index.problem.size, start.option
        self._problem, self._rng, self._focus, self._overtime = problem, rng, start.focus, 1.0
        self._service_hours, self._car_hours = index.scales
        is_open, role = problem.options.is_open[option], roles(problem)
        demand, fallback_hours = carried_demand(problem, is_open)
        demand = _on_grid(demand)
        yards, options = _yard_records(problem, start, demand)
        yards["capacity_penalty"] = yards["track_penalty"] = self._car_hours / 4
        is_crowded = demand.sum(axis=1) > CROWDED * problem.track_cars * yards["track_limit"]
        self._least_track_penalty = FIRM_PENALTY * self._car_hours * is_crowded
        if relaxed is not None:
            yards["capacity_multiplier"] = relaxed.capacity_multiplier
            # The relaxation knows nothing of the services of a yard that had a lesser role.
            opened = role[option] > role[relaxed.option]
            share = np.where(opened | opened[:, None], 0.1, relaxed.service_share)
            relaxed = replace(relaxed, service_share=share)
        if start.capacity_multiplier is not None:
            yards["capacity_multiplier"] = start.capacity_multiplier
        # Copying bytes is many times quicker than copying records.
        totals, services, pairs = (part.view("u1").copy().view(part.dtype) for part in index.empty)
        totals["random"] = rng.integers(2**63)
        totals["fallback_hours"] = fallback_hours
        self._state = records.SearchState(
            *(totals, yards, services, pairs, options),
            limits=_limit_records(index, option, closest),
            departures=np.zeros(size**2, np.int16),
            arrivals=np.zeros(size**2, np.int16),
            nearby=_nearby(index, yards["sorts"] & index.may_be_hub),
            served_start=index.served_start,
            served=index.served,
            # A move makes up to four passes, and a pass switches a pair at most once.
            log=np.empty(8 * size**2, np.int32),
            best=np.zeros(size**2 + size, np.int32),
        )

        may_run = index.may_run & is_open & is_open[:, None]
        hint = np.full(size**2, NONE) if start.next_yard is None else start.next_yard.T.ravel()
        unit_costs = np.where(may_run, _unit_costs(index, start, relaxed), np.inf).ravel()
        arcs = index.arcs
        self.has_routes = lay_routes(
            self._state, arcs.start, arcs.to, index.nearest_first, hint, unit_costs, demand.ravel()
        )
        self._today = 0 if problem.today is None else (problem.today & may_run).ravel()
        self._guided = _doubtful(index, may_run, relaxed, rng) if relaxed and is_guided else None

    def cool(
        self, progress: float, epochs: int, heat: float = 1.0, moves: tuple[int, int] = (40, 8)
    ) -> None:
        """Run epochs at a point of the schedule, from 0 (hot) to 1 (cold, with firm limits).

        `heat` scales the first temperature. Each further call at 1 raises all penalties.
        `moves` are the service moves per destination and epoch, while cooling and while settling.
        """
        settling = progress > COOLING
        candidates = self._running(moves[settling]) if self._guided is None else self._guided
        hottest = max(TEMPERATURE[0] * heat, TEMPERATURE[1])
        temperature = along_schedule(progress, (hottest, *TEMPERATURE[1:])) * self._service_hours
        stiffness = along_schedule(progress, STIFFNESS) * self._car_hours**2 / self._service_hours
        self._state.totals["stiffness"] = stiffness
        self._overtime *= 1.3 if progress >= 1 else 1
        penalty = self._state.yards["track_penalty"]
        np.maximum(penalty, self._least_track_penalty, out=penalty)
        fall = 0.98
        settings = EpochSettings(
            services=temperature,
            routing=temperature * along_schedule(progress, ROUTING),
            moves=moves[settling] if len(candidates) else 0,
            closing=0.05,
            shifting=SHIFTING * (self._guided is None),
            multiplier_rate=0.06,
            # While cooling, multipliers alone hold the capacities, which leaves room to move.
            capacity_rise=1.25 if settling else fall,
            penalty_rise=1.25 if settling else 1.04,
            penalty_fall=fall,
            least_penalty=along_schedule(progress, LEAST_PENALTY) * self._overtime,
        )
        self._run_epochs(progress, epochs, candidates, settings)

    def _run_epochs(
        self, progress: float, epochs: int, candidates: Ints, settings: EpochSettings
    ) -> None:
        run_epochs(self._state, candidates, settings, epochs)

    def _running(self, moves: int) -> Ints:
        """Return the services that run now or today, drawn by the focus if there is one."""
        running = np.flatnonzero(self._state.services["tracks"] + self._today if moves else [])
        if self._focus is None or not len(running):
            return running
        origin, target = np.divmod(running, self._problem.size)
        total = np.cumsum(self._focus[origin] + self._focus[target])
        return running[
            np.searchsorted(total, total[-1] * np.sort(self._rng.random(2 * len(total))))
        ]

    @property
    def present(self) -> tuple[float, float]:
        """Violation and cost of the present state."""
        totals = self._state.totals[0]
        return float(totals["violation"]), float(totals["cost"])

    @property
    def plan(self) -> Plan:
        """The present state."""
        state, size = self._state, self._problem.size
        workload = state.yards["reclassified"] + state.yards["starting"]
        return Plan(
            state.options["index"][state.yards["option"]],
            state.pairs["next"].reshape(size, size).T.astype(np.int64),
            state.services["tracks"].reshape(size, size) > 0,
            state.yards["reclassified"].copy(),
            state.yards["capacity_multiplier"].copy(),
            (state.yards["overflow"] > 0) | (workload > state.yards["capacity"] + LIMIT_TOLERANCE),
        )

    @property
    def score(self) -> tuple[float, float]:
        """Violation and cost of the best state so far."""
        totals = self._state.totals[0]
        return float(totals["best_violation"]), float(totals["best_cost"])

    @property
    def best(self) -> Solution:
        """The best state so far."""
        size, best = self._problem.size, self._state.best.astype(np.int64)
        return Solution(best[size**2 :], best[: size**2].reshape(size, size).T.copy())


def _nearby(index: SearchIndex, sorts: Flags) -> np.ndarray:
    """Return for each yard the nearest sorting yards, or any yards if none sorts."""
    order = index.nearest_first.reshape(len(sorts), -1)
    if sorts.any():
        order = order[sorts[order]].reshape(len(sorts), -1)
    return np.ascontiguousarray(order[:, :NEARBY], np.int16)


def along_schedule(progress: float, values: tuple[float, ...]) -> float:
    """Interpolate geometrically between the three points of the schedule."""
    return float(np.exp(np.interp(progress, (0, COOLING, 1), np.log(values))))


def _on_grid(cars: Floats) -> Floats:
    """Round up to multiples of a power of two, so that any sum of them is exact."""
    grain = 2.0 ** (np.ceil(np.log2(cars.sum() + 1)) - 52)
    return np.ceil(cars / grain) * grain


def _yard_records(problem: Problem, start: Start, demand: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return the yards, and the options that leave each in its role."""
    every, option, role = problem.options, start.option, roles(problem)
    offered = usable_options(problem) & (role == role[option][every.yard])
    if start.fixed is not None:
        offered[start.fixed[every.yard]], offered[option] = False, True
    kept = np.flatnonzero(offered)
    options = np.zeros(len(kept), records.OPTION)
    options["index"], options["track_limit"] = kept, every.whole_tracks[kept]
    for name in ("reclass_hours", "capacity", "cost"):
        options[name] = getattr(every, name)[kept]

    yards = np.zeros(problem.size, records.YARD)
    first = offsets(np.bincount(every.yard[kept]))
    yards["first_option"], yards["last_option"] = first[:-1], first[1:] - 1
    yards["option"] = np.searchsorted(kept, option)
    for name in ("reclass_hours", "capacity", "track_limit"):
        yards[name] = options[name][yards["option"]]
    yards["sorts"] = role[option] == SORTING
    yards["starting"] = problem.counts_originating * demand.sum(axis=1)
    return yards, options


def _service_records(problem: Problem, costs: ServiceCosts) -> np.ndarray:
    services = np.zeros(problem.size**2, records.SERVICE)
    services["hours"], services["hours_per_car"] = costs.fixed.ravel(), costs.per_car.ravel()
    services["places"] = costs.places.ravel()
    services["per_empty_place"] = costs.per_empty_place.ravel()
    services["km"] = problem.km.ravel()
    services["pinned"] = problem.required.ravel()
    services["change"] = change_by_service(problem).ravel()
    return services


def _pair_records(problem: Problem) -> np.ndarray:
    pairs = np.zeros(problem.size**2, records.PAIR)
    pairs["km"] = problem.km.T.ravel()
    pairs["longest_km"] = longest_km(problem, pairs["km"])
    pairs["km"][:: problem.size + 1] = -1
    pairs["next"] = NONE
    return pairs


def _totals(problem: Problem) -> np.ndarray:
    totals = np.zeros(1, records.TOTALS)
    for name in ("size", "track_cars", "hours_per_cost", "any_next_yard"):
        totals[name] = getattr(problem, name)
    totals["tracks_per_car"], totals["car_hours"] = (
        1 / problem.track_cars,
        typical_hours(problem)[1],
    )
    totals["track_weight"] = LIMITS["tracks"].weight(problem)
    totals["best_cost"] = totals["best_violation"] = np.inf
    return totals


def _limit_records(index: SearchIndex, option: Ints, closest: bool) -> np.ndarray:
    problem, (service_hours, car_hours) = index.problem, index.scales
    limits = np.zeros(len(records.CASE_LIMITS), records.CASE_LIMIT)
    for entry, limit in zip(limits, map(LIMITS.__getitem__, records.CASE_LIMITS), strict=True):
        entry["allowed"], entry["weight"] = limit.allowed(problem, option), limit.weight(problem)
        entry["tolerance"] = limit.tolerance(problem)
    # Where something has to give, these caps decide what, by the weights.
    limits["highest_penalty"] = limits["weight"] * car_hours * HIGHEST_PENALTY
    budget, changes = limits
    budget["penalty"] = budget["weight"] * service_hours * problem.size
    budget["least_penalty"] = budget["weight"]
    budget["highest_penalty"] *= 1 if closest else 1e6
    changes["used"], changes["penalty"] = count_changes(problem, False), service_hours
    changes["unit"] = changes["weight"] * car_hours
    return limits


def _unit_costs(index: SearchIndex, start: Start, relaxed: RelaxedSolution | None) -> Floats:
    """How unwilling the first routing is to use each service."""
    problem, costs = index.problem, index.costs
    if start.runs is not None and start.capacity_multiplier is not None:
        stop_hours = problem.options.reclass_hours[start.option] + start.capacity_multiplier
        shipment_cars = problem.demand.sum() / max(np.count_nonzero(problem.demand), 1) or 1.0
        starting = np.maximum(costs.fixed, costs.without_cars) / shipment_cars
        running = costs.per_car - costs.per_empty_place / 2 + stop_hours + 1e-9
        return running + starting * ~start.runs
    if relaxed is not None:
        doubt = 8.0 * (1 - relaxed.service_share) ** 2
        unit_costs = 1 + relaxed.capacity_multiplier / index.scales[1] + doubt
    else:
        km = np.where(np.isfinite(problem.km), problem.km, 0)
        unit_costs = (km / (km.max() or 1)) ** 2  # Short trains need the fewest services.
    return unit_costs if problem.today is None else unit_costs + 100.0 * ~problem.today


def _doubtful(
    index: SearchIndex, may_run: Flags, relaxed: RelaxedSolution, rng: np.random.Generator
) -> Ints:
    """Services to try moves on, each repeated by how doubtful the relaxation leaves it."""
    doubt = np.clip(np.minimum(relaxed.service_share, 1 - relaxed.service_share), 0, None)
    pays = relaxed.reduced_cost < 0.05 * index.scales[0]
    weight = may_run * (doubt**0.7 + 0.025 * (pays + 0.1))
    if not weight.any():
        return np.zeros(0, np.int64)
    repeats = weight.ravel() * (10 * np.count_nonzero(weight) / weight.sum())
    return np.repeat(np.arange(weight.size), (repeats + rng.random(weight.size)).astype(np.int64))
