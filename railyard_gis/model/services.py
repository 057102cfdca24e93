"""Rules 3 and 5: what a running service costs, and how many sorting tracks it takes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from railyard_gis.model.problem import Floats, Problem

#: Slack on a service's cars, in tracks, so that rounding noise never takes a track.
TRACK_TOLERANCE = 1e-9


class ServiceCosts(NamedTuple):
    """A running service costs `fixed + per_car * cars` car-hours a day.

    Each field is by origin and destination.
    """

    fixed: Floats
    per_car: Floats


def service_costs(problem: Problem) -> ServiceCosts:
    """Return the cost of every service as a function of its cars."""
    km = np.where(np.isfinite(problem.km), problem.km, 0)
    return ServiceCosts(problem.service_hours, problem.car_km_hours * km)


def whole_tracks(filled_tracks: Any) -> Any:
    """Return the tracks of a running service whose cars would fill this many.

    It takes arrays or numbers, so the search and the bound can compile it.
    """
    return np.maximum(np.ceil(filled_tracks - TRACK_TOLERANCE), 1.0)
