"""One run of simulated annealing: set up its state, cool it, and read the best solution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from railyard_gis.model.limits import LIMITS, change_by_service, count_changes
from railyard_gis.model.next_yards import longest_km
from railyard_gis.model.problem import NONE, Flags, Floats, Ints, Problem, Solution
from railyard_gis.model.services import service_costs
from railyard_gis.model.yards import carried_demand, usable_options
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
#: Service moves per destination and epoch, while cooling and while settling.
MOVES, THOROUGH_MOVES = (40, 8), (40, 80)


@dataclass(frozen=True)
class SearchIndex:
    """What all runs on one problem share and none changes."""

    problem: Problem
    arcs: RoutingArcs
    nearest_first: Ints
    served_start: Ints
    served: np.ndarray

    @classmethod
    def of(cls, problem: Problem, arcs: RoutingArcs) -> SearchIndex:
        """Index the routing arcs by service, nearest destination first."""
        yard, destination, to = arcs.ends()
        service = yard * problem.size + to
        order = np.lexsort((problem.km[to, destination], service))
        start = offsets(np.bincount(service, minlength=problem.size**2))
        nearest_first = np.argsort(problem.km.T, axis=1).ravel()
        return cls(problem, arcs, nearest_first, start, destination[order].astype(np.int16))


class Annealer:
    """Anneals services, routing and plans while each yard's role stays as it is.

    Parameters
    ----------
    option
        Each yard's first option, which also gives its role.
    next_yard
        A routing to start from, with NONE where the relaxed solution is to decide.
    closest
        Seek the least violation of a problem that has no solution.
    firm_tracks
        Keep to the tracks from the start at every yard, and not only at the crowded ones. Those
        have few ways to fill their tracks, and one that is given up may not be found again.
    """

    def __init__(
        self,
        index: SearchIndex,
        rng: np.random.Generator,
        option: Ints,
        next_yard: Ints | None = None,
        relaxed: RelaxedSolution | None = None,
        *,
        closest: bool = False,
        firm_tracks: bool = False,
    ) -> None:
        problem, size = index.problem, index.problem.size
        self._problem, self._overtime = problem, 1.0
        self._service_hours, self._car_hours = typical_hours(problem)
        is_open, role = problem.options.is_open[option], roles(problem)
        demand, fallback_hours = carried_demand(problem, is_open)
        demand = _on_grid(demand)
        yards, options = _yard_records(problem, option, demand)
        yards["capacity_penalty"] = yards["track_penalty"] = self._car_hours / 4
        is_crowded = demand.sum(axis=1) > CROWDED * problem.track_cars * yards["track_limit"]
        self._least_track_penalty = FIRM_PENALTY * self._car_hours * (is_crowded | firm_tracks)
        if relaxed is not None:
            yards["capacity_multiplier"] = relaxed.capacity_multiplier
            # The relaxation knows nothing of the services of a yard that had a lesser role.
            opened = role[option] > role[relaxed.option]
            share = np.where(opened | opened[:, None], 0.1, relaxed.service_share)
            relaxed = replace(relaxed, service_share=share)
        totals = _totals(problem)
        totals["random"] = rng.integers(2**63)
        totals["fallback_hours"] = fallback_hours
        self._state = records.SearchState(
            *(totals, yards, _service_records(problem), _pair_records(problem), options),
            limits=_limit_records(problem, option, closest),
            departures=np.zeros(size**2, np.int16),
            arrivals=np.zeros(size**2, np.int16),
            served_start=index.served_start,
            served=index.served,
            # A move makes up to three passes, and a pass switches a pair at most once.
            log=np.zeros(6 * size**2, np.int32),
            best=np.zeros(size**2 + size, np.int32),
        )

        may_run = (np.diff(index.served_start) > 0).reshape(size, size) & is_open & is_open[:, None]
        hint = np.full(size**2, NONE) if next_yard is None else next_yard.T.ravel()
        unit_costs = np.where(may_run, _unit_costs(problem, relaxed), np.inf).ravel()
        arcs = index.arcs
        self.has_routes = lay_routes(
            self._state, arcs.start, arcs.to, index.nearest_first, hint, unit_costs, demand.ravel()
        )
        self._candidates = _candidates(problem, may_run, relaxed, rng)

    def cool(
        self, progress: float, epochs: int, heat: float = 1.0, *, thorough: bool = False
    ) -> None:
        """Run epochs at a point of the schedule, from 0 (hot) to 1 (cold, with firm limits).

        `heat` scales the first temperature. Each further call at 1 raises all penalties.
        `thorough` settling finds cheaper solutions, but takes longer to get within the limits.
        """
        settling, moves = progress > COOLING, THOROUGH_MOVES if thorough else MOVES
        hottest = max(TEMPERATURE[0] * heat, TEMPERATURE[1])
        temperature = _along(progress, (hottest, *TEMPERATURE[1:])) * self._service_hours
        stiffness = _along(progress, STIFFNESS) * self._car_hours**2 / self._service_hours
        self._state.totals["stiffness"] = stiffness
        self._overtime *= 1.3 if progress >= 1 else 1
        penalty = self._state.yards["track_penalty"]
        np.maximum(penalty, self._least_track_penalty, out=penalty)
        fall = 0.98
        settings = EpochSettings(
            services=temperature,
            routing=temperature * _along(progress, ROUTING),
            moves=moves[settling] if len(self._candidates) else 0,
            closing=0.05,
            multiplier_rate=0.06,
            # While cooling, multipliers alone hold the capacities, which leaves room to move.
            capacity_rise=1.25 if settling else fall,
            penalty_rise=1.25 if settling else 1.04,
            penalty_fall=fall,
            least_penalty=_along(progress, LEAST_PENALTY) * self._overtime,
        )
        run_epochs(self._state, self._candidates, settings, epochs)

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


def _along(progress: float, values: tuple[float, ...]) -> float:
    """Interpolate geometrically between the three points of the schedule."""
    return float(np.exp(np.interp(progress, (0, COOLING, 1), np.log(values))))


def _on_grid(cars: Floats) -> Floats:
    """Round up to multiples of a power of two, so that any sum of them is exact."""
    grain = 2.0 ** (np.ceil(np.log2(cars.sum() + 1)) - 52)
    return np.ceil(cars / grain) * grain


def _yard_records(problem: Problem, option: Ints, demand: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return the yards, and the options that leave each in its role."""
    every = problem.options
    role = roles(problem)
    kept = np.flatnonzero(usable_options(problem) & (role == role[option][every.yard]))
    options = np.zeros(len(kept), records.OPTION)
    options["index"], options["track_limit"] = kept, every.whole_tracks[kept]
    for name in ("reclass_hours", "capacity", "cost"):
        options[name] = getattr(every, name)[kept]

    yards = np.zeros(problem.size, records.YARD)
    start = offsets(np.bincount(every.yard[kept]))
    yards["first_option"], yards["last_option"] = start[:-1], start[1:] - 1
    yards["option"] = np.searchsorted(kept, option)
    for name in ("reclass_hours", "capacity", "track_limit"):
        yards[name] = options[name][yards["option"]]
    yards["sorts"] = role[option] == SORTING
    yards["starting"] = problem.counts_originating * demand.sum(axis=1)
    return yards, options


