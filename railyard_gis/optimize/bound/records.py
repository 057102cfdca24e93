"""Fill the relaxation's record arrays from a problem, and index its flow arcs."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.limits import change_by_service, spare_changes
from railyard_gis.model.problem import LIMIT_TOLERANCE, Flags, Floats, Ints, Problem
from railyard_gis.model.services import ServiceCosts, service_costs
from railyard_gis.model.yards import spending_limit, usable_options, yards_with
from railyard_gis.optimize.arcs import SORTING, Commodities, offsets, roles
from railyard_gis.optimize.bound import dual as layout
from railyard_gis.optimize.bound.dual import Dual, FlowGraph
from railyard_gis.optimize.compiled import kernel
from railyard_gis.optimize.scales import typical_hours

#: A shipment's subgradient step is scaled by (mean cars / its cars) to this power, since small
#: shipments need larger multipliers per car.
SMALL_SHIPMENT_POWER = 0.3
#: A multiplier of the typical hours per car lengthens its own steps by this share.
GROWTH = 0.2
#: More tracks than this count as unlimited in the bound, which keeps its tables small.
AMPLE_TRACKS = 2000
#: Multipliers are moved in blocks of this many flow arcs, which stay in the fastest cache.
BLOCK_ARCS = 1024


def new_dual(problem: Problem, commodities: Commodities, usable: Flags) -> Dual:
    """Return the relaxation with no flow arcs yet, and all multipliers zero."""
    size, costs = problem.size, service_costs(problem)
    yards, options = _yard_records(problem, usable)
    totals = _totals(problem, costs)
    count = int(totals["yards_at"][0]) + size + 2
    most_tracks = int(options["tracks"][options["tracks"] < AMPLE_TRACKS].max(initial=0)) + 1
    none = np.zeros(0, np.int16)
    dual = Dual(
        totals,
        yards,
        options,
        service_terms=np.zeros(size**2, layout.SERVICE_TERMS),
        short_trains=np.zeros(size**2, layout.SHORT_TRAINS),
        services=np.zeros(size**2, layout.SERVICE),
        listed=np.zeros(0, layout.LISTED),
        commodities=_commodity_records(problem, commodities),
        graph=FlowGraph(np.zeros(len(commodities.cars) + 1, np.int64), none, offsets(none), none),
        arc_from=np.zeros(0, np.uint16),
        arc_service=np.zeros(0, np.uint32),
        service_start=np.zeros(size**2 + 1, np.int64),
        service_arcs=np.zeros(0, np.int32),
        service_cars=np.zeros(0),
        multipliers=np.zeros(count, np.float32),
        momentum=np.zeros(count, np.float32),
        arc_hours=np.zeros(0, np.float32),
        arc_flow=np.zeros(0, np.float32),
        bypass_hours=np.zeros(len(commodities.cars), np.float32),
        nodes=np.zeros((4, size), layout.NODE),
        block=np.zeros((2, 0), np.float32),
        restart=np.array([-np.inf, np.inf]),
        candidates=np.zeros(size, layout.CANDIDATE),
        table=np.zeros(3 * most_tracks),
        choice=np.zeros(2 * size * most_tracks, np.int32),
    )
    dual.services["change"] = change_by_service(problem).ravel()
    set_costs(dual, costs)
    return dual


def set_costs(dual: Dual, costs: ServiceCosts) -> None:
    """Give the services these costs, apart from their `unit_cost`."""
    dual.services["hours"] = costs.fixed.ravel()
    for name, values in costs._asdict().items():
        dual.services[name] = values.ravel()
    is_concave = costs.per_empty_place < 0
    surcharge = np.where(is_concave, -costs.per_empty_place, np.inf)
    dual.short_trains["surcharge"] = rounded_down(surcharge.ravel())
    dual.totals["has_concave"] = is_concave.any()


def with_graph(dual: Dual, graph: FlowGraph) -> Dual:
    """Return the relaxation on other flow arcs. Their multipliers and their visits' are zero."""
    totals, arcs = dual.totals, len(graph.arc_to)
    ends_at = arcs + len(graph.visit_yard) * bool(dual.yards["has_choice"].any())
    former = int(totals["ends_at"][0])
    multipliers, momentum = (
        np.concatenate([np.zeros(ends_at, np.float32), values[former:]])
        for values in (dual.multipliers, dual.momentum)
    )
    totals["visits_at"] = arcs
    for name in ("ends_at", "kinks_at", "yards_at"):
        totals[name] += ends_at - former
    most_arcs = np.diff(graph.commodity_start).max(initial=0)
    dual = dual._replace(
        graph=graph,
        block=np.zeros((2, max(BLOCK_ARCS, most_arcs)), np.float32),
        arc_from=np.empty(arcs, np.uint16),
        arc_service=np.empty(arcs, np.uint32),
        service_start=np.zeros_like(dual.service_start),
        service_arcs=np.empty(arcs, np.int32),
        service_cars=np.empty(arcs),
        multipliers=multipliers,
        momentum=momentum,
    )
    _index_by_service(dual)
    return dual


