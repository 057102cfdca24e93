"""The settings of a case. A field of `Settings` states the default, meaning and range of one."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal, get_args, get_origin

import numpy as np

from railyard_gis.io.faults import Faults, quoted, suggestion
from railyard_gis.io.limits import MAX_NUMBER
from railyard_gis.io.numbers import read_numbers
from railyard_gis.io.schema import Column, fold

LONGEST_CURRENCY = 20


def _setting(default: Any, meaning: str, low: float = 0, high: float = MAX_NUMBER) -> Any:
    """Declare a setting. Its meaning is the comment that `railyard init` writes beside it."""
    return field(default=default, metadata={"meaning": meaning, "range": (low, high)})


@dataclass(frozen=True)
class Settings:
    """The parameters that hold for a whole case, as docs/parameters.md describes them."""

    train_cars: float = _setting(50, "cars per train", 0.001, 10_000)
    track_cars: float = _setting(200, "cars a day that one sorting track serves", 0.001)
    capacity_reserve: float = _setting(0, "share of capacity kept for local work, 0 to 1", high=1)
    track_reserve: float = _setting(0, "share of tracks kept for local work, 0 to 1", high=1)
    workload: Literal["reclassified", "handled"] = _setting(
        "reclassified", 'or "handled", which also counts the cars that start at a yard'
    )
    hours_per_cost: float = _setting(1, "car-hours a day that one unit of plan cost is worth")
    budget: float | None = _setting(
        None, "the most that plans may cost together", -MAX_NUMBER * 1000, MAX_NUMBER * 1000
    )
    detour_km: float = _setting(20, "km that passing a yard may add to a route ...")
    detour_ratio: float = _setting(0.02, "... plus this share of the route's length")
    car_km_hours: float = _setting(0, "car-hours per car-km")
    next_yard: Literal["on_the_way", "any"] = _setting(
        "on_the_way", '"on_the_way", or "any" to let a feeder use a hub that lies behind it'
    )
    min_trains: float = _setting(0, "trains a day that a service runs even if short", high=1000)
    train_km_hours: float = _setting(0, "car-hours per train-km")
    money_per_car_hour: float | None = _setting(None, "to report costs in money a year", 1e-6)
    currency: str | None = _setting(None, "the name of that money")
    speed_kmh: float = _setting(50, "of trains, to report the hours of journeys", 1, 1000)

    @staticmethod
    def parse(given: Mapping[str, Any], *, source: str = "settings") -> "Settings":
        """Return checked settings from values or their text, with defaults for the rest.

        An unknown or faulty one raises an `InputError` that names the `source`.
        """
        faults = Faults()
        settings = parse_settings(given, source, faults)
        faults.raise_any()
        return settings


SETTINGS = {setting.name: setting for setting in fields(Settings)}
SETTING_NAMES = tuple(SETTINGS)
#: Release 0.1, which reads folders of format 1, does not know these.
SINCE_FORMAT_2 = ("next_yard", "min_trains", "train_km_hours")


def needs_format_2(settings: Settings) -> bool:
    """Whether a setting is in use that format 1 does not have."""
    return any(getattr(settings, name) != SETTINGS[name].default for name in SINCE_FORMAT_2)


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
    if get_origin(SETTINGS[name].type) is Literal:
        words = {fold(word): word for word in get_args(SETTINGS[name].type)}
        if fold(value) not in words:
            raise ValueError(f"is not known; use {' or '.join(map(json.dumps, words.values()))}")
        return words[fold(value)]
    is_optional = SETTINGS[name].default is None
    if is_optional and (value is None or str(value).strip().lower() in ("", "none")):
        return None
    if name == "currency":
        if not (isinstance(value, str) and value.isprintable() and len(value) <= LONGEST_CURRENCY):
            raise ValueError('is not the name of a currency; enter a short one, such as "EUR"')
        return value.strip()
    number = _from_text(value, decimal) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, Real) or number != number:
        raise ValueError("is not a number; enter one, such as 50 or 0.15")
    if name == "budget" and number == math.inf:
        return None
    low, high = SETTINGS[name].metadata["range"]
    if number < low or not number <= high:
        share = " (15% is 0.15)" if high == 1 else ""
        raise ValueError(f"is out of range; enter a number from {low:g} to {high:g}{share}")
    return int(float(number)) if float(number).is_integer() else float(number)


def _from_text(text: str, decimal: str | None) -> float:
    readings = read_numbers(np.array([text.strip()], dtype=object), Column("", "number"))
    if readings.ambiguous[0] and decimal is None and "," in text:
        raise ValueError("could have a decimal comma or a thousands separator; use neither")
    return float(readings.values(decimal or ".")[0])
