"""The public `compare` function and the `Comparison` that it returns."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from railyard_gis.api.result import Result
from railyard_gis.api.views import Briefed
from railyard_gis.errors import InputError
from railyard_gis.result.track import track_changes
from railyard_gis.study.comparing import folder as files
from railyard_gis.study.comparing import text
from railyard_gis.study.comparing.record import PAIR, ComparisonRecord

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure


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


class Comparison(Briefed):
    """The differences between the results `before` and `after`.

    Get one from `compare`, `Case.estimate` or `Comparison.load`.
    """

    def __init__(self, before: Result, after: Result) -> None:
        self.before, self.after = before, after
        self._record = ComparisonRecord(before._record, after._record)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Comparison:
        """Read a comparison from its folder. Neither the cases nor the results are needed."""
        return cls._of(files.load(Path(folder).expanduser()))

    @property
    def change(self) -> float:
        """The change in car-hours a day. A saving is negative."""
        return self._record.change

    @property
    def spread(self) -> float:
        """How far `change` moved between the paired searches of `Case.estimate`; otherwise NaN.

        It is in car-hours a day, and is no proof.
        """
        return math.nan if self._record.estimate is None else self._record.estimate.spread

    @property
    def change_range(self) -> tuple[float, float]:
        """The least and the most that the change could be if both solves ran to optimality.

        An evaluated solution counts at its own cost; a solve without a bound leaves one end open.
        """
        return self._record.change_range

    @property
    def conclusive(self) -> bool:
        """Whether the sign of the change is proven, and rests on nothing that has no price.

        If the two differ in something that costs nothing, the first `warnings` say what.
        """
        return self._record.conclusive

    @property
    def costs(self) -> pd.DataFrame:
        """Car-hours a day ``before`` and ``after`` and their ``change``, by term and in total."""
        return self._record.costs

    @property
    def traffic(self) -> pd.DataFrame:
        """``car_km``, ``train_km`` and ``trains`` a day, with the columns of `costs`."""
        return self._record.traffic

    @property
    def track(self) -> gpd.GeoDataFrame:
        """The cars and trains a day on each stretch of track, before and after."""
        return track_changes(self._record.before, self._record.after).table

    @property
    def services(self) -> gpd.GeoDataFrame:
        """Each service of either result: its ``change`` (added, dropped or kept) and its cars.

        Its line follows the track of `after`, or of `before` if the service is dropped.
        """
        lines = [side.services.set_index(PAIR).geometry for side in (self.after, self.before)]
        return _located(self._record.services.set_index(PAIR), lines).reset_index()

    @property
    def yards(self) -> gpd.GeoDataFrame:
        """Each yard's point, plan, decision, investment, workload and tracks, before and after."""
        return _located(self._record.yards, [self.after.yards.geometry, self.before.yards.geometry])

    @property
    def warnings(self) -> list[str]:
        """Why the two costs may not be like for like, one sentence each."""
        return list(self._record.warnings)

    def summary(self) -> str:
        """Return the verdict and the main changes as text."""
        return text.summary(self._record)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report, tables, GIS layers, map and both results, all or nothing."""
        files.save(self._record, folder)

    def _map(self, **options: Any) -> folium.Map:
        from railyard_gis.maps.difference_map import explore

        return explore(text.findings(self._record), **options)

    def _brief(self, **options: Any) -> Figure:
        from railyard_gis.maps.brief import of_comparison

        return of_comparison(text.findings(self._record), **options)

    def __repr__(self) -> str:
        return f"<Comparison: {self.change:+,.2f} car-hours a day>"

    @classmethod
    def _of(cls, record: ComparisonRecord) -> Comparison:
        comparison = cls(Result(record.before), Result(record.after))
        comparison._record = record
        return comparison


def _located(table: pd.DataFrame, sources: list[gpd.GeoSeries]) -> gpd.GeoDataFrame:
    """Give each row its geometry from the first of the sources that has one."""
    first, second = (source.reindex(table.index) for source in sources)
    return gpd.GeoDataFrame(table, geometry=first.fillna(second))


def _as_result(source: object) -> Result:
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"compare takes results or their folders, not {type(source).__name__}")
    return Result.load(source)
