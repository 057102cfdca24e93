"""Car-hours as money a year, and what a plan's cost is worth, in the words of all summaries."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from railyard_gis.case.settings import Settings
from railyard_gis.io.wording import rounded

DAYS_A_YEAR = 365
MONEY_SETTINGS = ("money_per_car_hour", "currency")
#: Plans are all but free if the dearest counts for less than this many hours of every car.
NEGLIGIBLE_HOURS = 0.01
_LARGE_NUMBERS = {"billion": 1e9, "million": 1e6}


def money_text(
    car_hours: float, settings: Settings, digits: int = 3, *, signed: bool = False
) -> str:
    """Write car-hours a day as in "1.6 million EUR a year", or as "" if they have no price."""
    return " ".join(money_parts(car_hours, settings, digits, signed=signed))


def money_parts(
    car_hours: float, settings: Settings, digits: int = 3, *, signed: bool = False
) -> tuple[str, ...]:
    """Return the figure and the unit of `money_text`, or nothing."""
    if settings.money_per_car_hour is None or not np.isfinite(car_hours):
        return ()
    amount = float(f"{round(car_hours, 6) * settings.money_per_car_hour * DAYS_A_YEAR:.{digits}g}")
    word, size = next((x for x in _LARGE_NUMBERS.items() if abs(amount) >= x[1]), ("", 1))
    unit = " ".join(filter(None, [word, settings.currency or "in money", "a year"]))
    return rounded(amount / size, digits, signed=signed), unit


def with_money(words: str, car_hours: float, settings: Settings, *, signed: bool = False) -> str:
    """Put the money before `words`, which state the car-hours a day, if these have a price."""
    money = money_text(car_hours, settings, signed=signed)
    return f"{money} ({words})" if money else words


def how_to_get_money(settings: Settings) -> Iterator[str]:
    if settings.money_per_car_hour is None:
        yield "For costs in money a year, set money_per_car_hour and currency."


def plan_unit(settings: Settings) -> str:
    """Say what one unit of plan cost is worth."""
    hours = settings.hours_per_cost
    words = f"{rounded(hours)} car-hour{'' if hours == 1 else 's'} a day"
    return f"One unit of plan cost counts as {with_money(words, hours, settings)}."


def about_free_plans(investments: ArrayLike, cars: float) -> Iterator[str]:
    """Warn if plans, whose `investments` are in car-hours a day, weigh next to nothing."""
    dearest = np.abs(np.nan_to_num(np.asarray(investments, float))).max(initial=0)
    if 0 < dearest < NEGLIGIBLE_HOURS * cars:
        yield (
            f"Plans are all but free, so nearly any saving pays: the dearest counts as only "
            f"{rounded(dearest)} car-hours a day. Set hours_per_cost to the car-hours a day that "
            "one unit of plan cost is worth."
        )
