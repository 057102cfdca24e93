"""Read the tables and settings of a case into a record, and report every fault at once."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.case import checks
from railyard_gis.case.bottlenecks import read_bottlenecks
from railyard_gis.case.names import YardNames
from railyard_gis.case.record import FILES, CaseRecord
from railyard_gis.case.routes import Routes
from railyard_gis.case.schemas import OBSERVED_WORKLOAD, TABLES, YARDS
from railyard_gis.case.settings import parse_settings
from railyard_gis.case.yard_ids import by_demand
from railyard_gis.errors import InputError
from railyard_gis.io import tables
from railyard_gis.io.caveats import caveat, caveats_into
from railyard_gis.io.decoding import check_encoding
from railyard_gis.io.faults import Faults, listed
from railyard_gis.io.points import read_located
from railyard_gis.rail import check_rail_options

LABELS = ("name", "description", "synthetic")
READING_OPTIONS = ("encoding", "decimal", "crs")
#: Everything that a case takes besides its tables and settings.
OPTIONS = (*LABELS, "rail", "rail_options", "bottlenecks", *READING_OPTIONS)
#: The column of the yards that names the values which are not yet the user's own.
PLACEHOLDER = "placeholder"
#: The column of the yards that tells one which a what-if has shut from one never built.
SHUT = "shut_by_what_if"
PAIR = ["origin", "destination"]
YARD_COLUMNS = ("yard", "from", "to", *PAIR)


def assemble(
    given: Mapping[str, Any],
    *,
    where: str = "settings",
    faults: Faults | None = None,
    cache: Path | None = None,
    earlier: Routes | None = None,
    needs_demand: bool = True,
    known: Mapping[str, list[str]] | None = None,
) -> CaseRecord:
    """Read and check everything that `Case` takes.

    Parameters
    ----------
    where
        Names the origin of the settings in messages.
    faults
        Faults found so far. If there are any, a missing table is not reported again.
    earlier
        The routes of the same network, to reuse if the yards have not moved.
    known
        The caveats of tables that were read before, which are not looked for again.
    """
    faults = Faults() if faults is None else faults
    known = known or {}
    fresh: dict[str, list[str]] = {name: [] for name in TABLES if name not in known}

    def read(name: str) -> pd.DataFrame:
        with caveats_into(fresh.get(name)):
            return _read(name, given, names, reading, faults)

    incomplete = bool(faults)
    reading = _reading_options(given, where, faults)
    settings = parse_settings(
        {key: value for key, value in given.items() if key not in (*TABLES, *OPTIONS)},
        where,
        faults,
        other_names=(*OPTIONS, *TABLES),
        decimal=reading["decimal"],
    )
    _check_labels(given, where, faults)
    for name in ("yards", "demand") if needs_demand else ("yards",):
        if given.get(name) is None and not incomplete:
            faults.append(f"{name}: give a table, not None")

    crs, before = reading.pop("crs"), len(faults)
    yards, names = None, YardNames([], [])
    if given.get("yards") is not None:
        with faults.collecting(), caveats_into(fresh.get("yards")):
            yards = _read_yards(given, crs, reading, faults)
            yards["status"] = yards["status"].replace("", "stay")
            names = YardNames(yards["yard"], yards["name"])
            yards = names.with_ids(yards, ["fallback"], faults)
    network = {name: read(name) for name in ("links", "distances")}
    rail, rail_options = _rail(given, where, faults, is_routed=earlier is not None)
    if rail is not None and reading["encoding"]:
        rail_options = {"encoding": reading["encoding"]} | rail_options
    # A template that was never filled in is no network.
    network = {name: table for name, table in network.items() if len(table)}
    if len(network) == 2:
        faults.append("the case has both links and distances; keep the one that its km come from")
    if not network and rail is None and len(faults) == before and not incomplete:
        faults.append(
            'the case has no network; give links.csv, distances.csv or rail = "FILE" in case.toml '
            "(in Python: links=, distances= or rail=)"
        )
    routes = drawn = None
    if given.get("bottlenecks") is not None:
        with faults.collecting():
            drawn = read_bottlenecks(given["bottlenecks"], faults, crs=crs, **reading)
        if network:
            faults.append(
                f"{where}: drawn bottlenecks need km that come from rail, and this case takes them "
                "from a table; give max_trains in links.csv, or replace the table by a rail file"
            )
    if yards is not None:
        if "links" in network:
            with caveats_into(fresh.get("links")):
                checks.check_links(network["links"], yards, faults)
        if "distances" in network:
            checks.check_distances(network["distances"], yards, faults)
        unplaced = yards.geometry.isna()
        needs_places = rail is not None and not (network and unplaced.all())
        if needs_places and not (faults.concern(yards, "lon") or faults.concern(yards, "lat")):
            cause = "the yard has no coordinates to find it on the track; enter lon and lat"
            faults.add_rows(yards, unplaced, None, cause)
        if len(faults) == before and (network or rail is not None):
            points = yards.set_index("yard")[["name", "geometry"]]
            plain = {name: _plain(table) for name, table in network.items()}
            routes = Routes(points, rail, rail_options, cache=cache, **plain)
            routes = earlier.for_yards(points) if earlier else routes
            if "bottlenecks" in given:
                routes = routes.with_bottlenecks(drawn if drawn is None or len(drawn) else None)

    demand, plans, services = map(read, ("demand", "plans", "services"))
    if yards is not None:
        # A what-if may hand a yard's cars to any yard that is sure to be open.
        may_close = yards["fallback"].isin(plans.loc[plans["closes"], "yard"])
        checks.check_yards(yards, shut_by_what_if(yards) & ~may_close, faults)
    if yards is not None and len(yards):
        checks.check_pairs(demand, yards, faults)
        checks.check_plans(plans, yards, faults)
        checks.check_services(services, yards, faults)
        if routes is not None:
            with faults.collecting():
                checks.check_connected(demand, services, yards, routes.km, faults)
                _ = routes.limits
    # No rows is a template that was not filled in; rows of 0 cars are meant.
    if needs_demand and demand.empty and not faults:
        faults.append(
            f"{demand.attrs['source']}: has no rows; add origin, destination and cars a day, "
            "or make them with `railyard demand`"
        )
    faults.raise_any()
    assert yards is not None and routes is not None
    marked = any(map(_is_marked_synthetic, (yards, demand, plans, drawn, given["demand"])))
    with caveats_into(fresh.get("demand")):
        demand = _summed(demand)
    return CaseRecord(
        yards=_plain(yards).set_index("yard"),
        demand=demand,
        plans=_plain(plans),
        services=_plain(services),
        routes=routes,
        settings=settings,
        name=given.get("name") or None,
        description=given.get("description") or None,
        synthetic=bool(given.get("synthetic")) or marked,
        caveats={**known, **fresh},
    )


def reassemble(
    case: CaseRecord, changes: Mapping[str, Any], *, derived: bool = False
) -> CaseRecord:
    """Check a case again with some arguments changed, and reuse its routes if they still hold.

    A changed table keeps its caveats if it is `derived` from the case's own.
    """
    routes = case.routes
    network = {"rail": routes.rail, "rail_options": routes.rail_options}
    if changes.get("links") is None and changes.get("distances") is None:
        network |= {"links": routes.links, "distances": routes.distances}
    if "rail" in changes and changes["rail"] is None:
        del network["rail_options"]
    kept = ("yards", "demand", "plans", "services", *LABELS)
    given = {name: getattr(case, name) for name in kept} | network | asdict(case.settings)
    same_network = not changes.keys() & {"rail", "rail_options", "links", "distances"}
    earlier = routes if same_network else None
    if not same_network:
        given["bottlenecks"] = routes.bottlenecks
    same = [name for name in (*TABLES, FILES) if derived or name not in changes]
    known = {name: case.caveats.get(name, []) for name in same}
    checked = assemble({**given, **changes}, cache=routes.cache, earlier=earlier, known=known)
    return replace(checked, changes=case.changes)


def _reading_options(given: Mapping[str, Any], where: str, faults: Faults) -> dict[str, Any]:
    options = {name: given.get(name) for name in READING_OPTIONS}
    if options["decimal"] not in (None, ".", ","):
        faults.append(f'{where}: decimal = {options["decimal"]!r} is not known; use "." or ","')
        options["decimal"] = None
    try:
        check_encoding(options["encoding"])
    except InputError as error:
        faults.append(f"{where}: {error}")
        options["encoding"] = None
    return options


def _check_labels(given: Mapping[str, Any], where: str, faults: Faults) -> None:
    for name in ("name", "description"):
        if not isinstance(given.get(name), str | None):
            faults.append(f"{where}: {name} = {given[name]} is not text; put it in quotes")
    if not isinstance(given.get("synthetic", False), bool | np.bool_):
        faults.append(f"{where}: synthetic = {given['synthetic']!r} is neither true nor false")


def _read_yards(
    given: Mapping[str, Any], crs: Any, reading: Mapping[str, Any], faults: Faults
) -> gpd.GeoDataFrame:
    schema = replace(YARDS, columns=(*YARDS.columns, OBSERVED_WORKLOAD))
    source, schema = by_demand(given["yards"], given.get("demand"), schema, reading)
    yards = read_located(source, schema, crs=crs, faults=faults, **reading)
    if OBSERVED_WORKLOAD.name not in yards.attrs["headers"]:
        del yards[OBSERVED_WORKLOAD.name]
    return yards


def _read(
    name: str,
    given: Mapping[str, Any],
    names: YardNames,
    reading: Mapping[str, Any],
    faults: Faults,
) -> pd.DataFrame:
    """Read a table, with its yards by id. One that is absent or unreadable has no rows."""
    schema, source = TABLES[name], given.get(name)
    is_blank = isinstance(source, pd.DataFrame) and source.shape == (0, 0)
    if source is not None and not is_blank:
        with faults.collecting():
            table = tables.read(source, schema, ids=names.spellings, faults=faults, **reading)
            if name == "links":  # A junction may bear the name of a linked yard.
                names = names.but_not([*table["from"], *table["to"]])
            columns = [column.name for column in schema.columns if column.name in YARD_COLUMNS]
            return names.with_ids(table, columns, faults, schema.unique)
    return tables.read(pd.DataFrame(columns=[column.name for column in schema.columns]), schema)


def _rail(
    given: Mapping[str, Any], where: str, faults: Faults, is_routed: bool
) -> tuple[Any, dict[str, Any]]:
    rail, options = given.get("rail"), given.get("rail_options") or {}
    if isinstance(rail, str | os.PathLike):
        rail = Path(rail).expanduser().absolute()
        if not (is_routed or rail.exists()):
            faults.append(
                f"{where}: rail names {rail}, and there is no such file; correct the path"
            )
    if not isinstance(options, Mapping):
        faults.append(f"{where}: rail_options is not a table; write it as [rail_options]")
    elif options and rail is None:
        faults.append(f"{where}: rail_options are given without rail; add it, or remove them")
    elif options:
        try:
            check_rail_options(options)
        except InputError as error:
            faults.extend(f"{where}: {fault}" for fault in error.faults)
        return rail, dict(options)
    return rail, {}


def placeholders(yards: pd.DataFrame) -> pd.Series:
    """Mark the yards that still have values which `railyard init` filled in."""
    notes = yards.get(PLACEHOLDER, pd.Series("", yards.index))
    return notes.notna() & (notes != "")


def shut_by_what_if(yards: pd.DataFrame) -> pd.Series:
    """Mark the yards that a what-if has shut. In a saved case the mark is text."""
    return yards.get(SHUT, pd.Series("", yards.index)).map(_is_yes).astype(bool)


def _is_yes(mark: object) -> bool:
    return str(mark).lower() in ("true", "yes", "1")


def _is_marked_synthetic(table: Any) -> bool:
    """Whether a table says of itself that it is made up, as gravity demand does."""
    if not isinstance(table, pd.DataFrame):
        return False
    marks = table["synthetic"].unique() if "synthetic" in table.columns else ()
    marks = [*marks, table.attrs.get("synthetic"), placeholders(table).any()]
    return any(map(_is_yes, marks))


def _summed(demand: pd.DataFrame) -> pd.DataFrame:
    """Add up repeated pairs. Another column is kept if it has one value for each pair."""
    source, demand = demand.attrs["source"], _plain(demand)
    repeats = demand.duplicated(PAIR)
    if not repeats.any():
        return demand
    pairs = demand.groupby(PAIR, sort=False)
    others = demand.columns.drop([*PAIR, "cars"])
    mixed = [name for name in others if pairs[name].nunique(dropna=False).max() > 1]
    dropped = f", without {listed(mixed)}" if mixed else ""
    caveat(f"{source}: {repeats.sum()} rows repeat a pair and are added{dropped}")
    return _plain(demand[~repeats].drop(columns=mixed).assign(cars=pairs["cars"].sum().to_numpy()))


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Forget the file's row numbers and name."""
    table = table.reset_index(drop=True)
    table.attrs = {}
    return table