def rounded_down(hours: Floats) -> NDArray[np.float32]:
    """Return costs in single precision and no higher, which keeps the bound valid."""
    return np.nextafter(hours.astype(np.float32), np.float32(0))


@kernel
def _index_by_service(dual: Dual) -> None:
    """Note each flow arc's yard and service, and list those of each service by counting sort."""
    graph, start, size = dual.graph, dual.service_start, dual.totals[0].size
    for visit in range(len(graph.visit_yard)):
        yard = graph.visit_yard[visit]
        for arc in range(graph.arc_start[visit], graph.arc_start[visit + 1]):
            dual.arc_from[arc], dual.arc_service[arc] = yard, yard * size + graph.arc_to[arc]
            start[dual.arc_service[arc]] += 1
    for service in range(size * size):
        start[service + 1] += start[service]
    for number in range(len(dual.commodities) - 1, -1, -1):
        first = graph.arc_start[graph.visit_start[number]]
        for arc in range(graph.arc_start[graph.visit_start[number + 1]] - 1, first - 1, -1):
            start[dual.arc_service[arc]] -= 1
            entry = start[dual.arc_service[arc]]
            dual.service_arcs[entry], dual.service_cars[entry] = arc, dual.commodities[number].cars


def _yard_records(problem: Problem, usable: Flags) -> tuple[np.ndarray, np.ndarray]:
    options, size = problem.options, problem.size
    yards, choices = np.zeros(size, layout.YARD), np.zeros(len(options.yard), layout.OPTION)
    start: Ints = offsets(np.bincount(options.yard))
    yards["first_option"] = yards["option"] = start[:-1]
    yards["last_option"] = start[1:] - 1
    sorts = roles(problem) == SORTING
    hours = np.where(usable & sorts, options.reclass_hours, options.reclass_hours.max())
    yards["least_hours"] = np.minimum.reduceat(hours, start[:-1])
    yards["has_choice"] = np.bincount(options.yard, usable) > 1
    yards["may_shut"] = yards_with(problem, usable_options(problem) & ~options.is_open)

    total = problem.demand.sum()
    choices["capacity"] = np.where(options.is_open, np.minimum(options.capacity, total), 0)
    choices["capacity"] += LIMIT_TOLERANCE
    largest = np.maximum.reduceat(choices["capacity"], start[:-1])
    yards["workload_unit"] = np.maximum(largest, total / size)
    choices["extra_hours"] = np.where(sorts, hours - yards["least_hours"][options.yard], np.inf)
    choices["tracks"] = np.where(options.whole_tracks < AMPLE_TRACKS, options.whole_tracks, 2**62)
    choices["cost"], choices["is_open"] = options.cost, options.is_open
    return yards, choices


def _commodity_records(problem: Problem, commodities: Commodities) -> np.ndarray:
    records = np.zeros(len(commodities.cars), layout.COMMODITY)
    for name, values in vars(commodities).items():
        records[name] = values
    smallness = problem.demand.sum() / max(len(records), 1) / commodities.cars
    records["step_scale"] = np.clip(smallness**SMALL_SHIPMENT_POWER, 0.25, 8)
    records["margin"] = 10 * typical_hours(problem)[1]
    return records


def _totals(problem: Problem, costs: ServiceCosts) -> np.ndarray:
    totals = np.zeros(1, layout.TOTALS)
    for name in ("size", "track_cars", "hours_per_cost", "counts_originating"):
        totals[name] = getattr(problem, name)
    # With any next yard, all cars may rush to the one yard that is cheapest for the moment.
    totals["most_excess"] = 1.0 if problem.any_next_yard else np.inf
    totals["car_hours"] = typical_hours(problem)[1]
    totals["growth"] = GROWTH / totals["car_hours"]
    totals["budget"] = spending_limit(problem)
    totals["budget_unit"] = np.linalg.norm(problem.options.cost) or 1.0
    totals["spare_changes"] = spare_changes(problem)
    # Tolls can make any kink convex, and they need the cars that are counted for it.
    totals["has_convex"] = (costs.per_empty_place > 0).any() or problem.lines is not None
    totals["kinks_at"] = 2 * problem.size**2
    totals["yards_at"] = totals["kinks_at"] + problem.size**2 * totals["has_convex"]
    return totals
