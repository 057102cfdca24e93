"""Yards, plans and settings that are valid, but cannot do what they are plainly meant to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from railyard_gis.case.assembly import shut_by_what_if
from railyard_gis.case.facts import Note
from railyard_gis.case.labels import labels
from railyard_gis.case.migration import UNUSED
from railyard_gis.case.money import about_free_plans
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.schemas import LINE_COLUMNS
from railyard_gis.io.faults import listed
from railyard_gis.model.next_yards import may_go
from railyard_gis.model.problem import LIMIT_TOLERANCE, Flags, Problem
from railyard_gis.model.services import whole_tracks
from railyard_gis.model.yards import can_reclassify, usable_options, yards_with

TRY_ANY_NEXT_YARD = (
    'next_yard = "any" may be what is meant: it lets a feeder send all its cars to one hub, even '
    "if that is not on their way"
)


def pitfalls(case: CaseRecord, problem: Problem, model: str) -> list[Note]:
    """Return a note for each pitfall that `problem` has."""
    options = _option_table(case, problem)
    kinds = _yard_pitfalls(options, case.settings.workload)
    if model == "m4":
        kinds |= _plan_pitfalls(options)
    named = {text: options["label"][rows & options["allowed"]] for text, rows in kinds.items()}
    found = [Note("pitfall", f"{listed(at)}: {text}.") for text, at in named.items() if len(at)]
    found += [Note("overloaded_feeders", f"{text}.") for text in _overloaded_feeders(case, problem)]
    found += [Note("unused_limits", f"{text}.") for text in _unused_columns(case.routes.links)]
    if np.isinf(problem.budget):
        investments = problem.hours_per_cost * problem.options.cost
        found += [
            Note("free_plans", x) for x in about_free_plans(investments, problem.demand.sum())
        ]
    return found + [Note("missing_price", f"{text}.") for text in _missing_prices(problem)]


def _option_table(case: CaseRecord, problem: Problem) -> pd.DataFrame:
    """One row for each option: what was entered for its yard and plan, and what follows."""
    options, yards = problem.options, case.yards.iloc[problem.options.yard]
    plans = case.plans.set_index(["yard", "plan"])
    plans = plans.reindex(pd.MultiIndex.from_arrays([yards.index, options.plan]))
    sent, received = problem.demand.sum(axis=1), problem.demand.sum(axis=0)
    first = np.searchsorted(options.yard, options.yard)
    states = np.column_stack(
        [options.is_open, options.capacity, options.tracks, options.reclass_hours * options.is_open]
    )
    entered = {
        **{name: yards[name] for name in ("capacity", "tracks", "reclass_hours", "fallback_hours")},
        **{name: plans[name] for name in ("capacity_change", "tracks_change")},
        "plan_hours": plans["reclass_hours"],
        "is_new": (yards["status"] == "new") & ~shut_by_what_if(yards),
        "may_move": (yards["fallback"] != "") & ~shut_by_what_if(yards),
    }
    return pd.DataFrame({name: column.to_numpy() for name, column in entered.items()}).assign(
        label=[
            f"plan {plan} of {yard}" if plan else yard
            for plan, yard in zip(options.plan, labels(yards), strict=True)
        ],
        is_plan=options.plan != "",
        has_plans=yards.index.isin(case.plans["yard"]),
        changes_nothing=(states == states[first]).all(axis=1),
        allowed=options.allowed,
        is_open=options.is_open,
        sorts=can_reclassify(problem),
        usable_capacity=options.capacity,
        usable_tracks=options.whole_tracks,
        sent=sent[options.yard],
        has_cars=(sent + received)[options.yard] > 0,
        own_tracks=np.where(sent > 0, whole_tracks(sent / problem.track_cars), 0)[options.yard],
    )


def _yard_pitfalls(options: pd.DataFrame, workload: str) -> dict[str, pd.Series]:
    """The pitfalls of a yard as it stands, or under a plan whose limits are entered and sound."""
    sound = options["is_open"] & ~_is_below_zero(options)
    has_capacity = sound & ~_is_blank(options, "capacity")
    has_tracks = sound & ~_is_blank(options, "tracks")
    capacity, tracks = options["usable_capacity"], options["usable_tracks"]
    is_sized = capacity.between(LIMIT_TOLERANCE, np.inf, inclusive="neither")
    is_swamped = (options["sent"] > capacity + LIMIT_TOLERANCE) & (workload == "handled")
    return {
        "too few usable tracks for the cars that start there, as a track serves track_cars a "
        "day; enter more tracks": has_tracks & (tracks < options["own_tracks"]),
        "capacity to reclassify, but no usable track on which to form a train; enter tracks": (
            has_tracks & is_sized & (tracks == 0) & (options["sent"] == 0)
        ),
        'less usable capacity than the cars that start there, which workload = "handled" counts; '
        "enter a capacity that includes them": has_capacity & is_swamped,
        "the usable capacity has no room for even the smallest shipment, so nothing is "
        "reclassified there; enter it in cars a day": (
            has_capacity & is_sized & ~options["sorts"] & (workload != "handled")
        ),
    }


def _plan_pitfalls(options: pd.DataFrame) -> dict[str, pd.Series]:
    is_plan, is_open, sorts = options["is_plan"], options["is_open"], options["sorts"]
    kinds, is_void = {}, pd.Series(False, options.index)
    for limit, effect in {"capacity": "reclassify no car", "tracks": "form no train"}.items():
        is_unlimited = is_open & np.isinf(options[f"usable_{limit}"])
        is_lost = is_unlimited & (options[f"{limit}_change"].fillna(0) != 0)
        is_void |= is_lost
        kinds[
            f"{limit}_change is blank, which for a new yard means 0 and not unlimited, so the "
            f"yard could {effect}; enter it"
        ] = _is_blank(options, limit)
        kinds[
            f"{limit}_change has no effect, since the yard's {limit} is blank, for unlimited; "
            f"enter today's {limit}"
        ] = is_lost
    is_idle = is_open & (options["usable_capacity"] == 0) & ~_is_blank(options, "capacity")
    return kinds | {
        "takes away more capacity or tracks than the yard has after reserves, so it can never "
        "be chosen; enter a smaller change": _is_below_zero(options),
        "changes nothing, so only its cost counts; enter its changes, or closes = true to "
        "demolish": is_plan & options["changes_nothing"] & ~is_void,
        "sets reclass_hours or builds a yard, but leaves no capacity to reclassify; enter a "
        "capacity_change above 0": (
            is_plan
            & is_idle
            & (options["capacity_change"].fillna(0) == 0)
            & options["plan_hours"].notna().where(~options["is_new"], ~options["has_cars"])
        ),
        "lets the yard reclassify in no time, since reclass_hours is blank for both; enter it": (
            is_plan & sorts & options["plan_hours"].isna() & options["reclass_hours"].isna()
        ),
        "new, but has no plan, so it can never be built; add one to the plans": (
            options["is_new"] & ~options["has_plans"]
        ),
        "fallback_hours is blank, so moving the yard's cars to its fallback costs nothing; "
        "enter it, or 0 if that is meant": (
            ~is_open & options["may_move"] & options["has_cars"] & options["fallback_hours"].isna()
        ),
    }


def _is_blank(options: pd.DataFrame, limit: str) -> pd.Series:
    """Mark the plans that build a yard for which nobody has entered this limit."""
    builds = options["is_new"] & options["is_open"]
    return builds & options[limit].isna() & options[f"{limit}_change"].isna()


def _is_below_zero(options: pd.DataFrame) -> pd.Series:
    return (options["usable_capacity"] < -LIMIT_TOLERANCE) | (options["usable_tracks"] < 0)


def _overloaded_feeders(case: CaseRecord, problem: Problem) -> Iterator[str]:
    """Name the feeders whose cars, kept to their way, need more services than there are tracks."""
    if problem.any_next_yard:
        return
    options, usable = problem.options, usable_options(problem)
    may_sort = yards_with(problem, usable & can_reclassify(problem))
    stays_open = ~yards_with(problem, usable & ~options.is_open)
    tracks = np.zeros(problem.size)
    np.maximum.at(tracks, options.yard[usable], options.whole_tracks[usable])
    ships = (problem.demand > 0) & stays_open
    # A yard without any track is a pitfall of its own, which no other next yard would cure.
    doubtful = ~may_sort & stays_open & (tracks > 0) & (ships.sum(axis=1) > tracks)
    overloaded = [
        feeder
        for feeder in np.flatnonzero(doubtful).tolist()
        if _least_services(problem, feeder, ships[feeder], may_sort) > tracks[feeder]
    ]
    if overloaded and may_sort.any():
        yield (
            f"{listed(labels(case.yards.iloc[overloaded]))}: too few tracks for the services that "
            "a feeder needs if all its cars keep to their way; "
            f"{TRY_ANY_NEXT_YARD}"
        )


def _least_services(problem: Problem, yard: int, ships: Flags, may_sort: Flags) -> int:
    """Count destinations of which no two can share a next yard, chosen greedily."""
    destination, to = np.flatnonzero(ships)[:, None], np.flatnonzero(may_sort | ships)
    choices = may_go(problem, np.array(yard), destination, to)
    choices &= may_sort[to] | (to == destination)
    choices, count = choices[choices.any(axis=1)], 0
    while len(choices):
        fewest = choices[choices.sum(axis=1).argmin()]
        choices, count = choices[~choices[:, fewest].any(axis=1)], count + 1
    return count


def _unused_columns(links: pd.DataFrame | None) -> Iterator[str]:
    if unused := [name for name in LINE_COLUMNS if links is not None and UNUSED + name in links]:
        yield (
            f"links.csv was saved by a release that did not use its {listed(unused)}, so neither "
            f"does this one; to use it, set format = 3 in case.toml, and drop any {UNUSED} from "
            "the column's name"
        )


def _missing_prices(problem: Problem) -> Iterator[str]:
    if problem.any_next_yard and not (problem.car_km_hours or problem.train_km_hours):
        yield (
            'next_yard = "any" has no price on km, so cars may go any way round for free; set '
            "car_km_hours (0.02 for trains at 50 km/h) or train_km_hours"
        )
    if problem.lines is not None and not (problem.car_km_hours or problem.train_km_hours):
        yield (
            "lines have limits but km have no price, so any detour round a full line is free; set "
            "car_km_hours or train_km_hours"
        )
    if problem.min_trains.any() and not problem.train_km_hours:
        yield (
            "min_trains has no price on trains, so a daily train for a single car is nearly "
            "free; set train_km_hours"
        )
    if problem.options.cost.any() and not problem.hours_per_cost and np.isinf(problem.budget):
        yield "hours_per_cost is 0 and there is no budget, so plans are free; set one of them"
