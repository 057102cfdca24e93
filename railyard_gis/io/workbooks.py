"""Reading the sheets of xlsx workbooks with the values that a spreadsheet would show."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.grid import Grid, cells_of, check_size
from railyard_gis.io.limits import MAX_BYTES, TooLargeError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
#: Stands for a formula that was saved without its value, so that it never passes for a blank.
UNCALCULATED = "#UNCALCULATED!"
ERROR_VALUES = (
    UNCALCULATED,
    *("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"),
)


def sheet_names(path: Path) -> list[str]:
    """Return the names of a workbook's sheets of cells."""
    with _opened(path) as workbook:
        return [sheet.title for sheet in workbook.worksheets]


def read_sheet(path: Path, name: str) -> Grid:
    """Read the values that a sheet shows."""
    label = f"{path}, sheet {name}"
    with _opened(path) as workbook:
        if name not in workbook.sheetnames:
            raise InputError(f"{path}: no sheet {name!r}; it has {listed(workbook.sheetnames)}")
        sheet = workbook[name]
        # Some programs state a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        with zipfile.ZipFile(path) as archive:
            # In its streaming mode openpyxl shows neither merged cells nor formulas.
            markup = archive.read(sheet._worksheet_path)
        records, width = [], 0
        for row in sheet.iter_rows():
            values = [_shown(cell) for cell in row]
            while values and values[-1] is None:
                values.pop()
            records.append(values)
            width = max(width, len(values))
            if values:
                check_size(label, len(records), width)
    while records and not records[-1]:
        records.pop()
    _mark_uncalculated(records, markup)
    cells = cells_of(records, label)
    for top, bottom, column in _merged_columns(markup):
        if top < cells.shape[0] and column < cells.shape[1]:
            cells[top:bottom, column] = cells[top, column]
    return Grid(label, cells, np.arange(1, len(cells) + 1))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise TooLargeError(
                    f"{path}: unpacks to more than {MAX_BYTES // 10**6} MB, which is the limit; "
                    "save the tables as CSV or Parquet"
                )
        with warnings.catch_warnings():
            # They concern styles and extensions, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as workbook:
                yield workbook
    except (InputError, PermissionError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            f"{path}: not a readable workbook ({error}); save it again as xlsx, without a password"
        ) from error


def _shown(cell: Any) -> Any:
    """Return a cell's value, with the leading zeros that a format such as 000 gives an id."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _mark_uncalculated(records: list[list[Any]], markup: bytes) -> None:
    from openpyxl.utils import coordinate_to_tuple

    formula = rb"<c ([^>]*)><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
    for attributes in re.findall(formula, markup) if b"<f" in markup else ():
        address = re.search(rb'\br="(\w+)"', attributes)
        # A formula of type "str" with no value was calculated, and gave empty text.
        if address and b't="str"' not in attributes:
            row, column = coordinate_to_tuple(address[1].decode())
            records.extend([] for _ in range(row - len(records)))
            records[row - 1].extend([None] * (column - len(records[row - 1])))
            records[row - 1][column - 1] = UNCALCULATED


def _merged_columns(markup: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield the rows and the column of each range merged downwards, whose value holds for all."""
    from openpyxl.utils import range_boundaries

    for area in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', markup):
        left, top, _, bottom = range_boundaries(area.decode())
        yield top - 1, bottom, left - 1
