"""The parameters of the model, and their checks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal

import numpy as np

from railyard_gis.io.faults import Faults, quoted, suggestion
from railyard_gis.io.limits import MAX_NUMBER
from railyard_gis.io.numbers import read_numbers
from railyard_gis.io.schema import Column, fold


@dataclass(frozen=True)
class Settings:
    """The parameters that hold for a whole case.

    Attributes
    ----------
    train_cars
        Cars per train, where neither the service nor its origin gives a size.
    track_cars
        Cars a day that one sorting track serves.
    capacity_reserve, track_reserve
        The share of each yard's capacity and tracks that is kept for local work, 0 to 1.
    workload
        What counts against capacity: the "reclassified" cars, or all "handled" cars, which
        adds those that start at the yard.
    hours_per_cost
        Car-hours a day that one unit of plan cost is worth.
    budget
        The most that plans may cost together, or None for no limit.
    detour_km, detour_ratio
        A yard is on the way if passing it adds at most `detour_km` plus this share of the
        direct distance.
    car_km_hours
        Car-hours that one car-km costs.
    """

    train_cars: float = 50
    track_cars: float = 200
    capacity_reserve: float = 0
    track_reserve: float = 0
    workload: Literal["reclassified", "handled"] = "reclassified"
    hours_per_cost: float = 1
    budget: float | None = None
    detour_km: float = 20
    detour_ratio: float = 0.02
    car_km_hours: float = 0


SETTING_NAMES = tuple(field.name for field in fields(Settings))
WORKLOADS = ("reclassified", "handled")
RANGES = {
    "train_cars": (0.001, 10_000),
    "track_cars": (0.001, MAX_NUMBER),
    "capacity_reserve": (0, 1),
    "track_reserve": (0, 1),
    "budget": (-MAX_NUMBER * 1000, MAX_NUMBER * 1000),
}


def parse_settings(
    given: Mapping[str, Any],
    where: str,
    faults: Faults,
    *,
    other_names: Iterable[str] = (),
    decimal: str | None = None,
) -> Settings:
    """Check settings, given as values or as text. A faulty one keeps its default."""
    values = {}
    for name, value in given.items():
        if name not in SETTING_NAMES:
            remedy = suggestion(name, [*SETTING_NAMES, *other_names])
            remedy = remedy or f"the settings are {', '.join(SETTING_NAMES)}"
            faults.append(f"{where}: unknown setting {quoted(name)}; {remedy}")
            continue
        try:
            values[name] = _parse(name, value, decimal)
        except ValueError as error:
            shown = quoted(value) if isinstance(value, str) else value
            faults.append(f"{where}: {name} = {shown} {error}")
    return Settings(**values)


def _parse(name: str, value: Any, decimal: str | None) -> Any:
    if name == "workload":
        if fold(value) not in WORKLOADS:
            raise ValueError('is not known; use "reclassified" or "handled"')
        return fold(value)
    if name == "budget" and (value is None or str(value).strip().lower() in ("", "none")):
        return None
    number = _from_text(value, decimal) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, Real) or number != number:
        raise ValueError("is not a number; enter one, such as 50 or 0.15")
    if name == "budget" and number == math.inf:
        return None
    low, high = RANGES.get(name, (0, MAX_NUMBER))
    if number < low or not number <= high:
        share = " (15% is 0.15)" if high == 1 else ""
        raise ValueError(f"is out of range; enter a number from {low:g} to {high:g}{share}")
    return int(float(number)) if float(number).is_integer() else float(number)


def _from_text(text: str, decimal: str | None) -> float:
    readings = read_numbers(np.array([text.strip()], dtype=object), Column("", "number"))
    if readings.ambiguous[0] and decimal is None and "," in text:
        raise ValueError("could have a decimal comma or a thousands separator; use neither")
    return float(readings.values(decimal or ".")[0])