def _service_records(problem: Problem) -> np.ndarray:
    services = np.zeros(problem.size**2, records.SERVICE)
    costs = service_costs(problem)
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


def _limit_records(problem: Problem, option: Ints, closest: bool) -> np.ndarray:
    service_hours, car_hours = typical_hours(problem)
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


def _unit_costs(problem: Problem, relaxed: RelaxedSolution | None) -> Floats:
    """How unwilling the first routing is to use each service."""
    if relaxed is not None:
        unit_costs = (
            1
            + relaxed.capacity_multiplier / typical_hours(problem)[1]
            + 8.0 * (1 - relaxed.service_share) ** 2
        )
    else:
        km = np.where(np.isfinite(problem.km), problem.km, 0)
        unit_costs = (km / (km.max() or 1)) ** 2  # Short trains need the fewest services.
    return unit_costs if problem.today is None else unit_costs + 100.0 * ~problem.today


def _candidates(
    problem: Problem, may_run: Flags, relaxed: RelaxedSolution | None, rng: np.random.Generator
) -> Ints:
    """Services to try moves on, each repeated by how doubtful the relaxation leaves it."""
    weight = may_run.astype(float)
    if relaxed is not None:
        doubt = np.clip(np.minimum(relaxed.service_share, 1 - relaxed.service_share), 0, None)
        pays = relaxed.reduced_cost < 0.05 * typical_hours(problem)[0]
        weight *= doubt**0.7 + 0.025 * (pays + 0.1)
    if not weight.any():
        return np.zeros(0, np.int64)
    repeats = weight.ravel() * (10 * np.count_nonzero(weight) / weight.sum())
    return np.repeat(np.arange(weight.size), (repeats + rng.random(weight.size)).astype(np.int64))
