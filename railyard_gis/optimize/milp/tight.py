"""The tight formulation: a unit path for each shipment. docs/model.md writes it out."""

from __future__ import annotations

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd

from railyard_gis.model.problem import NONE, TRACK_TOLERANCE, Floats, Ints, Problem
from railyard_gis.optimize.directions import Directions
from railyard_gis.optimize.milp.decisions import Decisions
from railyard_gis.optimize.milp.rows import (
    Term,
    add_rows,
    add_variables,
    set_objective,
    strict_arithmetic,
)
from railyard_gis.optimize.routes import Hops, Trips, Visits, usable_options
from railyard_gis.optimize.scales import violation_weights


@dataclass(frozen=True)
class _Paths:
    """Labels of the variables `carry` (by trip) and `use` (by leg), and each leg's place."""

    carry: Ints
    use: Ints
    trip: Ints
    hop: Ints
    cars: Floats


def build(problem: Problem, hops: Hops, trips: Trips, *, elastic: bool = False) -> linopy.Model:
    """Build the MILP. If `elastic`, limits may be broken and the objective is by how much."""
    with strict_arithmetic():
        model = linopy.Model()
        visits = Visits.of(problem, hops, trips)
        leg_visit, leg_hop = visits.legs(hops, trips)
        used = np.bincount(leg_hop, minlength=len(hops.to)) > 0
        decisions = Decisions.add(model, problem, hops, used)
        leg_trip = visits.trip[leg_visit]
        paths = _Paths(
            carry=add_variables(model, "carry", pd.RangeIndex(len(trips.cars), name="trip")),
            use=add_variables(model, "use", pd.RangeIndex(len(leg_hop), name="leg"), upper=1),
            trip=leg_trip,
            hop=(np.cumsum(used) - 1)[leg_hop],
            cars=trips.cars[leg_trip],
        )
        slack = _Slack(model, problem, elastic)
        _define_plans(model, problem, decisions, slack)
        _define_trips(model, problem, decisions, trips, paths)
        _define_paths(model, problem, decisions, trips, paths, visits, leg_visit)
        _define_next_yards(model, problem, decisions, trips, paths)
        _define_services(model, problem, decisions, paths, slack)
        _define_tracks(model, problem, decisions, paths, slack)
        _define_directions(model, problem, decisions, hops)
        reclassified = _define_workloads(model, problem, decisions, trips, paths, slack)

        options = problem.options
        hop_km = problem.km[decisions.yard, decisions.to]
        costs = [
            Term(0, decisions.take, problem.hours_per_cost * options.cost),
            Term(0, decisions.run, problem.service_hours[decisions.origin, decisions.target]),
            Term(0, reclassified, options.reclass_hours),
            Term(0, paths.use, problem.car_km_hours * paths.cars * hop_km[paths.hop]),
            Term(0, paths.carry, trips.fallback_hours),
        ]
        set_objective(model, slack.penalties if elastic else costs)
    return model


class _Slack:
    """The amounts by which limits are broken. They exist only in the elastic model."""

    def __init__(self, model: linopy.Model, problem: Problem, elastic: bool) -> None:
        self.elastic = elastic
        self.penalties: list[Term] = []
        self._model, self._weights = model, violation_weights(problem)

    def on(self, limit: str, rows: int) -> Term:
        """The term that relaxes `rows` constraints of the form `... <= limit`."""
        if not self.elastic:
            return Term(0, NONE)
        labels = add_variables(self._model, f"{limit}_lacking", pd.RangeIndex(rows, name=limit))
        self.penalties.append(Term(0, labels, getattr(self._weights, limit)))
        return Term(np.arange(rows), labels, -1.0)


def _define_plans(model: linopy.Model, problem: Problem, made: Decisions, slack: _Slack) -> None:
    """Rule 6: one option a yard, within the budget."""
    add_rows(model, "one_option", problem.size, [Term(problem.options.yard, made.take)], "=", 1)
    if np.isfinite(problem.budget):
        spent = [Term(0, made.take, problem.options.cost), slack.on("budget", 1)]
        add_rows(model, "budget", 1, spent, "<=", problem.budget)


