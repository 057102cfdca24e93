"""Car-hours as money a year, and what a plan's cost is worth, in the words of all summaries."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from railyard_gis.case.settings import Settings
from railyard_gis.io.wording import Rounding, round_towards, rounded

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


def cost_text(car_hours: float, settings: Settings, towards: Rounding = round) -> str:
    """Write car-hours a day to three digits, after the money. A proof gives its direction."""
    car_hours = round_towards(car_hours, 2, towards)
    words = f"{rounded(car_hours, towards=towards)} car-hours a day"
    if money := car_hours * (settings.money_per_car_hour or 0) * DAYS_A_YEAR:
        car_hours *= round_towards(money, 2 - math.floor(math.log10(abs(money))), towards) / money
    return with_money(words, car_hours, settings)


def proven_change(low: float, high: float, settings: Settings) -> str:
    """Say in a sentence what a proven range of the change in cost means."""
    if high <= 0 and low < 0:
        verb, other, least, most = "saves", "costs nothing extra", -high, -low
    elif low >= 0:
        verb, other, least, most = "costs", "saves nothing", low, high
    else:
        ends = [
            f"{verb} at most {cost_text(end, settings, math.ceil)}"
            for verb, end in (("saves", -low), ("costs", high))
            if math.isfinite(end)
        ]
        known = f", only that it {' and '.join(ends)}" if ends else ""
        return f"Whether it saves or costs is not proven{known}."
    parts = [f"{verb} at least {cost_text(least, settings, math.floor)}" if least else other]
    if math.isfinite(most):
        parts.append(f"{'' if least else verb + ' '}at most {cost_text(most, settings, math.ceil)}")
    return f"It is proven that it {', and '.join(parts)}."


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
