"""The public `Result` class."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import geopandas as gpd
import pandas as pd
import xarray as xr

from railyard_gis.api.network import RailNetwork, wrap_network
from railyard_gis.api.views import Summarized
from railyard_gis.case.settings import Settings
from railyard_gis.io.wording import gap_text
from railyard_gis.maps.saving import RESULT
from railyard_gis.maps.style import A4, Background, ColorBy, Labels
from railyard_gis.result import alternatives, joining, tables, text
from railyard_gis.result.folder import read
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.track import result_track

if TYPE_CHECKING:
    import folium
    import networkx as nx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from railyard_gis.maps.page import Tiles

Frame = TypeVar("Frame", bound=pd.DataFrame)


class Result(Summarized):
    """A solution (plans, services and routing) with its cost, workloads and lower bound.

    Get one from `Case.solve`, `Case.evaluate` or `Result.load`. A result never changes: its
    tables are handed out as copies. Flows are cars a day and costs are car-hours a day;
    docs/results.md describes every column.
    """

    def __init__(self, record: ResultRecord) -> None:
        self._record = record

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Result:
        """Read a result from its folder. The case is not needed."""
        return cls(read(Path(folder).expanduser()))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, GIS layers, arrays, workbook and map, all or nothing.

        An earlier result in `folder` is replaced, and other files there are kept.
        """
        RESULT.save(folder, self._record, self._record)

    @property
    def model(self) -> str:
        """``"m3"`` (services and routing) or ``"m4"`` (investment plans as well)."""
        return self._record.model

    @property
    def status(self) -> str:
        """``"optimal"`` if proven, ``"broken"`` if it breaks a rule, else ``"feasible"``."""
        return self._record.status

    @property
    def cost(self) -> float:
        """The total cost in car-hours a day, investment included."""
        return self._record.cost

    @property
    def costs(self) -> pd.Series:
        """Car-hours a day by term.

        The terms are investment, accumulation, reclassification, car_km, fallback and train_km.
        """
        return pd.Series(self._record.costs, name="cost").rename_axis("term")

    @property
    def traffic(self) -> pd.Series:
        """The totals of a day.

        They are cars, services, trains, car_km and train_km, the trains' mean fill from 0 to 1,
        and reclassifications_per_car.
        """
        return pd.Series(self._record.traffic, name="total")

    @property
    def lower_bound(self) -> float | None:
        """Car-hours a day that no solution can undercut, or None if no bound is proven."""
        return self._record.lower_bound

    @property
    def gap(self) -> float | None:
        """(cost - lower bound) / cost, or None without a bound."""
        return self._record.gap

    @property
    def seconds(self) -> float:
        """How long the solve took, in seconds."""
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
        """Caveats on this result, such as cars that were left out, one sentence each."""
        return list(self._record.notes)

    @property
    def settings(self) -> Settings:
        """The settings of the case."""
        return self._record.settings

    @property
    def violations(self) -> pd.DataFrame:
        """Each broken ``rule``, with ``yard``, ``destination``, ``amount`` and ``message``."""
        return tables.violations(self._record.violations)

    @property
    def history(self) -> pd.DataFrame:
        """``seconds``, ``cost`` and ``lower_bound`` each time the solve improved one of them."""
        columns = ["seconds", "cost", "lower_bound"]
        return pd.DataFrame(self._record.run.history, columns=columns, dtype=float)

    @property
    def data(self) -> xr.Dataset:
        """The result as arrays over ``yard``, ``origin`` and ``destination``."""
        return self._record.data.copy(deep=True)

    @property
    def network(self) -> RailNetwork | None:
        """The lines between the yards, or None if the yards have no coordinates."""
        return wrap_network(self._record.network, self._record.yards)

    @property
    def yards(self) -> gpd.GeoDataFrame:
        """Each yard's plan, workload, capacity and tracks, indexed by id. Unlimited is inf."""
        return self._record.yards.copy()

    @property
    def services(self) -> gpd.GeoDataFrame:
        """Each service's cars, trains, tracks and km, and its line along the track."""
        return self._record.services.copy()

    @property
    def track(self) -> gpd.GeoDataFrame:
        """Each stretch of track in use: its ``line``, ``km``, and ``cars`` and ``trains`` a day.

        Stretches do not overlap, and count both directions together. The table is empty if the
        yards have no coordinates.
        """
        return result_track(self._record).table

    @property
    def bottlenecks(self) -> gpd.GeoDataFrame:
        """Each bottleneck and direction, with its ``trains`` a day and its ``max_trains``.

        ``price`` estimates the car-hours a day that one more train would save. The table is empty
        if no line has a limit.
        """
        return self._record.bottlenecks.copy()

    @property
    def routing(self) -> pd.DataFrame:
        """The ``next`` yard of the ``cars`` at each ``yard`` for each ``destination``."""
        return tables.routing(self._record.data)

    @property
    def shipments(self) -> pd.DataFrame:
        """Each demand with its route, reclassifications, km and ``hours`` of cost per car.

        ``transit_hours`` is how long a car travels, and ``circuity`` its km over those of the
        shortest route.
        """
        return self._record.shipments.copy()

    def join_yards(self, yards: Frame, *, on: str | None = None) -> Frame:
        """Return your own table of yards with the columns of `Result.yards` added.

        Its rows, index, CRS and columns stay as they are. An added column whose name it has
        already, such as ``capacity``, ends in ``_result``.

        Parameters
        ----------
        yards
            A (Geo)DataFrame with the yards' ids, as text or numbers, in its index or a column.
        on
            The column or index that holds the ids. By default the one that fits them.
        """
        return joining.join_yards(self._record, yards, on)

    def join_track(self, rail: gpd.GeoDataFrame | nx.MultiDiGraph) -> gpd.GeoDataFrame:
        """Return the features of your rail layer, or the edges of your graph, with their loads.

        Parameters
        ----------
        rail
            The track that the case was routed on, or a part of it, in any order and CRS.

        Returns
        -------
        geopandas.GeoDataFrame
            With ``cars`` and ``trains`` a day, as means over each feature's length, and its
            ``car_km`` and ``train_km`` a day. A feature counts both directions together. Where a
            graph has an edge each way, each counts its own. Track that `graph_from_file`
            excluded and a route needs is added, with a negative ``key``.
        """
        return joining.join_track(self._record, rail)

    @property
    def alternatives(self) -> pd.DataFrame:
        """The best few choices of plans that were found, beginning with the result's own.

        Each ``alternative`` has its ``cost`` as found, and a row with the ``plan`` ("" for none)
        of each ``yard`` that has plans. The table is empty unless this is a solve of M4.
        """
        return alternatives.table(self._record.alternatives)

    def summary(self) -> str:
        """Return the cost by term, the gap, the decisions and the busiest yards as text."""
        return text.summary(self._record)

    def explore(
        self,
        *,
        m: folium.Map | None = None,
        tiles: Tiles = None,
        title: str | None = None,
        labels: Labels = "name",
        color_by: ColorBy = "highest",
        remarks: Sequence[str] = (),
        background: Background = "countries",
    ) -> folium.Map:
        """Return an interactive map of corridor flows, yards, services and broken rules.

        Parameters
        ----------
        m
            A map to draw on. By default a new one, which works offline.
        tiles
            Background tiles: an xyzservices name or provider, a URL or a ``folium.TileLayer``.
        title
            The heading. By default the case's name.
        labels
            Whether yards are first labelled by "name", by "id" or not at all ("none").
        color_by
            The utilization that first colours yards: of "capacity", of "tracks" or the "highest".
            Where no yard has such a limit, they are coloured by a measure that varies.
        remarks
            Paragraphs to show at the top of the summary.
        background
            Natural Earth's water and borders ("countries"), its water alone ("land"), or "none".
            It is left out with `m` or `tiles`.

        Raises
        ------
        InputError
            If no yard has coordinates.
        """
        from railyard_gis.maps.result_map import explore

        return explore(
            self._record,
            m=m,
            tiles=tiles,
            title=title,
            labels=labels,
            color_by=color_by,
            remarks=remarks,
            background=background,
        )

    def plot(
        self,
        *,
        ax: Axes | None = None,
        figsize: tuple[float, float] = A4,
        title: str | None = None,
        labels: Labels = "name",
        background: Background = "countries",
    ) -> Figure:
        """Draw a one-page brief: the question, the answer, the map, key figures and assumptions.

        Parameters
        ----------
        ax
            Axes on which to draw only the map and its legend, in longitude and latitude.
        figsize
            Width and height in inches. The default is A4, on its side.
        title
            The heading. By default the question that the result answers.
        labels, background
            As for `explore`.
        """
        from railyard_gis.maps.brief import of_result

        return of_result(
            self._record, ax=ax, figsize=figsize, title=title, labels=labels, background=background
        )

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the train formation plan as an xlsx workbook."""
        from railyard_gis.maps.workbook import write

        write(self._record, path)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        gap = "" if self.gap is None else f", gap {gap_text(self.gap)}"
        return (
            f"<Result{name}: {self.model.upper()}, {self.status}, {self.cost:,.2f} car-hours a "
            f"day{gap}{', synthetic' if self.synthetic else ''}>"
        )


def unwrap_result(source: object) -> object:
    """Return the record of a `Result`, and anything else (a path, a table) as it is."""
    return source._record if isinstance(source, Result) else source
