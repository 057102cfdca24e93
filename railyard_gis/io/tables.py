"""Reading any input table: find its header, match its columns, convert and check its cells."""

import logging
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, quoted
from railyard_gis.io.grid import Cells, Grid, as_text, as_texts
from railyard_gis.io.headers import choose_columns, find_header, headers_at, match_columns
from railyard_gis.io.limits import TooLargeError
from railyard_gis.io.matrix import find_matrix, unfold
from railyard_gis.io.numbers import read_numbers
from railyard_gis.io.periods import one_year, unfold_periods
from railyard_gis.io.rows import data_rows
from railyard_gis.io.schema import DESTINATION, ORIGIN, YARD, Column, Table, fold
from railyard_gis.io.selection import LATEST_YEAR, Selection, selected
from railyard_gis.io.sources import Sheet, Source, TableSource, read_grid
from railyard_gis.io.statistics import (
    FIGURES,
    label_open_totals,
    notes_of,
    plain_flows,
    published_figures,
)
from railyard_gis.io.values import convert

logger = logging.getLogger(__name__)

ID_HEADERS = frozenset(
    fold(name)
    for column in (YARD, ORIGIN, DESTINATION, Column("plan", synonyms=("fallback", "next")))
    for name in (column.name, *column.synonyms)
)


def read_table(
    source: TableSource,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table as a spreadsheet or GIS saved it.

    The encoding, the delimiter, the decimal mark and the header row are detected. Ids stay
    text: ``007`` and ``NA`` are read as typed.

    Parameters
    ----------
    source
        A text file (CSV, TSV), xlsx workbook, Parquet file or GIS layer.
    encoding
        The encoding of a text file that is not Unicode, such as ``"gbk"`` or ``"cp850"``.
    decimal
        ``"."`` or ``","``, for a file whose numbers, such as ``1.234``, could be either.
    sheet
        The sheet of a workbook or the layer of a GeoPackage, if it has several.

    Returns
    -------
    pandas.DataFrame
        The columns under their own headers. Those that hold only numbers are numeric.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways.
    """
    if sheet is not None and not isinstance(source, pd.DataFrame):
        source = Sheet(Path(source), sheet)
    table = read(source, Table("table", ()), encoding=encoding, decimal=decimal)
    table.attrs = {}
    return table.reset_index(drop=True)


def read(
    source: Source,
    schema: Table,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    ids: Collection[str] = (),
    selection: Selection = LATEST_YEAR,
    faults: Faults | None = None,
) -> pd.DataFrame:
    """Read and check a table.

    Parameters
    ----------
    ids
        Ids that the table may name. They help to recognize a matrix, and are never taken
        for a total or a remark.
    selection
        The rows to take from a table of flows; by default those of its latest year.
    faults
        Takes the faults of single cells, which are then left blank. Without it they are raised.

    Returns
    -------
    pandas.DataFrame
        Every column of the schema, then the source's other columns. The index holds the
        source's row numbers and ``attrs["source"]`` its name, for `Faults.add_rows`.

    Raises
    ------
    InputError
        Always if the source cannot be read or lacks a column.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}')
    found = Faults() if faults is None else faults
    ids = frozenset(ids)
    grid = read_grid(source, schema, encoding, lambda grid: _fits(grid, schema, ids))
    if not grid.filled.any():
        names = ", ".join(column.name for column in schema.columns if column.required)
        raise InputError(f"{grid.label}: is empty; it needs a header row{names and ': '}{names}")
    if schema.measure == "tonnes" and not _has_columns(grid, schema):
        grid = unfold_periods(grid, schema, FIGURES)
    corner = find_matrix(grid, ids) if schema.matrix and not _has_columns(grid, schema) else None
    if corner is None:
        header = find_header(grid, schema)
        table = _read_list(grid, header, schema, decimal, ids, selection, found)
        notes = notes_of(grid, header) if schema.measure else []
    elif selection.year is not None:
        raise InputError(f"{grid.label}: a matrix has no column of years; leave out the year")
    else:
        notes = [*notes_of(grid, corner[0]), as_text(grid.cells[corner])]
        cells = selected(unfold(grid, corner, schema, ids, found), selection)
        # A blank cell of a matrix is an absent pair, however it is written.
        value = replace(schema.columns[2], allow_blank=True)
        lenient = replace(schema, columns=(*schema.columns[:2], value, *schema.columns[3:]))
        table = convert(cells, lenient, grid, decimal, found).dropna(subset=value.name)
        table.attrs = cells.attrs
    if schema.measure:
        table = plain_flows(table, schema, notes, ids, selection, found)
    if schema.unique:
        _check_unique(table, list(schema.unique), found)
    if faults is None:
        found.raise_any()
    return table


def _has_columns(grid: Grid, schema: Table) -> bool:
    matches = match_columns(headers_at(grid, find_header(grid, schema)), schema)
    return all(column.name in matches for column in schema.columns if column.required)


def _fits(grid: Grid, schema: Table, ids: Collection[str]) -> bool:
    return _has_columns(grid, schema) or (schema.matrix and find_matrix(grid, ids) is not None)


