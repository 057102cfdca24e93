"""A case as arrays: the `Problem` that the methods solve, and an xarray Dataset for users."""

import hashlib
import logging
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.case.labels import labels
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.schemas import PLANS, YARDS
from railyard_gis.case.units import with_units
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.model.problem import Flags, Floats, Ints, Problem, YardOptions

logger = logging.getLogger(__name__)


def choose_model(case: CaseRecord, model: str | None) -> Literal["m3", "m4"]:
    """Return the model that was asked for, or else M4 if the case has plans."""
    if model is None:
        return "m4" if len(case.plans) else "m3"
    if str(model).lower() not in ("m3", "m4"):
        raise InputError(f"unknown model {model!r}; use m3 (services) or m4 (services and plans)")
    return "m3" if model.lower() == "m3" else "m4"


def to_problem(case: CaseRecord, model: str) -> Problem:
    """Return the arrays that the methods work on."""
    model = choose_model(case, model)
    yards, settings = case.yards, case.settings
    demand = demand_matrix(case)
    np.fill_diagonal(demand, 0)
    demand[_left_out(case, model)] = 0
    return Problem(
        names=tuple(yards.index),
        demand=demand,
        km=case.routes.priced_km.copy(),
        accumulation_hours=yards["accumulation_hours"].to_numpy(copy=True),
        train_cars=_by_service(case, "train_cars"),
        min_trains=_by_service(case, "min_trains"),
        required=_marked(case, "require"),
        forbidden=_marked(case, "forbid"),
        fallback=yards.index.get_indexer(yards["fallback"]).astype(np.int64),
        fallback_hours=yards["fallback_hours"].fillna(0).to_numpy(copy=True),
        options=_options(case, model),
        track_cars=float(settings.track_cars),
        counts_originating=settings.workload == "handled",
        hours_per_cost=float(settings.hours_per_cost),
        budget=np.inf if settings.budget is None else float(settings.budget),
        detour_km=float(settings.detour_km),
        detour_ratio=float(settings.detour_ratio),
        car_km_hours=float(settings.car_km_hours),
        train_km_hours=float(settings.train_km_hours),
        any_next_yard=settings.next_yard == "any",
        labels=tuple(labels(yards)),
        lines=None if case.routes.limits is None else case.routes.limits.lines,
    )


def fingerprint(case: CaseRecord) -> str:
    """Return a hash of everything in a case that affects a solve."""
    problem = vars(to_problem(case, "m4"))
    values = {**problem, **vars(problem["options"])}
    digest = hashlib.sha256()
    if (lines := problem["lines"]) is not None:
        values |= {f"lines.{name}": part for name, part in vars(lines).items()}
        values["lines.passes"] = np.concatenate([lines.passes.indptr, lines.passes.indices])
    for name in sorted(values.keys() - {"options", "labels", "lines"}):
        value = values[name]
        if getattr(value, "dtype", object) != object:  # noqa: E721
            digest.update(value.tobytes())
        else:
            digest.update(repr(value.tolist() if name == "plan" else value).encode())
    return digest.hexdigest()


def cars_left_out(case: CaseRecord, model: str) -> float:
    """Return the cars a day that M3 leaves out: those of new yards with no fallback."""
    travels = ~np.eye(len(case.yards), dtype=bool)
    return float(demand_matrix(case)[_left_out(case, model) & travels].sum())


def demand_matrix(case: CaseRecord) -> Floats:
    """Return cars a day by origin and destination, as given."""
    demand = np.zeros((len(case.yards), len(case.yards)))
    demand[_positions(case, case.demand)] = case.demand["cars"]
    return demand


