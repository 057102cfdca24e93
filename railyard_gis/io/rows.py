"""Telling a table's data rows from rows of units, ruled lines, remarks and totals."""

import logging
import re
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, listed, quoted
from railyard_gis.io.grid import Cells, Grid, as_text
from railyard_gis.io.numbers import BLANKS, read_numbers
from railyard_gis.io.schema import Column, Table, fold
from railyard_gis.io.totals import is_total

logger = logging.getLogger(__name__)

REMARK = re.compile(
    r"#(?!\w+$)|(notes?|sources?|units?|quelle|注|备注|来源)\s*[:：]", re.IGNORECASE
)
#: A number, or a geometry as text. A row that has one is no remark, though it starts with #N/A.
DATA = re.compile(r"[-+\d.,]+$|.*?\d\.\d+[ ,;]+-?\d+\.\d|0[01][0-9A-Fa-f]{40}|\w+ ?\(+-?\d+ -?\d")


def is_remark(cells: Cells, ids: Collection[str]) -> bool:
    """Whether a row is a ruled line, a comment or a footnote."""
    texts = [as_text(cell) for cell in cells if cell != ""]
    if not texts or texts[0] in ids:
        return False
    if all(re.fullmatch(r"[-=_—+:]+", text) for text in texts):
        return True
    has_data = any(DATA.match(text) for text in texts[1:])
    return REMARK.match(texts[0]) is not None and not has_data


def data_rows(
    grid: Grid,
    header: int,
    schema: Table,
    positions: Mapping[str, int],
    ids: Collection[str],
    faults: Faults,
) -> NDArray[np.int64]:
    """Return the positions of the rows that hold data, and say which others were passed over."""
    rows = header + 1 + np.flatnonzero(grid.filled[header + 1 :].any(axis=1))
    if grid.typed is not None or not len(rows):
        return rows
    columns = {positions[c.name]: c for c in schema.columns if c.name in positions}
    first_cells = grid.cells[rows, grid.filled[rows].argmax(axis=1)]
    odd = {cell for cell in set(first_cells) if REMARK.match(str(cell)) or not fold(cell)}
    suspects = rows[[cell in odd for cell in first_cells]]
    skipped = [row for row in suspects if is_remark(grid.cells[row], ids)]
    if _is_units(grid.cells[rows[0]], columns):
        skipped.append(rows[0])
    rows = np.setdiff1d(rows, skipped, assume_unique=True)
    if len(rows) > 1 and _is_total_row(grid.cells[rows], columns, ids):
        skipped.append(rows[-1])
        rows = rows[:-1]
    if skipped:
        numbers = listed(grid.rows[sorted(skipped)])
        say = caveat if schema.measure else logger.info
        say(f"{grid.label}: row {numbers} holds a total, units or a remark, not data")
    _check_widths(grid, header, rows, faults)
    return rows


def _is_units(cells: Cells, columns: Mapping[int, Column]) -> bool:
    """Whether a row gives only units, and they are the ones expected."""
    stated = [(c, as_text(cells[at])) for at, c in columns.items() if cells[at] not in BLANKS]
    return bool(stated) and all(
        column.is_numeric and not re.search(r"\d", text) and column.accepts_unit(text)
        for column, text in stated
    )


def _is_total_row(cells: Cells, columns: Mapping[int, Column], ids: Collection[str]) -> bool:
    """Whether the last row is labelled as a total, and lacks an id or adds up."""
    last = cells[-1]
    if not any(is_total(cell) and cell not in ids for cell in last):
        return False
    keys = [last[at] for at, c in columns.items() if c.required and not c.is_numeric]
    if all(key == "" or is_total(key) for key in keys) and (len(keys) > 1 or "" in keys):
        return True
    if keys and not is_total(keys[0]):
        return False
    for at in range(cells.shape[1]):
        readings = read_numbers(cells[:, at], Column("", "number"))
        *others, total = readings.values("," if readings.marks == {","} else ".")
        if (
            total
            and np.count_nonzero(np.nan_to_num(others)) > 1
            and np.isclose(np.nansum(others), total, rtol=1e-3)
        ):
            return True
    return False


def _check_widths(grid: Grid, header: int, rows: NDArray[np.int64], faults: Faults) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    if grid.widths is None:
        return
    named = np.flatnonzero(grid.filled[header])[-1] + 1
    # Where every row is padded alike, cells beyond the header are a spreadsheet's side notes.
    may_have_slipped = (grid.widths[rows] > grid.widths[header]) | (grid.delimiter == ",")
    long = rows[grid.filled[rows, named:].any(axis=1) & may_have_slipped]
    if len(long):
        extra = next(cell for cell in grid.cells[long[0], named:] if cell != "")
        faults.append(
            f"{grid.label}, row {listed(grid.rows[long])}: {quoted(extra)} stands beyond the last "
            f"column; put quotes round a number or name that holds {grid.delimiter!r}, "
            "or give the column a header"
        )
    # A decimal comma without quotes moves cells to the right, perhaps only blank ones off the end.
    wide = rows[grid.widths[rows] > grid.widths[header]]
    if grid.delimiter == "," and not len(long) and 0 < len(wide) < len(rows):
        faults.append(
            f"{grid.label}, row {listed(grid.rows[wide])}: more cells than the header has; put "
            "quotes round a number or name that holds a comma, or remove the spare comma"
        )
    short = rows[grid.widths[rows] < named]
    if len(short):
        caveat(
            f"{grid.label}, row {listed(grid.rows[short])}: fewer cells than the header has; the "
            "last columns are read as empty"
        )
