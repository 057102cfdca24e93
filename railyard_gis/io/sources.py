"""Reading a text file, workbook, Parquet file, GIS layer or DataFrame into a `Grid` of cells."""

import logging
import os
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io import layer_files as files
from railyard_gis.io import layers
from railyard_gis.io.decoding import check_encoding
from railyard_gis.io.delimited import read_delimited
from railyard_gis.io.faults import listed
from railyard_gis.io.grid import Grid, as_text, check_size, tidy
from railyard_gis.io.limits import MAX_BYTES, MAX_ROWS, TooLargeError
from railyard_gis.io.manifest import predates_marks
from railyard_gis.io.schema import Table, fold
from railyard_gis.io.units import KM_IN, parse_unit
from railyard_gis.io.workbooks import WORKBOOK_SUFFIXES, read_sheet, sheet_names

logger = logging.getLogger(__name__)

OF_LINES = r"(?!.*(Point|Polygon)).*Line.*"  # A layer with several types of shape lists them all.
OLD_WORKBOOK_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers")
#: The formats of a file that is taken for a table because of its name.
TABLE_SUFFIXES = (
    *(*files.TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, *OLD_WORKBOOK_SUFFIXES),
    *(*files.PARQUET_SUFFIXES, *files.LAYER_SUFFIXES, ".zip"),
)


class Sheet(NamedTuple):
    """One sheet of a workbook, or one layer of a GeoPackage."""

    path: Path
    name: str


TableSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
#: A path, a `Sheet`, a (Geo)DataFrame, a Series or a DataArray.
Source: TypeAlias = "str | os.PathLike[str] | Sheet | pd.DataFrame | pd.Series | Any"


def read_grid(
    source: Source, schema: Table, encoding: str | None, fits: Callable[[Grid], bool]
) -> Grid:
    """Return the cells of `source`. Among several sheets, take the one that `fits`."""
    check_encoding(encoding)
    if not isinstance(source, str | os.PathLike | Sheet):
        return _frame_grid(_as_frame(source, schema), schema.name, first_row=0)
    path, part = source if isinstance(source, Sheet) else (Path(source).expanduser(), None)
    suffix = path.suffix.lower()
    if not path.exists() or any(path.glob("*.csv")):
        cause = "is a folder of tables" if path.exists() else "no such file"
        raise InputError(f"{path}: {cause}; give the path of a table or layer")
    if suffix in OLD_WORKBOOK_SUFFIXES:
        raise InputError(f"{path}: {path.suffix} files are not read; save it as xlsx or CSV")
    choose = partial(_choose, path, schema, fits)
    if suffix in WORKBOOK_SUFFIXES:
        return choose("sheet", [part] if part else sheet_names(path), partial(read_sheet, path))
    if suffix in files.PARQUET_SUFFIXES or layers.parquet_parts(path):
        return _frame_grid(_as_frame(layers.read_parquet(path, limited=True), schema), str(path))
    if layers.is_layer(path):
        return _read_layer(path, part, schema, encoding, choose)
    if suffix == ".zip":
        names = [part] if part else files.zipped_tables(path)
        return choose("file", names, partial(_read_text, path, encoding=encoding))
    return _read_text(path, None, encoding)


def _read_layer(
    path: Path, part: str | None, schema: Table, encoding: str | None, choose: Callable[..., Grid]
) -> Grid:
    """Read the layer that is named, or else one that is not of lines."""
    with layers.layers_in(path, part) as found:

        def read(chosen: str | list[str]) -> Grid:
            frame = layers.read_layers(found, chosen, encoding, MAX_ROWS + 1)
            if files.format_of(path) in layers.KML_SUFFIXES:  # A folder may also hold the track.
                frame = frame[~frame.geom_type.str.contains("Line", na=False)]
            return _frame_grid(frame, str(path))

        names = [name for name in found if not re.fullmatch(OF_LINES, found[name].geometry_type)]
        folders = [name for name in names if found[name].format in layers.KML_SUFFIXES]
        if not part and len(folders) > 1 and fold(schema.name) not in map(fold, names):
            logger.info("%s: reading the folders %s", path, listed(folders))
            return read(folders)
        return read(part) if part else choose("layer", names or list(found), read)


