"""Finding the tables and settings of a case in a folder or a workbook."""

import json
import logging
import os
import re
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from railyard_gis.case import review
from railyard_gis.case.assembly import OPTIONS, assemble
from railyard_gis.case.facts import Change, changes_from_json
from railyard_gis.case.labels import labels
from railyard_gis.case.migration import changes_in, links_as_saved
from railyard_gis.case.record import FILES, CaseRecord
from railyard_gis.case.routes import CACHE_FOLDER
from railyard_gis.case.schemas import TABLES
from railyard_gis.case.settings import SETTING_NAMES
from railyard_gis.errors import InputError
from railyard_gis.io import sources
from railyard_gis.io.caveats import caveat, caveats_into
from railyard_gis.io.decoding import decode
from railyard_gis.io.faults import Faults, closest, listed, quoted
from railyard_gis.io.folders import is_as_written
from railyard_gis.io.grid import as_text, tidy_text
from railyard_gis.io.layer_files import OPENERS, files_of, format_of
from railyard_gis.io.layers import parquet_parts
from railyard_gis.io.schema import fold
from railyard_gis.io.workbooks import WORKBOOK_SUFFIXES, read_sheet, sheet_names

logger = logging.getLogger(__name__)

#: The newest format that is read. A case is written in the oldest that can hold it.
FORMAT = 3
SETTINGS_FILE, CHANGES_FILE, CAVEATS_FILE = "case.toml", "what_if.json", "caveats.json"
MAX_SETTINGS_BYTES = 1_000_000
#: Such a file beside the same table in another form is a backup or an export of it.
COPY_SUFFIXES = (*OPENERS, ".zip", ".kmz", ".gdb", ".mif", ".vrt", ".geojsonl")
TABLE_OF_NAME = {
    spelling: name for name in TABLES for spelling in (name, name.removesuffix("s"), f"{name}s")
}
SETTINGS_SHEETS = ("settings", "case", "casetoml", "parameters")
KEY_OF = {fold(key): key for key in (*SETTING_NAMES, *OPTIONS, "format")}


def load(path: Path, *, use_cache: bool = True) -> CaseRecord:
    """Read the case in a folder or a workbook."""
    unread: list[str] = []
    with caveats_into(unread):
        given, where, faults, cache = _gather(path, needed=("yards", "demand"))
    case = assemble(given, where=where, faults=faults, cache=cache if use_cache else None)
    for warning in review.doubts(case):
        logger.warning("%s", warning)
    folder = path.parent if path.name.lower() == SETTINGS_FILE else path
    # Results are passed on, and their readers have no use for the folder's path.
    caveats = {
        name: [text.replace(f"{folder}{os.sep}", "") for text in texts]
        for name, texts in {**case.caveats, FILES: unread}.items()
    }
    caveats |= _saved_caveats(folder)
    return replace(case, changes=_read_changes(folder / CHANGES_FILE, case), caveats=caveats)


def _saved_caveats(folder: Path) -> dict[str, list[str]]:
    """Return the caveats that `save` kept, of those tables that have not been edited since."""
    if not is_as_written(folder / CAVEATS_FILE):
        return {}
    saved = json.loads((folder / CAVEATS_FILE).read_text("utf-8"))
    return {name: saved[name] for name in saved if is_as_written(folder / f"{name}.csv")}


def _read_changes(file: Path, case: CaseRecord) -> tuple[Change, ...]:
    if not file.is_file():
        return changes_in(case.description, labels(case.yards))
    try:
        return changes_from_json(json.loads(file.read_text("utf-8-sig")), labels(case.yards))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{file}: cannot be read as a list of what-ifs ({error}); restore or delete the file"
        ) from error


