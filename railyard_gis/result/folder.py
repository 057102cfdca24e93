"""Write and read the data files of a result folder; `maps.saving` adds the map and workbook.

A result is read back from summary.json, result.nc and network.zip alone, so the tables beside
them can be opened, edited and saved in a spreadsheet without harm.
"""

import errno
import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.folders import write_csv, write_json
from railyard_gis.io.netcdf import read_netcdf, write_netcdf
from railyard_gis.io.outputs import Writers
from railyard_gis.rail import NetworkRecord
from railyard_gis.result import alternatives, lines, tables
from railyard_gis.result.migration import migrate_arrays
from railyard_gis.result.record import FORMAT, ResultRecord

SUMMARY, ARRAYS, NETWORK, MAP = "summary.json", "result.nc", "network.zip", "map.html"
WORKBOOK, BOTTLENECKS = "formation_plan.xlsx", "bottlenecks.csv"
#: Decimals in the CSV tables: enough for any use, and too few to show rounding noise.
DECIMALS = 9


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file in which unlimited is blank, as it is in a case."""
    plain = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    write_csv(tables.without_infinity(plain).round(DECIMALS), path)


def read(folder: Path) -> ResultRecord:
    """Read a saved result."""
    summary = read_summary(folder)
    try:
        data = migrate_arrays(read_netcdf(folder / ARRAYS))
        tables.yards(data)
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise _damaged(folder / ARRAYS, getattr(error, "strerror", None) or str(error)) from error
    network = NetworkRecord.load(folder / NETWORK) if summary.get("has_network") else None
    try:
        return ResultRecord.from_json(summary, data, network)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise _damaged(folder / SUMMARY, cause) from error


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the content of summary.json, if this release can read its format."""
    path = folder / SUMMARY
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; give the folder of a result")
    if not path.is_file():
        raise InputError(
            f"{folder} holds no result, as it has no {SUMMARY}; make one with `railyard solve`, "
            "or from a routing.csv with `railyard evaluate`"
        )
    try:
        summary = json.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise _damaged(path, str(error)) from error
    if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
        raise _damaged(path, "it states no format")
    if summary["format"] > FORMAT:
        raise InputError(
            f"{path} has format {summary['format']}, and this release of railyard_gis reads "
            f"up to {FORMAT}; upgrade railyard_gis"
        )
    return summary


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: cannot be read as part of a result ({cause}); restore the file, or make the "
        "result again from its routing.csv with `railyard evaluate`"
    )


def _write_arrays(result: ResultRecord, path: Path) -> None:
    try:
        write_netcdf(result.data, path)
    except RuntimeError as error:  # How netCDF reports any failure.
        raise OSError(errno.EIO, f"{ARRAYS} cannot be made ({error})", os.fspath(path)) from error


def _write_yards(result: ResultRecord, path: Path) -> None:
    places = {name: result.data[name].to_numpy() for name in ("lon", "lat")}
    write_table(result.yards.assign(**places).reset_index(), path)


def _write_network(result: ResultRecord, path: Path) -> None:
    if result.network is not None:
        result.network.with_routes(tables.services(result.data)).save(path)


def _write_bottlenecks(result: ResultRecord, path: Path) -> None:
    if len(result.bottlenecks):
        write_table(result.bottlenecks, path)


def _write_routes(result: ResultRecord, path: Path) -> None:
    if "route_from" in result.data:
        write_table(lines.link_routes(result.data), path)


def _write_alternatives(result: ResultRecord, path: Path) -> None:
    if result.alternatives:
        write_table(alternatives.table(result.alternatives), path)


def _write_violations(result: ResultRecord, path: Path) -> None:
    if result.violations:
        write_table(tables.violations(result.violations), path)


DATA_FILES: Writers = {
    SUMMARY: lambda result, path: write_json(result.to_json(), path),
    "yards.csv": _write_yards,
    "services.csv": lambda result, path: write_table(result.services, path),
    "routing.csv": lambda result, path: write_table(tables.routing(result.data), path),
    "shipments.csv": lambda result, path: write_table(result.shipments, path),
    "distances.csv": lambda result, path: write_csv(tables.distances(result.data), path),
    BOTTLENECKS: _write_bottlenecks,
    "routes.csv": _write_routes,
    "alternatives.csv": _write_alternatives,
    "violations.csv": _write_violations,
    ARRAYS: _write_arrays,
    NETWORK: _write_network,
}
