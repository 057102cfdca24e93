"""The tight formulation: a unit path for each shipment. docs/model.md writes it out.

It is the strong formulation of multicommodity network design (Magnanti and Wong, 1984), with
rule 1 added. In its linopy names, `trip` is a commodity, `hop` a routing arc and `leg` a flow arc.
"""

from __future__ import annotations

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd

from railyard_gis.model.limits import LIMITS, change_by_service, spare_changes
from railyard_gis.model.problem import NONE, Floats, Ints, Problem
from railyard_gis.model.services import Haul, ServiceCosts, service_costs, whole_tracks
from railyard_gis.model.yards import usable_options
from railyard_gis.optimize.arcs import Commodities, RoutingArcs, Visits
from railyard_gis.optimize.directions import Directions
from railyard_gis.optimize.milp.decisions import Decisions
from railyard_gis.optimize.milp.routes import cheapest_km, define_routes
from railyard_gis.optimize.milp.rows import (
    Term,
    add_rows,
    add_variables,
    set_objective,
    strict_arithmetic,
)
from railyard_gis.optimize.milp.shipment_routes import define_shipment_routes
from railyard_gis.optimize.scales import money_unit


@dataclass(frozen=True)
class _Paths:
    """Labels of the variables `carry` (by commodity) and `use`, and what each flow arc is."""

    carry: Ints
    use: Ints
    commodity: Ints
    arc: Ints
    cars: Floats


def build(
    problem: Problem, arcs: RoutingArcs, commodities: Commodities, *, elastic: bool = False
) -> linopy.Model:
    """Build the MILP. If `elastic`, limits may be broken and the objective is by how much."""
    with strict_arithmetic():
        model = linopy.Model()
        visits = Visits.of(problem, arcs, commodities)
        counts, routing_arc = visits.routing_arcs(arcs, commodities)
        arc_visit = np.repeat(np.arange(len(counts)), counts)
        used = np.bincount(routing_arc, minlength=len(arcs.to)) > 0
        decisions = Decisions.add(model, problem, arcs, used)
        arc_commodity = visits.commodity[arc_visit]
        paths = _Paths(
            carry=add_variables(model, "carry", pd.RangeIndex(len(commodities.cars), name="trip")),
            use=add_variables(model, "use", pd.RangeIndex(len(routing_arc), name="leg"), upper=1),
            commodity=arc_commodity,
            arc=(np.cumsum(used) - 1)[routing_arc],
            cars=commodities.cars[arc_commodity],
        )
        slack = _Slack(model, problem, elastic)
        _define_plans(model, problem, decisions, slack)
        _define_commodities(model, problem, decisions, commodities, paths)
        _define_paths(model, problem, decisions, commodities, paths, visits, arc_visit)
        _define_next_yards(model, problem, decisions, commodities, paths)
        _define_services(model, problem, decisions, paths, slack)
        _define_tracks(model, problem, decisions, paths, slack)
        _define_directions(model, problem, decisions, arcs)
        if arcs.has_cycles and problem.today is not None:
            _define_order(model, problem, decisions)
        reclassified = _define_workloads(model, problem, decisions, commodities, paths, slack)

        options = problem.options
        service_cost = service_costs(problem, Haul.along(problem, cheapest_km(problem)))
        per_car = service_cost.per_car[decisions.yard, decisions.to]
        costs = [
            Term(0, decisions.take, problem.hours_per_cost * options.cost),
            Term(0, decisions.run, service_cost.fixed[decisions.origin, decisions.target]),
            Term(0, reclassified, options.reclass_hours),
            Term(0, paths.use, paths.cars * per_car[paths.arc]),
            Term(0, paths.carry, commodities.fallback_hours),
            *_define_kinks(model, service_cost, decisions, paths),
        ]
        if problem.lines is not None and len(decisions.run):
            most_cars = _most_service_cars(problem, decisions, paths, slack)
            lacking = slack.on("bottleneck", len(problem.lines.max_trains))
            detours, loads = define_routes(model, problem, decisions, most_cars, lacking)
            costs += detours
            if not elastic:
                arrivals = Term(paths.commodity * problem.size + decisions.to[paths.arc], paths.use)
                define_shipment_routes(model, problem, commodities, arrivals, loads)
        set_objective(model, slack.penalties if elastic else costs)
    return model