def _read_list(
    grid: Grid,
    header: int,
    schema: Table,
    decimal: str | None,
    ids: Collection[str],
    selection: Selection,
    faults: Faults,
) -> pd.DataFrame:
    """Read a table that has one record in each row."""
    headers = headers_at(grid, header)
    where = grid.label if grid.typed is not None else f"{grid.label}, row {grid.rows[header]}"
    header_faults = Faults()
    positions = choose_columns(headers, grid.cells[header + 1 :], schema, where, header_faults)
    if any(column.required and column.name not in positions for column in schema.columns):
        header_faults.raise_any()
    faults.extend(header_faults)
    if grid.filled[:header].any():
        logger.info("%s is taken as the header; what stands above it is not read", where)
    rows = data_rows(grid, header, schema, positions, ids, faults)
    if len(rows) > schema.max_rows:
        raise TooLargeError(
            f"{grid.label}: {len(rows):,} rows, and the limit for {schema.name} is "
            f"{schema.max_rows:,}; select those that the study needs"
        )

    others = _other_columns(headers, grid.filled[rows], schema, positions)
    cells = pd.DataFrame(
        {name: grid.cells[rows, at] for name, at in (positions | others).items()},
        index=grid.rows[rows],
        dtype=object,
    )
    named = {name: headers[at] or name for name, at in positions.items()}
    cells.attrs = {"source": grid.label, "headers": named}
    weight = 1.0
    if schema.measure and len(rows):
        cells, weight = one_year(selected(cells, selection), list(others), schema, selection.year)
        if named.get(schema.measure, "").upper() == FIGURES:
            cells = published_figures(cells, schema.measure)
        label_open_totals(cells, schema, ids)
    table = convert(cells, schema, grid, decimal, faults)
    table[[column.name for column in schema.columns if column.measure]] *= weight
    others = {name: at for name, at in others.items() if name in cells}
    if grid.typed is None:
        carried = _carry(cells[list(others)], grid, schema, decimal, faults)
    else:
        rows = cells.index - grid.rows[0] - 1
        kept = {name: grid.typed.iloc[rows, at].array for name, at in others.items()}
        carried = pd.DataFrame(kept, index=cells.index)
    table = pd.concat([table, carried], axis=1)
    table.attrs = cells.attrs
    return table


def _other_columns(
    headers: list[str], filled: NDArray[np.bool_], schema: Table, positions: Mapping[str, int]
) -> dict[str, int]:
    """Give each column outside the schema a name of its own."""
    others: dict[str, int] = {}
    taken = {column.name for column in schema.columns}
    for at, header in enumerate(headers):
        if at not in positions.values() and (header or filled[:, at].any()):
            name = header or f"column_{at + 1}"
            while name in taken:
                name += f"_{at + 1}"
            taken.add(name)
            others[name] = at
    return others


def _guess_column(name: str, cells: Cells, grid: Grid, schema: Table) -> Column:
    """Take a column for numbers only if nothing typed in it would be lost."""
    column = Column(name, "number", minimum=-np.inf, maximum=np.inf, infinite=True)
    texts = set(as_texts(cells)) - {""}
    is_code = re.compile(r"[+]|0\d|\d{16}|\(|.*\d-$|\d+[eE]\d+$")
    if fold(name) in ID_HEADERS or any(map(is_code.match, texts)):
        return Column(name)
    readings = read_numbers(cells, column)
    if readings.blank.all() or readings.unreadable.any() or len(readings.marks) == 2:
        return Column(name)
    # Beside the columns that count, "NA", "-" and a quoted "1,2" are more likely labels.
    has_commas = grid.delimiter == "," and any("," in text for text in texts)
    if schema.columns and (has_commas or (cells[readings.blank] != "").any()):
        return Column(name)
    return column


def _carry(
    cells: pd.DataFrame, grid: Grid, schema: Table, decimal: str | None, faults: Faults
) -> pd.DataFrame:
    """Return the columns outside the schema: as text, or as numbers where that is sure."""
    guessed = [_guess_column(name, cells[name].to_numpy(), grid, schema) for name in cells]
    doubts = Faults()
    table = convert(cells, Table("", tuple(guessed)), grid, decimal, doubts)
    if not schema.columns:  # Only then are these columns the data.
        faults.extend(doubts)
    columns: dict[str, Any] = {}
    for column in guessed:
        values, raw = table[column.name], cells[column.name]
        if column.is_numeric and doubts and (values.isna() & (raw != "")).any():
            values = pd.Series(as_texts(raw.to_numpy()), index=cells.index)
        elif column.is_numeric and ((values % 1 == 0) & (values.abs() < 2**53)).all():
            has_point = any(re.search(r"[.,]0{1,2}$", str(cell)) for cell in set(raw))
            values = values if has_point else values.astype(np.int64)
        elif set(values) == {"True", "False"}:
            values = values == "True"
        columns[column.name] = values
    return pd.DataFrame(columns, index=cells.index)


def _check_unique(table: pd.DataFrame, key: list[str], faults: Faults) -> None:
    def cause(row: pd.Series) -> str:
        first = table.index[(table[key] == row[key]).all(axis=1)][0]
        what = ", ".join(f"{name} {quoted(row[name])}" for name in key)
        return f"duplicate of row {first} ({what}); remove or rename one"

    repeated = table.duplicated(key) & (table[key] != "").all(axis=1)
    faults.add_rows(table, repeated, key[-1], cause)
