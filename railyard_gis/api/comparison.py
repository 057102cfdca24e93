"""The public `compare` function and the `Comparison` that it returns."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import pandas as pd

from railyard_gis.api.notebook import summary_html
from railyard_gis.api.result import Result
from railyard_gis.errors import InputError
from railyard_gis.maps.style import Labels
from railyard_gis.study.comparison import ComparisonRecord

if TYPE_CHECKING:
    import folium

    from railyard_gis.maps.page import Tiles


def compare(
    before: Result | str | os.PathLike[str], after: Result | str | os.PathLike[str]
) -> Comparison:
    """Compare two results, such as today's solution and the optimum, or M3 and M4.

    Parameters
    ----------
    before, after
        Results or their folders. Yards are matched by id, and each change is after - before.

    Examples
    --------
    >>> comparison = compare(case.solve(model="m3"), case.solve(model="m4"))
    >>> print(comparison.summary())
    """
    return Comparison(_as_result(before), _as_result(after))


class Comparison:
    """The differences between the results `before` and `after`, as `compare` returns them."""

    def __init__(self, before: Result, after: Result) -> None:
        self.before, self.after = before, after
        self._record = ComparisonRecord(before._record, after._record)

    @property
    def change(self) -> float:
        """The change in car-hours a day. A saving is negative."""
        return self._record.change

    @property
    def change_range(self) -> tuple[float, float]:
        """The least and the most that the change could be if both solves ran to optimality.

        An evaluated solution counts at its own cost; a solve without a bound leaves one end open.
        """
        return self._record.change_range

    @property
    def conclusive(self) -> bool:
        """Whether the difference is larger than the gaps, so that its sign is proven."""
        return self._record.conclusive

    @property
    def costs(self) -> pd.DataFrame:
        """Car-hours a day ``before`` and ``after`` and their ``change``, by term and in total."""
        return self._record.costs

    @property
    def services(self) -> pd.DataFrame:
        """Each service of either result: its ``change`` (added, dropped or kept) and its cars."""
        return self._record.services

    @property
    def yards(self) -> pd.DataFrame:
        """Each yard's plan, decision, investment, workload and tracks, before and after."""
        return self._record.yards

    @property
    def warnings(self) -> list[str]:
        """Why the two costs may not be like for like, one sentence each."""
        return list(self._record.warnings())

    def summary(self) -> str:
        """Return the verdict and the main changes as text."""
        return self._record.summary()

    def explore(
        self,
        *,
        m: folium.Map | None = None,
        tiles: Tiles = None,
        title: str | None = None,
        labels: Labels = "name",
    ) -> folium.Map:
        """Map the change in flows, workloads and services. The options are `Result.explore`'s."""
        return self._record.explore(m=m, tiles=tiles, title=title, labels=labels)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write comparison.json, the three tables and the map, all or nothing."""
        self._record.save(folder)

    def __repr__(self) -> str:
        return f"<Comparison: {self.change:+,.2f} car-hours a day>"

    def _repr_html_(self) -> str:
        return summary_html(self.summary())


def _as_result(source: object) -> Result:
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"compare takes results or their folders, not {type(source).__name__}")
    return Result.load(source)
