"""The changes that what-ifs made to a case, and notes about it, as records with a kind.

Code decides by a record's kind and values, never by its words. A new kind of change needs a row in
`CLAUSES`; a new kind of note needs only its name.
"""

from collections.abc import Iterable, Mapping
from string import Formatter
from typing import Any, NamedTuple

import pandas as pd

from railyard_gis.io.faults import listed

YARDS_SHOWN = 30
#: The kind of a note on input that may be wrong.
CAVEAT = "caveat"
_ASSUMED = ", assumed from the {assumed_km:,.0f} km and sorting there"
#: The words for each kind of change. A clause is written if the change has all of its values.
CLAUSES = {
    "close_track": ("{km:,.1f} km of track are closed", " ({file})"),
    "add_track": ("{km:,.1f} km of track are added", " ({file})"),
    "max_trains": ("{name} takes at most {trains:g} trains a day",),
    "no_limit": ("{name} has no limit",),
    "cut_off": ("cut off: {yards}",),
    "force": ("{yard} takes plan {plan}",),
    "bar": ("{yard} takes no plan", " {plan}"),
    "scale_demand": (
        *("demand", " from and to {yard}", " from {origin}", " to {destination}"),
        " times {factor:g}",
    ),
    "shut": ("{yard} is shut", ", its cars go to {fallback} at {hours:g} hours each", _ASSUMED),
    "fall_back": ("{yard} falls back on {fallback}", " at {hours:g} hours each", _ASSUMED),
    "not_required": ("no longer required: {services}",),
    "setting": ("{name} = {value}",),
    # A change that another release worded, and of which no more is known.
    "other": ("{text}",),
}
#: The values of a change that are ids of yards.
YARD_VALUES = ("yard", "fallback", "origin", "destination")


class Note(NamedTuple):
    """A sentence for the reader, and the kind of fact that it states."""

    kind: str
    text: str


class Change(NamedTuple):
    """One step of a what-if. Its values are what JSON can hold, with yards by id."""

    kind: str
    values: dict[str, Any]

    def text(self, names: pd.Series, without: Iterable[str] = ()) -> str:
        """Word the change, with these names for the yards and none of the values `without`."""
        values = {key: self.values[key] for key in self.values.keys() - set(without)}
        for key in values.keys() & YARD_VALUES:
            values[key] = names.get(values[key], values[key])
        if "yards" in values:
            values["yards"] = listed((names.get(at, at) for at in values["yards"]), YARDS_SHOWN)
        if "services" in values:
            values["services"] = listed(map(" to ".join, values["services"]))
        return "".join(
            clause.format_map(values)
            for clause in CLAUSES[self.kind]
            if all(key in values for _, key, _, _ in Formatter().parse(clause) if key)
        )


def change(kind: str, **values: Any) -> Change:
    """Return a change with those of the values that are not None."""
    return Change(kind, {key: value for key, value in values.items() if value is not None})


def describe(changes: Iterable[Change], names: pd.Series) -> str:
    """Word the changes as a description lists them."""
    return f"What if: {'; '.join(step.text(names) for step in changes)}."


def has_assumed_hours(changes: Iterable[Change], yard: str, hours: float) -> bool:
    """Whether a yard's `fallback_hours` are still those that a what-if made up."""
    return any(
        "assumed_km" in values
        and values.get("yard", yard) == yard
        and abs(values.get("hours", hours) - hours) < 1e-6
        for _, values in changes
    )


def changes_to_json(changes: Iterable[Change], names: pd.Series) -> list[dict[str, Any]]:
    """Return the changes as they are stored. The text serves a release that lacks the kind."""
    return [step._asdict() | {"text": step.text(names)} for step in changes]


def changes_from_json(rows: Iterable[Mapping[str, Any]], names: pd.Series) -> tuple[Change, ...]:
    """Read what `changes_to_json` returned. Values that cannot be worded raise an error here."""
    changes = tuple(
        Change(row["kind"], dict(row["values"]))
        if row["kind"] in CLAUSES
        else change("other", text=row["text"])
        for row in rows
    )
    describe(changes, names)
    return changes