class _Slack:
    """The amounts by which limits are broken. They exist only in the elastic model."""

    def __init__(self, model: linopy.Model, problem: Problem, elastic: bool) -> None:
        self.elastic = elastic
        self.penalties: list[Term] = []
        self._model, self._problem = model, problem

    def on(self, limit: str, rows: int, unit: float = 1.0) -> Term:
        """The term that relaxes `rows` constraints of the form `... <= limit`."""
        if not self.elastic:
            return Term(0, NONE)
        labels = add_variables(self._model, f"{limit}_lacking", pd.RangeIndex(rows, name=limit))
        self.penalties.append(Term(0, labels, unit * LIMITS[limit].weight(self._problem)))
        return Term(np.arange(rows), labels, -1.0)


def _define_plans(
    model: linopy.Model, problem: Problem, decisions: Decisions, slack: _Slack
) -> None:
    """Rule 6: one option a yard, within the budget."""
    add_rows(
        model, "one_option", problem.size, [Term(problem.options.yard, decisions.take)], "=", 1
    )
    if np.isfinite(problem.budget):
        spent, limit = decisions.spending(problem)
        add_rows(
            model, "budget", 1, [spent, slack.on("budget", 1, money_unit(problem))], "<=", limit
        )


def _define_commodities(
    model: linopy.Model,
    problem: Problem,
    decisions: Decisions,
    commodities: Commodities,
    paths: _Paths,
) -> None:
    """Rule 7: a shipment is one commodity, which uses a fallback just where its yard is shut."""
    shipments = np.flatnonzero(problem.demand.T > 0)
    row = np.searchsorted(shipments, commodities.shipment)
    add_rows(model, "one_trip", len(shipments), [Term(row, paths.carry)], "=", 1)
    last, first = np.divmod(shipments, problem.size)
    options = problem.options
    can_shut = np.isin(np.arange(problem.size), options.yard[~options.is_open])
    for name, own, end in (
        ("origin", first, commodities.origin),
        ("destination", last, commodities.destination),
    ):
        stays = [Term(row, paths.carry, end == own[row]), decisions.if_open(problem, own, -1.0)]
        add_rows(model, f"{name}_stays", len(shipments), stays, "=", where=can_shut[own])


def _define_paths(
    model: linopy.Model,
    problem: Problem,
    decisions: Decisions,
    commodities: Commodities,
    paths: _Paths,
    visits: Visits,
    arc_visit: Ints,
) -> None:
    """Rule 2: a chosen commodity follows arcs from its origin to its destination."""
    keys = pd.Index(visits.commodity * problem.size + visits.yard)
    arrives = keys.get_indexer(paths.commodity * problem.size + decisions.to[paths.arc])
    onward = arrives != NONE
    moving = np.flatnonzero(commodities.origin != commodities.destination)
    starts = keys.get_indexer(moving * problem.size + commodities.origin[moving])
    balance = [
        Term(arc_visit, paths.use),
        Term(arrives[onward], paths.use[onward], -1.0),
        Term(starts, paths.carry[moving], -1.0),
    ]
    add_rows(model, "balance", len(keys), balance, "=")
    options = problem.options
    at_risk = np.flatnonzero(np.isin(visits.yard, options.yard[~options.is_open]))
    row = pd.Index(at_risk).get_indexer(arc_visit)
    passes = [
        Term(row, paths.use, row != NONE),
        decisions.if_open(problem, visits.yard[at_risk], -1.0),
    ]
    add_rows(model, "visit_open", len(at_risk), passes, "<=")


def _define_next_yards(
    model: linopy.Model,
    problem: Problem,
    decisions: Decisions,
    commodities: Commodities,
    paths: _Paths,
) -> None:
    """Rule 1: all cars at a yard for one destination take the same routing arc."""
    flow_arcs, pair = (
        np.arange(len(paths.use)),
        decisions.destination * problem.size + decisions.yard,
    )
    follows = [Term(flow_arcs, paths.use), Term(flow_arcs, decisions.send[paths.arc], -1.0)]
    # A pair's own cars are there whenever any are, so their flow arc is the choice itself.
    unmoved = commodities.shipment == commodities.destination * problem.size + commodities.origin
    own = unmoved[paths.commodity] & (commodities.shipment[paths.commodity] == pair[paths.arc])
    add_rows(model, "own_cars_choose", len(flow_arcs), follows, "=", where=own)
    add_rows(model, "other_cars_follow", len(flow_arcs), follows, "<=", where=~own)
    no_own_cars = (problem.demand.T == 0).ravel()
    choices = [Term(pair, decisions.send)]
    add_rows(model, "one_next_yard", problem.size**2, choices, "<=", 1, where=no_own_cars)


