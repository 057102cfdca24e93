"""The summary of a valid case, and warnings about input that is allowed but often a mistake."""

import numpy as np
import pandas as pd

from railyard_gis.case.arrays import to_problem
from railyard_gis.case.assembly import PLACEHOLDER, SHUT, placeholders, shut_by_what_if
from railyard_gis.case.facts import CAVEAT, Note
from railyard_gis.case.labels import labels
from railyard_gis.case.pitfalls import pitfalls
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.schemas import TABLES
from railyard_gis.case.settings import Settings
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted
from railyard_gis.model.problem import LIMIT_TOLERANCE, Problem
from railyard_gis.model.yards import can_reclassify
from railyard_gis.rail import metres_between


def summary(case: CaseRecord) -> str:
    """Return counts and ranges of what was read, for the user to compare with the files."""
    yards, demand, settings, routes = case.yards, case.demand, case.settings, case.routes
    problem = to_problem(case, "m4")
    status = yards["status"].mask(shut_by_what_if(yards), "shut")
    statuses = ", ".join(f"{n} {word}" for word, n in status.value_counts().items())
    rules = case.services["rule"]
    km = routes.km[np.isfinite(routes.km)]
    source = "distances" if routes.distances is not None else "links"
    source = "the rail layer" if routes.follows_rail else source
    changed = [
        f"{key} = {value}"
        for key, value in vars(settings).items()
        if value != getattr(Settings, key)
    ]
    lines = {
        "Yards": f"{len(yards):,} ({statuses}), {yards.geometry.notna().sum():,} with coordinates",
        "  roles": _roles(problem),
        "  accumulation": _span(yards["accumulation_hours"], "hours"),
        "  reclassification": _span(yards["reclass_hours"], "hours per car"),
        "  capacity": _span(yards["capacity"], "cars a day"),
        "  tracks": _span(yards["tracks"], "sorting tracks"),
        "Demand": f"{demand['cars'].sum():,.2f} cars a day in {(demand['cars'] > 0).sum():,} pairs",
        "Network": f"km from {source}; the farthest yards are {km.max():,.0f} km apart",
        "Plans": f"{len(case.plans):,} at {case.plans['yard'].nunique():,} yards",
        "Services": f"{(rules == 'require').sum()} required, {(rules == 'forbid').sum()} forbidden",
        "Settings": ", ".join(changed) or "all at their defaults",
    }
    if routes.limits is not None:
        names = routes.limits.table["name"].unique()
        lines["Bottlenecks"] = f"{len(names):,}: {listed(names, 12)}"
    own_columns = yards.drop(columns=["geometry", SHUT], errors="ignore")
    tables = {"yards": own_columns, "demand": demand, "plans": case.plans}
    if unused := [
        f"{column} ({name})"
        for name, table in (tables | {"services": case.services}).items()
        for column in table.columns.difference([c.name for c in TABLES[name].columns], sort=False)
    ]:
        lines["Other columns"] = f"{listed(unused)}: carried, not used by the model"
    title = f"Case {case.name or ''}{' (synthetic data)' if case.synthetic else ''}"
    heading = [title, case.description] if case.description else [title]
    facts = [f"{label:<20}{text}" for label, text in lines.items()]
    notes = [f"Note: {note}." for note in _consequences(case)]
    notes += [f"Note: Rail network: {text.rstrip('.')}." for text in _about_track(case)]
    cautions = [f"Warning: {warning}" for warning in warnings(case)]
    return "\n".join([*heading, *facts, *notes, *cautions])


def warnings(case: CaseRecord) -> list[str]:
    """Return a sentence for each yard, plan or setting that cannot work as it is meant to."""
    return [note.text for note in pitfalls(case, to_problem(case, "m4"), "m4")]


def _about_track(case: CaseRecord) -> list[str]:
    network = case.routes.network if case.routes.follows_rail else None
    return network.report.warnings if network and network.report else []


def caveats(case: CaseRecord) -> list[Note]:
    """Return the warnings on a case's input that can change its answers."""
    texts = [text for texts in case.caveats.values() for text in texts] + _doubtful_values(case)
    return [
        Note(CAVEAT, f"{topic}: {text.rstrip('.')}.")
        for topic, found in (("Input", texts), ("Rail network", _about_track(case)))
        for text in found
    ]


def doubts(case: CaseRecord) -> list[str]:
    """Return a sentence for each thing that is allowed but often a mistake."""
    yards, demand = case.yards, case.demand
    found = []
    if (filled := placeholders(yards)).any():
        found.append(
            f"{filled.sum()} of {len(yards)} yards have placeholder values; enter your own, and "
            f"clear the column {PLACEHOLDER}"
        )
    if within := demand.loc[demand["origin"] == demand["destination"], "cars"].sum():
        found.append(f"{within:,.2f} cars a day start and end at the same yard and take no train")
    return found + _doubtful_values(case) + warnings(case)


