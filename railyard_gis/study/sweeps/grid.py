"""Expand a grid of settings into scenarios, all checked before any is solved."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from railyard_gis.case.record import CaseRecord
from railyard_gis.case.settings import SETTING_NAMES, parse_settings
from railyard_gis.case.what_if import vary
from railyard_gis.io.faults import Faults, suggestion

DEMAND = "scale_demand"
MAX_SCENARIOS = 10_000

Cell = tuple[int, ...]


@dataclass(frozen=True)
class Grid:
    """The values of each setting that is varied. An unlimited budget is inf."""

    axes: dict[str, list[Any]]

    @classmethod
    def of(cls, given: Mapping[str, Iterable[Any]]) -> Self:
        """Check the axes, whose values may be numbers or text."""
        faults, axes = Faults(), {}
        for name, values in given.items():
            if name not in (*SETTING_NAMES, DEMAND):
                remedy = suggestion(name, [*SETTING_NAMES, DEMAND])
                remedy = remedy or f"use {DEMAND} or one of {', '.join(SETTING_NAMES)}"
                faults.append(f"sweep: {name!r} cannot be varied; {remedy}")
                continue
            many = isinstance(values, Iterable) and not isinstance(values, str)
            before = len(faults)
            axes[name] = [_parse(name, value, faults) for value in (values if many else [values])]
            if len(faults) == before and len(set(axes[name])) < max(len(axes[name]), 1):
                faults.append(f"sweep: {name} needs at least one value, and each value once")
        if not given:
            faults.append("sweep: nothing is varied; give the values of a setting, such as budget")
        if (count := math.prod(map(len, axes.values()))) > MAX_SCENARIOS:
            faults.append(
                f"sweep: {count:,} scenarios are more than the limit of {MAX_SCENARIOS:,}"
            )
        faults.raise_any()
        return cls(axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """Number of values on each axis."""
        return tuple(len(values) for values in self.axes.values())

    def values(self, cell: Cell) -> dict[str, Any]:
        """What a scenario sets."""
        return {name: self.axes[name][at] for name, at in zip(self.axes, cell, strict=True)}

    def label(self, cell: Cell) -> str:
        """A scenario in words."""
        return ", ".join(
            f"{name}={value if isinstance(value, str) else format(value, 'g')}"
            for name, value in self.values(cell).items()
        )

    def case(self, base: CaseRecord, cell: Cell) -> CaseRecord:
        """The case of a scenario."""
        settings = self.values(cell)
        factor = settings.pop(DEMAND, None)
        return vary(base, None, None, None, factor, settings)

    def neighbours(self, cell: Cell) -> list[Cell]:
        """The scenarios that differ only by the next lower or higher value on one axis."""
        found = []
        for axis, values in enumerate(self.axes.values()):
            order = sorted(range(len(values)), key=values.__getitem__)
            rank = order.index(cell[axis])
            for at in order[max(rank - 1, 0) : rank] + order[rank + 1 : rank + 2]:
                found.append((*cell[:axis], at, *cell[axis + 1 :]))
        return found


def _parse(name: str, value: Any, faults: Faults) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if name != DEMAND:
        parsed = getattr(parse_settings({name: value}, "sweep", faults), name)
        return math.inf if parsed is None else parsed
    try:
        if 0 <= float(value) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    faults.append(f"sweep: {DEMAND} = {value!r} is not a factor; enter one such as 1.2")
    return None
