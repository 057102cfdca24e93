"""Rules 3 and 5: how often a service runs, what it costs, and how many sorting tracks it takes.

Arrays are by origin and destination, and describe each service as if it ran.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from railyard_gis.model.problem import Floats, Problem

#: Slack on a service's cars, in tracks, so that rounding noise never takes a track.
TRACK_TOLERANCE = 1e-9


def trains_a_day(cars: Floats, train_cars: Floats, min_trains: Floats) -> Floats:
    """Return the trains of a service: as many as its cars fill, and at least the scheduled ones."""
    return np.maximum(min_trains, cars / train_cars)


def accumulation(problem: Problem, cars: Floats) -> Floats:
    """Return the car-hours a day that these cars wait for their trains."""
    is_short = cars < problem.min_trains * problem.train_cars
    cars_per_train = np.divide(
        cars, problem.min_trains, out=problem.train_cars.astype(float), where=is_short
    )
    return problem.accumulation_hours[:, None] * cars_per_train


class ServiceCosts(NamedTuple):
    """The accumulation, car-km and train-km of a service, as a piecewise linear function.

    In car-hours a day it is `fixed + per_car * cars + per_empty_place * empty places`.

    Attributes
    ----------
    fixed, per_car
        The cost while all trains are full.
    places
        The cars a day that fill the scheduled trains. The function has its kink here.
    per_empty_place
        Positive where a train's km cost more than the waiting that it saves, which makes the
        kink convex. Negative where they cost less, which makes it concave.
    """

    fixed: Floats
    per_car: Floats
    places: Floats
    per_empty_place: Floats

    @property
    def without_cars(self) -> Floats:
        """The cost of running the scheduled trains empty."""
        return self.fixed + self.per_empty_place * self.places


class Haul(NamedTuple):
    """The car-hours that each car and each train of a service pay for its route."""

    per_car: Floats
    per_train: Floats

    @classmethod
    def along(cls, problem: Problem, km: Floats) -> Haul:
        """Return the cost of routes of these priced km, which is 0 where there is no track."""
        km = np.where(np.isfinite(km), km, 0)
        return cls(problem.car_km_hours * km, problem.train_km_hours * km)


def service_costs(problem: Problem, haul: Haul | None = None) -> ServiceCosts:
    """Return every service's cost as a function of its cars, by default on its cheapest route."""
    haul = haul or Haul.along(problem, problem.km)
    hours, is_scheduled = problem.accumulation_hours[:, None], problem.min_trains > 0
    hauling = haul.per_train / problem.train_cars
    waiting = hours / np.where(is_scheduled, problem.min_trains, 1)
    return ServiceCosts(
        fixed=hours * problem.train_cars,
        per_car=haul.per_car + hauling,
        places=problem.min_trains * problem.train_cars,
        per_empty_place=np.where(is_scheduled, hauling - waiting, 0),
    )


def empty_places(places: Any, cars: Any) -> Any:
    """Return the places on the scheduled trains that these cars leave empty.

    It takes arrays or numbers, so the search can compile it.
    """
    return np.maximum(places - cars, 0.0)


def whole_tracks(filled_tracks: Any) -> Any:
    """Return the tracks of a running service whose cars would fill this many.

    It takes arrays or numbers, so the search and the bound can compile it.
    """
    return np.maximum(np.ceil(filled_tracks - TRACK_TOLERANCE), 1.0)
