"""Why the costs of two results may not be like for like."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from railyard_gis.case.facts import CAVEAT, has_assumed_hours
from railyard_gis.case.labels import labels
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import amount_text, counted
from railyard_gis.model.next_yards import KM_ROUNDING, is_on_the_way, longest_km
from railyard_gis.model.problem import NONE, Floats
from railyard_gis.result import tables
from railyard_gis.result.record import ResultRecord

#: Settings that change what one and the same solution costs.
COST_SETTINGS = ("train_cars", "hours_per_cost", "car_km_hours", "min_trains", "train_km_hours")
#: The kinds of note that say under what conditions a cost holds.
TRAVELLING_NOTES = (CAVEAT, "user_constraints", "today", "listed_services")
#: Smaller differences in cars a day are rounding noise.
CAR_NOISE = 1e-6
#: On one network, km without a price matter once they differ by this share.
MATERIAL_SHARE = 0.02
#: Car-hours for a km: a car's running time at 50 km/h, and that of a train of 50 cars.
MODEST_PRICES = {"car_km": 0.02, "train_km": 1.0}


def objections(
    before: ResultRecord, after: ResultRecord, change: float, *, lenient: bool = False
) -> list[str]:
    """Return each reason why the sign of `change` is no verdict, with what would make it one.

    If `lenient`, km without a price count only where a modest one would turn the sign.
    """
    return [
        *_other_cars(before, after),
        *_cheap_moves(before, after, change),
        *_unpriced_km(before, after, change, lenient),
        *_shifted_detours(before, after, change),
    ]


def warnings(before: ResultRecord, after: ResultRecord) -> Iterator[str]:
    """Yield what else the reader of a verdict has to know."""
    for word, result in (("first", before), ("second", after)):
        if result.status == "broken":
            yield f"The {word} solution breaks {counted(len(result.violations), 'rule')}."
    first, second = (
        [note.text for note in result.note_records if note.kind in TRAVELLING_NOTES]
        for result in (before, after)
    )
    for text in dict.fromkeys(first + second):
        side = "first" if text not in second else "second" if text not in first else ""
        yield f"Only in the {side}: {text}" if side else text
    old, new = asdict(before.settings), asdict(after.settings)
    for name in COST_SETTINGS:
        if old[name] != new[name]:
            yield f"They are priced differently: {name} is {old[name]}, then {new[name]}."
    if old["workload"] != new["workload"]:
        yield f"Workload counts {old['workload']} cars before and {new['workload']} cars after."
    if len(before.bottlenecks) or len(after.bottlenecks):
        return  # A line that shortens no route may still give room.
    growth, change = _km_growth(before, after), after.cost - before.cost
    if change < 0 and growth.any() and (growth >= 0).all():
        yield "No route is shorter in the second, so a lower cost is not owed to the track."
    if change > 0 and growth.any() and (growth <= 0).all():
        yield "No route is longer in the second, so a higher cost is not owed to the track."


def _other_cars(before: ResultRecord, after: ResultRecord) -> Iterator[str]:
    one, other = (cars.fillna(0).to_numpy() for cars in _carried(before).align(_carried(after)))
    if differing := int((abs(other - one) > CAR_NOISE).sum()):
        remedy = "Compare the same demand"
        asked = before.data["demand"].to_pandas().align(after.data["demand"].to_pandas())
        if np.allclose(*(cars.fillna(0) for cars in asked)) and (
            before.cars_left_out != after.cars_left_out
        ):
            remedy = "Give each new yard that has cars a fallback and fallback_hours"
        yield (
            f"The two do not carry the same cars: {amount_text(one.sum())} a day before and "
            f"{amount_text(other.sum())} after, with {counted(differing, 'shipment')} differing. "
            f"A car that is not carried costs nothing. {remedy}."
        )


def _carried(result: ResultRecord) -> pd.DataFrame:
    """Cars a day that reach their destination, by origin and destination."""
    demand = result.data["demand"].to_pandas()
    if result.violations:
        arrived = result.shipments.query("carried")
        cars = arrived.pivot(index="origin", columns="destination", values="cars")
        demand = cars.reindex_like(demand).fillna(0)
    homes = _homes(result).to_numpy()
    travels = (homes != "")[:, None] & (homes != "") & ~np.eye(len(homes), dtype=bool)
    return demand.where(travels, 0)


def _homes(result: ResultRecord) -> pd.Series:
    """The yard at which each yard's own cars start and end; "" if there is none."""
    ids = result.data["yard"].to_numpy()
    return pd.Series(tables.names(ids, tables.homes(result.data)), ids)