def _choose(
    path: Path,
    schema: Table,
    fits: Callable[[Grid], bool],
    noun: str,
    names: list[str],
    read: Callable[[str], Grid],
) -> Grid:
    """Take the only part, the one named like the table, or the only one that fits it."""
    named = [name for name in names if fold(schema.name) in (fold(name), fold(Path(name).stem))]
    if len(named or names) == 1:
        return read((named or names)[0])
    grids = {name: grid for name in names if (grid := read(name)).filled.any()}
    fitting = [name for name, grid in grids.items() if len(grids) == 1 or fits(grid)]
    if len(fitting) != 1:
        raise InputError(
            f"{path}: cannot tell which {noun} to read among {listed(fitting or names)}; "
            f"name one of them {schema.name!r}, or save it as a file of its own"
        )
    if len(grids) > 1:
        logger.info("%s: reading %s %s", path, noun, fitting[0])
    return grids[fitting[0]]


def _as_frame(source: Any, schema: Table) -> pd.DataFrame:
    """Bring a pandas or xarray object to one frame whose labels are all in columns."""
    names = [column.name for column in schema.columns]
    if hasattr(source, "dims") and hasattr(source, "to_pandas"):
        if set(source.dims) - set(source.coords) or len(source.dims) > 2:
            raise InputError(f"{schema.name}: give the array at most two dimensions, with yard ids")
        source = _in_own_units(source, schema).to_pandas()
    if isinstance(source, pd.Series) and schema.matrix and source.index.nlevels == 2:
        source = source.rename(names[2])
        if None in source.index.names:
            source = source.rename_axis(names[:2])
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"{schema.name}: expected a path or a DataFrame, not {type(source).__name__}"
        )
    index, headers = source.index, [as_text(header) for header in source.columns]
    if any(name is not None for name in index.names):
        repeated = [name for name in index.names if name in source.columns]
        if len(repeated) == index.nlevels:
            return source
        return (source.droplevel(repeated) if repeated else source).reset_index()
    is_matrix = schema.matrix and set(map(as_text, index[:2000])) & set(headers)
    if is_matrix or not pd.api.types.is_numeric_dtype(index):
        source = source.copy()
        source.insert(0, "", index.to_flat_index(), allow_duplicates=True)
    return source


def _in_own_units(array: Any, schema: Table) -> Any:
    """Convert an xarray object by its attribute ``units``, or refuse it."""
    if hasattr(array, "data_vars"):  # The variables are columns, whose headers may state a unit.
        names = array.data_vars.keys() & {column.name for column in schema.columns}
        units = {name: array[name].attrs.get("units") for name in names}
        return array.rename({name: f"{name} ({unit})" for name, unit in units.items() if unit})
    text = str(array.attrs.get("units") or "")
    if not (text and schema.matrix) or (column := schema.columns[2]).accepts_unit(text):
        return array
    if column.measure and (unit := parse_unit(text)) and unit.fits(column.measure):
        return array * unit.factor
    if column.name == "km" and fold(text).removesuffix("s") in KM_IN:
        return array * KM_IN[fold(text).removesuffix("s")]
    raise InputError(
        f"{schema.name}: the array's units are {text!r}; convert its values to "
        f"{column.hint or column.name} if they are not, and set attrs['units'] to that"
    )


def _frame_grid(frame: pd.DataFrame, label: str, first_row: int = 1) -> Grid:
    check_size(label, *frame.shape)
    cells = np.empty((len(frame) + 1, frame.shape[1]), dtype=object)
    cells[0] = [as_text(header) for header in frame.columns]
    for position, (_, column) in enumerate(frame.items()):
        # Through text, a float32 keeps the digits that were typed: 79.51, not 79.510002.
        exact = column.astype(str).astype(float) if column.dtype == np.float32 else column
        cells[1:, position] = exact.to_numpy(dtype=object)
    rows = np.arange(first_row - 1, first_row + len(frame))
    return Grid(label, tidy(cells), rows, typed=frame, decimal=".")


def _read_text(path: Path, member: str | None, encoding: str | None) -> Grid:
    """Read a delimited file, which may be compressed or the `member` of a zip."""
    label = f"{path}, file {member}" if member else str(path)
    try:
        with zipfile.Path(path, member).open("rb") if member else files.open_packed(path) as file:
            data = file.read(MAX_BYTES + 1)
    except PermissionError:
        raise
    except (RuntimeError, *files.UNPACKING_ERRORS) as error:
        raise InputError(f"{label}: cannot be unpacked ({error}); download it again") from error
    if len(data) > MAX_BYTES:
        raise TooLargeError(
            f"{label}: larger than {MAX_BYTES // 10**6} MB, which is the limit; "
            "sum or select the data first"
        )
    return read_delimited(data, label, encoding, unmark=not predates_marks(path))
