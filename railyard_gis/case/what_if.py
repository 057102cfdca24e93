"""Variations of a case: plans forced or barred, yards shut, demand scaled, settings changed."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from railyard_gis.case.assembly import reassemble
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.settings import SETTING_NAMES, parse_settings
from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, listed, quoted, suggestion
from railyard_gis.io.grid import as_text, tidy_text

logger = logging.getLogger(__name__)

Yards: TypeAlias = "str | Iterable[str] | Mapping[str, Any]"
Factors: TypeAlias = "float | Mapping[str | tuple[str | None, str | None], float]"


def vary(
    case: CaseRecord,
    force: Mapping[str, str | None] | None,
    bar: Yards | None,
    shut: Yards | None,
    scale_demand: Factors | None,
    settings: Mapping[str, Any],
) -> CaseRecord:
    """Return the case with these changes, which are added to its description."""
    variation = _Variation(case)
    if not isinstance(force, Mapping | pd.Series | None):
        raise InputError(f"force: {force!r} names no plan; give {{yard: plan}}")
    variation.rule_plans(_by_yard(force), _by_yard(bar))
    if scale_demand is not None:
        variation.scale_demand(scale_demand)
    variation.shut_yards(_by_yard(shut), forced=_by_yard(force))
    parsed = parse_settings(settings, "what-if", variation.faults)
    variation.faults.raise_any()
    values = {name: getattr(parsed, name) for name in SETTING_NAMES if name in settings}
    steps = variation.steps + [f"{name} = {value}" for name, value in values.items()]
    if not steps:
        return case
    description = f"{case.description or ''} What if: {'; '.join(steps)}.".strip()
    return reassemble(case, {**variation.tables, **values, "description": description})


def _by_yard(given: Yards | None) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        given = dict.fromkeys(_several(given))
    return {_id(yard): value for yard, value in given.items()}


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _id(name: Any) -> str:
    return tidy_text(as_text(name))


class _Variation:
    """Copies of a case's tables while they are being changed."""

    def __init__(self, case: CaseRecord) -> None:
        self.km = case.routes.km
        self.yards, self.demand = case.yards.copy(), case.demand.copy()
        self.plans, self.services = case.plans.copy(), case.services.copy()
        self.faults = Faults()
        self.steps: list[str] = []

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("yards", "demand", "plans", "services")}

    def rule_plans(self, force: Mapping[str, Any], bar: Mapping[str, Any]) -> None:
        forced = pd.Series(False, self.plans.index)
        for yard, plan in force.items():
            if not self._is_yard(yard, "force"):
                continue
            own = self.plans["yard"] == yard
            if plan is None or plan == "":
                self.plans.loc[own, "rule"] = "forbid"
                self.steps.append(f"{yard} takes no plan")
            else:
                chosen = self._plan_rows(yard, _id(plan), "force")
                self.plans.loc[own & (self.plans["rule"] == "require"), "rule"] = ""
                self.plans.loc[chosen, "rule"] = "require"
                forced |= chosen
                self.steps.append(f"{yard} takes plan {_id(plan)}")
        for yard, names in bar.items():
            if not self._is_yard(yard, "bar"):
                continue
            for plan in _several(names):
                barred = self._plan_rows(yard, None if plan is None else _id(plan), "bar")
                if (barred & forced).any():
                    self.faults.append(f"bar: the same plan of {yard} is also forced; drop one")
                self.plans.loc[barred, "rule"] = "forbid"
                which = "no plan" if plan is None else f"no plan {_id(plan)}"
                self.steps.append(f"{yard} takes {which}")

    def scale_demand(self, factors: Factors) -> None:
        origin, destination = self.demand["origin"], self.demand["destination"]
        by_key: Any = factors if isinstance(factors, Mapping | pd.Series) else {None: factors}
        for key, factor in by_key.items():
            if not (isinstance(factor, Real) and 0 <= float(factor) < math.inf):
                self.faults.append(f"scale demand: {factor!r} is no factor; give one such as 1.2")
                continue
            if isinstance(key, tuple) and len(key) == 2:
                start, end = (None if yard is None else _id(yard) for yard in key)
                rows = (origin == (start or origin)) & (destination == (end or destination))
                what = f"{f' from {start}' if start else ''}{f' to {end}' if end else ''}"
            elif key is None:
                start, end, rows, what = None, None, origin == origin, ""
            else:
                start, end = _id(key), None
                rows, what = (origin == start) | (destination == start), f" from and to {start}"
            known = [self._is_yard(yard, "scale demand") for yard in (start, end) if yard]
            if all(known) and not self.demand.loc[rows, "cars"].any():
                logger.warning("there are no cars%s to scale", what)
            self.demand.loc[rows, "cars"] *= float(factor)
            self.steps.append(f"demand{what} times {float(factor):g}")

    def shut_yards(self, shut: Mapping[str, Any], forced: Iterable[str]) -> None:
        """Make each a new yard without plans, which is shut in both models."""
        shut = {yard: to for yard, to in shut.items() if self._is_yard(yard, "shut")}
        for yard in shut.keys() & set(forced):
            self.faults.append(f"shut: {yard} is also forced to take a plan; drop one")
        self.yards.loc[list(shut), "status"] = "new"
        for yard, to in shut.items():
            fallback, hours = to if isinstance(to, tuple) and len(to) == 2 else (to, None)
            if fallback is not None and self._is_yard(_id(fallback), "shut"):
                self.yards.loc[yard, "fallback"] = _id(fallback)
            elif fallback is not None:
                continue
            if isinstance(hours, Real) and 0 <= float(hours) < math.inf:
                self.yards.loc[yard, "fallback_hours"] = float(hours)
            elif hours is not None:
                self.faults.append(f"shut: {hours!r} is no number of hours for {yard}'s cars")
            self._hand_over(yard)
        self.plans = self.plans[~self.plans["yard"].isin(list(shut))]
        ends = self.services[["origin", "destination"]]
        lost = ends.isin(list(shut)).any(axis=1) & (self.services["rule"] == "require")
        if lost.any():
            names = listed(ends[lost].agg(" to ".join, axis=1))
            logger.warning("no longer required, since a yard is shut: %s", names)
            self.steps.append(f"no longer required: {names}")
            self.services.loc[lost, "rule"] = ""

    def _hand_over(self, yard: str) -> None:
        """See that a shut yard's own cars, and those that fall back on it, have a yard."""
        fallback = self.yards.at[yard, "fallback"]
        stays = (self.yards["status"] == "stay").to_numpy()
        dependants = self.yards.index[self.yards["fallback"] == yard].drop(yard, errors="ignore")
        own = (self.demand["origin"] == yard) != (self.demand["destination"] == yard)
        cars = self.demand.loc[own, "cars"].sum()
        if fallback in self.yards.index[stays]:
            hours = np.nan_to_num(self.yards.at[yard, "fallback_hours"])
            self.steps.append(f"{yard} is shut, its cars go to {fallback} at {hours:g} hours each")
            if cars and np.isnan(self.yards.at[yard, "fallback_hours"]):
                logger.warning("%s has no fallback_hours, so moving its cars costs nothing", yard)
            if len(dependants):
                self.yards.loc[dependants, "fallback"] = fallback
                self.steps.append(f"{listed(dependants)} fall back on {fallback}")
        elif fallback or cars or len(dependants):
            km = pd.Series(self.km[self.yards.index.get_loc(yard)], self.yards.index)[stays]
            nearest = listed(f"{name} ({far:,.0f} km)" for name, far in km.nsmallest(3).items())
            cause = f"has {cars:,.2f} cars a day" if cars else f"stands in for {listed(dependants)}"
            cause = f"cannot fall back on {fallback}" if fallback else f"{cause} and no fallback"
            self.faults.append(
                f"shut: {yard} {cause}; name a stay yard that remains open, as in --shut "
                f"YARD=FALLBACK or shut={{YARD: FALLBACK}}. Nearest: {nearest or 'none'}"
            )
        else:
            self.steps.append(f"{yard} is shut")

    def _is_yard(self, yard: str, action: str) -> bool:
        if yard not in self.yards.index:
            named = self.yards.index[self.yards["name"] == yard]
            remedy = f"its id is {quoted(named[0])}" if yard and len(named) else ""
            remedy = remedy or suggestion(yard, self.yards.index)
            remedy = remedy or f"the yards are {listed(self.yards.index)}"
            self.faults.append(f"{action}: unknown yard {quoted(yard)}; {remedy}")
        return yard in self.yards.index

    def _plan_rows(self, yard: str, plan: str | None, action: str) -> pd.Series:
        own = self.plans["yard"] == yard
        rows = own if plan is None else own & (self.plans["plan"] == plan)
        if not own.any():
            self.faults.append(f"{action}: {yard} has no plans; name a yard that has")
        elif not rows.any():
            offered = listed(self.plans.loc[own, "plan"])
            self.faults.append(f"{action}: {yard} has no plan {quoted(plan)}; it has {offered}")
        return rows
