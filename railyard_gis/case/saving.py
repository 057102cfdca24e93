"""Writing a case as a folder of clean CSV files."""

import json
import math
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from railyard_gis.case.facts import changes_to_json
from railyard_gis.case.labels import labels
from railyard_gis.case.loading import (
    CAVEATS_FILE,
    CHANGES_FILE,
    SETTINGS_FILE,
    table_files,
    table_of,
)
from railyard_gis.case.migration import changes_in
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.routes import ROUTED_SUFFIX, Routes
from railyard_gis.case.schemas import LINE_COLUMNS, TABLES
from railyard_gis.case.settings import SINCE_FORMAT_2, Settings, needs_format_2
from railyard_gis.errors import InputError
from railyard_gis.io.folders import PathLike, check_target, replace_folder, write_csv, write_json
from railyard_gis.io.layer_files import files_of
from railyard_gis.io.manifest import own_files
from railyard_gis.rail import FreightFilter, check_rail_options

ROUTED_NETWORK, BOTTLENECKS_FILE = f"network{ROUTED_SUFFIX}", "bottlenecks.geojson"
#: A larger rail file is not copied; the network routed on it is saved in its place.
MAX_COPIED_BYTES = 100_000_000


def check(folder: PathLike, more: Iterable[str] = ()) -> None:
    """Refuse, before long work, a folder that `save` would refuse with these `more` files."""
    check_target(folder, "case", names=[SETTINGS_FILE, *(f"{name}.csv" for name in TABLES), *more])


def save(
    case: CaseRecord, folder: Path, overwrite: bool, add_files: Callable[[Path], None] | None = None
) -> None:
    """Write a folder from which `loading.load` gives the same case.

    `add_files` is called with the draft of the folder, to write further files into it.
    """
    tables = {name: getattr(case if hasattr(case, name) else case.routes, name) for name in TABLES}
    tables["yards"] = pd.DataFrame(case.yards.drop(columns="geometry")).reset_index()
    tables = {name: table for name, table in tables.items() if table is not None and len(table)}
    routes, has_lines = case.routes, _has_line_values(case.routes)
    if "links" in tables:
        blank = tables["links"][LINE_COLUMNS].isna().all()
        tables["links"] = tables["links"].drop(columns=blank.index[blank])
    check_leftovers(folder, {f"{name}.csv" for name in tables}, case.routes.rail)
    with replace_folder(folder, "case", overwrite=overwrite) as scratch:
        for name, table in tables.items():
            write_table(table, scratch / f"{name}.csv")
        is_format_2 = needs_format_2(case.settings) or any(
            table["min_trains"].any() for table in (case.yards, case.services)
        )
        speed = case.settings.speed_kmh
        entries = {
            "format": 3 if has_lines else 2 if is_format_2 else 1,
            "name": case.name or "",
            "description": case.description,
            "synthetic": case.synthetic,
            **asdict(case.settings),
            **dict.fromkeys(() if is_format_2 else SINCE_FORMAT_2),
            # Left out at its default, it is no obstacle to a release that does not know it.
            "speed_kmh": None if speed == Settings.speed_kmh else speed,
            **_write_rail(case.routes, scratch, folder),
        }
        if routes.bottlenecks is not None:
            layer = routes.bottlenecks.replace({"max_trains": {math.inf: math.nan}})
            (scratch / BOTTLENECKS_FILE).write_text(
                layer.to_json(drop_id=True, default=str), "utf-8"
            )
            entries["bottlenecks"] = BOTTLENECKS_FILE
        (scratch / SETTINGS_FILE).write_text(to_toml(entries), "utf-8")
        names = labels(case.yards)
        # Without the file, the folder would be taken for one that an earlier release wrote.
        if case.changes or changes_in(case.description, names):
            write_json(changes_to_json(case.changes, names), scratch / CHANGES_FILE)
        # The saved tables are clean, and no longer show what was in doubt.
        if caveats := {name: case.caveats[name] for name in tables if case.caveats.get(name)}:
            write_json(caveats, scratch / CAVEATS_FILE)
        if add_files is not None:
            add_files(scratch)


def _has_line_values(routes: Routes) -> bool:
    """Whether the case gives limits or cost factors, which formats 1 and 2 do not have."""
    if routes.links is not None:
        return bool(routes.links[LINE_COLUMNS].notna().any(axis=None))
    return routes.limits is not None or routes.priced_km is not routes.km


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table as a person would type it: 450 rather than 450.0."""
    whole = {
        name: column.astype("Int64")
        for name, column in table.items()
        if name
        in ("capacity", "tracks", "train_cars", "min_trains", "capacity_change", "tracks_change")
        and column.dtype == float
        and ((column % 1 == 0) & (column.abs() < 2**53) | column.isna()).all()
    }
    write_csv(table.assign(**whole), path)


def to_toml(entries: Mapping[str, Any]) -> str:
    """Write keys and values as TOML, leaving out those that are None."""
    return "".join(
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}\n"
        for key, value in entries.items()
        if value is not None
    )


def flat_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return options of `route_yards` as the plain values that case.toml holds."""
    flat = check_rail_options(options)
    if freight := flat.pop("freight", None):
        default = asdict(FreightFilter())
        flat |= {key: value for key, value in asdict(freight).items() if value != default[key]}
    return flat


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(to_toml(value).splitlines()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, str | bool):
        # JSON's escapes are TOML's; the reader of case.toml would take a bare \xa0 for a space.
        text = json.dumps(value, ensure_ascii=False)
        return text.replace("\x7f", r"\u007f").replace("\xa0", r"\u00a0")
    return repr(value)


def check_leftovers(folder: Path, written: set[str], rail: Any) -> None:
    """Refuse a folder whose other tables would become part of the saved case."""
    if folder.is_dir():
        expected = written | own_files(folder)
        track = [rail, *files_of(rail)] if isinstance(rail, Path) else []
        files = [file for file in table_files(folder) if file.absolute() not in track]
        if others := [file.name for file in files if file.name not in expected]:
            raise InputError(
                f"{folder} holds {', '.join(others)}, which would be read as part of this case; "
                "choose another folder, or move them away"
            )


def _write_rail(routes: Routes, scratch: Path, folder: Path) -> dict[str, Any]:
    """Copy the rail file, so that yards can still be added, or else save the routed network."""
    if routes.rail is None or routes.points.geometry.isna().all():
        return {}
    source = routes.unchanged_file()
    if source is not None:
        options = flat_options(routes.rail_options)
        # As the case's own setting, the encoding is no obstacle to an earlier release.
        entries = {"encoding": options.pop("encoding", None), "rail": source.name}
        entries["rail_options"] = options or None
        if source.name not in own_files(folder) and source.parent.resolve() == folder.resolve():
            return entries
        files = files_of(source)
        if (
            sum(file.stat().st_size for file in files) <= MAX_COPIED_BYTES
            and all(file.parent == source.parent and not table_of(file) for file in files)
            and source.suffix.lower() != ".vrt"  # It may name its sources by their full paths.
        ):
            for file in files:
                shutil.copyfile(file, scratch / file.name)
            return entries
    assert routes.network is not None
    routes.network.save(scratch / ROUTED_NETWORK)
    return {"rail": ROUTED_NETWORK}
