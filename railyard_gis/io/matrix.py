"""Reading an origin-destination matrix as a table with one row for each pair."""

import logging
import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, listed, quoted
from railyard_gis.io.grid import Cells, Grid, as_text, as_texts
from railyard_gis.io.headers import candidate_rows, headers_at
from railyard_gis.io.numbers import DASHES, read_numbers
from railyard_gis.io.rows import is_remark
from railyard_gis.io.schema import Table, fold
from railyard_gis.io.totals import is_total

logger = logging.getLogger(__name__)


def find_matrix(grid: Grid, ids: Collection[str]) -> tuple[int, int] | None:
    """Return the row and the column that hold a matrix's labels, if the grid is one."""
    best, corner, known = 0, None, set(map(fold, ids))
    for column in np.flatnonzero(grid.filled.any(axis=0))[:2].tolist():
        down = [fold(text) for text in as_texts(grid.cells[:5000, column])]
        for row in candidate_rows(grid):
            across = set(map(fold, headers_at(grid, row)[column + 1 :])) - {""}
            below = set(down[row + 1 :]) - {""}
            shared = len(across & (below | known)) if below & (across | known) else 0
            is_better = shared >= max(2, min(len(across), len(below)) / 2, best + 1)
            if is_better and not _starts_record(grid, row, column, below | known):
                best, corner = shared, (row, column)
        if corner:
            break
    return corner


def _starts_record(grid: Grid, row: int, column: int, ids: Collection[str]) -> bool:
    """Whether a would-be corner is an origin, as in a list whose zones and cars are all numbers."""
    if grid.widths is not None and grid.widths[row] < grid.widths[row + 1]:
        return False  # R writes no cell for the corner.
    corner = fold(as_text(grid.cells[row, column]))
    has_header = (grid.filled[:row].sum(axis=1) >= grid.filled[row].sum()).any()
    is_destination = corner != "0" and corner in as_texts(grid.cells[row + 1 :, column + 1])
    return corner in ids or (corner.isdecimal() and bool(has_header or is_destination))


def unfold(
    grid: Grid, corner: tuple[int, int], schema: Table, ids: Collection[str], faults: Faults
) -> pd.DataFrame:
    """Return one row for each filled cell of the matrix, without its totals."""
    top, left = corner
    headers = headers_at(grid, top)[left:]
    body = top + 1 + np.flatnonzero(grid.filled[top + 1 :, left:].any(axis=1))
    if grid.widths is not None and (grid.widths[body] == grid.widths[top] + 1).all():
        headers = ["", *headers[:-1]]  # R writes no cell for the corner.
    body = body[[not is_remark(grid.cells[row, left:], ids) for row in body]]
    across = np.array(headers[1:], dtype=object)
    down, cells = as_texts(grid.cells[body, left]), grid.cells[body, left + 1 :]
    where = f"{grid.label}, row {grid.rows[top]}"
    _check_labels(across, down, cells, where, faults)
    if grid.widths is not None:
        _check_widths(grid, body, left + 1 + len(np.trim_zeros(across != "", "b")), faults)

    total_rows, total_columns = (
        np.array([is_total(label) and label not in ids for label in labels], dtype=bool)
        for labels in (down, across)
    )
    if total_rows.any() or total_columns.any():
        readings = read_numbers(cells.ravel(), schema.columns[2])
        numbers = readings.values("," if readings.marks == {","} else ".").reshape(cells.shape)
        logger.info("%s: the matrix's totals are not read as data", grid.label)
        _check_totals(numbers[~total_rows], down[~total_rows], total_columns, grid.label)
        _check_totals(numbers.T[~total_columns], across[~total_columns], total_rows, grid.label)
    keep = ~pd.DataFrame(cells, dtype=object).isin(DASHES).to_numpy()
    keep &= ~total_rows[:, None] & ~total_columns & (across != "")
    # Printed matrices mark the diagonal in many ways.
    for row, column in zip(*np.nonzero(down[:, None] == across), strict=True):
        keep[row, column] &= cells[row, column] not in ("x", "X", "×", "/", "\\", "*", ".")
    rows, columns = np.nonzero(keep)
    if lone := (set(down[~total_rows]) ^ set(across[~total_columns])) & set(ids):
        caveat(f"{where}: the matrix lacks a row or column for {listed(sorted(lone))}")

    first, second, value = (column.name for column in schema.columns[:3])
    if _is_transposed(headers[0], schema, grid.typed is not None, where, faults):
        first, second = second, first
    table = pd.DataFrame(
        {first: down[rows], second: across[columns], value: cells[rows, columns]},
        index=grid.rows[body][rows],
        dtype=object,
    )
    table.attrs = {"source": grid.label, "matrix": (first, second)}
    return table


def _is_transposed(corner: str, schema: Table, is_index: bool, where: str, faults: Faults) -> bool:
    """Whether the corner says that destinations run down, as an index name or "to \\ from" does."""
    origin, destination = (
        {fold(name) for name in (column.name, *column.synonyms)} for column in schema.columns[:2]
    )
    words = [fold(word) for word in re.split(r"[\W_]+", corner)]
    named = [word in destination for word in words if word in origin | destination]
    if named[:1] != [True]:
        return False
    if not ((is_index and len(named) == 1) or ("\\" in corner and len(named) == 2)):
        faults.append(
            f"{where}: the corner {quoted(corner)} leaves open whether origins run down or across; "
            "write from\\to if they run down, or to\\from if across"
        )
    return True


def _check_labels(across: Cells, down: Cells, cells: Cells, where: str, faults: Faults) -> None:
    for labels, noun in ((across, "column"), (down, "row")):
        for label, count in Counter(labels).items():
            if label and count > 1:
                faults.append(
                    f"{where}: the matrix has {count} {noun}s for {quoted(label)}; keep one"
                )
    if (cells[:, across == ""] != "").any():
        faults.append(
            f"{where}: the matrix has values in a column without a label; add the label, "
            "or quote numbers that hold the delimiter"
        )


def _check_widths(grid: Grid, body: np.ndarray, needed: int, faults: Faults) -> None:
    """Refuse short rows, in which a left-out cell would shift the rest, but for a triangle."""
    assert grid.widths is not None
    widths = grid.widths[body]
    if (widths < needed).any() and not (np.diff(widths) == 1).all():
        faults.append(
            f"{grid.label}, row {listed(grid.rows[body][widths < needed])}: fewer cells than the "
            "matrix has columns; put a 0 or a dash in each empty cell"
        )


def _check_totals(rows: np.ndarray, labels: Cells, is_total: np.ndarray, source: str) -> None:
    sums = np.nansum(rows[:, ~is_total], axis=1)[:, None]
    if (differs := (abs(rows[:, is_total] - sums) > 0.5 + 0.005 * sums).any(axis=1)).any():
        caveat(
            f"{source}: the totals of {listed(labels[differs])} differ from the sums of their "
            "cells, which are used"
        )
