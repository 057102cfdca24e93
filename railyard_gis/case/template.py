"""Write a new case folder: a template for the user to fill in, or a copy of an example."""

from __future__ import annotations

import logging
import os
import shutil
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from railyard_gis.case.assembly import PLACEHOLDER
from railyard_gis.case.loading import SETTINGS_FILE
from railyard_gis.case.money import DAYS_A_YEAR
from railyard_gis.case.names import YardNames
from railyard_gis.case.routes import Routes
from railyard_gis.case.saving import check_leftovers, flat_options, to_toml, write_table
from railyard_gis.case.schemas import TABLES, YARDS
from railyard_gis.case.settings import SETTINGS, Settings, needs_format_2, parse_settings
from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, listed, quoted, suggestion
from railyard_gis.io.folders import replace_folder
from railyard_gis.io.grid import as_text, tidy_text
from railyard_gis.io.points import read_located, read_yard_points, require_coordinates
from railyard_gis.io.sources import Source

logger = logging.getLogger(__name__)

#: The means of the paper's yards, rounded.
TYPICAL = {"accumulation_hours": 11.3, "reclass_hours": 4.1}
#: Values to show for the settings that have no default.
EXAMPLES = {"budget": 1000, "money_per_car_hour": 4, "currency": "EUR"}
#: The money a year for which one unit of plan cost stands in a new case.
PLAN_COST_UNIT = 1e6
#: The settings that a new case starts with. docs/parameters.md gives the reason for each.
STYLES: dict[str, dict[str, Any]] = {
    "dense": {"car_km_hours": 0.02},
    "hubs": {
        "next_yard": "any",
        "train_cars": 30,
        "min_trains": 1,
        "car_km_hours": 0.02,
        "train_km_hours": 3,
    },
}


def write_template(
    folder: Path,
    yards: Source | None,
    rail: Path | None,
    rail_options: Mapping[str, Any] | None,
    reading: Mapping[str, Any],
    *,
    style: str | None,
    sorting_yards: str | Iterable[str] | None,
    feeders: Source | None,
    money: Mapping[str, Any],
) -> pd.DataFrame:
    """Do the work of `init_case`. `reading` holds the options of `io.read_points`."""
    tables = {
        name: pd.DataFrame(columns=[column.name for column in TABLES[name].columns])
        for name in ("yards", "demand", "plans", "services", *(() if rail else ("links",)))
    }
    faults = Faults()
    if rail is not None and not rail.exists():
        faults.append(f"{rail}: no such file; give an OpenStreetMap file or a line layer")
    if rail is None and set(rail_options or ()) - {"encoding"}:
        faults.append("options for the track need a rail file; give one, or leave them out")
    priced = parse_settings(money, "init", faults)
    if money["currency"] and money["money_per_car_hour"] is None:
        faults.append("a currency needs the money that a car-hour is worth; give that too")
    has_roles = sorting_yards is not None or feeders is not None
    style = style or ("hubs" if has_roles else "dense")
    if style not in STYLES:
        faults.append(f"the style {quoted(style)} is not known; use {' or '.join(STYLES)}")
    if yards is None and has_roles:
        faults.append("sorting yards and feeders need a table of yards; give one (--yards)")
    if yards is not None:
        with faults.collecting():
            table = _filled_yards(yards, rail is not None, reading)
            if sorting_yards is not None:
                table = _with_sorting_yards(table, sorting_yards, faults)
            if feeders is not None:
                more = _filled_yards(feeders, rail is not None, reading)
                table = _with_feeders(table, more, faults)
            tables["yards"] = table
    faults.raise_any()
    options = flat_options(rail_options or {})
    encoding = options.pop("encoding", reading["encoding"])
    check_leftovers(folder, {f"{name}.csv" for name in tables}, rail and rail.absolute())
    with replace_folder(folder, "case") as scratch:
        for name, table in tables.items():
            write_table(table, scratch / f"{name}.csv")
        track = {
            "rail": None if rail is None else _path_from(folder, rail),
            "encoding": None if rail is None else encoding,
            "rail_options": options or None,
        }
        text = _settings_text(track, style, priced, PLACEHOLDER in tables["yards"])
        (scratch / SETTINGS_FILE).write_text(text, "utf-8")
    if rail is not None and yards is not None:
        points = read_yard_points(tables["yards"])
        _warn_of_track(Routes(points, rail, options | {"encoding": encoding}))
    return tables["yards"]


def _warn_of_track(routes: Routes) -> None:
    """Route the yards, which logs what deserves a look. The folder is there to be corrected."""
    try:
        _ = routes.km
    except InputError as error:
        logger.warning("The yards cannot be routed yet: %s", error)


def copy_case(source: Path, folder: Path) -> None:
    """Copy the files of a case as they are, and put its rail file beside them."""
    files = [file for file in source.iterdir() if file.is_file() and file.name[0] != "."]
    settings = (source / SETTINGS_FILE).read_text("utf-8")
    if rail := tomllib.loads(settings).get("rail"):
        files.append(source / rail)
        settings = settings.replace(rail, Path(rail).name)
    check_leftovers(folder, {file.name for file in files}, None)
    with replace_folder(folder, "case") as scratch:
        for file in files:
            shutil.copyfile(file, scratch / file.name)
        (scratch / SETTINGS_FILE).write_text(settings, "utf-8")


