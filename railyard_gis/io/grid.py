"""`Grid`, the raw cells that every table format is read into before headers are matched."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.io.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, TooLargeError

Cells = NDArray[np.object_]
INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\x1a]")


@dataclass
class Grid:
    """A rectangle of cells: trimmed text, typed values, and "" where blank.

    Attributes
    ----------
    label
        Names the source in messages.
    rows
        The number by which the user knows each row.
    typed
        The frame that the cells came from, if its column names are their first row.
    delimiter, widths
        Of a text file: what separates its cells, and how many each row has.
    decimal
        The decimal mark that the format implies, if any.
    """

    label: str
    cells: Cells
    rows: NDArray[np.int64]
    typed: pd.DataFrame | None = None
    delimiter: str | None = None
    widths: NDArray[np.int64] | None = None
    decimal: str | None = None
    filled: NDArray[np.bool_] = field(init=False)

    def __post_init__(self) -> None:
        self.filled = self.cells != ""


def cells_of(records: Sequence[Sequence[Any]], label: str) -> Cells:
    """Pad rows of different lengths into a rectangle of tidy cells."""
    width = max(map(len, records), default=0)
    check_size(label, len(records), width)
    cells = np.full((len(records), width), "", dtype=object)
    widths = np.fromiter(map(len, records), np.int64, len(records))
    cells[np.arange(width) < widths[:, None]] = np.fromiter(chain.from_iterable(records), object)
    return tidy(cells)


def tidy(cells: Cells) -> Cells:
    """Trim text, compose its accents, and turn every kind of missing value into ""."""
    tidied = np.where(pd.isna(cells), "", cells)
    for column in tidied.T:
        kind = pd.api.types.infer_dtype(column)
        if kind == "string":
            codes, texts = factorize(column)
            column[:] = np.array([tidy_text(text) for text in texts], dtype=object)[codes]
        elif kind.startswith("mixed") or kind == "unknown-array":
            column[:] = np.frompyfunc(_tidy_cell, 1, 1)(column)
    return tidied


def factorize(texts: Cells) -> tuple[NDArray[np.int64], list[str]]:
    """Return each text's position among the different texts, and those texts."""
    # pandas' own hash table takes text to end at a NUL.
    position = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    return np.fromiter(map(position.__getitem__, texts), np.int64, len(texts)), list(position)


def tidy_text(text: str) -> str:
    """Remove the differences that a reader cannot see."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", INVISIBLE.sub("", text)).replace("\xa0", " ")
    return text.strip()


def as_text(cell: object) -> str:
    """Write a cell as its user sees it: the id 7 is "7" even if it is stored as 7.0."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def as_texts(cells: Cells) -> Cells:
    """Apply `as_text` to a column."""
    if pd.api.types.infer_dtype(cells) in ("string", "empty"):
        return cells
    return np.asarray(np.frompyfunc(as_text, 1, 1)(cells))


def check_size(label: str, rows: int, columns: int) -> None:
    """Refuse a table that is beyond the stated limits."""
    for count, limit, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise TooLargeError(
                f"{label}: more than {limit:,} {noun}, which is the limit; "
                "sum or select the data first"
            )


def _tidy_cell(cell: object) -> object:
    if isinstance(cell, np.ndarray):
        return str(cell.tolist())
    return tidy_text(cell) if isinstance(cell, str) else cell
