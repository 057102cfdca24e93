"""Parsing numbers written with either decimal mark, with or without thousands separators."""

import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.io.grid import Cells, factorize
from railyard_gis.io.schema import Column

DASHES = frozenset(["", "-", "--", "---", "–", "—", "——", "−", "－"])
BLANKS = DASHES | {"na", "n/a", "null", "none"}
CURRENCY = re.compile(r" ?[$€£¥￥元] ?")
INFINITIES = frozenset(["inf", "+inf", "infinity", "∞", "unlimited"])
TO_ASCII = str.maketrans("０１２３４５６７８９．，＋－−–（）\u202f\u2009’", "0123456789.,+---()  '")
NOTATION = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,)-][^\d]*)")


@dataclass
class Readings:
    """A column of cells read both ways, since "1.234" alone can mean either.

    Attributes
    ----------
    point, comma
        The values if that is the decimal mark; NaN where a cell is then no number.
    """

    point: NDArray[np.float64]
    comma: NDArray[np.float64]
    blank: NDArray[np.bool_]

    def only_with(self, mark: str) -> NDArray[np.bool_]:
        """Mark the cells that are numbers with this decimal mark and not with the other."""
        this, other = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return ~np.isnan(this) & np.isnan(other)

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        return {mark for mark in ".," if self.only_with(mark).any()}

    @property
    def unreadable(self) -> NDArray[np.bool_]:
        """The filled cells that are no number either way."""
        return np.isnan(self.point) & np.isnan(self.comma) & ~self.blank

    @property
    def ambiguous(self) -> NDArray[np.bool_]:
        """The cells that are two different numbers."""
        return (self.point < self.comma) | (self.point > self.comma)

    def values(self, mark: str | None) -> NDArray[np.float64]:
        """Return the numbers, reading the ambiguous cells with `mark`, or as NaN without one."""
        either = np.where(np.isnan(self.point), self.comma, self.point)
        chosen = np.nan if mark is None else self.point if mark == "." else self.comma
        return np.where(self.ambiguous, chosen, either)


def read_numbers(cells: Cells, column: Column) -> Readings:
    """Read a column, parsing each different text once."""
    kind = pd.api.types.infer_dtype(cells)
    if kind in ("floating", "integer", "mixed-integer-float", "empty"):
        values = cells.astype(float)
        return Readings(values, values, np.zeros(len(cells), bool))
    if kind == "string":
        codes, different = factorize(cells)
    else:
        codes, different = np.arange(len(cells)), list(cells)
    if "*" in column.units:
        different = _without_currency(different)
    table = np.array([_read_cell(cell, column) for cell in different], dtype=float)[codes]
    return Readings(table[:, 0], table[:, 1], table[:, 2] > 0)


def _without_currency(cells: list[Any]) -> list[Any]:
    """Drop a currency sign if it is the same throughout."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if len({sign.strip() for text in texts for sign in CURRENCY.findall(text)}) != 1:
        return cells
    return [CURRENCY.sub("", cell, 1) if isinstance(cell, str) else cell for cell in cells]


def _read_cell(cell: object, column: Column) -> tuple[float, float, bool]:
    if not isinstance(cell, str):
        is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
        value = float(cell) if is_number else np.nan  # type: ignore[arg-type]
        return value, value, False
    whole, _, fraction = cell.partition(".")
    if cell.isascii() and whole.isdigit() and fraction.isdigit() and len(fraction) != 3:
        return float(cell), np.nan, False
    if cell.lower() in BLANKS:
        return np.nan, np.nan, True
    if cell.lower() in INFINITIES:
        return np.inf, np.inf, False
    text = cell.translate(TO_ASCII)
    if (with_unit := WITH_UNIT.fullmatch(text)) and _is_unit(with_unit[2], column):
        text = with_unit[1]
    # Accountants write a negative number as (109) or 109-.
    if negative := re.fullmatch(r"\((\d.*)\)|(\d.*)-", text):
        text = f"-{negative[1] or negative[2]}"
    point, comma = _with_mark(text, "."), _with_mark(text, ",")
    if column.kind == "coordinate" and abs(point - comma) > 0:
        point = comma = min(point, comma, key=abs)
    return point, comma, False


def _is_unit(text: str, column: Column) -> bool:
    # A column that takes any unit in its header still refuses "2 million" and "15%" in a cell.
    if column.kind == "coordinate":
        return text == "°"
    return "*" not in column.units and column.accepts_unit(text)


def _with_mark(text: str, mark: str) -> float:
    match = NOTATION[mark].fullmatch(text)
    if match is None:
        return np.nan
    return float((text.replace(match[1], "") if match[1] else text).replace(mark, "."))