def _define_order(model: linopy.Model, problem: Problem, decisions: Decisions) -> None:
    """Rule 2 for any next yard: no circles, by the constraints of Miller, Tucker and Zemlin (1960).

    Cars that follow one next yard to their destination cannot go round a circle. A flow apart
    from them can, and only a limit on changes would gain by it, by keeping an empty service.
    """
    size, arcs = problem.size, np.arange(len(decisions.send))
    rank = add_variables(model, "trains_to_go", pd.RangeIndex(size**2, name="pair"), upper=size)
    nearer = [
        Term(arcs, rank[decisions.destination * size + decisions.to]),
        Term(arcs, rank[decisions.destination * size + decisions.yard], -1.0),
        Term(arcs, decisions.send, size + 1),
    ]
    add_rows(model, "no_circle", len(arcs), nearer, "<=", size)


def _define_kinks(
    model: linopy.Model, costs: ServiceCosts, decisions: Decisions, paths: _Paths
) -> list[Term]:
    """Return the cost of the empty places on scheduled trains.

    A concave kink is a choice between two lines, which is split by flow arc to keep the
    relaxation tight (Croxton, Gendron and Magnanti, 2007). It needs no integer variable, since
    the cost is linear in it once the paths are whole.
    """
    ends, service = (decisions.origin, decisions.target), decisions.service[paths.arc]
    places, per_place = costs.places[ends], costs.per_empty_place[ends]
    if not per_place.any():
        return []
    services = np.arange(len(places))
    index, is_convex = model.variables["run"].labels.coords, per_place > 0
    empty = add_variables(model, "empty_places", index, upper=places * is_convex)
    left = [
        Term(services, decisions.run, places),
        Term(services, model.variables["cars"].labels.values, -1.0),
        Term(services, empty, -1.0),
    ]
    add_rows(model, "places_left_empty", len(services), left, "<=", where=is_convex)

    short = add_variables(model, "runs_short", index, upper=per_place < 0)
    needs = [Term(services, short), Term(services, decisions.run, -1.0)]
    add_rows(model, "short_needs_service", len(services), needs, "<=", where=per_place < 0)
    flow_arcs = np.flatnonzero(per_place[service] < 0)
    service, rows = service[flow_arcs], np.arange(len(flow_arcs))
    on_short = add_variables(model, "use_short", pd.Index(flow_arcs, name="short_leg"))
    rides = [
        Term(rows, paths.use[flow_arcs]),
        Term(rows, short[service]),
        Term(rows, decisions.run[service], -1.0),
        Term(rows, on_short, -1.0),
    ]
    add_rows(model, "cars_on_short_trains", len(rows), rides, "<=")
    return [
        Term(0, empty, per_place * is_convex),
        Term(0, short, per_place * places * ~is_convex),
        Term(0, on_short, -per_place[service] * paths.cars[flow_arcs]),
    ]


def _define_services(
    model: linopy.Model, problem: Problem, decisions: Decisions, paths: _Paths, slack: _Slack
) -> None:
    """Rules 3 and 7: services run between open yards, just where needed or required."""
    arcs, services = np.arange(len(decisions.send)), np.arange(len(decisions.run))
    needs = [Term(arcs, decisions.send), Term(arcs, decisions.run[decisions.service], -1.0)]
    add_rows(model, "hop_needs_service", len(arcs), needs, "<=")
    carries = [Term(services, decisions.run), Term(decisions.service[paths.arc], paths.use, -1.0)]
    optional = ~problem.required[decisions.origin, decisions.target]
    add_rows(model, "service_carries_cars", len(services), carries, "<=", where=optional)
    can_shut = problem.options.yard[~problem.options.is_open]
    for name, end in (("origin", decisions.origin), ("destination", decisions.target)):
        is_open = [Term(services, decisions.run), decisions.if_open(problem, end, -1.0)]
        add_rows(model, f"{name}_open", len(services), is_open, "<=", where=np.isin(end, can_shut))
    if problem.today is not None:
        sign = change_by_service(problem)[decisions.origin, decisions.target]
        changes = [Term(0, decisions.run, sign), slack.on("changes", 1)]
        add_rows(model, "changes", 1, changes, "<=", spare_changes(problem))


