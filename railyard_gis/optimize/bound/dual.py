"""The relaxation's data and prices, as record arrays that the kernels change in place."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.optimize.compiled import inlined, record

#: Hours per car on a service that a branch has closed.
CLOSED = 1e15

YARD = record(
    least_hours="f8",  # The lowest reclassification hours of any option.
    workload="f8",
    workload_unit="f8",
    visit_threshold="f8",  # The chosen option accepts the visits priced above this.
    end_credit="f8",
    first_option="i4",
    last_option="i4",
    option="i4",
    has_choice="?",
    may_shut="?",
)
OPTION = record(
    extra_hours="f8",
    capacity="f8",
    cost="f8",
    visit_credit="f8",
    share="f8",  # Running average of being chosen.
    tracks="i8",
    is_open="?",
    allowed="?",
)
#: What the pass over all legs needs of a service, kept small to stay in cache.
TARIFF = record(
    credit="f8",
    priced_cars="f8",
    toll="f4",  # Hours per car.
    threshold="f4",  # The service accepts the legs priced above this.
)
SERVICE = record(
    hours="f8",
    share="f8",  # Running average of `runs`.
    excess="f8",  # Hours less credit.
    forced="?",
    runs="?",
    change="i1",  # What running adds to the number of changed services.
)
#: A yard's services in order of direction. The last of a direction holds the tracks that
#: the direction needs, and the others NONE.
LISTED = record(service="i4", least_tracks="i4")
CANDIDATE = record(service="i8", wanted_tracks="i8", least_tracks="i8")
TRIP = record(
    cars="f8",
    fallback_hours="f8",
    pace="f8",  # Factor on the step of its legs' prices.
    first_leg="i8",
    origin="i4",
    destination="i4",
    shipment="i8",
)
TOTALS = record(
    size="i8",
    track_cars="f8",
    hours_per_cost="f8",
    counts_originating="f8",
    growth="f8",  # A leg's steps lengthen by this share for each hour of its price.
    budget="f8",
    budget_unit="f8",
    spare_changes="f8",
    # Where each kind of price starts in `prices`; those of the legs come first.
    visits_at="i8",
    ends_at="i8",
    yards_at="i8",
)


class Dual(NamedTuple):
    """The relaxation's data, prices and scratch space.

    Attributes
    ----------
    prices, drift
        By leg, visit, shipment end and yard (hours per car), then budget and changes.
    service_start, service_legs, service_cars
        The legs that use each service, and their cars.
    """

    totals: NDArray[Any]
    yards: NDArray[Any]
    options: NDArray[Any]
    tariffs: NDArray[Any]
    services: NDArray[Any]
    listed: NDArray[Any]
    trips: NDArray[Any]
    hop_start: NDArray[np.int64]
    hop_to: NDArray[np.int16]
    visit_start: NDArray[np.int64]
    visit_yard: NDArray[np.int16]
    service_start: NDArray[np.int64]
    service_legs: NDArray[np.int32]
    service_cars: NDArray[np.float64]
    prices: NDArray[np.float32]
    drift: NDArray[np.float32]
    # Scratch space.
    hours: NDArray[np.float64]
    steps: NDArray[np.int64]
    candidates: NDArray[Any]
    table: NDArray[np.float64]
    choice: NDArray[np.int32]


@inlined
def move(dual: Dual, index: int, push: float, step: float, memory: float, lowest: float) -> float:
    """Add `push` to a price's drift, step along it, and return the new price."""
    drift = memory * dual.drift[index] + (1 - memory) * push
    dual.drift[index] = drift
    dual.prices[index] = max(lowest, dual.prices[index] + step * drift)
    return dual.prices[index]
