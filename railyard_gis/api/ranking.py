"""The public `Ranking` class."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from railyard_gis.api.result import Result
from railyard_gis.api.views import Briefed
from railyard_gis.result.tables import along_track
from railyard_gis.study.ranking import folder as files
from railyard_gis.study.ranking import text
from railyard_gis.study.ranking.record import RankingRecord

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure


class Ranking(Briefed):
    """What each single decision about a yard changes. Get one from `Case.rank` or `Ranking.load`.

    Changes are in car-hours a day, and a saving is negative. docs/ranking.md describes every
    column.
    """

    def __init__(self, _record: RankingRecord) -> None:
        self._record = _record

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Ranking:
        """Read a ranking from its folder. The case is not needed."""
        return cls(files.load(Path(folder).expanduser()))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the base, the GIS layers and the map, all or nothing."""
        files.save(self._record, folder)

    @property
    def base(self) -> Result:
        """The best solution of the case's M3, against which each action is measured."""
        return Result(self._record.base)

    @property
    def actions(self) -> gpd.GeoDataFrame:
        """One row for each ``yard`` and ``action``, at the yard's point.

        ``change`` is an estimate, ``spread`` is how far it moved between repeated searches, and
        ``change_low`` to ``change_high`` is the proven range.
        """
        return self._record.located_rows

    @property
    def shifts(self) -> pd.DataFrame:
        """For each action, the ``reclassified_change`` in cars a day at each ``other`` yard."""
        return self._record.shifts.copy()

    @property
    def services(self) -> gpd.GeoDataFrame:
        """For each action, the services whose cars a day change, with their lines."""
        return along_track(self._record.services.copy(), self._record.base.network)

    def summary(self) -> str:
        """Return the yards from the most critical down, and the plans from the best down."""
        return text.summary(self._record)

    def _map(self, **options: Any) -> folium.Map:
        from railyard_gis.maps.ranking_map import explore

        return explore(text.findings(self._record), **options)

    def _brief(self, **options: Any) -> Figure:
        from railyard_gis.maps.brief import of_ranking

        return of_ranking(text.findings(self._record), **options)

    def __repr__(self) -> str:
        return f"<Ranking: {len(self._record.rows):,} actions>"
