"""`where`: an SQL condition on the columns of any table, such as track or flows.

sqlglot parses it and SQLite evaluates it, with two changes that suit columns of text. What is
compared with a number is read as numbers. And a blank fails a comparison and so passes its
opposite, where SQL would have it fail both.
"""

import json
import re
import sqlite3
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import sqlglot
from numpy.typing import NDArray
from sqlglot import exp

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed

KM_PER_MILE = 1.609344
#: A text, or a name: quoted, or bare with the colons that OpenStreetMap's keys have.
WORD = re.compile(r"""'(?:[^']|'')*'|"[^"]+"|`[^`]+`|\[[^\]]+\]|(?<![\w.])[^\W\d][\w:]*+(?! *\()""")
NUMBER = re.compile(r"-?\d+\.?\d*")
NULL_SAFE = (exp.Is, exp.NullSafeEQ, exp.NullSafeNEQ)
ARITHMETIC = (exp.Add, exp.Sub, exp.Mul, exp.Div, exp.Mod, exp.Neg, exp.Abs, exp.Round)
NUMERIC = (*ARITHMETIC, exp.Boolean)
BY_SIZE = (exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between, exp.Greatest, exp.Least)
COMPARISONS = (*BY_SIZE, exp.EQ, exp.NEQ, exp.In, exp.Nullif)


@lru_cache(maxsize=4096, typed=True)
def numbers_in(value: object) -> tuple[float, ...]:
    """Return the numbers of a value such as ``80``, ``80;100``, ``50 mph`` or ``yes``."""
    if isinstance(value, int | float):
        return (value,) if np.isfinite(value) else ()
    if (word := str(value).lower()) in ("true", "yes", "false", "no"):
        return (int(word in ("true", "yes")),)
    parts = re.findall(r"(?:^|[;|])\s*(-?\d+(?:[.,]\d+)?)([^\d;|]*)(?=$|[;|])", word)
    return tuple(
        float(number.replace(",", ".")) * (KM_PER_MILE if unit.strip() == "mph" else 1)
        for number, unit in parts
    )


#: SQLite's own `lower` and `upper` know only the letters A to Z.
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "numbers": lambda value: json.dumps(numbers_in(value)),
    "number": lambda value: next(iter(numbers_in(value)), None),
    "number_or_text": lambda value: next(iter(numbers_in(value)), value),
    "lower": lambda value: value and str(value).lower(),
    "upper": lambda value: value and str(value).upper(),
}


def matching(table: pd.DataFrame, where: str, source: str) -> NDArray[np.bool_]:
    """Mark the rows that meet a condition. `source` names the table in messages."""
    try:
        tree, columns = _parsed(where, table)
        for column in tree.find_all(exp.Column):
            column.set("this", exp.to_identifier(f"c{list(columns).index(column.name)}"))
        for node in reversed(list(tree.walk())):
            _read_as_meant(node)
        cells = pd.DataFrame({f"c{n}": values.array for n, values in enumerate(columns.values())})
        with closing(sqlite3.connect(":memory:")) as database:
            for name, function in FUNCTIONS.items():
                database.create_function(name, 1, function, deterministic=True)
            cells.reindex(range(len(table))).to_sql("cells", database, index_label="position")
            rows = database.execute(f"SELECT position FROM cells WHERE {tree.sql('sqlite')}")
            return np.isin(np.arange(len(table)), rows.fetchall())
    except (sqlglot.errors.SqlglotError, sqlite3.Error, RecursionError) as error:
        # sqlglot's own words are about its classes.
        at = [f"syntax error near {fault['highlight']!r}" for fault in getattr(error, "errors", ())]
        raise InputError(
            f"{source}: cannot apply where = {where!r}: {at[0] if at else error}. Write an SQL "
            f"condition such as \"name = 'text'\" on the columns {listed(table.columns, 12)}"
        ) from error


def keeping_blanks(table: pd.DataFrame, where: str) -> str:
    """Rewrite a condition that `matching` takes, so that no row fails it for a blank alone."""
    tree, columns = _parsed(where, table)
    for test in list(tree.walk(prune=lambda n: not isinstance(n, exp.Connector | exp.Paren))):
        # A blank passes a negated test, and a test for blanks says what the user wants.
        inner = test.this if isinstance(test, exp.Escape) else test
        if _is_negated(inner) or isinstance(test, (exp.Connector, exp.Paren, *NULL_SAFE)):
            continue
        blanks = []
        for name in dict.fromkeys(column.name for column in test.find_all(exp.Column)):
            values, term = columns[name], exp.column(name)
            if _is_numeric(test) and not all(map(numbers_in, values.dropna().unique().tolist())):
                blanks.append(exp.Anonymous(this="number", expressions=[term]).is_(exp.null()))
            elif values.isna().any():
                blanks.append(term.is_(exp.null()))
        if blanks:
            either = exp.or_(test, *blanks)
            test.replace(either if isinstance(test.parent, exp.Paren) else exp.paren(either))
    for column in list(tree.find_all(exp.Column)):
        column.replace(exp.var(_quoted(column.name)))
    return str(tree.this.sql("sqlite", normalize_functions="lower"))


