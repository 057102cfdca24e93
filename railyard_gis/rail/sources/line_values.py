"""The cost factor and the limit on trains of each line, from a column or by conditions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io.condition import matching
from railyard_gis.io.faults import ROWS_SHOWN, listed
from railyard_gis.rail.options import LINE_VALUES, RailOptions, is_line_value
from railyard_gis.rail.sources.lines import Lines


def line_values(lines: Lines, options: RailOptions) -> tuple[pd.DataFrame, list[str]]:
    """Return a column for each of `LINE_VALUES` that the options give, and warnings.

    Where several values apply to a line, the highest factor and the lowest limit count.
    """
    values, warnings = pd.DataFrame(index=lines.tags.index), []
    for name in LINE_VALUES:
        if (given := getattr(options, name)) is None:
            continue
        if isinstance(given, Mapping):
            found = {text: _where(lines, text, value) for text, value in given.items()}
        else:
            found = {given: _column(lines, given, name)}
        warnings += [
            f"{rail_option(name)}: {text} applies to no line; check how it is spelt"
            for text, applied in found.items()
            if applied.isna().all()
        ]
        by_line = pd.concat(found.values()).groupby(level=0)
        values[name] = by_line.max() if name == "cost_factor" else by_line.min()
    return values, warnings


def _where(lines: Lines, condition: str, value: float) -> pd.Series:
    is_met = matching(lines.parts, condition, lines.name)
    return pd.Series(np.where(is_met, value, np.nan), lines.parts.index)


def _column(lines: Lines, column: str, name: str) -> pd.Series:
    if column not in lines.parts:
        raise InputError(
            f"{lines.name}: no column {column!r} for {rail_option(name)}; it has "
            f"{listed(lines.parts.columns, 12)}"
        )
    text = lines.parts[column].astype("string").fillna("").str.strip()
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    if len(wrong := text[(text != "") & ~is_line_value(name, numbers)]):
        raise InputError(
            f"{lines.name}, feature {row + 1}: {column} is {cell!r}; give {LINE_VALUES[name]}, "
            "or leave it blank"
            for row, cell in zip(wrong.index[:ROWS_SHOWN], wrong, strict=False)
        )
    return numbers