def to_dataset(case: CaseRecord) -> xr.Dataset:
    """Return demand, km, yard data and plan data with named dimensions."""
    yards, plans = case.yards, case.plans
    ids, plan_names = yards.index.to_numpy(dtype=object), pd.Index(plans["plan"].unique())
    pair = ("origin", "destination")
    data = xr.Dataset(
        {"demand": (pair, demand_matrix(case)), "km": (pair, case.routes.km.copy())},
        coords=dict.fromkeys((*pair, "yard"), ids) | {"plan": plan_names.to_numpy(object)},
    )
    if case.routes.priced_km is not case.routes.km:
        data["priced_km"] = (pair, case.routes.priced_km.copy())
    for name in (column.name for column in YARDS.columns if column.name != "yard"):
        data[name] = ("yard", yards[name].to_numpy(copy=True))
    at = yards.index.get_indexer(plans["yard"]), plan_names.get_indexer(plans["plan"])
    columns = plans[[column.name for column in PLANS.columns]].drop(columns=["yard", "plan"])
    for label, column in columns.assign(offered=True).items():
        given = column.to_numpy()
        blank = {"f": np.nan, "b": False}.get(given.dtype.kind, "")
        values = np.full((len(ids), len(plan_names)), blank, dtype=given.dtype)
        values[at] = given
        data[f"plan_{label}"] = (("yard", "plan"), values)
    return with_units(data)


def _by_service(case: CaseRecord, name: str) -> Floats:
    """Return each service's value of a setting: its own, else its origin's, else the case's."""
    by_origin = case.yards[name].fillna(getattr(case.settings, name)).to_numpy()
    values = np.repeat(by_origin[:, None], len(by_origin), axis=1)
    own = case.services.dropna(subset=name)
    values[_positions(case, own)] = own[name]
    return values


def _positions(case: CaseRecord, pairs: pd.DataFrame) -> tuple[Ints, Ints]:
    ids = case.yards.index
    return ids.get_indexer(pairs["origin"]), ids.get_indexer(pairs["destination"])


def _marked(case: CaseRecord, rule: str) -> Flags:
    marks = np.zeros((len(case.yards), len(case.yards)), dtype=bool)
    marks[_positions(case, case.services[case.services["rule"] == rule])] = True
    return marks


def _left_out(case: CaseRecord, model: str) -> Flags:
    yards = case.yards
    stranded = ((yards["status"] == "new") & (yards["fallback"] == "")).to_numpy() & (model == "m3")
    return stranded[:, None] | stranded


def _options(case: CaseRecord, model: str) -> YardOptions:
    yards, settings, plans = case.yards, case.settings, case.plans
    if model == "m3":
        if len(forced := plans.loc[plans["rule"] == "require", "yard"]):
            logger.warning("M3 takes no plans, not even the one required at %s", listed(forced))
        plans = plans.iloc[:0]
    size, is_new = len(yards), (yards["status"] == "new").to_numpy()
    owner = np.concatenate([np.arange(size), yards.index.get_indexer(plans["yard"])])
    order = np.argsort(owner, kind="stable")
    yard = owner[order].astype(np.int64)

    def by_option(column: str, no_plan: np.ndarray) -> np.ndarray:
        return np.concatenate([no_plan, plans[column].to_numpy(no_plan.dtype)])[order]

    def usable(column: str, reserve: float) -> Floats:
        given = yards[column].to_numpy(copy=True)
        given = np.where(np.isnan(given), np.where(is_new, 0, np.inf), given)
        # Unlimited stays unlimited even if everything is reserved.
        base = np.multiply(1 - reserve, given, out=given, where=np.isfinite(given))
        change = np.nan_to_num(by_option(f"{column}_change", np.zeros(size)))
        return np.where(is_open, base[yard] + change, 0.0)

    is_open = ~by_option("closes", is_new)
    own_hours = yards["reclass_hours"].fillna(0).to_numpy()
    hours = by_option("reclass_hours", own_hours)
    rule = by_option("rule", np.full(size, "", dtype=object))
    is_decided = np.isin(yard, yard[rule == "require"])
    return YardOptions(
        yard=yard,
        plan=by_option("plan", np.full(size, "", dtype=object)),
        is_open=is_open,
        reclass_hours=np.where(np.isnan(hours), own_hours[yard], hours),
        capacity=usable("capacity", settings.capacity_reserve),
        tracks=usable("tracks", settings.track_reserve),
        cost=np.nan_to_num(by_option("cost", np.zeros(size))),
        allowed=np.where(is_decided, rule == "require", rule != "forbid"),
    )
