"""The relaxation's data and multipliers, as record arrays that the kernels change in place."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.optimize.compiled import inlined, record
from railyard_gis.optimize.reference import by_reference

#: Hours per car on a service that a branch has closed.
CLOSED = 1e15

YARD = record(
    least_hours="f8",  # The lowest reclassification hours of any option.
    workload="f8",
    workload_unit="f8",
    visit_threshold="f8",  # The chosen option accepts the visits whose multiplier is higher.
    end_reward="f8",
    first_listed="i4",
    end_listed="i4",
    first_option="i4",
    last_option="i4",
    option="i4",
    has_choice="?",
    may_shut="?",
    lacks_tracks="?",  # In the last iteration, for all the services that it would run.
)
OPTION = record(
    extra_hours="f8",
    capacity="f8",
    cost="f8",
    visit_reward="f8",
    share="f8",  # Running average of being chosen.
    tracks="i8",
    is_open="?",
    allowed="?",
)
#: What the pass over all flow arcs needs of a service, kept small to stay in cache.
SERVICE_TERMS = record(
    reward="f8",  # Cars times multiplier, summed over its flow arcs.
    paying_cars="f8",  # Cars of the flow arcs whose multiplier is positive.
    unit_cost="f4",  # Hours per car.
    threshold="f4",  # The service accepts the flow arcs whose multiplier is higher.
)
#: A service with a concave kink is the cheaper of two modes: full trains, or the scheduled short
#: trains. These cost less to start, and a `surcharge` more for each car.
SHORT_TRAINS = record(
    reward="f8",  # Cars times multiplier less surcharge, summed where that is positive.
    surcharge="f8",
)
SERVICE = record(
    # The fields of `ServiceCosts`.
    fixed="f8",
    per_car="f8",
    places="f8",
    per_empty_place="f8",
    hours="f8",  # `fixed`, and the places times the multiplier of a convex kink.
    prepaid="f8",  # The parts that the groups of a forest pay for it.
    cars="f8",  # On the shortest paths of the last iteration.
    share="f8",  # Running average of `runs`.
    reduced_cost="f8",  # Hours less reward.
    forced="?",
    runs="?",
    change="i1",  # What running adds to the number of changed services.
)
#: The services that could run, by yard and in order of direction. The last of a direction holds
#: the tracks that the direction needs, and the others NONE.
LISTED = record(service="i4", least_tracks="i4")
CANDIDATE = record(service="i8", wanted_tracks="i8", least_tracks="i8")
#: A yard in the shortest path of one commodity.
NODE = record(
    hours="f8",  # Per car, from arriving here to the destination.
    stop_hours="f8",  # Of changing trains here, with the multiplier of the capacity.
    visit_hours="f8",  # The multiplier of the visit.
    arc="u4",  # The flow arc by which the path leaves.
    visit="u4",  # The position of that multiplier.
)
COMMODITY = record(
    cars="f8",
    fallback_hours="f8",
    step_scale="f8",  # Factor on the step of its multipliers.
    margin="f8",  # Hours per car by which a path of active arcs may exceed the shortest.
    share="f8",  # Of its shipment, in a forest's solution.
    origin="i4",
    destination="i4",
    shipment="i8",
    is_grouped="?",  # A forest routes it.
)
TOTALS = record(
    size="i8",
    track_cars="f8",
    hours_per_cost="f8",
    counts_originating="f8",
    car_hours="f8",
    most_excess="f8",  # The longest step of a capacity multiplier, in units of the usual one.
    growth="f8",  # A step lengthens by this share for each hour of the multiplier.
    budget="f8",
    budget_unit="f8",
    spare_changes="f8",
    # Where each kind of multiplier starts; those of the flow arcs come first.
    visits_at="i8",
    ends_at="i8",
    kinks_at="i8",
    yards_at="i8",
    has_concave="?",
    has_convex="?",
)


@by_reference
class FlowGraph(NamedTuple):
    """The visits of each commodity and the flow arcs of each visit, in compressed rows.

    A flow arc leads to the destination or to an earlier visit, and the origin is the last.
    """

    visit_start: NDArray[np.int64]
    visit_yard: NDArray[np.int16]
    arc_start: NDArray[np.int64]
    arc_to: NDArray[np.int16]

    @property
    def commodity_start(self) -> NDArray[np.int64]:
        """Where the flow arcs of each commodity start, and the last ones end."""
        return self.arc_start[self.visit_start]


@by_reference
class Dual(NamedTuple):
    """The relaxation's data, multipliers and scratch space.

    Attributes
    ----------
    multipliers, momentum
        By flow arc, visit, shipment end, convex kink and yard (hours per car), then for the
        budget and the changes.
    nodes
        By a shipment's commodity, of which it has up to four, and by yard.
    block
        The thresholds and the strides of the flow arcs that are moved together.
    restart
        -inf and inf. A running minimum that is raised to the second starts again.
    service_start, service_arcs, service_cars
        The flow arcs that use each service, and their cars.
    arc_hours, arc_flow
        By flow arc of a grouped commodity: the car-hours a day that the forest is to charge for
        it, and the share of the cars that the forest sends on it. Empty without a forest.
    bypass_hours
        By grouped commodity, what the forest is to charge for the best other one of its shipment.
    """

    totals: NDArray[Any]
    yards: NDArray[Any]
    options: NDArray[Any]
    service_terms: NDArray[Any]
    short_trains: NDArray[Any]
    services: NDArray[Any]
    listed: NDArray[Any]
    commodities: NDArray[Any]
    graph: FlowGraph
    arc_from: NDArray[np.uint16]
    arc_service: NDArray[np.uint32]
    service_start: NDArray[np.int64]
    service_arcs: NDArray[np.int32]
    service_cars: NDArray[np.float64]
    multipliers: NDArray[np.float32]
    momentum: NDArray[np.float32]
    arc_hours: NDArray[np.float32]
    arc_flow: NDArray[np.float32]
    bypass_hours: NDArray[np.float32]
    # Scratch space.
    nodes: NDArray[Any]
    block: NDArray[np.float32]
    restart: NDArray[np.float64]
    candidates: NDArray[Any]
    table: NDArray[np.float64]
    choice: NDArray[np.int32]


@inlined
def move_multiplier(
    dual: Dual, index: int, push: float, step: float, memory: float, lowest: float
) -> float:
    """Add a subgradient `push` to the momentum, step along it, and return the multiplier."""
    momentum = memory * dual.momentum[index] + (1 - memory) * push
    dual.momentum[index] = momentum
    dual.multipliers[index] = max(lowest, dual.multipliers[index] + step * momentum)
    return dual.multipliers[index]