def _doubtful_values(case: CaseRecord) -> list[str]:
    yards, found = case.yards, []
    for name, typical in (("accumulation_hours", 12), ("reclass_hours", 4.5)):
        if (long := yards[name] > 10 * typical).any():
            found.append(f"{name} of {listed(labels(yards)[long])} is very high; is it in minutes?")
    if (split := yards["tracks"].replace(np.inf, 0) % 1 > 0).any():
        found.append(f"tracks of {listed(labels(yards)[split])} is not a whole number")
    plans = case.plans
    if len(free := plans[plans["cost"].isna()]):
        names = listed(free["yard"] + " " + free["plan"])
        found.append(f"the plans {names} have no cost, so they are free; enter 0 if that is meant")
    return found + _doubtful_km(case)


def _consequences(case: CaseRecord) -> list[str]:
    """Return what follows from the model's rules for this case and may surprise."""
    yards, plans = case.yards, case.plans
    moving = case.demand[case.demand["cars"] > 0].query("origin != destination")
    has_cars = yards.index.isin(moving["origin"]) | yards.index.isin(moving["destination"])
    tied = has_cars & (yards["fallback"] == "")
    is_new, has_plan = yards["status"] == "new", yards.index.isin(plans["yard"])
    sentences = {
        "new, with cars and no fallback, so M4 must build it and M3 leaves its cars out": (
            is_new & tied & has_plan
        ),
        "new, with cars but no fallback and no plan, so M4 has no solution and M3 leaves its "
        "cars out": is_new & tied & ~has_plan,
        "has cars and no fallback, so it cannot be demolished": (
            tied & yards.index.isin(plans.loc[plans["closes"], "yard"])
        ),
        "modify, but has no plan, so it stays as it is": (yards["status"] == "modify") & ~has_plan,
    }
    names = labels(yards)
    found = [f"{listed(names[rows])}: {text}" for text, rows in sentences.items() if rows.any()]
    if len(dear := _beyond_budget(case)):
        offered = listed(f"plan {plan} of {names[yard]}" for yard, plan in dear.to_numpy())
        found.append(f"{offered}: costs more than the budget and all savings elsewhere together")
    settings = case.settings
    detours = (settings.detour_km, settings.detour_ratio)
    if settings.next_yard == "any" and detours != (Settings.detour_km, Settings.detour_ratio):
        found.append('detour_km and detour_ratio have no effect with next_yard = "any"')
    return found


def _beyond_budget(case: CaseRecord) -> pd.DataFrame:
    """Return the yard and name of each plan that no choice of other plans could pay for."""
    plans, budget = case.plans, np.inf if case.settings.budget is None else case.settings.budget
    savings = -plans.groupby("yard")["cost"].min().clip(upper=0).fillna(0)
    available = budget + savings.sum() - savings[plans["yard"]].to_numpy()
    return plans.loc[plans["cost"] > available + LIMIT_TOLERANCE, ["yard", "plan"]]


def _roles(problem: Problem) -> str:
    is_today = problem.options.is_open & (problem.options.plan == "")
    sorting = int((is_today & can_reclassify(problem)).sum())
    feeders = int(is_today.sum()) - sorting
    return f"{counted(sorting, 'sorting yard')} and {counted(feeders, 'feeder')}, without plans"


def _span(values: pd.Series, unit: str) -> str:
    given = values.dropna()
    if given.empty:
        return "blank at every yard"
    ends = dict.fromkeys(f"{end:,.10g}" for end in (given.min(), given.max()))
    blank = f", blank at {values.isna().sum():,}" if values.isna().any() else ""
    return f"{' to '.join(ends)} {unit}{blank}"


def _doubtful_km(case: CaseRecord) -> list[str]:
    """Notice a table of km that is in metres, by comparing it with the straight lines."""
    if case.routes.follows_rail:
        return []
    xy = case.yards[["lon", "lat"]].to_numpy()
    placed = np.flatnonzero(~np.isnan(xy).any(axis=1))
    one, other = placed[:-1], placed[1:]
    straight, by_rail = metres_between(xy[one], xy[other]) / 1000, case.routes.km[one, other]
    usable = np.isfinite(by_rail) & (straight > 1)
    if usable.any() and (ratio := np.median(by_rail[usable] / straight[usable])) > 100:
        return [f"the km are about {ratio:,.0f} times the straight lines; are they in metres?"]
    return []
