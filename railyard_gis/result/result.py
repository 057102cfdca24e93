"""The `Result` class."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from railyard_gis.model.evaluate import Violation
from railyard_gis.result import folder as folders
from railyard_gis.result import tables, text

if TYPE_CHECKING:
    import folium
    import geopandas as gpd
    import xarray as xr
    from matplotlib.figure import Figure

    from railyard_gis.case.settings import Settings
    from railyard_gis.rail import RailNetwork
    from railyard_gis.result.record import Record


class Result:
    """Plans, services and routing, with all that they cost and use.

    Get one from `Case.solve`, `Case.evaluate` or `Result.load`. A result never changes: its
    tables are handed out as copies. Flows are cars a day and costs are car-hours a day;
    docs/results.md describes every column.
    """

    def __init__(self, record: Record, data: xr.Dataset, network: RailNetwork | None) -> None:
        self._record, self._data, self._network = record, data, network

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Result:
        """Read a result from its folder. The case is not needed."""
        return cls(*folders.read(Path(folder).expanduser()))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, GIS layers, arrays, workbook and map, all or nothing.

        An earlier result in `folder` is replaced, and other files there are kept.
        """
        folders.write(self, folder)

    @property
    def model(self) -> str:
        """``"m3"`` or ``"m4"``."""
        return self._record.model

    @property
    def status(self) -> str:
        """``"optimal"`` if proven, ``"broken"`` if a rule is, and otherwise ``"feasible"``."""
        return self._record.status

    @property
    def cost(self) -> float:
        """Car-hours a day, investment included."""
        return self._record.cost

    @property
    def costs(self) -> pd.Series:
        """Car-hours a day of investment, accumulation, reclassification, car_km and fallback."""
        return pd.Series(self._record.costs, name="cost").rename_axis("term")

    @property
    def lower_bound(self) -> float | None:
        """Car-hours a day that no solution can undercut, or None if no bound is proven."""
        return self._record.run.lower_bound

    @property
    def gap(self) -> float | None:
        """(cost - lower bound) / cost, or None without a bound."""
        return self._record.gap

    @property
    def seconds(self) -> float:
        """How long the solve took."""
        return self._record.run.seconds

    @property
    def name(self) -> str | None:
        """The name of the case."""
        return self._record.name

    @property
    def description(self) -> str | None:
        """The description of the case, with any what-if changes."""
        return self._record.description

    @property
    def synthetic(self) -> bool:
        """Whether some of the case's data is made up."""
        return self._record.synthetic

    @property
    def notes(self) -> list[str]:
        """What a reader of these figures should know, one sentence each."""
        return list(self._record.notes)

    @property
    def settings(self) -> Settings:
        """The settings of the case."""
        return self._record.settings

    @property
    def violations(self) -> pd.DataFrame:
        """Each broken ``rule``, with ``yard``, ``destination``, ``amount`` and ``message``."""
        table = pd.DataFrame(self._record.violations, columns=list(Violation._fields))
        return table.astype({"amount": float})

    @property
    def history(self) -> pd.DataFrame:
        """``seconds``, ``cost`` and ``lower_bound`` each time the solve improved one of them."""
        columns = ["seconds", "cost", "lower_bound"]
        return pd.DataFrame(self._record.run.history, columns=columns, dtype=float)

    @property
    def data(self) -> xr.Dataset:
        """The result as arrays over ``yard``, ``origin`` and ``destination``."""
        return self._data.copy(deep=True)

    @property
    def network(self) -> RailNetwork | None:
        """The lines between the yards, or None if the yards have no coordinates."""
        return self._network

    @property
    def yards(self) -> gpd.GeoDataFrame:
        """Each yard's plan, workload, capacity and tracks, indexed by id. Unlimited is inf."""
        return self._yards.copy()

    @property
    def services(self) -> gpd.GeoDataFrame:
        """Each service's cars, trains, tracks and km, and its line along the track."""
        return self._services.copy()

    @property
    def routing(self) -> pd.DataFrame:
        """The ``next`` yard of the ``cars`` at each ``yard`` for each ``destination``."""
        return tables.routing(self._data)

    @property
    def shipments(self) -> pd.DataFrame:
        """Each demand with its route, reclassifications, km and hours per car."""
        return self._shipments.copy()

    def summary(self) -> str:
        """Return the cost by term, the gap, the decisions and the busiest yards as text."""
        return text.summary(self)

    def explore(self, **options: Any) -> folium.Map:
        """Return an interactive map that works offline.

        Parameters
        ----------
        **options
            ``m`` (a folium map to draw on), ``tiles`` (the name or URL of background tiles),
            ``title``, ``labels``, ``color_by`` and ``remarks``. See docs/maps.md.
        """
        from railyard_gis.maps.result_map import explore

        return explore(self, **options)

    def plot(self, **options: Any) -> Figure:
        """Draw the services and yards with matplotlib.

        Parameters
        ----------
        **options
            ``ax``, ``figsize``, ``title`` and ``labels``. See docs/maps.md.
        """
        from railyard_gis.maps.figure import plot

        return plot(self, **options)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the train formation plan as an xlsx workbook."""
        from railyard_gis.maps.workbook import write

        write(self, path)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        gap = "" if self.gap is None else f", gap {text.percent(self.gap)}"
        return (
            f"<Result{name}: {self.model.upper()}, {self.status}, {self.cost:,.2f} car-hours a "
            f"day{gap}{', synthetic' if self.synthetic else ''}>"
        )

    @cached_property
    def _yards(self) -> gpd.GeoDataFrame:
        return tables.yards(self._data)

    @cached_property
    def _services(self) -> gpd.GeoDataFrame:
        return tables.along_track(tables.services(self._data), self._network)

    @cached_property
    def _shipments(self) -> pd.DataFrame:
        return tables.shipments(self._data, self.settings.car_km_hours)
