"""Write a new case folder: a template for the user to fill in, or a copy of an example."""

from __future__ import annotations

import os
import shutil
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from railyard_gis.case.assembly import PLACEHOLDER
from railyard_gis.case.loading import FORMAT, SETTINGS_FILE
from railyard_gis.case.saving import check_leftovers, flat_options, to_toml, write_table
from railyard_gis.case.schemas import TABLES, YARDS
from railyard_gis.case.settings import SETTINGS
from railyard_gis.io.faults import Faults
from railyard_gis.io.folders import replace_folder
from railyard_gis.io.points import read_located, require_coordinates
from railyard_gis.io.sources import Source

#: The means of the paper's yards, rounded.
TYPICAL = {"accumulation_hours": 11.3, "reclass_hours": 4.1}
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
) -> pd.DataFrame:
    """Do the work of `init_case`. `reading` holds the options of `io.read_points`."""
    tables = {
        name: pd.DataFrame(columns=[column.name for column in TABLES[name].columns])
        for name in ("yards", "demand", "plans", "services", *(() if rail else ("links",)))
    }
    faults = Faults()
    if rail is not None and not rail.exists():
        faults.append(f"{rail}: no such file; give an OpenStreetMap file or a line layer")
    if rail is None and rail_options:
        faults.append("options for the track need a rail file; give one, or leave them out")
    if yards is not None:
        with faults.collecting():
            tables["yards"] = _filled_yards(yards, rail is not None, reading)
    faults.raise_any()
    check_leftovers(folder, {f"{name}.csv" for name in tables}, rail and rail.absolute())
    with replace_folder(folder, "case") as scratch:
        for name, table in tables.items():
            write_table(table, scratch / f"{name}.csv")
        text = _settings_text(folder, rail, rail_options, PLACEHOLDER in tables["yards"])
        (scratch / SETTINGS_FILE).write_text(text, "utf-8")
    return tables["yards"]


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


def _settings_text(
    folder: Path, rail: Path | None, rail_options: Mapping[str, Any] | None, has_placeholders: bool
) -> str:
    description = "Yard times are placeholders: typical values from Zhao and Lin (2020)."
    head = {
        "format": FORMAT,
        "description": description if has_placeholders else None,
        "rail": None if rail is None else _path_from(folder, rail),
        "rail_options": flat_options(rail_options or {}) or None,
    }
    lines = [to_toml(head), "# The defaults. To change one, remove its # and enter your value."]
    if has_placeholders:
        lines.insert(0, "# Rewrite the description once the placeholders are gone.")
    for name, setting in SETTINGS.items():
        value, meaning = setting.default, setting.metadata["meaning"]
        if value is None:
            value, meaning = 1000, f"{meaning} (no limit by default)"
        lines.append(f"# {to_toml({name: value}).strip():<27} # {meaning}")
    return "\n".join([*lines, ""])


def _path_from(folder: Path, file: Path) -> str:
    """Name a file near the case by a relative path, so that the two can be moved together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    is_near = file.is_relative_to(folder.parent)
    return (Path(os.path.relpath(file, folder)) if is_near else file).as_posix()
