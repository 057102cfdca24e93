"""Give records to the folders of releases 0.1 and 0.2, which stored only sentences.

This is the one place that reads the package's own text. The patterns are those releases' wording,
so they stay as they are when today's wording changes.
"""

import re
from contextlib import suppress
from typing import Any

import pandas as pd

from railyard_gis.case.facts import Change, Note, change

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
_YARDS = ("yard", "fallback", "origin", "destination")
#: The notes whose kind decides something, by words that they contain.
_NOTES = {
    "levelled_off": "cost and bound had levelled off",
    "local_cars": "Cars that start and end at one yard",
    "rare_services": "less than once every three days",
    "today": "Today's services:",
}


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
    yards = {key: f"(?P<{key}>{'|'.join(map(re.escape, ids))})" for key in _YARDS}
    for kind, pattern in _CHANGES.items():
        if found := re.fullmatch(pattern.format_map(yards), text, re.DOTALL):
            values = {key: value for key, value in found.groupdict().items() if value}
            values |= {key: ids[values[key]] for key in _YARDS if key in values}
            for key in values.keys() & {"km", "hours", "assumed_km", "factor", "value"}:
                with suppress(ValueError):
                    number = float(values[key].replace(",", ""))
                    values[key] = int(number) if number.is_integer() else number
            return Change(kind, values)
    # If the yard has since been renamed, the hours of any yard may be the assumed ones.
    return change("other", text=text, assumed_km=0 if "assumed from" in text else None)
