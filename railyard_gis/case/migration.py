"""Read the case folders of earlier releases as they were meant.

Releases 0.1 and 0.2 stored sentences in place of records. This is the one place that reads the
package's own text. The patterns are those releases' wording, so they stay as they are when today's
wording changes.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from railyard_gis.case.facts import YARD_VALUES, Change, Note, change
from railyard_gis.case.schemas import LINE_COLUMNS, LINKS
from railyard_gis.io import tables
from railyard_gis.io.folders import is_as_written
from railyard_gis.io.schema import fold

#: Marks a column of links that an earlier release carried and did not use.
UNUSED = "unused_"
_WHAT_IF = r"What if: *(.*?)\.?(?= What if:| Remedy:| Added sites:|\s*\Z)"
_HOURS = r" at (?P<hours>[\d.e+-]+) hours each(, assumed from the (?P<assumed_km>[\d,]+) km.*)?"
_CHANGES = {
    "close_track": r"(?P<km>[\d,.]+) km of track are closed( \((?P<file>.*)\))?",
    "add_track": r"(?P<km>[\d,.]+) km of track are added( \((?P<file>.*)\))?",
    "force": "{yard} takes plan (?P<plan>.*)",
    "bar": "{yard} takes no plan( (?P<plan>.*))?",
    "scale_demand": (
        "demand( from and to {yard})?( from {origin})?( to {destination})? "
        r"times (?P<factor>[\d.e+-]+)"
    ),
    "shut": "{yard} is shut(, its cars go to {fallback}" + _HOURS + ")?",
    "fall_back": "{yard} falls back on {fallback}" + _HOURS,
    "setting": r"(?P<name>\w+) = (?P<value>\S+)",
}
#: The notes whose kind decides something, by words that they contain.
_NOTES = {
    "levelled_off": "cost and bound had levelled off",
    "local_cars": "Cars that start and end at one yard",
    "rare_services": "less than once every three days",
    "today": "Today's services:",
}


def links_as_saved(file: Path) -> Path | pd.DataFrame:
    """Return the links of a folder of format 1 or 2, in which limits and factors meant nothing.

    Once the file has been edited, they are taken to be meant.
    """
    if not is_as_written(file):
        return file
    links = tables.read(file, replace(LINKS, columns=LINKS.columns[: -len(LINE_COLUMNS)]))
    names = {
        header: UNUSED + name
        for name in LINE_COLUMNS
        for header in links
        if fold(header).startswith(fold(name))
    }
    return links.rename(columns=names) if names and len(links) else file


def changes_in(description: str | None, labels: pd.Series) -> tuple[Change, ...]:
    """Return the changes that an earlier release listed in a description."""
    # Release 0.1 named a yard by its id, and 0.2 by its label.
    ids = {words: yard for yard, label in labels.items() for words in (str(yard), label)}
    rounds = re.findall(_WHAT_IF, description or "", re.DOTALL)
    # A semicolon ends a step, unless it is part of a yard's name.
    parts = "|".join([*(re.escape(words) for words in ids if "; " in words), "(?!; )."])
    steps = re.findall(f"((?:{parts})+)(?:; )?", "; ".join(rounds), re.DOTALL)
    return tuple(_change(step, ids) for step in steps)


def note_of(text: str) -> Note:
    """Return the note that an earlier release wrote with this text."""
    return Note(next((kind for kind, words in _NOTES.items() if words in text), "other"), text)


def _change(text: str, ids: dict[str, Any]) -> Change:
    yards = {key: f"(?P<{key}>{'|'.join(map(re.escape, ids))})" for key in YARD_VALUES}
    for kind, pattern in _CHANGES.items():
        if found := re.fullmatch(pattern.format_map(yards), text, re.DOTALL):
            values = {key: value for key, value in found.groupdict().items() if value}
            values |= {key: ids[values[key]] for key in YARD_VALUES if key in values}
            for key in values.keys() & {"km", "hours", "assumed_km", "factor", "value"}:
                with suppress(ValueError):
                    number = float(values[key].replace(",", ""))
                    values[key] = int(number) if number.is_integer() else number
            return Change(kind, values)
    # If the yard has since been renamed, the hours of any yard may be the assumed ones.
    return change("other", text=text, assumed_km=0 if "assumed from" in text else None)