def _cheap_moves(before: ResultRecord, after: ResultRecord, change: float) -> Iterator[str]:
    """Object to cars that only one side moves to a fallback, if no one has priced that."""
    for result, other, saving in ((before, after, change), (after, before, -change)):
        data, homes = result.data, _homes(result)
        home, cars = tables.homes(data), tables.own_cars(data)
        hours = data["fallback_hours"].to_numpy()
        km = data["km"].to_numpy()[np.arange(len(home)), home]
        is_moved = (home != NONE) & (km > 0) & (cars > 0)
        is_moved &= (homes != _homes(other).reindex(homes.index)).to_numpy()
        names = labels(result.yards)
        moves = zip(homes.index[is_moved], hours[is_moved], strict=True)
        is_assumed = (has_assumed_hours(result.changes, *move) for move in moves)
        if (free := is_moved & (hours == 0)).any():
            yield (
                f"The {counted(cars[free].sum(), 'car')} a day of {listed(names[free])} move to a "
                f"fallback up to {km[free].max():,.0f} km away for nothing. Price that with "
                "fallback_hours, or as in --shut YARD=FALLBACK:HOURS."
            )
        elif saving > 0 and any(is_assumed):
            even = (saving + cars[is_moved] @ hours[is_moved]) / cars[is_moved].sum()
            yield (
                f"Shutting {listed(names[is_moved])} is cheaper only if moving a car takes less "
                f"than {even:,.1f} hours, and these hours are assumed. Give them as in --shut "
                "YARD=FALLBACK:HOURS."
            )


def _unpriced_km(
    before: ResultRecord, after: ResultRecord, change: float, lenient: bool
) -> Iterator[str]:
    """Object to km that are free, if the track differs, they are many, or a price could matter."""
    sides = (before, after)
    if all(side.settings.train_km_hours for side in sides):
        return
    if not any(side.settings.car_km_hours or side.settings.train_km_hours for side in sides):
        unit = "car_km"
    elif any(side.traffic["fill"] < 1 - CAR_NOISE for side in sides):
        unit = "train_km"  # A price for car-km covers train-km only while all trains are full.
    else:
        return
    more = after.traffic[unit] - before.traffic[unit]
    share = abs(more) / max(before.traffic[unit], 1)
    could_turn = change * (change + MODEST_PRICES[unit] * more) < 0
    other_lines = _km_growth(*sides).any() or any(len(side.bottlenecks) for side in sides)
    is_material = share > MATERIAL_SHARE or (abs(more) >= 1 and other_lines)
    if could_turn or (is_material and not lenient):
        yield (
            f"{unit.replace('_', '-').capitalize()} {'rise' if more > 0 else 'fall'} by "
            f"{abs(more):,.0f} a day, and cost nothing. Price them with the setting {unit}_hours, "
            f"such as {MODEST_PRICES[unit]:g}."
        )


def _shifted_detours(before: ResultRecord, after: ResultRecord, change: float) -> Iterator[str]:
    """Object if the cheaper side gains from next yards that only its longer routes allow."""
    cheaper, dearer = (after, before) if change < 0 else (before, after)
    if not change or "any" in (before.settings.next_yard, after.settings.next_yard):
        return
    ids = cheaper.data["yard"].to_numpy()
    own_km, km = _km_between(cheaper, ids), _km_between(dearer, ids)
    next_yard = cheaper.data["next_position"].to_numpy()
    yard, destination = np.nonzero((next_yard != NONE) & (own_km > km + KM_ROUNDING))
    to = next_yard[yard, destination]
    direct, first, rest = km[yard, destination], km[yard, to], km[to, destination]
    # The settings have the two values that this reads from a problem.
    longest = longest_km(dearer.settings, direct)  # type: ignore[arg-type]
    is_new = (to != destination) & ~np.isnan(first) & ~is_on_the_way(direct, first, rest, longest)
    if is_new.any():
        cars = cheaper.data["cars"].to_numpy()[yard, destination][is_new].sum()
        names = listed(labels(cheaper.yards).iloc[np.unique(to[is_new])])
        yield (
            f"The {'second' if change < 0 else 'first'} is cheaper on longer routes, and sorts "
            f"{counted(cars, 'car')} a day at {names}, which the detour rule bars in the other. "
            "That gain comes from the rule and not from the track. Lift the rule with "
            'next_yard = "any" on both sides.'
        )


def _km_growth(before: ResultRecord, after: ResultRecord) -> Floats:
    """Whether the km between each two yards of both grow (1), shrink (-1) or stay (0)."""
    old, new = (_km_between(side, before.data["yard"].to_numpy()) for side in (before, after))
    return (new > old + KM_ROUNDING).astype(float) - (new < old - KM_ROUNDING)


def _km_between(result: ResultRecord, ids: np.ndarray) -> Floats:
    """The priced km of a result between these yards; NaN for a yard that it lacks."""
    km = result.data.get("priced_km", result.data["km"])
    return km.reindex(origin=ids, destination=ids).to_numpy()
