"""Converting a table's cells to numbers, ids, keywords and flags, and reporting faulty ones."""

import datetime
import logging
import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from railyard_gis.flags import offer
from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, place, quoted, suggestion
from railyard_gis.io.garbling import CAUSE, first_garbled
from railyard_gis.io.grid import Cells, Grid, as_text, as_texts, factorize
from railyard_gis.io.numbers import BLANKS, Readings, read_numbers
from railyard_gis.io.schema import Column, Table, fold
from railyard_gis.io.workbooks import ERROR_VALUES, UNCALCULATED

logger = logging.getLogger(__name__)

FLAGS = {
    "true": ("1", "yes", "y", "t", "x", "on", "wahr", "ja", "vrai", "oui", "是"),
    "false": ("0", "no", "n", "f", "off", "falsch", "nein", "faux", "non", "否"),
}
NOT_AN_ID = (
    "is a spreadsheet's date or error, not an id; format the column as text and enter the id again"
)


def convert(
    cells: pd.DataFrame, schema: Table, grid: Grid, decimal: str | None, faults: Faults
) -> pd.DataFrame:
    """Return the schema's columns with their types. A faulty cell is reported and left blank."""
    present = [column for column in schema.columns if column.name in cells]
    readings = {
        column.name: read_numbers(cells[column.name].to_numpy(), column)
        for column in present
        if column.is_numeric
    }
    # Coordinates are often pasted from elsewhere, so they say nothing of the other columns.
    marks = {mark for c in present if c.kind == "number" for mark in readings[c.name].marks}
    # A comma inside a number is no part of plain CSV, so the format then implies nothing.
    has_commas = any((abs(each.comma) < abs(each.point)).any() for each in readings.values())
    usual_mark = _usual_mark(marks, None if has_commas else grid.decimal, decimal)
    values: dict[str, ArrayLike] = {}
    for column in schema.columns:
        if column.name not in cells:
            values[column.name] = np.full(len(cells), column.blank)
        elif column.is_numeric:
            values[column.name] = _numbers(cells, column, readings[column.name], usual_mark, faults)
        elif column.kind == "text":
            values[column.name] = _texts(cells, column, faults)
        else:
            values[column.name] = _keywords(cells, column, faults)
    return pd.DataFrame(values, index=cells.index)


def _usual_mark(proven: set[str], implied: str | None, setting: str | None) -> str | None:
    """Return the decimal mark for columns whose own cells do not show one."""
    if setting and proven != {implied}:
        return setting
    if len(proven) == 1:
        return next(iter(proven))
    return None if proven else implied


def _numbers(
    cells: pd.DataFrame, column: Column, readings: Readings, usual_mark: str | None, faults: Faults
) -> NDArray[np.float64]:
    name, marks = column.name, readings.marks
    enter = f"enter {column.hint or 'a number'}"
    faults.add_rows(cells, readings.unreadable, name, lambda row: _no_number(row[name], enter))
    _check_filled(cells, column, readings.blank, faults)
    spelt_out = readings.blank & (cells[name] != "").to_numpy()
    if spelt_out.any() and column.hint and (column.allow_blank or not column.required):
        at = int(spelt_out.argmax())
        caveat(
            f"{place(cells, at, name)}: {quoted(cells[name].iloc[at])} is read as an empty cell "
            f"({spelt_out.sum()} in all)"
        )
    if len(marks) == 2:
        rare = min(".,", key=lambda mark: readings.only_with(mark).sum())
        cause = "has another decimal mark than the rest of the column; use one mark throughout"
        faults.add_cells(cells, readings.only_with(rare), name, cause)
        usual_mark = "," if rare == "." else "."
    mark = next(iter(marks)) if len(marks) == 1 else usual_mark
    if mark is None:
        cause = (
            "could have a decimal mark or a thousands separator; "
            'say which is the decimal mark (decimal = "." or "," in case.toml'
            f"{offer('decimal', ', --decimal')} or decimal=)"
        )
        faults.add_cells(cells, readings.ambiguous, name, cause)
    values = readings.values(mark)
    infinite = np.isinf(values) & ~(column.infinite & (values > 0))
    finite = np.where(np.isfinite(values), values, np.nan)
    low = finite <= 0 if column.positive else finite < column.minimum
    high = finite > column.maximum
    least = "above 0" if column.positive else f"{column.minimum:g} or more"
    negative = low & (finite < 0) & (column.positive or column.minimum == 0)
    faults.add_cells(cells, infinite, name, f"is not a finite number; {enter}")
    faults.add_cells(cells, negative, name, f"is negative; {enter}, {least}")
    faults.add_cells(cells, low & ~negative, name, f"is too small; {enter}, {least}")
    faults.add_cells(cells, high, name, f"is above the limit of {column.maximum:,.15g}; {enter}")
    return np.where(infinite | low | high, np.nan, values)


def _no_number(cell: object, enter: str) -> str:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return f"the spreadsheet holds a date or time ({cell}); format it as a number and {enter}"
    if cell == UNCALCULATED:
        return "a formula has no stored value; open the workbook in a spreadsheet and save it"
    finite = "finite " if fold(cell) in ("nan", "inf", "infinity") else ""
    return f"{quoted(cell)} is not a {finite}number; {enter}"


def _texts(cells: pd.DataFrame, column: Column, faults: Faults) -> Cells:
    raw = cells[column.name].to_numpy()
    texts = as_texts(raw)
    _check_filled(cells, column, texts == "", faults)
    if garbled := first_garbled(text for text in dict.fromkeys(texts) if not text.isascii()):
        where = place(cells, int((texts == garbled[0]).argmax()), column.name)
        logger.warning("%s: %s looks like %s garbled, %s", where, *map(quoted, garbled), CAUSE)
    if column.required:
        spoilt = cells[column.name].isin(ERROR_VALUES).to_numpy()
        if texts is not raw:
            spoilt = spoilt | [isinstance(cell, datetime.date | datetime.time) for cell in raw]
        faults.add_cells(cells, spoilt, column.name, NOT_AN_ID)
    return texts


def _keywords(cells: pd.DataFrame, column: Column, faults: Faults) -> ArrayLike:
    keywords = FLAGS if column.kind == "flag" else column.keywords
    meaning = {fold(word): key for key, words in keywords.items() for word in (key, *words)}
    codes, words = factorize(as_texts(cells[column.name].to_numpy()))
    blank = np.array([word.lower() in BLANKS for word in words], dtype=bool)[codes]
    # Folding drops signs and points, which would make "-1" and ".1" pass for "1".
    keys = [re.sub(r"[.,]0+$", "", w) if re.search("[0-9]", w) else fold(w) for w in words]
    values = np.array([meaning.get(key, "") for key in keys], dtype=object)[codes]

    def cause(row: pd.Series) -> str:
        word = as_text(row[column.name])
        remedy = suggestion(word, keywords) or "use one of them"
        return f"{quoted(word)} is not one of {', '.join(keywords)}; {remedy}"

    faults.add_rows(cells, (values == "") & ~blank, column.name, cause)
    _check_filled(cells, column, blank, faults)
    return values == "true" if column.kind == "flag" else values


def _check_filled(cells: pd.DataFrame, column: Column, blank: ArrayLike, faults: Faults) -> None:
    if column.required and not column.allow_blank:
        enter = column.hint or ("a number" if column.is_numeric else "an id")
        faults.add_rows(cells, blank, column.name, f"is empty; enter {enter}, or remove the row")