def _filled_yards(source: Source, needs_places: bool, reading: Mapping[str, Any]) -> pd.DataFrame:
    columns = tuple(replace(column, required=column.name == "yard") for column in YARDS.columns)
    points = read_located(source, replace(YARDS, columns=columns), **reading)
    if needs_places:
        require_coordinates(points)
    yards = pd.DataFrame(points.drop(columns="geometry"))
    yards["status"] = yards["status"].replace("", "stay")
    blank = yards[list(TYPICAL)].isna()
    if blank.any(axis=None):
        yards[PLACEHOLDER] = [" ".join(blank.columns[row]) for row in blank.to_numpy()]
    return yards.fillna(TYPICAL)


def _with_sorting_yards(
    yards: pd.DataFrame, chosen: str | Iterable[str], faults: Faults
) -> pd.DataFrame:
    """Make a feeder of each yard that is not chosen by its id, its name or as COLUMN=VALUE."""
    names, sorts = YardNames(yards["yard"], yards["name"]), pd.Series(False, yards.index)
    if isinstance(chosen, str):
        chosen = [chosen] if chosen in names else chosen.split(",")
    for text in (tidy_text(as_text(item)) for item in chosen):
        column, _, value = map(str.strip, text.partition("="))
        if text in names or "=" not in text:
            rows = yards["yard"] == names.id_of(text)
            remedy = names.ambiguity(text) or suggestion(text, [*yards["yard"], *yards["name"]])
        elif column in yards:
            values = yards[column].map(as_text)
            rows = values.str.casefold() == value.casefold()
            remedy = f"that column has {listed(map(quoted, values.unique()))}"
        else:
            rows, remedy = sorts & False, f"the columns are {listed(yards.columns, 30)}"
        if not rows.any():
            remedy = remedy or "give a yard's id or name, or COLUMN=VALUE"
            faults.append(f"sorting yards: {quoted(text)} selects no yard; {remedy}")
        sorts |= rows
    if (idle := sorts & (yards["capacity"] == 0)).any():
        faults.append(
            f"sorting yards: the capacity of {listed(yards.loc[idle, 'yard'])} is 0, as a "
            "feeder's is; enter one, or leave it blank for unlimited"
        )
    if (lost := ~sorts & (yards["capacity"] > 0)).any() and not faults:
        logger.warning("now feeders, with their capacity set to 0: %s", listed(yards["yard"][lost]))
    return yards.assign(capacity=yards["capacity"].where(sorts, 0))


def _with_feeders(yards: pd.DataFrame, feeders: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    if len(twice := feeders.loc[feeders["yard"].isin(yards["yard"]), "yard"]):
        faults.append(
            f"{listed(twice)}: among both the yards and the feeders; give each yard once, with an "
            "id of its own in the column yard"
        )
    return pd.concat([yards, feeders.assign(capacity=0)], ignore_index=True)


def _settings_text(
    track: Mapping[str, Any], style: str, priced: Settings, has_placeholders: bool
) -> str:
    description = "Yard times are placeholders: typical values from Zhao and Lin (2020)."
    head = {
        "format": 2 if needs_format_2(Settings(**STYLES[style])) else 1,
        "description": description if has_placeholders else None,
        **track,
    }
    chosen = STYLES[style]
    lines = [to_toml(head), f'# Typical values for the style "{style}"; see docs/parameters.md.']
    lines += [_setting_line(name, value) for name, value in chosen.items()]
    if priced.money_per_car_hour is not None:
        hours = PLAN_COST_UNIT / DAYS_A_YEAR / priced.money_per_car_hour
        money = {"money_per_car_hour": priced.money_per_car_hour, "currency": priced.currency}
        money["hours_per_cost"] = float(f"{hours:.6g}")
        lines += ["", "# With these, a plan's cost and the budget are in millions a year."]
        lines += [_setting_line(name, value) for name, value in money.items() if value]
        chosen = chosen | {name: value for name, value in money.items() if value}
    lines += ["", "# The defaults. To change one, remove its # and enter your value."]
    if has_placeholders:
        lines.insert(0, "# Rewrite the description once the placeholders are gone.")
    for name, setting in SETTINGS.items():
        if name not in chosen:
            line = _setting_line(name, EXAMPLES.get(name, setting.default))
            lines.append(f"# {line}{' (none by default)' if name in EXAMPLES else ''}")
    return "\n".join([*lines, ""])


def _setting_line(name: str, value: Any) -> str:
    return f"{to_toml({name: value}).strip():<27} # {SETTINGS[name].metadata['meaning']}"


def _path_from(folder: Path, file: Path) -> str:
    """Name a file near the case by a relative path, so that the two can be moved together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    is_near = file.is_relative_to(folder.parent)
    return (Path(os.path.relpath(file, folder)) if is_near else file).as_posix()