def load_network(path: str | os.PathLike[str]) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Return the yards of a case and the km between them, though it may have no demand yet."""
    given, where, faults, cache = _gather(Path(path).expanduser(), needed=("yards",))
    given = given | {"demand": None, "plans": None, "services": None}
    case = assemble(given, where=where, faults=faults, cache=cache, needs_demand=False)
    ids = case.yards.index
    return case.yards, pd.DataFrame(case.routes.km, ids.rename("origin"), ids.rename("destination"))


def _gather(path: Path, needed: tuple[str, ...]) -> tuple[dict[str, Any], str, Faults, Path]:
    """Return a case's sources and settings, where the latter stand, their faults and the cache."""
    if path.name.lower() == SETTINGS_FILE and path.is_file():
        path = path.parent
    is_workbook = path.is_file() and path.suffix.lower() in WORKBOOK_SUFFIXES
    if not (is_workbook or path.is_dir()):
        cause = "is neither a folder nor an xlsx workbook" if path.exists() else "no such folder"
        raise InputError(f"{path}: {cause}; give the folder that holds yards.csv and demand.csv")
    faults, folder = Faults(), path.parent if is_workbook else path
    given, where = ({}, str(path)) if is_workbook else _read_toml(folder, faults)
    rail = _resolve_files(given, folder, where, faults)
    found: dict[str, Any] = {} if is_workbook else _find_files(folder, rail, faults)
    workbook = path if is_workbook else None if "yards" in found else _only_workbook(folder)
    if workbook is not None:
        sheets, settings, sheet_label = _read_workbook(workbook, faults)
        for name in (found.keys() & sheets.keys()) | (given.keys() & settings.keys()):
            faults.append(f"{folder}: {name} is given both in {workbook.name} and beside it")
        _resolve_files(settings, folder, sheet_label, faults)
        found, given, where = found | sheets, given | settings, sheet_label if settings else where
    _check_format(number := given.pop("format", FORMAT), where)
    if isinstance(found.get("links"), Path) and as_text(number) in ("1", "2"):
        found["links"] = links_as_saved(found["links"])
    for name in given.keys() & TABLES.keys():
        faults.append(f"{where}: {name} is not a setting; call the file {name}.csv and remove this")
        del given[name]
    for name in needed:
        if name not in found:
            thing = f"sheet named {name}" if workbook else f"{name}.csv (or .xlsx, .parquet)"
            faults.append(f"{workbook or path}: no {thing}; `railyard example paper DIR` shows one")
    if "name" not in given:
        given["name"] = path.stem if is_workbook else path.resolve().name
    return found | given, where, faults, folder.absolute() / CACHE_FOLDER


def table_of(file: Path) -> str | None:
    """Return the table of a case that a file is named as, if it has a form that is read."""
    # Packing and Windows' hidden extensions lead to names such as plans.csv.gz and plans.csv.csv.
    stem, *endings = file.name.lower().split(".")
    is_known = {f".{ending}" for ending in endings} <= {*sources.TABLE_SUFFIXES, *OPENERS}
    if stem.strip() in TABLE_OF_NAME and is_known and (endings or parquet_parts(file)):
        return TABLE_OF_NAME[stem.strip()]
    return None


def table_files(folder: Path) -> dict[Path, str]:
    """Return the files of a folder that are named as tables of a case, with the table's name."""
    return {file: name for file in _candidates(folder) if (name := table_of(file))}


