"""Proposed sites as text, as a map and as a case folder."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from railyard_gis.case import saving
from railyard_gis.case.arrays import to_problem
from railyard_gis.case.labels import label
from railyard_gis.case.money import about_free_plans, cost_text, plan_unit
from railyard_gis.io.faults import listed
from railyard_gis.io.outputs import write_views
from railyard_gis.io.wording import amount_text, counted, whole_text
from railyard_gis.maps.findings import SitesFindings
from railyard_gis.maps.saving import page, view
from railyard_gis.model.yards import can_reclassify, carried_demand
from railyard_gis.result import text
from railyard_gis.result.track import is_straight, track_loads
from railyard_gis.study.sites.proposing import SitesRecord

VIEWS = {"sites.gpkg": view("layers", "write_sites"), "sites.html": page("sites_map")}
_COLUMNS = (
    "Cars are cars a day: those that pass the site, those whose routes divide there, and those "
    "that start or end near it. The score screens places by these, and is no saving."
)


def summary(sites: SitesRecord) -> str:
    """Return the table of sites, and what is assumed about them."""
    rows = (
        [
            *(label(row.Index, row.name), row.kind, whole_text(row.saving)),
            f"{row.nearest_km:,.0f}",
            f"{row.passing_cars:,.0f}",
            "-" if math.isnan(row.dividing_cars) else f"{row.dividing_cars:,.0f}",
            f"{row.local_cars:,.0f}",
            f"{row.score:.0f}",
        ]
        for row in sites.table.itertuples()
    )
    header = ["Site", "", "saving", "km to a yard", "cars passing", "dividing", "local", "score"]
    return text.paragraphs(
        [f"{sites.case.name or 'Case'}: {counted(len(sites.table), 'site')} for a new yard"],
        answer(sites),
        text.columns(header, rows, left=2),
        [f"Note: {remark}" for remark in (_COLUMNS, *remarks(sites))]
        + [text.SYNTHETIC_NOTE] * sites.case.synthetic,
    )


def answer(sites: SitesRecord) -> list[str]:
    """Name the best site, and weigh its saving against its cost."""
    savings, settings = sites.table["saving"].dropna(), sites.case.settings
    if savings.empty:
        return []
    best, cost = savings.idxmax(), sites.figures["cost"] * settings.hours_per_cost
    among = "" if len(savings) == len(sites.table) else f" of the {len(savings)} with an estimate"
    if savings[best] < 0.005:
        return [f"By estimate, no site{among} saves anything, even before its cost."]
    outcome = "would pay" if savings[best] > cost else "would not pay"
    price = "a placeholder for its cost" if "cost" in sites.guessed else "its cost"
    return [
        f"The best site{among} is {label(best, sites.table['name'][best])}. A yard there saves "
        f"about {cost_text(savings[best], settings)}, before its cost.",
        f"Against {price}, {cost_text(cost, settings)}, it {outcome}. This is a first estimate, "
        "and no proof.",
    ]


def remarks(sites: SitesRecord) -> list[str]:
    """Return what the reader has to know about the sites."""
    figures = ", ".join(f"{name} {amount_text(value)}" for name, value in sites.figures.items())
    lines, unknown = [], sites.table["saving"].isna()
    if not unknown.all():
        lines.append(
            "A saving is an estimate in car-hours a day, for that site alone and before its cost. "
            "Savings do not add up. `railyard rank --only sites` gives a verdict on each site."
        )
    if unknown.any():
        lines.append(
            f"No saving is known for {counted(int(unknown.sum()), 'site')}, for lack of time or of "
            "a solution."
        )
    lines.append(f"Each site has a plan with {figures}.")
    if sites.guessed:
        lines[-1] += f" Placeholders, to replace in plans.csv: {listed(sites.guessed)}."
    settings, cars = sites.case.settings, sites.case.demand["cars"].sum()
    lines.append(plan_unit(settings))
    lines += about_free_plans([sites.figures["cost"] * settings.hours_per_cost], cars)
    if "cost" in sites.guessed and not sites.figures["cost"]:
        lines.append("At a cost of 0 any saving pays; `railyard rank` gives the break-even cost.")
    routes = sites.case.routes
    if routes.distances is not None:
        lines.append("The km come from a table, so a site takes the km of the nearest yard.")
    elif routes.links is not None:
        lines.append("The km come from links, which are taken as straight, so places are rough.")
    return lines


def findings(sites: SitesRecord) -> SitesFindings:
    """Return what the map and the GIS layers show."""
    case, network = sites.case, sites.case.routes.network
    assert network is not None
    problem, ids = to_problem(case, "m3"), case.yards.index
    demand = carried_demand(problem, problem.options.is_open)[0]
    both_ways = np.triu(demand + demand.T)
    at = np.nonzero((both_ways > 0) & np.isfinite(problem.km) & (not is_straight(network)))
    pairs = pd.DataFrame({"origin": ids[at[0]], "destination": ids[at[1]], "km": problem.km[at]})
    flows = track_loads(network, pairs.assign(cars=both_ways[at], trains=0.0))
    yards = case.yards.assign(sorts=can_reclassify(problem)).drop(sites.table.index)
    words = [*answer(sites), *remarks(sites)]
    return SitesFindings(
        network, yards, sites.table, flows.table, sites.land, words, case.synthetic
    )


def save(sites: SitesRecord, folder: Path, overwrite: bool) -> None:
    """Write the case, with GIS layers and a map of its sites, all or nothing."""
    saving.save(sites.case, folder, overwrite, partial(write_views, VIEWS, findings(sites)))