def _define_tracks(
    model: linopy.Model, problem: Problem, decisions: Decisions, paths: _Paths, slack: _Slack
) -> None:
    """Rule 5: whole tracks for each service, within the yard's."""
    count, options = len(decisions.run), problem.options
    services, service = np.arange(count), decisions.service[paths.arc]
    share = paths.cars / problem.track_cars
    cars = add_variables(model, "cars", model.variables["run"].labels.coords) if count else service
    loads = [Term(service, paths.use, paths.cars), Term(services, cars, -1.0)]
    add_rows(model, "service_cars", count, loads, "=")
    held = [Term(services, cars), Term(services, decisions.tracks, -problem.track_cars)]
    add_rows(model, "tracks_hold_cars", count, held, "<=")
    # Beyond the first track, each full track of a large shipment needs one of its own.
    full = whole_tracks(share) - 1
    least = [
        Term(services, decisions.run),
        Term(service, paths.use, full),
        Term(services, decisions.tracks, -1.0),
    ]
    add_rows(model, "least_tracks", count, least, "<=")

    enough = (
        np.bincount(decisions.origin, minlength=problem.size)
        + _most_cars(problem) / problem.track_cars
    )
    offered = np.minimum(options.whole_tracks, np.ceil(enough)[options.yard])
    within = [
        Term(decisions.origin, decisions.tracks),
        Term(options.yard, decisions.take, -offered),
        slack.on("tracks", problem.size),
    ]
    add_rows(model, "track_limit", problem.size, within, "<=")


def _define_directions(
    model: linopy.Model, problem: Problem, decisions: Decisions, arcs: RoutingArcs
) -> None:
    """Whole tracks for the yard's own cars in each direction: implied, but not in the LP."""
    directions = Directions.of(problem, arcs, usable_options(problem))
    needed = np.flatnonzero(directions.least_tracks > 1)
    row = pd.Index(needed).get_indexer(
        directions.of_service[decisions.origin * problem.size + decisions.target]
    )
    terms = [
        Term(row, decisions.tracks, row != NONE),
        decisions.if_open(problem, directions.yard[needed], -1.0 * directions.least_tracks[needed]),
    ]
    add_rows(model, "direction_tracks", len(needed), terms, ">=")


def _define_workloads(
    model: linopy.Model,
    problem: Problem,
    decisions: Decisions,
    commodities: Commodities,
    paths: _Paths,
    slack: _Slack,
) -> Ints:
    """Rule 4. Return the labels of the reclassified cars, which are split by option."""
    options, size = problem.options, problem.size
    each = np.arange(len(options.yard))
    reclassified = add_variables(model, "reclassified", model.variables["take"].labels.coords)
    to = decisions.to[paths.arc]
    changes_train = to != decisions.destination[paths.arc]
    arriving = [
        Term(to, paths.use, paths.cars * changes_train),
        Term(options.yard, reclassified, -1),
    ]
    add_rows(model, "reclassified_cars", size, arriving, "=")

    # A commodity passes a yard once, whichever arc brings it there.
    passing, first = np.unique((paths.commodity * size + to)[changes_train], return_index=True)
    most = np.bincount(passing % size, paths.cars[changes_train][first], size)[options.yard]
    if not slack.elastic:
        most = np.clip(options.capacity, 0, most)
    split = [Term(each, reclassified), Term(each, decisions.take, -most)]
    add_rows(model, "option_reclassifies", len(each), split, "<=")

    starting = (
        problem.counts_originating
        * commodities.cars
        * (commodities.origin != commodities.destination)
    )
    within = [
        Term(options.yard, reclassified),
        Term(commodities.origin, paths.carry, starting),
        Term(options.yard, decisions.take, -np.minimum(options.capacity, _most_cars(problem))),
        slack.on("capacity", size),
    ]
    add_rows(model, "capacity_limit", size, within, "<=")
    return reclassified


def _most_service_cars(
    problem: Problem, decisions: Decisions, paths: _Paths, slack: _Slack
) -> Floats:
    """No service has more cars than may take it, nor than its origin's tracks hold."""
    cars = np.bincount(decisions.service[paths.arc], paths.cars, len(decisions.run))
    tracks = np.zeros(problem.size)
    np.maximum.at(tracks, problem.options.yard, problem.options.whole_tracks)
    return np.minimum(
        cars, np.inf if slack.elastic else tracks[decisions.origin] * problem.track_cars
    )


def _most_cars(problem: Problem) -> float:
    """No yard handles more than this, since no car passes a yard twice."""
    return float(problem.demand.sum())