def _define_trips(
    model: linopy.Model, problem: Problem, made: Decisions, trips: Trips, paths: _Paths
) -> None:
    """Rule 7: a shipment takes one trip, which uses a fallback just where its yard is shut."""
    shipments = np.flatnonzero(problem.demand.T > 0)
    row = np.searchsorted(shipments, trips.shipment)
    add_rows(model, "one_trip", len(shipments), [Term(row, paths.carry)], "=", 1)
    last, first = np.divmod(shipments, problem.size)
    options = problem.options
    can_shut = np.isin(np.arange(problem.size), options.yard[~options.is_open])
    for name, own, end in (
        ("origin", first, trips.origin),
        ("destination", last, trips.destination),
    ):
        stays = [Term(row, paths.carry, end == own[row]), made.if_open(problem, own, -1.0)]
        add_rows(model, f"{name}_stays", len(shipments), stays, "=", where=can_shut[own])


def _define_paths(
    model: linopy.Model,
    problem: Problem,
    made: Decisions,
    trips: Trips,
    paths: _Paths,
    visits: Visits,
    leg_visit: Ints,
) -> None:
    """Rule 2: a chosen trip follows hops from its origin to its destination."""
    keys = pd.Index(visits.trip * problem.size + visits.yard)
    arrives = keys.get_indexer(paths.trip * problem.size + made.to[paths.hop])
    onward = arrives != NONE
    moving = trips.origin != trips.destination
    balance = [
        Term(leg_visit, paths.use),
        Term(arrives[onward], paths.use[onward], -1.0),
        Term(visits.start[1:][moving] - 1, paths.carry[moving], -1.0),
    ]
    add_rows(model, "balance", len(keys), balance, "=")
    options = problem.options
    at_risk = np.flatnonzero(np.isin(visits.yard, options.yard[~options.is_open]))
    row = pd.Index(at_risk).get_indexer(leg_visit)
    passes = [Term(row, paths.use, row != NONE), made.if_open(problem, visits.yard[at_risk], -1.0)]
    add_rows(model, "visit_open", len(at_risk), passes, "<=")


def _define_next_yards(
    model: linopy.Model, problem: Problem, made: Decisions, trips: Trips, paths: _Paths
) -> None:
    """Rule 1: all cars at a yard for one destination take the same hop."""
    legs, pair = np.arange(len(paths.use)), made.destination * problem.size + made.yard
    follows = [Term(legs, paths.use), Term(legs, made.send[paths.hop], -1.0)]
    # A pair's own cars are there whenever any are, so their leg is the choice itself.
    unmoved = trips.shipment == trips.destination * problem.size + trips.origin
    own = unmoved[paths.trip] & (trips.shipment[paths.trip] == pair[paths.hop])
    add_rows(model, "own_cars_choose", len(legs), follows, "=", where=own)
    add_rows(model, "other_cars_follow", len(legs), follows, "<=", where=~own)
    no_own_cars = (problem.demand.T == 0).ravel()
    choices = [Term(pair, made.send)]
    add_rows(model, "one_next_yard", problem.size**2, choices, "<=", 1, where=no_own_cars)


def _define_services(
    model: linopy.Model, problem: Problem, made: Decisions, paths: _Paths, slack: _Slack
) -> None:
    """Rules 3 and 7: services run between open yards, just where needed or required."""
    hops, services = np.arange(len(made.send)), np.arange(len(made.run))
    needs = [Term(hops, made.send), Term(hops, made.run[made.service], -1.0)]
    add_rows(model, "hop_needs_service", len(hops), needs, "<=")
    carries = [Term(services, made.run), Term(made.service[paths.hop], paths.use, -1.0)]
    optional = ~problem.required[made.origin, made.target]
    add_rows(model, "service_carries_cars", len(services), carries, "<=", where=optional)
    can_shut = problem.options.yard[~problem.options.is_open]
    for name, end in (("origin", made.origin), ("destination", made.target)):
        is_open = [Term(services, made.run), made.if_open(problem, end, -1.0)]
        add_rows(model, f"{name}_open", len(services), is_open, "<=", where=np.isin(end, can_shut))
    if problem.today is not None:
        sign = np.where(problem.today[made.origin, made.target], -1.0, 1.0)
        changes = [Term(0, made.run, sign), slack.on("changes", 1)]
        add_rows(model, "changes", 1, changes, "<=", problem.max_changes - problem.today.sum())


