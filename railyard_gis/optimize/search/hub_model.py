"""A crude model that prices a set of hubs in microseconds, to shortlist sets for the search.

Each yard sends and receives all its cars through its best hub, all hubs are linked directly, and
work beyond a hub's capacity has a price. This is single allocation hub location (O'Kelly, 1987).
It lacks direct trains, so its cost is too high and decides nothing.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from railyard_gis.model.problem import Flags, Floats, Ints, Problem
from railyard_gis.model.services import ServiceCosts, empty_places
from railyard_gis.model.yards import can_reclassify, usable_options
from railyard_gis.optimize.arcs import SORTING, optional_roles, roles
from railyard_gis.optimize.search.annealer import SearchIndex, Start

#: The price of a car beyond a hub's capacity, in typical hours per car. It is low, since such a
#: car can mostly take a direct train or another hub.
EXCESS_PRICE = 0.4
#: An anneal's draws for each yard that may sort, and its first temperature as a share of the cost.
DRAWS, HEAT = 60, 0.003
#: How many of its best sets an anneal returns.
KEPT = 30
#: The share of the draws that change two hubs.
DOUBLE_SHARE = 0.4


def is_hub_location(problem: Problem) -> bool:
    """Whether plans decide which yards sort, on a network where most cars go through hubs."""
    must_stop = problem.demand[problem.forbidden].sum() > problem.demand.sum() / 2
    return bool(optional_roles(problem).any() and (problem.any_next_yard or must_stop))


class HubModel:
    """Prices sets of hubs.

    Attributes
    ----------
    access
        By feeder and hub, the cost of two services that carry all the feeder's cars.
    """

    def __init__(self, index: SearchIndex) -> None:
        self._problem = problem = index.problem
        self._excess_hours = EXCESS_PRICE * index.scales[1]
        # A service that may not run is merely very dear here, so that sets can still be compared.
        barred = 100 * index.scales[0] * ~index.may_run
        costs = index.costs._replace(fixed=index.costs.fixed + barred)
        self._links = np.stack([*index.costs, index.may_run], axis=-1)
        sent, received = problem.demand.sum(axis=1), problem.demand.sum(axis=0)
        self._sent, self.own_cars = sent, sent + received
        self._must_stop = problem.demand[problem.forbidden].sum()
        self.access = _hours(costs, sent[:, None]) + _hours(costs, received).T
        self.access += 1e-9 * np.nan_to_num(problem.km, posinf=1e9)
        np.fill_diagonal(self.access, 0)

        options, usable, sorts = problem.options, usable_options(problem), roles(problem) == SORTING
        self._may_sort, self._money = index.may_be_hub, np.abs(options.cost).max() or 1.0
        self._room = np.where(can_reclassify(problem), options.capacity, 0)
        #: By yard, its options in a row that is filled up by repeating them.
        first = np.searchsorted(options.yard, np.arange(problem.size))
        counts: Ints = np.bincount(options.yard)
        self._options = first[:, None] + np.arange(int(counts.max())) % counts[:, None]
        # The small addition prefers the cheaper plan even where only the budget counts money.
        hours = (problem.hours_per_cost + 1e-9) * options.cost
        hours += ~options.is_open * (self.own_cars * problem.fallback_hours)[options.yard]
        self._hub_hours = np.where(usable & sorts, hours, np.inf)[self._options]
        idle = np.where(usable, hours, np.inf)[self._options].argmin(axis=1)
        self._feeder_option = self._options[np.arange(problem.size), idle]
        self._feeder_hours = hours[self._feeder_option]
        # Too little capacity in all must cost more than any plan that would add it.
        per_car = hours[sorts] / np.maximum(options.capacity[sorts], 1)
        self._lack_hours = per_car.max(initial=0) + 10 * self._excess_hours

    def anneal(self, is_hub: Flags, rng: np.random.Generator) -> Generator[None, None, list[Flags]]:
        """Add, drop and swap hubs by the Metropolis rule. Return the best sets, best first."""
        cost, draws = self.cost(is_hub), DRAWS * self._may_sort.sum()
        seen = {is_hub.tobytes(): cost}
        for draw in range(draws):
            varied = self._vary(is_hub, rng)
            if rng.random() < DOUBLE_SHARE and varied.any():
                varied = self._vary(varied, rng)
            if (key := varied.tobytes()) not in seen:
                seen[key] = self.cost(varied)
            if seen[key] < cost + HEAT * (1 - draw / draws) * abs(cost) * rng.exponential():
                is_hub, cost = varied, seen[key]
            if draw % 50 == 0:
                yield None
        ranked = (np.frombuffer(key, bool) for key in sorted(seen, key=seen.__getitem__)[:KEPT])
        return [hubs for hubs in ranked if hubs.any() and not self.lacking(self._solve(hubs)[2])]

    def _vary(self, is_hub: Flags, rng: np.random.Generator) -> Flags:
        """Swap a hub for a yard nearby, or only add that yard, or only drop the hub."""
        varied, hubs = is_hub.copy(), np.flatnonzero(is_hub)
        hub, others = hubs[rng.integers(len(hubs))], np.flatnonzero(self._may_sort & ~is_hub)
        others = others[np.lexsort((rng.random(len(others)), self._problem.km[hub, others]))]
        near, change = int(len(others) * rng.random() ** 3), rng.random()
        varied[others[near : near + 1]] = change > 0.2
        varied[hub] = change > 0.8
        return varied

    def cost(self, is_hub: Flags) -> float:
        """Return the crude cost in car-hours a day."""
        return self._solve(is_hub)[0] if is_hub.any() else np.inf

    def start(self, is_hub: Flags) -> Start:
        """Return the model's options and services, for an anneal."""
        _, hub, option = self._solve(is_hub)
        runs, yards = is_hub & is_hub[:, None], np.arange(len(hub))
        runs[yards, hub] = runs[hub, yards] = True
        return Start(option, None, runs, np.zeros(len(hub)))

    def _solve(self, is_hub: Flags) -> tuple[float, Ints, Ints]:
        """Return the cost, each yard's hub and each yard's option."""
        problem, hubs = self._problem, np.flatnonzero(is_hub)
        access = self.access[:, hubs]
        best = access.argmin(axis=1)
        joins = np.eye(len(hubs))[best]
        to_feeders = problem.demand @ (joins * ~is_hub[:, None])
        cars = joins.T @ (to_feeders + problem.demand[:, hubs])
        *costs, is_linked = np.moveaxis(self._links[hubs[:, None], hubs], -1, 0)
        # Where two hubs cannot be linked, the first is taken to deliver the cars itself.
        workload = ((self._sent * ~is_hub) @ joins + (is_linked * (joins.T @ to_feeders)).sum(0))[
            :, None
        ]

        offered, options = self._options[hubs], problem.options
        hours = self._hub_hours[hubs] + options.reclass_hours[offered] * workload
        hours += self._excess_hours * np.maximum(workload - options.capacity[offered], 0)
        option = self._feeder_option.copy()
        option[hubs] = offered[np.arange(len(hubs)), hours.argmin(axis=1)]
        cost = access.min(axis=1).sum() + _hours(ServiceCosts(*costs), is_linked * cars).sum()
        cost += hours.min(axis=1).sum() + self._feeder_hours[~is_hub].sum()
        overspent = max(options.cost[option].sum() - problem.budget, 0) / self._money
        cost += abs(cost) * overspent + self._lack_hours * self.lacking(option)
        return cost, hubs[best], option

    def lacking(self, option: Ints) -> float:
        """Return the cars that have no direct service, and for which no yard has room."""
        return max(self._must_stop - self._room[option].sum(), 0)


def _hours(costs: ServiceCosts, cars: Floats) -> Floats:
    hours = costs.fixed + costs.per_car * cars
    return (cars > 0) * (hours + costs.per_empty_place * empty_places(costs.places, cars))
