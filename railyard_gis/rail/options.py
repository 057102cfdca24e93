"""`RailOptions`: the checked settings for reading and repairing track and attaching yards."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
import pyproj

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io.condition import names_in
from railyard_gis.io.decoding import check_encoding
from railyard_gis.io.points import Crs
from railyard_gis.rail.freight import FreightFilter

Places: TypeAlias = Sequence[Sequence[float]]  # of longitude and latitude
ByLine: TypeAlias = str | Mapping[str, float] | None  # a column, or a value for each condition
METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
#: The options that give each line a number, and what that number is.
LINE_VALUES = {
    "cost_factor": "a factor above 0, up to 1000",
    "max_trains": "trains a day from 0 up",
}
LARGEST_METRES = {"tolerance": 10_000, "yard_reach": 50_000, "max_offset": 500_000}


@dataclass(frozen=True, kw_only=True)
class RailOptions:
    """The keyword arguments of `route_yards`, which describes them."""

    freight: FreightFilter | None = None
    where: str | None = None
    layer: str | None = None
    crs: Crs = None
    encoding: str | None = None
    length_column: str | None = None
    length_unit: str | None = None
    tolerance: float | None = None
    yard_reach: float = 500.0
    max_offset: float | None = None
    credit: str | None = None
    join_gaps: Places = ()
    keep_gaps: Places = ()
    cost_factor: ByLine = None
    max_trains: ByLine = None

    @property
    def named_columns(self) -> list[str]:
        """The words that may name a column, which a source then has to keep."""
        names = names_in(self.where)
        for given in filter(None, (self.cost_factor, self.max_trains)):
            names += [given] if isinstance(given, str) else names_in(" ".join(given))
        return names

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Take the options among a function's arguments, as ``locals()`` gives them."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        faults = []
        check_encoding(self.encoding)
        if not isinstance(self.freight, FreightFilter | None):
            faults.append(("freight", f"is {self.freight!r}; give a FreightFilter"))
        for name in ("where", "layer", "length_column", "length_unit", "credit"):
            if not isinstance(value := getattr(self, name), str | None):
                faults.append((name, f"is {value!r}; give a text"))
        if isinstance(self.length_unit, str) and self.length_unit not in METRES_PER_UNIT:
            units = ", ".join(METRES_PER_UNIT)
            faults.append(("length_unit", f"is {self.length_unit!r}; give {units}"))
        if self.length_unit and not self.length_column:
            faults.append(("length_unit", "needs a length_column"))
        for name, largest in LARGEST_METRES.items():
            value = getattr(self, name)
            if value is None and name != "yard_reach":
                continue
            metres = float(value) if isinstance(value, Real) and value is not True else math.nan
            if value is False or not 0 <= metres <= largest:
                faults.append((name, f"is {value!r}; give metres from 0 to {largest:,}"))
            object.__setattr__(self, name, metres)
        for name in ("join_gaps", "keep_gaps"):
            if (places := _places(value := getattr(self, name))) is None:
                faults.append((name, f"is {value!r}; give [[longitude, latitude], ...]"))
            object.__setattr__(self, name, places)
        for name, meaning in LINE_VALUES.items():
            if not _is_by_line(name, value := getattr(self, name)):
                form = f"a column's name, or a table of conditions, each with {meaning}"
                faults.append((name, f"is {value!r}; give {form}"))
        if self.crs is not None:
            try:
                object.__setattr__(self, "crs", pyproj.CRS(self.crs).to_string())
            except pyproj.exceptions.CRSError:
                faults.append(("crs", f"is {self.crs!r}; give a known one, such as EPSG:25832"))
        if faults:
            raise InputError(f"{rail_option(name)} {cause}" for name, cause in faults)


def is_line_value(name: str, number: Any) -> Any:
    """Whether a number, or each of an array, is in the range of one of `LINE_VALUES`."""
    return (number > 0) & (number <= 1000) if name == "cost_factor" else number >= 0


def _is_by_line(name: str, value: Any) -> bool:
    if not isinstance(value, Mapping):
        return isinstance(value, str | None)
    return len(value) > 0 and all(
        isinstance(condition, str) and isinstance(number, Real) and is_line_value(name, number)
        for condition, number in value.items()
    )


def _places(value: Any) -> Places | None:
    """Return pairs of longitude and latitude as tuples, or None if they are not that."""
    try:
        places = np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        return None
    if not places.size:
        return ()
    if places.shape[1:] != (2,) or not (np.abs(places) <= (360, 90)).all():
        return None
    return tuple(map(tuple, places.tolist()))


def check_rail_options(table: Mapping[str, Any] | None) -> dict[str, Any]:
    """Check a table of options, and return it as keyword arguments for `route_yards`.

    The table is flat, as ``[rail_options]`` of case.toml is: the fields of `FreightFilter`
    stand beside the other options.
    """
    if not isinstance(table, Mapping | None):
        raise InputError(f"rail_options is {table!r}; give a table of options")
    given = dict(table or {})
    filters, others = ([f.name for f in fields(kind)] for kind in (FreightFilter, RailOptions))
    if unknown := [key for key in given if key not in filters + others]:
        known = ", ".join(filters + [name for name in others if name != "freight"])
        raise InputError(f"there is no rail option {key!r}; there are {known}" for key in unknown)
    if chosen := {key: given.pop(key) for key in filters if key in given}:
        if given.get("freight") is not None:
            raise InputError(f"give the rail option freight or {', '.join(chosen)}, not both")
        given["freight"] = FreightFilter(**chosen)
    checked = RailOptions(**given)
    return {key: getattr(checked, key) for key in given}
