"""Variations of a case: of its plans, open yards, track, limits, demand and settings."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from railyard_gis.case.assembly import SHUT, reassemble, shut_by_what_if
from railyard_gis.case.facts import Change, change, describe
from railyard_gis.case.labels import labels
from railyard_gis.case.limit_changes import with_limits
from railyard_gis.case.names import YardNames
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.settings import SETTING_NAMES, Settings, parse_settings
from railyard_gis.case.track_changes import change_track, check_cut_off
from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, listed, quoted, suggestion
from railyard_gis.io.grid import as_text, tidy_text
from railyard_gis.rail import EditSource

logger = logging.getLogger(__name__)

#: The speed at which a local train moves a shut yard's cars, stops included.
LOCAL_KM_PER_HOUR = 30

Yards: TypeAlias = "str | Iterable[str] | Mapping[str, Any]"
Factors: TypeAlias = "float | Mapping[str | tuple[str | None, str | None], float]"


def vary(
    case: CaseRecord,
    force: Mapping[str, str | None] | None,
    bar: Yards | None,
    shut: Yards | None,
    scale_demand: Factors | None,
    settings: Mapping[str, Any],
    *,
    close_track: EditSource | None = None,
    add_track: EditSource | None = None,
    max_trains: Mapping[str, float | None] | None = None,
) -> CaseRecord:
    """Return the case with these changes, which are also recorded and described."""
    track = change_track(case, close_track, add_track)
    variation = _Variation(track.case)
    if not isinstance(force, Mapping | pd.Series | None):
        raise InputError(f"force: {force!r} names no plan; give {{yard: plan}}")
    parsed = parse_settings(settings, "what-if", variation.faults)
    values = {name: getattr(parsed, name) for name in SETTING_NAMES if name in settings}
    forced = variation.by_yard(force, "force")
    variation.rule_plans(forced, variation.by_yard(bar, "bar"))
    if scale_demand is not None:
        variation.scale_demand(scale_demand)
    variation.shut_yards(variation.by_yard(shut, "shut"), forced, replace(case.settings, **values))
    variation.faults.raise_any()
    steps = track.steps + variation.steps
    steps += [Change("setting", {"name": name, "value": value}) for name, value in values.items()]
    limits = {} if max_trains is None else max_trains
    lines = with_limits(track.case.routes, limits)
    for name, trains in limits.items():
        limit = None if trains is None or trains == math.inf else float(trains)
        steps.append(change("no_limit" if limit is None else "max_trains", name=name, trains=limit))
    if not steps:
        return case
    description = f"{case.description or ''} {describe(steps, variation.label)}".strip()
    check_cut_off(track, variation.yards, variation.demand)
    varied = replace(track.case, changes=(*case.changes, *steps))
    tables = {name: getattr(variation, name) for name in ("yards", "demand", "plans", "services")}
    return reassemble(
        varied, {**tables, **lines, **values, "description": description}, derived=True
    )


def find_yards(case: CaseRecord, given: Yards, action: str) -> list[str]:
    """Return the ids of the yards with these ids or names, or refuse those that are unknown."""
    variation = _Variation(case)
    ids = list(variation.by_yard(given, action))
    variation.faults.raise_any()
    return ids


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _text(name: Any) -> str:
    return tidy_text(as_text(name))


class _Variation:
    """Copies of a case's tables while they are being changed."""

    def __init__(self, case: CaseRecord) -> None:
        self.km = case.routes.km
        self.yards, self.demand = case.yards.copy(), case.demand.copy()
        self.plans, self.services = case.plans.copy(), case.services.copy()
        self.names = YardNames(self.yards.index, self.yards["name"])
        self.label = labels(self.yards)
        self.faults = Faults()
        self.steps: list[Change] = []

    def by_yard(self, given: Yards | None, action: str) -> dict[str, Any]:
        """Return what is given for each yard, by id. An unknown yard is a fault."""
        if given is None:
            return {}
        if not isinstance(given, Mapping | pd.Series):
            given = dict.fromkeys(_several(given))
        values: dict[str, Any] = {}
        for name, value in given.items():
            yard = self._find(name, action)
            if yard is not None and values.setdefault(yard, value) is not value:
                self.faults.append(f"{action}: {self.label[yard]} is given twice; keep one")
        return values

    def rule_plans(self, force: Mapping[str, Any], bar: Mapping[str, Any]) -> None:
        forced = pd.Series(False, self.plans.index)
        for yard, plan in force.items():
            own = self.plans["yard"] == yard
            if plan is None or plan == "":
                self.plans.loc[own, "rule"] = "forbid"
                self.steps.append(change("bar", yard=yard))
            else:
                chosen = self._plan_rows(yard, _text(plan), "force")
                self.plans.loc[own & (self.plans["rule"] == "require"), "rule"] = ""
                self.plans.loc[chosen, "rule"] = "require"
                forced |= chosen
                self.steps.append(change("force", yard=yard, plan=_text(plan)))
        for yard, names in bar.items():
            for plan in (None if name is None else _text(name) for name in _several(names)):
                barred = self._plan_rows(yard, plan, "bar")
                if (barred & forced).any():
                    self.faults.append(f"bar: the same plan of {yard} is also forced; drop one")
                self.plans.loc[barred, "rule"] = "forbid"
                self.steps.append(change("bar", yard=yard, plan=plan))

    def scale_demand(self, factors: Factors) -> None:
        origin, destination = self.demand["origin"], self.demand["destination"]
        by_key: Any = factors if isinstance(factors, Mapping | pd.Series) else {None: factors}
        for key, factor in by_key.items():
            if not (isinstance(factor, Real) and 0 <= float(factor) < math.inf):
                self.faults.append(f"scale demand: {factor!r} is no factor; give one such as 1.2")
                continue
            is_pair = isinstance(key, tuple) and len(key) == 2
            given = key if is_pair else (key, None)
            start, end = (None if at is None else self._find(at, "scale demand") for at in given)
            if (start is None, end is None) != (given[0] is None, given[1] is None):
                continue
            if start is not None and not is_pair:
                rows = (origin == start) | (destination == start)
                step = change("scale_demand", yard=start, factor=float(factor))
            else:
                rows = (origin == (start or origin)) & (destination == (end or destination))
                step = change("scale_demand", origin=start, destination=end, factor=float(factor))
            if not self.demand.loc[rows, "cars"].any():
                logger.warning("there are no cars to scale: %s", step.text(self.label))
            self.demand.loc[rows, "cars"] *= float(factor)
            self.steps.append(step)

    def shut_yards(
        self, shut: Mapping[str, Any], forced: Iterable[str], settings: Settings
    ) -> None:
        """Make each a new yard without plans, which is shut in both models."""
        if not shut:
            return
        for yard in shut.keys() & set(forced):
            self.faults.append(f"shut: {yard} is also forced to take a plan; drop one")
        stood = self.yards.index.isin(list(shut)) & (self.yards["status"] != "new")
        self.yards[SHUT] = shut_by_what_if(self.yards) | stood
        self.yards.loc[list(shut), "status"] = "new"
        for yard, to in shut.items():
            name, hours = to if isinstance(to, tuple) and len(to) == 2 else (to, None)
            if name is not None:
                if (fallback := self._find(name, "shut")) is None:
                    continue
                # Hours that the case gives hold only for the fallback that it gives.
                if self.yards.at[yard, "fallback"] not in ("", fallback):
                    self.yards.loc[yard, "fallback_hours"] = np.nan
                self.yards.loc[yard, "fallback"] = fallback
            if isinstance(hours, Real) and 0 <= float(hours) < math.inf:
                self.yards.loc[yard, "fallback_hours"] = float(hours)
            elif hours is not None:
                self.faults.append(f"shut: {hours!r} is no number of hours for {yard}'s cars")
            self._hand_over(yard, settings)
        self.plans = self.plans[~self.plans["yard"].isin(list(shut))]
        ends = self.services[["origin", "destination"]]
        lost = ends.isin(list(shut)).any(axis=1) & (self.services["rule"] == "require")
        if lost.any():
            self.steps.append(change("not_required", services=ends[lost].to_numpy().tolist()))
            logger.warning("since a yard is shut, %s", self.steps[-1].text(self.label))
            self.services.loc[lost, "rule"] = ""

    def _hand_over(self, yard: str, settings: Settings) -> None:
        """See that a shut yard's own cars, and those that fall back on it, have a yard."""
        fallback = self.yards.at[yard, "fallback"]
        dependants = self.yards.index[self.yards["fallback"] == yard].drop(yard, errors="ignore")
        stays = (self.yards["status"] == "stay").to_numpy()
        # The case's own fallbacks must be stay yards. A what-if's need only be sure to be open.
        if shut_by_what_if(self.yards)[[yard, *dependants]].all():
            may_close = self.yards.index.isin(self.plans.loc[self.plans["closes"], "yard"])
            stays = (self.yards["status"] != "new").to_numpy() & ~may_close
        own = (self.demand["origin"] == yard) != (self.demand["destination"] == yard)
        cars = self.demand.loc[own, "cars"].sum()
        if fallback in self.yards.index[stays]:
            self._move_cars("shut", yard, settings)
            for other in dependants:
                self.yards.loc[other, ["fallback", "fallback_hours"]] = [fallback, np.nan]
                self._move_cars("fall_back", other, settings)
        elif fallback or cars or len(dependants):
            km = pd.Series(self.km[self.yards.index.get_loc(yard)], self.yards.index)[stays]
            nearest = listed(
                f"{self.label[other]} ({far:,.0f} km)" for other, far in km.nsmallest(3).items()
            )
            cause = f"has {cars:,.2f} cars a day" if cars else f"stands in for {listed(dependants)}"
            cause = f"cannot fall back on {fallback}" if fallback else f"{cause} and no fallback"
            self.faults.append(
                f"shut: {yard} {cause}; name a yard that is sure to stay open, as in --shut "
                f"YARD=FALLBACK or shut={{YARD: FALLBACK}}. Nearest: {nearest or 'none'}"
            )
        else:
            self.steps.append(change("shut", yard=yard))

    def _move_cars(self, kind: str, yard: str, settings: Settings) -> None:
        """Record that a yard's cars go to its fallback, and fill in missing `fallback_hours`.

        A car is taken to the fallback by a local train, which is no cheaper than any other
        train, and is sorted there.
        """
        hours, fallback = self.yards.loc[yard, ["fallback_hours", "fallback"]]
        if not np.isnan(hours):
            self.steps.append(change(kind, yard=yard, fallback=fallback, hours=float(hours)))
            return
        km = self.km[self.yards.index.get_loc(yard), self.yards.index.get_loc(fallback)]
        if np.isinf(km):
            self.faults.append(
                f"shut: no track joins {yard} to {fallback}, so the hours of moving its cars are "
                "not known; give them, as in --shut YARD=FALLBACK:HOURS"
            )
            return
        price = settings.car_km_hours + settings.train_km_hours / settings.train_cars
        sorting = np.nan_to_num(self.yards.at[fallback, "reclass_hours"])
        hours = math.ceil(10 * (km * max(1 / LOCAL_KM_PER_HOUR, price) + sorting)) / 10
        self.yards.loc[yard, "fallback_hours"] = hours
        step = change(kind, yard=yard, fallback=fallback, hours=hours, assumed_km=round(km))
        self.steps.append(step)
        remedy = "Give your own hours as in --shut YARD=FALLBACK:HOURS"
        logger.warning("%s. %s.", step.text(self.label), remedy)

    def _find(self, name: Any, action: str) -> str | None:
        """Return the id of the yard with this id or name. An unknown one is a fault."""
        yard = self.names.id_of(_text(name))
        if yard in self.yards.index:
            return yard
        remedy = suggestion(yard, [*self.yards["name"], *self.yards.index])
        remedy = remedy or f"the yards are {listed(self.label)}"
        fault = self.names.ambiguity(yard) or f"unknown yard {quoted(yard)}; {remedy}"
        self.faults.append(f"{action}: {fault}")
        return None

    def _plan_rows(self, yard: str, plan: str | None, action: str) -> pd.Series:
        own = self.plans["yard"] == yard
        rows = own if plan is None else own & (self.plans["plan"] == plan)
        if not own.any():
            self.faults.append(f"{action}: {yard} has no plans; name a yard that has")
        elif not rows.any():
            offered = listed(self.plans.loc[own, "plan"])
            self.faults.append(f"{action}: {yard} has no plan {quoted(plan)}; it has {offered}")
        return rows
