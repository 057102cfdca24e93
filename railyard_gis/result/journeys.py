"""What the customer sees: how long the cars travel and how far round, in figures and in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from railyard_gis.case.labels import short_names
from railyard_gis.io.wording import counted, rounded
from railyard_gis.result.record import ResultRecord

#: A journey is roundabout beyond this circuity, and changes much from this many hours.
ROUNDABOUT, MANY_HOURS = 2, 12


def journeys(result: ResultRecord) -> pd.DataFrame:
    """Return the shipments that arrive at another yard, by origin and destination."""
    table = result.shipments
    table = table[table["carried"] & (table["origin"] != table["destination"])]
    return table.set_index(["origin", "destination"])


def mean(table: pd.DataFrame, column: str) -> float:
    """Return the mean over the cars that have a value, or NaN if none has."""
    known = table.dropna(subset=column)
    return float(np.average(known[column], weights=known["cars"])) if len(known) else np.nan


def describe(result: ResultRecord) -> Iterator[str]:
    """Give the mean and the worst of the hours and of the circuity."""
    if (table := journeys(result)).empty:
        return
    hours, circuity = table["transit_hours"], table["circuity"].dropna()
    yield (
        f"A car's journey takes {rounded(mean(table, 'transit_hours'))} hours on average, and at "
        f"most {rounded(hours.max())} ({_between(result, hours)})."
    )
    if circuity.max() < 1.005:
        yield "All cars keep to their shortest route."
    elif len(circuity):
        far = _cars(table, table["circuity"] > ROUNDABOUT)
        yield (
            f"Cars run {mean(table, 'circuity'):.2f} times the shortest route's km on average, "
            f"and at most {circuity.max():.2f} times ({_between(result, circuity)})"
            + (f"; {far} go over twice as far." if far else ".")
        )


def describe_change(before: ResultRecord, after: ResultRecord) -> Iterator[str]:
    """Say how the journeys that both results have differ, with the cars that lose most."""
    old, new = journeys(before).align(journeys(after), "inner", axis=0)
    if new.empty:
        return
    delay = new["transit_hours"] - old["transit_hours"]
    if not delay.round(2).any():
        yield "No journey's time changes."
        return

    def shift(column: str) -> str:
        means = (f"{mean(side, column):,.2f}" for side in (old, new))
        worst = (rounded(side[column].max()) for side in (old, new))
        return f"{' to '.join(means)} on average, and from {' to '.join(worst)} at worst"

    yield f"A journey's hours go from {shift('transit_hours')}."
    if old["circuity"].notna().any() and new["circuity"].notna().any():
        yield f"Its km, as a multiple of the shortest route's, go from {shift('circuity')}."
    slower, faster = _cars(new, delay >= MANY_HOURS), _cars(new, delay <= -MANY_HOURS)
    if slower:
        yield (
            f"{slower} arrive at least {MANY_HOURS} hours later, and {faster or 'none'} that much "
            f"sooner. The worst delay is {rounded(delay.max())} hours ({_between(after, delay)})."
        )


def _between(result: ResultRecord, values: pd.Series) -> str:
    """Name the journey with the largest value."""
    return " to ".join(short_names(result.yards)[list(values.index[values.argmax()])])


def _cars(table: pd.DataFrame, chosen: pd.Series) -> str:
    """Count some cars and give their share, or return "" for none."""
    cars = table.loc[chosen, "cars"].sum()
    share = rounded(100 * cars / table["cars"].sum(), 2)
    return f"{counted(float(f'{cars:.3g}'), 'car')} a day ({share}%)" if cars else ""
