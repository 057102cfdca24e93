"""Add sites to a case as new yards, each with a plan to build it."""

import math
from collections.abc import Mapping
from numbers import Real

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.case.assembly import PLACEHOLDER, reassemble
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.template import TYPICAL
from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults
from railyard_gis.model.next_yards import KM_ROUNDING
from railyard_gis.model.problem import Problem
from railyard_gis.model.yards import can_reclassify
from railyard_gis.study.sites.places import Places
from railyard_gis.study.sites.screening import straight_km

PLAN = "build"
#: The column of the plans for each figure that the user can set.
PLAN_COLUMNS = {
    "capacity": "capacity_change",
    "tracks": "tracks_change",
    "reclass_hours": "reclass_hours",
    "cost": "cost",
}
#: A site is as large as the sorting yard at this quantile of size.
SIZE_QUANTILE = 0.9


def plan_figures(
    case: CaseRecord, problem: Problem, given: Mapping[str, float | None]
) -> dict[str, float]:
    """Return the figures of a site's plan: those given, or else those of a large sorting yard."""
    Faults(
        f"sites: {name} is {value!r}; give a number from 0 up"
        for name, value in given.items()
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf)
    ).raise_any()
    options, sorts = problem.options, np.flatnonzero(can_reclassify(problem))
    # These stand for no limit, which a plan cannot state.
    cars = math.ceil(problem.demand.sum())
    most = {"capacity": cars, "tracks": problem.size + math.ceil(cars / problem.track_cars)}
    typical = {**most, "reclass_hours": TYPICAL["reclass_hours"]}
    if len(sorts):
        by_size = sorts[np.argsort(options.capacity[sorts], kind="stable")]
        large = by_size[math.ceil(SIZE_QUANTILE * (len(sorts) - 1))]
        typical = {name: float(getattr(options, name)[large]) for name in typical}
        typical |= {
            name: math.ceil(typical[name]) if math.isfinite(typical[name]) else most[name]
            for name in most
        }
    builds = case.plans["yard"].map(case.yards["status"]) == "new"
    costs = case.plans.loc[builds, "cost"].dropna()
    typical["cost"] = float(costs.median()) if len(costs) else 0.0
    return typical | {name: float(value) for name, value in given.items() if value is not None}


def with_sites(
    case: CaseRecord, sites: gpd.GeoDataFrame, figures: Mapping[str, float], guessed: list[str]
) -> CaseRecord:
    """Return the case with a new yard at each site. `guessed` names the placeholder figures."""
    yards = gpd.GeoDataFrame(sites[["name", "geometry"]]).assign(
        lon=sites.geometry.x,
        lat=sites.geometry.y,
        status="new",
        accumulation_hours=case.yards["accumulation_hours"].median(),
        **{PLACEHOLDER: "accumulation_hours"},
    )
    plans = pd.DataFrame(
        {"yard": sites.index, "plan": PLAN, "closes": False}
        | {PLAN_COLUMNS[name]: value for name, value in figures.items()}
        | {PLACEHOLDER: " ".join(PLAN_COLUMNS[name] for name in guessed)}
    )
    note = f"Added sites: {len(sites)}, with placeholder figures."
    changes = {
        "yards": pd.concat([case.yards, yards]).rename_axis("yard"),
        "plans": pd.concat([case.plans, plans], ignore_index=True),
        "description": f"{case.description or ''} {note}".strip(),
    }
    changes |= {} if case.routes.follows_rail else _km_table(case, sites)
    return reassemble(case, changes, derived=True)


def _km_table(case: CaseRecord, sites: gpd.GeoDataFrame) -> dict[str, pd.DataFrame]:
    """Extend the case's links or distances. A site joins the nearest place in a straight line."""
    if case.routes.limits is not None or case.routes.priced_km is not case.routes.km:
        raise InputError(
            "sites: the links to a new site would bypass the limits and cost factors of links.csv; "
            "add the site's yard and links yourself, or take the km from rail"
        )
    places, count = Places.of(case), len(case.yards)
    located = np.flatnonzero(~shapely.is_missing(places.points))
    xy = shapely.get_coordinates(places.points[located])
    spurs = np.array([straight_km(point, xy) for point in shapely.get_coordinates(sites.geometry)])
    anchor, spur = located[spurs.argmin(axis=1)], spurs.min(axis=1)

    rows = places.km_from(anchor) if case.routes.distances is None else case.routes.km[anchor]
    km = np.hstack([rows[:, :count], rows[:, anchor] + spur]) + spur[:, None]
    ids = case.yards.index.append(sites.index)
    # Each site is joined to the yards and to the sites before it.
    is_new = np.isfinite(km) & (np.arange(len(ids)) < count + np.arange(len(sites))[:, None])
    if case.routes.distances is not None:
        name, ends, table = "distances", ("origin", "destination"), case.routes.distances
    else:
        name, ends, table = "links", ("from", "to"), case.routes.links
        for at, row in enumerate(km):
            # No link is needed to a yard that lies behind another.
            through = row[:count, None] + np.where(case.routes.km > 0, case.routes.km, np.inf)
            is_new[at, :count] &= through.min(axis=0) > row[:count] + KM_ROUNDING
    site, other = np.nonzero(is_new)
    # Rounded up, so that a way through a site is never a short cut.
    added = {ends[0]: sites.index[site], ends[1]: ids[other], "km": np.ceil(km[is_new] * 1e3) / 1e3}
    return {name: pd.concat([table, pd.DataFrame(added)], ignore_index=True)}