def _candidates(folder: Path) -> list[Path]:
    files = (file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    return sorted(files, key=lambda file: (file.suffix.lower() in COPY_SUFFIXES, file))


def _find_files(folder: Path, rail: Path | None, faults: Faults) -> dict[str, Path]:
    found: dict[str, Path] = {}
    track = [file.resolve() for file in (rail, *files_of(rail))] if rail else []
    files = [file for file in _candidates(folder) if file.resolve() not in track]
    for file in files:
        name = table_of(file)
        if name is None or found.setdefault(name, file) == file:
            continue
        if file.suffix.lower() in COPY_SUFFIXES:
            caveat(f"{folder}: {found[name].name} is read, and not {file.name}")
        else:
            faults.append(
                f"{folder}: both {found[name].name} and {file.name} could be the {name}; "
                "rename or move one"
            )
    unused = [file for file in files if not table_of(file)]
    similar = [file.name for file in unused if format_of(file) in sources.TABLE_SUFFIXES]
    _warn_of_lookalikes(similar, found, folder)
    for file in unused:
        name = TABLE_OF_NAME.get(file.name.lower().split(".")[0])
        if name and name not in found and file.name not in similar:
            caveat(f"{file} is not read; save it as {name}.csv if it should be")
    return found


def _warn_of_lookalikes(names: list[str], found: Iterable[str], where: Path) -> None:
    for name in names:
        stem, absent = name.split(".")[0], TABLES.keys() - set(found)
        table = next((t for t in absent if t in stem.lower()), None) or closest(stem, absent, 0.75)
        if table:
            caveat(f"{where}: {name} is not read; name it {table} if it should be")


def _only_workbook(folder: Path) -> Path | None:
    workbooks = [file for file in _candidates(folder) if file.suffix.lower() in WORKBOOK_SUFFIXES]
    workbooks = [file for file in workbooks if file not in table_files(folder)]
    return workbooks[0] if len(workbooks) == 1 else None


def _read_workbook(path: Path, faults: Faults) -> tuple[dict[str, Any], dict[str, Any], str]:
    """Return a workbook's tables, its settings, and the name of their sheet for messages."""
    found: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    label, unused = str(path), []
    for sheet in sheet_names(path):
        name = TABLE_OF_NAME.get(fold(sheet).removesuffix("csv"))
        if name in found:
            faults.append(f"{path}: sheets {found[name].name} and {sheet} could both be the {name}")
        elif name:
            found[name] = sources.Sheet(path, sheet)
        elif fold(sheet) in SETTINGS_SHEETS:
            label = f"{path}, sheet {sheet}"
            settings = _by_key([*settings.items(), *_sheet_settings(path, sheet)], label, faults)
        else:
            unused.append(sheet)
    if unused:
        logger.info("%s: sheet %s is no part of a case and is not read", path, listed(unused))
        _warn_of_lookalikes(unused, found, path)
    return found, settings, label


def _sheet_settings(path: Path, sheet: str) -> list[tuple[str, Any]]:
    """Read names and values from two columns, or from two rows, below any title or header."""
    grid = read_sheet(path, sheet)
    cells = grid.cells[grid.filled.sum(axis=1) > 1]
    cells = cells[:, (cells != "").any(axis=0)]
    if len(cells) == 2 and all(fold(cell) in KEY_OF for cell in cells[0, :2]):
        cells = cells.T
    pairs = [(as_text(row[0]), row[1]) for row in cells if row[1] != ""]
    if pairs and fold(pairs[0][1]) in ("value", "values", "wert", "值"):
        del pairs[0]
    return [(key, _as_typed(fold(key), value)) for key, value in pairs]


def _as_typed(key: str, cell: Any) -> Any:
    """Give a cell the type that the setting would have in case.toml."""
    if key == "synthetic":
        return {"true": True, "yes": True, "false": False, "no": False}.get(fold(cell), cell)
    return as_text(cell) if key in ("name", "description") else cell


def _read_toml(folder: Path, faults: Faults) -> tuple[dict[str, Any], str]:
    files = sorted(
        f for f in folder.iterdir() if f.name.lower() in (SETTINGS_FILE, "case.toml.txt")
    )
    if not files:
        for other in folder.glob("*.toml"):
            if other.name != "pyproject.toml":
                caveat(f"{other} is not read; name it {SETTINGS_FILE} if it should be")
        return {}, str(folder / SETTINGS_FILE)
    label = str(files[0])
    with faults.collecting():
        if files[0].stat().st_size > MAX_SETTINGS_BYTES:
            raise InputError(f"{label}: larger than 1 MB, which is the limit for settings")
        text = re.sub(r"\r\n?", "\n", decode(files[0].read_bytes(), label, _declared(files[0])))
        return _by_key(_parse_toml(text, label).items(), label, faults), label
    return {}, label


def _declared(file: Path) -> str | None:
    """Return the encoding that the settings name, which may be their own."""
    match = re.search(rb"""(?m)^\s*encoding\s*=\s*["']([\w-]+)""", file.read_bytes())
    return match[1].decode() if match else None


def _parse_toml(text: str, label: str) -> dict[str, Any]:
    # In double quotes, the \n and \t of a Windows path would be read as control characters.
    text = re.sub(
        r'(?m)^(\s*(?:rail|bottlenecks)\s*=\s*")([^"\n]*)"',
        lambda match: match[1] + re.sub(r"\\+(?!u[0-9a-f]{4})", "/", match[2]) + '"',
        text.replace("\xa0", " "),
    )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        raise InputError(
            f"{label}: {error} in {quoted(line)}; write each setting once as name = value, with "
            'text in "straight quotes" and numbers with a decimal point and no separators'
        ) from None


def _by_key(pairs: Iterable[tuple[str, Any]], where: str, faults: Faults) -> dict[str, Any]:
    """Spell known keys the one way, whatever their case and spacing."""
    values: dict[str, Any] = {}
    for typed, value in pairs:
        key = KEY_OF.get(fold(typed), typed)
        if key in values:
            faults.append(f"{where}: {key} is set twice; keep one")
        is_word = isinstance(value, str) and key not in ("name", "description")
        values[key] = tidy_text(value) if is_word else value
    return values


def _resolve_files(given: dict[str, Any], folder: Path, where: str, faults: Faults) -> Path | None:
    """Turn the settings that name a file into paths, and return that of the rail."""
    for key in [key for key in ("rail", "bottlenecks") if key in given]:
        if isinstance(given[key], str) and given[key]:
            given[key] = folder / Path(given[key].replace("\\", "/")).expanduser()
        else:
            faults.append(
                f'{where}: {key} = {given.pop(key)!r} is no file name; write {key} = "FILE"'
            )
    return given.get("rail")


def _check_format(number: Any, where: str) -> None:
    if as_text(number) not in map(str, range(1, FORMAT + 1)):
        raise InputError(
            f"{where}: the case has format {number}, and this version reads up to {FORMAT}; "
            "upgrade railyard_gis if the case comes from a newer one"
        )