def without(column: pd.Series, values: Collection[str]) -> str:
    """Write the condition that leaves out these values, as text, of a column. "" is a blank."""
    name = _quoted(str(column.name))
    if list(values) == [""]:
        return f"coalesce({name}, '') <> ''"
    if pd.api.types.is_numeric_dtype(column):
        literals = [{"True": "1", "False": "0"}.get(value, value) for value in values]
    else:
        # A value is shown without the spaces around it, and the condition needs them.
        stored = sorted(column.dropna().astype("string").unique())
        stored = [text for text in stored if text.strip().removesuffix(".0") in values]
        literals = [exp.Literal.string(text).sql("sqlite") for text in stored]
    if len(literals) == 1:
        return f"{name} <> {literals[0]}"
    return f"{name} NOT IN ({', '.join(literals)})"


def names_in(where: str | None) -> list[str]:
    """List the words of a condition that may name a column."""
    return [word.strip('"`[]') for word in WORD.findall(where or "") if not word.startswith("'")]


def _parsed(where: str, table: pd.DataFrame) -> tuple[exp.Paren, dict[str, pd.Series]]:
    """Return a condition's tree, and the columns that it names, in which a blank is missing."""
    known = {str(name).lower(): name for name in reversed(table.columns)}

    def marked(word: re.Match[str]) -> str:
        is_bare_name = word[0].lower() in known and not _is_keyword(word[0])
        return f'"{word[0]}"' if is_bare_name or re.fullmatch(r"\w+:.*", word[0]) else word[0]

    tree = exp.Paren(this=sqlglot.parse_one(WORD.sub(marked, where), dialect="sqlite"))
    columns = {}
    for column in tree.find_all(exp.Column):
        if column.name.lower() not in known:
            raise sqlglot.errors.SqlglotError(f"no such column: {column.name}")
        values = table[known[column.name.lower()]]
        if not pd.api.types.is_numeric_dtype(values):
            values = values.astype("string").replace(r"^\s*$", pd.NA, regex=True)
        columns[column.name] = values
    return tree, columns


def _read_as_meant(node: Any) -> None:
    """Make a node read numbers and blanks as the module says. Its operands do so already."""
    operands = list(node.iter_expressions())
    if isinstance(node, exp.Predicate) and _is_numeric(node):
        for operand in operands[1:]:
            _wrap(operand, "number")
        # Of several numbers, as in 80;100, one must pass.
        values = f"json_each(numbers({node.this.sql('sqlite')}))"
        kind = exp.EQ if _is_negated(node) else type(node)
        test = kind(**node.args | {"this": exp.column("value")})
        passes = f"EXISTS (SELECT 1 FROM {values} WHERE {test.sql('sqlite')})"
        node.replace(exp.Var(this=f"(NOT {passes})" if _is_negated(node) else passes))
    elif isinstance(node, ARITHMETIC) or _is_numeric(node):
        for operand in operands:
            _wrap(operand, "number")
    elif isinstance(node, BY_SIZE) and not any(operand.is_string for operand in operands):
        for operand in operands:
            _wrap(operand, "number_or_text")
    elif isinstance(node, COMPARISONS) and exp.Literal.string("") in operands:
        _wrap(node.this, "coalesce", "")
    elif isinstance(node, exp.Column) and _is_test(node):
        _wrap(node, "number")
    elif isinstance(node, exp.Not):
        _wrap(node.this, "coalesce", 0)
    elif _is_negated(node):
        _wrap(node.parent if isinstance(node.parent, exp.Escape) else node, "coalesce", 1)


def _is_numeric(node: Any) -> bool:
    """Whether a node compares with a number. One in quotes counts where its size is meant."""
    operands = [operand.unnest() for operand in node.iter_expressions()]
    texts = [operand.name for operand in operands if operand.is_string]
    if texts:
        return isinstance(node, BY_SIZE) and all(NUMBER.fullmatch(text) for text in texts)
    has_number = any(operand.is_number or isinstance(operand, NUMERIC) for operand in operands)
    return isinstance(node, COMPARISONS) and has_number and not node.args.get("query")


def _is_test(node: Any) -> bool:
    """Whether a node is taken as true or false, as the column in ``NOT bridge`` is."""
    is_bracketed = isinstance(node.parent, exp.Paren) and _is_test(node.parent)
    return is_bracketed or isinstance(node.parent, exp.Connector | exp.Not | None)


def _is_negated(node: Any) -> bool:
    return isinstance(node, exp.Not | exp.NEQ) or bool(node.args.get("negate"))


def _wrap(node: Any, function: str, *more: Any) -> None:
    node.replace(exp.Anonymous(this=function, expressions=[node.copy(), *map(exp.convert, more)]))


def _quoted(name: str) -> str:
    if re.fullmatch(r"[^\W\d]\w*", name) and not _is_keyword(name):
        return name
    return f'"{name}"' if "]" in name else f"[{name}]"  # Brackets need no care in a shell.


def _is_keyword(word: str) -> bool:
    with suppress(sqlite3.Error), closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"SELECT 0 AS {word}")
        return False
    return True
