"""Choosing the rows of a table of flows that count, and showing what is then added up.

No reader can know every word for a mode or a scenario. So each column that classifies the rows is
shown with its totals, and the user chooses by a condition.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.caveats import caveat
from railyard_gis.io.condition import matching, names_in
from railyard_gis.io.faults import listed, quoted
from railyard_gis.io.grid import as_texts
from railyard_gis.io.schema import fold
from railyard_gis.io.wording import amount_text

#: A column with more values than this is shown only if it tells the rows of one flow apart.
MOST_VALUES = 30


class Selection(NamedTuple):
    """Which rows the user asks for. `option` names the argument that takes `where`, if any does."""

    year: int | None = None
    where: str | None = None
    option: str = ""

    def is_silent_on(self, column: str) -> bool:
        """Whether the condition leaves this column alone."""
        return fold(column) not in map(fold, names_in(self.where))

    @property
    def remedy(self) -> str:
        """How to choose other rows."""
        flag = self.option.replace("_", "-")
        return f"choose rows with {self.option} (--{flag})" if flag else "keep the rows that count"


LATEST_YEAR = Selection()


def selected(cells: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Return the rows that meet the condition, and of several modes those of rail."""
    source = cells.attrs["source"]
    if selection.where:
        # A column answers to the file's header, and to the name that it has once read.
        own = {header: cells[name] for name, header in cells.attrs.get("headers", {}).items()}
        texts = {name: as_texts(column.to_numpy()) for name, column in (own | dict(cells)).items()}
        cells = cells[matching(pd.DataFrame(texts), selection.where, source)]
        if cells.empty:
            raise InputError(f"{source}: no row meets {selection.where!r}; check its values")
    for name in filter(selection.is_silent_on, cells.filter(regex=r"(?i)mode(?![a-z])")):
        is_rail = cells[name].astype(str).str.contains(r"(?i)\brail|^$").to_numpy()
        if (cells[name][is_rail] != "").any() and not is_rail.all():
            caveat(
                f"{source}: the rows with {listed(map(quoted, cells[name][~is_rail].unique()))} in "
                f"column {quoted(name)} are not of rail and are not read; {selection.remedy}"
            )
            cells = cells[is_rail]
    return cells


def report_sums(
    flows: pd.DataFrame, values: pd.Series, labels: Mapping[str, pd.Series], selection: Selection
) -> None:
    """Show the totals by each of the `labels` that classifies the rows. `flows` holds their ids."""
    shown, pairs = [], flows.groupby(list(flows)).ngroup().to_numpy()
    for name in filter(selection.is_silent_on, labels):
        column = labels[name].to_numpy()
        totals = values.groupby(column).sum().sort_values(ascending=False, kind="stable")
        splits_flows = labels[name].groupby(pairs).nunique().max() > 1
        if splits_flows or _is_classification(labels[name], flows):
            parts = (f"{quoted(label)} {amount_text(total)}" for label, total in totals.items())
            shown.append(f"\n  column {quoted(name)}: {listed(parts)}.")
    if shown:
        caveat(
            f"{flows.attrs['source']}: {values.name} are added up over{''.join(shown)}\nIf some "
            "are of other modes, scenarios or periods, or are reported by both ends and so "
            f"counted twice, {selection.remedy}"
        )


def _is_classification(column: pd.Series, flows: pd.DataFrame) -> bool:
    """Whether a column has a few words or codes, and neither quantities nor the places' names."""
    values = column.unique()
    if not 1 < len(values) <= MOST_VALUES:
        return False
    is_quantity = all(re.fullmatch(r"[-\d.,]*", value) for value in values) and (
        max(map(len, values)) > 2
    )
    names_places = 2 < len(values) < len(column) and any(
        (pd.factorize(ids)[0] == pd.factorize(column)[0]).all() for _, ids in flows.items()
    )
    return not (is_quantity or names_places)