def _define_tracks(
    model: linopy.Model, problem: Problem, made: Decisions, paths: _Paths, slack: _Slack
) -> None:
    """Rule 5: whole tracks for each service, within the yard's."""
    count, options = len(made.run), problem.options
    services, service = np.arange(count), made.service[paths.hop]
    share = paths.cars / problem.track_cars
    cars = add_variables(model, "cars", model.variables["run"].labels.coords) if count else service
    loads = [Term(service, paths.use, paths.cars), Term(services, cars, -1.0)]
    add_rows(model, "service_cars", count, loads, "=")
    held = [Term(services, cars), Term(services, made.tracks, -problem.track_cars)]
    add_rows(model, "tracks_hold_cars", count, held, "<=")
    # Beyond the first track, each full track of a large shipment needs one of its own.
    full = np.maximum(np.ceil(share - TRACK_TOLERANCE) - 1, 0)
    least = [
        Term(services, made.run),
        Term(service, paths.use, full),
        Term(services, made.tracks, -1.0),
    ]
    add_rows(model, "least_tracks", count, least, "<=")

    enough = (
        np.bincount(made.origin, minlength=problem.size) + _most_cars(problem) / problem.track_cars
    )
    offered = np.minimum(options.whole_tracks, np.ceil(enough)[options.yard])
    within = [
        Term(made.origin, made.tracks),
        Term(options.yard, made.take, -offered),
        slack.on("tracks", problem.size),
    ]
    add_rows(model, "track_limit", problem.size, within, "<=")


def _define_directions(model: linopy.Model, problem: Problem, made: Decisions, hops: Hops) -> None:
    """Whole tracks for the yard's own cars in each direction: implied, but not in the LP."""
    directions = Directions.of(problem, hops, usable_options(problem))
    needed = np.flatnonzero(directions.least_tracks > 1)
    row = pd.Index(needed).get_indexer(
        directions.of_service[made.origin * problem.size + made.target]
    )
    terms = [
        Term(row, made.tracks, row != NONE),
        made.if_open(problem, directions.yard[needed], -1.0 * directions.least_tracks[needed]),
    ]
    add_rows(model, "direction_tracks", len(needed), terms, ">=")


def _define_workloads(
    model: linopy.Model,
    problem: Problem,
    made: Decisions,
    trips: Trips,
    paths: _Paths,
    slack: _Slack,
) -> Ints:
    """Rule 4. Return the labels of the reclassified cars, which are split by option."""
    options, size = problem.options, problem.size
    each = np.arange(len(options.yard))
    reclassified = add_variables(model, "reclassified", model.variables["take"].labels.coords)
    to = made.to[paths.hop]
    changes_train = to != made.destination[paths.hop]
    arriving = [
        Term(to, paths.use, paths.cars * changes_train),
        Term(options.yard, reclassified, -1),
    ]
    add_rows(model, "reclassified_cars", size, arriving, "=")

    # A trip passes a yard once, whichever leg brings it there.
    passing, first = np.unique((paths.trip * size + to)[changes_train], return_index=True)
    most = np.bincount(passing % size, paths.cars[changes_train][first], size)[options.yard]
    if not slack.elastic:
        most = np.clip(options.capacity, 0, most)
    split = [Term(each, reclassified), Term(each, made.take, -most)]
    add_rows(model, "option_reclassifies", len(each), split, "<=")

    starting = problem.counts_originating * trips.cars * (trips.origin != trips.destination)
    within = [
        Term(options.yard, reclassified),
        Term(trips.origin, paths.carry, starting),
        Term(options.yard, made.take, -np.minimum(options.capacity, _most_cars(problem))),
        slack.on("capacity", size),
    ]
    add_rows(model, "capacity_limit", size, within, "<=")
    return reclassified


def _most_cars(problem: Problem) -> float:
    """No yard handles more than this, since no car passes a yard twice."""
    return float(problem.demand.sum())
