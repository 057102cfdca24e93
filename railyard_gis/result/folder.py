"""The result folder.

A result is read back from summary.json, result.nc and network.zip alone, so the tables beside
them can be opened, edited and saved in a spreadsheet without harm.
"""

from __future__ import annotations

import errno
import json
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.errors import InputError
from railyard_gis.io.folders import check_target, replace_folder, write_csv
from railyard_gis.rail import RailNetwork
from railyard_gis.result import tables
from railyard_gis.result.record import FORMAT, Record

if TYPE_CHECKING:
    from railyard_gis.result.result import Result

logger = logging.getLogger(__name__)

SUMMARY, ARRAYS, NETWORK, MAP = "summary.json", "result.nc", "network.zip", "map.html"
#: Decimals in the CSV tables: enough for any use, and too few to show rounding noise.
DECIMALS = 9


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Refuse, before the solve, a folder that `write` would refuse after it."""
    check_target(folder, "result", names=[NETWORK, "violations.csv"])


def write(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write every file of a result, all or nothing."""
    with replace_folder(folder, "result") as draft:
        summary = result._record.to_json() | {"has_network": result.network is not None}
        write_json(summary, draft / SUMMARY)
        _write_tables(result, draft)
        try:
            _write_arrays(result._data, draft / ARRAYS)
            _write_layers(result, draft / "result.gpkg")
        except RuntimeError as error:  # How netCDF and GDAL report a full disk.
            message = f"cannot be written ({error}); is the disk full?"
            raise OSError(errno.EIO, message, os.fspath(folder)) from error
        write_view(draft / "formation_plan.xlsx", result.to_excel)
        if result.network is not None:
            result.network.save(draft / NETWORK)
            write_view(draft / MAP, lambda path: result.explore().save(path))


def write_json(content: dict[str, Any], path: Path) -> None:
    """Write strict, readable JSON."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(f"{text}\n", encoding="utf-8")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file in which unlimited is blank, as it is in a case."""
    plain = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    write_csv(_finite(plain).round(DECIMALS), path)


def write_view(path: Path, writer: Callable[[Path], None]) -> None:
    """Write a map or workbook. One that cannot be made must not cost the user a long solve."""
    try:
        writer(path)
    except OSError:
        raise
    except Exception as error:
        path.unlink(missing_ok=True)
        logger.warning("%s is left out: %s", path.name, error)


def read(folder: Path) -> tuple[Record, xr.Dataset, RailNetwork | None]:
    """Return the parts of a saved result."""
    summary = read_summary(folder)
    try:
        record = Record.from_json(summary)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise _damaged(folder / SUMMARY, cause) from error
    try:
        data = xr.load_dataset(folder / ARRAYS, engine="netcdf4", decode_timedelta=False)
        # Loaded strings have a fixed width, and would be cut when joined or assigned.
        texts = {k: v.astype(object) for k, v in data.variables.items() if v.dtype.kind in "UT"}
        data = data.assign(texts).drop_encoding()
        tables.yards(data)
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise _damaged(folder / ARRAYS, getattr(error, "strerror", None) or str(error)) from error
    return record, data, RailNetwork.load(folder / NETWORK) if summary.get("has_network") else None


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
            f"format {FORMAT}; upgrade railyard_gis"
        )
    return summary


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: cannot be read as part of a result ({cause}); restore the file, or make the "
        "result again from its routing.csv with `railyard evaluate`"
    )


def _write_tables(result: Result, draft: Path) -> None:
    data = result._data
    yards = result.yards.assign(lon=data["lon"].to_numpy(), lat=data["lat"].to_numpy())
    write_table(yards.reset_index(), draft / "yards.csv")
    write_table(result.services, draft / "services.csv")
    write_table(result.routing, draft / "routing.csv")
    write_table(result.shipments, draft / "shipments.csv")
    write_csv(tables.distances(data), draft / "distances.csv")
    if result.status == "broken":
        write_table(result.violations, draft / "violations.csv")


def _write_arrays(data: xr.Dataset, path: Path) -> None:
    matrices = [name for name, values in data.items() if values.ndim == 2]
    encoding = {name: {"zlib": True, "complevel": 1} for name in matrices}
    data.to_netcdf(path, engine="netcdf4", encoding=encoding)


def _write_layers(result: Result, path: Path) -> None:
    for name, layer, kind in (
        ("yards", result.yards.reset_index(), "Point"),
        ("services", result.services, "LineString"),
    ):
        # A GeoPackage ignores case in field names, and keeps two for itself.
        names = layer.columns.str.lower()
        fit = (~names.duplicated() & ~names.isin(["fid", "geom"])) | (layer.columns == "geometry")
        fields = gpd.GeoDataFrame(_finite(layer.loc[:, fit]))
        fields.to_file(path, layer=name, driver="GPKG", geometry_type=kind, index=False)


def _finite(table: pd.DataFrame) -> pd.DataFrame:
    numbers = table.select_dtypes("float")
    table = table.copy()
    table[numbers.columns] = numbers.where(np.isfinite(numbers))
    return table
