"""The rail option `where`: an SQL condition on the attributes, alike for every kind of source.

SQLite evaluates it, after two changes that suit tags. A column compared with a number is read as
numbers. And a line without a value fails a comparison and so passes its opposite, where SQL would
have it fail both.
"""

import json
import re
import sqlite3
from contextlib import closing
from functools import lru_cache

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.rail.geodesy import Mask

COLUMNS_SHOWN = 12
KM_PER_MILE = 1.609344
_TEXT = r"'(?:[^']|'')*'"
_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)"
_VALUE = rf"(?:{_TEXT}|{_NUMBER})"
_QUOTED = r'"[^"]+"|`[^`]+`|\[[^\]]+\]'
_NAME = rf"{_QUOTED}|(?<![\w.])[^\W\d][\w:]*"
_COMPARISON = re.compile(
    rf"""(?P<before>(?:^|\(|\b(?:and|or|not)\b)\s*)
    (?P<column>(?!not\b)(?:{_NAME}))\s*
    (?:(?P<negated><>|!=|\bnot\b)\s*)?
    (?P<test>(?:[<>=]=?|(?:like|glob)\b)?\s*{_VALUE}
        |in\s*\(\s*{_VALUE}(?:\s*,\s*{_VALUE})*\s*\)
        |between\s+{_VALUE}\s+and\s+{_VALUE})
    (?=\s*(?:$|\)|(?:and|or)\b))
    |{_TEXT}|{_QUOTED}""",
    re.IGNORECASE | re.VERBOSE,
)


def names_in(where: str | None) -> list[str]:
    """List the words of a condition that may name a column."""
    words = re.findall(f"{_TEXT}|{_NAME}", where or "")
    return [_unquoted(word) for word in words if not word.startswith("'")]


def quoted(column: str) -> str:
    """Write the name of a column as a condition needs it."""
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            if re.fullmatch(r"[^\W\d]\w*", column):  # SQL's own words fail here
                database.execute(f"SELECT 0 AS {column}")
                return column
    except sqlite3.Error:
        pass
    return f'"{column}"'


def matching(tags: pd.DataFrame, where: str, name: str, optional: tuple[str, ...] = ()) -> Mask:
    """Mark the lines that meet a condition. It may name `optional` tags that no line has."""
    wanted = {word.lower() for word in names_in(where)}
    table = pd.DataFrame({"_row": np.arange(len(tags))}, index=tags.index)
    for column in (*tags, *optional):
        if column.lower() in wanted and column.lower() not in table:
            values = tags.get(column, pd.Series(index=tags.index, dtype="string"))
            is_number = pd.api.types.is_numeric_dtype(values)
            table[column.lower()] = values if is_number else values.astype("string")
    condition = _COMPARISON.sub(lambda found: _rewritten(found, table), where.strip())
    condition = _with_numbers(condition, table)
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.create_function("numbers", 1, _numbers, deterministic=True)
            table.to_sql("lines", database, index=False)
            rows = database.execute(f"SELECT _row FROM lines WHERE ({condition})").fetchall()
    except sqlite3.Error as error:
        raise InputError(
            f"{name}: cannot apply where = {where!r}: {error}. Write an SQL condition such as "
            f"\"usage = 'main'\" on the columns {listed(tags.columns, COLUMNS_SHOWN)}"
        ) from error
    return np.isin(np.arange(len(tags)), rows)


def _rewritten(found: re.Match[str], table: pd.DataFrame) -> str:
    """Turn the comparison of a column with values into a test that is never NULL."""
    if found["column"] is None or _unquoted(found["column"]).lower() not in table:
        return found[0]
    column, test = f"lines.`{_unquoted(found['column'])}`", found["test"]
    if found["negated"] in ("<>", "!="):
        test = f"= {test}"
    # A number in quotes is a number too, where only its size can be meant.
    if re.match(r"[<>]|between", test, re.IGNORECASE):
        test = re.sub(rf"'({_NUMBER})'", r"\1", test)
    if "'" in test:
        holds = f"coalesce({column} {test}, 0)"
    else:
        holds = f"EXISTS (SELECT 1 FROM json_each(numbers({column})) WHERE json_each.value {test})"
    return f"{found['before']} ({'NOT ' if found['negated'] else ''}{holds}) "


def _with_numbers(condition: str, table: pd.DataFrame) -> str:
    """Quote the columns left in a condition, and read those in arithmetic as numbers."""

    def replaced(found: re.Match[str]) -> str:
        if found[0].startswith(("'", "lines.")):
            return found[0]
        column = _unquoted(found[0])
        if column.lower() not in table:
            # SQLite would read a misspelt "column" as a text, but never a `column`.
            return found[0].replace('"', "`")
        before, after = condition[: found.start()].rstrip(), condition[found.end() :].lstrip()
        if after.startswith("("):
            return found[0]
        if re.search(r"(?:[-+*/]|\d\s*[<>=!]+)$", before) or re.match(
            r"[-+*/]|[<>=!]+\s*[-(.\d]", after
        ):
            return f"json_extract(numbers(`{column}`), '$[0]')"
        return f"`{column}`"

    return re.sub(rf"{_TEXT}|lines\.`[^`]+`|{_NAME}", replaced, condition)


def _unquoted(name: str) -> str:
    return name[1:-1] if name[0] in '"`[' else name


@lru_cache(maxsize=4096)
def _numbers(value: object) -> str:
    """Return as a JSON list the numbers of a value such as ``80``, ``80;100`` or ``50 mph``."""
    if isinstance(value, int | float):
        return json.dumps([value] if np.isfinite(value) else [])
    numbers = []
    for part in re.split(r"[;|]", str(value or "")):
        if found := re.fullmatch(r"\s*(-?\d+(?:[.,]\d+)?)\s*([^\d]*)", part):
            number = float(found[1].replace(",", "."))
            numbers.append(number * KM_PER_MILE if found[2].strip() == "mph" else number)
    return json.dumps(numbers)
