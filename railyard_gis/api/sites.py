"""The public `Sites` class."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd

from railyard_gis.api.notebook import summary_html
from railyard_gis.maps.style import Background, Labels
from railyard_gis.study.sites import views
from railyard_gis.study.sites.proposing import SitesRecord

if TYPE_CHECKING:
    import folium

    from railyard_gis.api.case import Case
    from railyard_gis.maps.page import Tiles


class Sites:
    """Places for a new yard, as `Case.propose_sites` returns them.

    Attributes
    ----------
    case
        The case with each site as a ``new`` yard that has the plan ``build``, to rank or solve.
    """

    def __init__(self, _case: Case, _record: SitesRecord) -> None:
        self.case, self._record = _case, _record

    @property
    def places(self) -> gpd.GeoDataFrame:
        """The sites by id, best first, with the cars a day that pass and divide there.

        docs/ranking.md describes every column.
        """
        return self._record.table.copy()

    def summary(self) -> str:
        """Return the table of sites, and what is assumed about them."""
        return views.summary(self._record)

    def explore(
        self,
        *,
        m: folium.Map | None = None,
        tiles: Tiles = None,
        title: str | None = None,
        labels: Labels = "name",
        background: Background = "countries",
    ) -> folium.Map:
        """Map the sites over the flows of the demand. The options are `Result.explore`'s."""
        return views.explore(
            self._record, m=m, tiles=tiles, title=title, labels=labels, background=background
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `case` as `Case.save` does, with sites.gpkg and the map sites.html beside it."""
        views.save(self._record, Path(folder).expanduser(), overwrite)

    def __repr__(self) -> str:
        return f"<Sites: {len(self._record.table):,} places>"

    def _repr_html_(self) -> str:
        return summary_html(self.summary())
