"""Collecting every fault of an input, so that the user hears of them all at once."""

import difflib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from railyard_gis.errors import InputError
from railyard_gis.io.garbling import CAUSE, is_garbling
from railyard_gis.io.grid import as_text
from railyard_gis.io.limits import TooLargeError
from railyard_gis.io.schema import fold

ROWS_SHOWN = 8


class Faults(list[str]):
    """The faults found so far, one sentence each."""

    def __init__(self, faults: Iterable[str] = ()) -> None:
        super().__init__(faults)
        self._faulty_columns: set[tuple[str | None, str | None]] = set()

    def add_rows(
        self,
        table: pd.DataFrame,
        wrong: ArrayLike,
        column: str | None,
        cause: str | Callable[[Any], str],
    ) -> None:
        """Add a fault for the first few `wrong` rows of a table, and count the others.

        Parameters
        ----------
        table
            As `io.tables.read` returns it.
        cause
            The cause and remedy, or a function that words them for a row.
        """
        positions = np.flatnonzero(np.asarray(wrong))
        for position in positions[:ROWS_SHOWN]:
            self._faulty_columns.add((table.attrs.get("source"), column))
            text = cause if isinstance(cause, str) else cause(table.iloc[position])
            self.append(f"{place(table, position, column)}: {text}")
        if len(positions) > ROWS_SHOWN:
            self[-1] += f" ({len(positions) - ROWS_SHOWN:,} more rows have such a fault)"

    def add_cells(self, table: pd.DataFrame, wrong: ArrayLike, column: str, cause: str) -> None:
        """Do as `add_rows`, with the faulty cell quoted before the `cause`."""
        self.add_rows(table, wrong, column, lambda row: f"{quoted(as_text(row[column]))} {cause}")

    def add_unknown(
        self,
        table: pd.DataFrame,
        column: str,
        known: Iterable[str],
        noun: str = "yard",
    ) -> None:
        """Add a fault for each different id in `column` that is not among the `known`."""
        known = list(known)
        ids = table[column]
        unknown = ~ids.isin([*known, ""])
        if not unknown.any():
            return
        counts = ids[unknown].value_counts()

        def cause(row: pd.Series) -> str:
            name = row[column]
            repeats = f" (in {counts[name]:,} places)" if counts[name] > 1 else ""
            remedy = (
                garbling(name, known) or suggestion(name, known) or f"correct it or add the {noun}"
            )
            return f"unknown {noun} {quoted(name)}{repeats}; {remedy}"

        self.add_rows(table, unknown & ~ids.duplicated(), column, cause)

    def concern(self, table: pd.DataFrame, column: str) -> bool:
        """Whether `add_rows` has reported a cell of this column. Such a cell reads as blank."""
        return (table.attrs.get("source"), column) in self._faulty_columns

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Take over the faults of an InputError raised in the block, and carry on after it."""
        try:
            yield
        except TooLargeError:
            raise
        except InputError as error:
            self.extend(error.faults)

    def raise_any(self) -> None:
        """Raise an InputError if there is a fault."""
        if self:
            raise InputError(dict.fromkeys(self))


def place(table: pd.DataFrame, position: int, column: str | None = None) -> str:
    """Say where a cell is, by the file's own row numbers and headers."""
    where = f"{table.attrs.get('source', 'table')}, row {table.index[position]}"
    if column is None:
        return where
    if "matrix" in table.attrs:
        down, across = table.attrs["matrix"]
        return where if column == down else f"{where}, column {table[across].iloc[position]}"
    return f"{where}, column {table.attrs.get('headers', {}).get(column, column)}"


def quoted(value: object) -> str:
    """Show a cell in a message: short, and with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(items: Iterable[object], most: int = ROWS_SHOWN) -> str:
    """Join the first few items, and count the others."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def closest(word: str, choices: Iterable[str], cutoff: float = 0.5) -> str | None:
    """Return the choice that `word` most likely stands for, if one is near."""
    by_key = {fold(choice).lstrip("0"): choice for choice in choices}
    matches = difflib.get_close_matches(fold(word[:100]).lstrip("0"), by_key, 1, cutoff)
    return by_key[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return "did you mean ...?", or "" if no choice is near."""
    match = closest(word, choices)
    return "" if match is None else f"did you mean {quoted(match)}?"


def garbling(word: str, choices: Iterable[str]) -> str:
    """Say that `word` is a garbled choice, or the other way round; "" if neither is so."""
    for choice in choices:
        if is_garbling(word, choice):
            return f"it is {quoted(choice)} garbled, {CAUSE}"
        if is_garbling(choice, word):
            return f"its own table has it garbled to {quoted(choice)}, {CAUSE}"
    return ""
