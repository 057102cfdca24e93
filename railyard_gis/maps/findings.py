"""What a study found, as it hands that to its map, its brief and its GIS layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd

from railyard_gis.case.facts import CAVEAT
from railyard_gis.rail import NetworkRecord
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.track import TrackLoads, track_changes

#: The action of a ranking in which a yard stops sorting.
NO_RECLASSIFICATION = "no_reclassification"


@dataclass(frozen=True, eq=False)
class ComparisonFindings:
    """Two results, the tables of their differences, and the verdict in the study's words."""

    before: ResultRecord
    after: ResultRecord
    yards: pd.DataFrame
    services: pd.DataFrame
    #: One sentence that says what changes and how sure that is.
    answer: str
    verdict: Sequence[str]
    #: Commands to run next, which are of no use to the reader of a brief.
    advice: Sequence[str]
    warnings: Sequence[str]
    conclusive: bool
    #: The change in money a year as its figure and unit, if a car-hour has a price.
    money: tuple[str, ...] = ()

    @cached_property
    def track(self) -> TrackLoads:
        return track_changes(self.before, self.after)

    @property
    def map_caveats(self) -> list[str]:
        """A warning, unless both solutions are given or optimal, not to read much into the map."""
        if all(not s.run.method or s.status == "optimal" for s in (self.before, self.after)):
            return []
        return ["Many solutions cost nearly the same, so some shifts on the map may be chance."]


@dataclass(frozen=True, eq=False)
class RankingFindings:
    """A base result, and what each single decision would change in it."""

    base: ResultRecord
    #: One row for each ``yard`` and ``action``, with its ``change``, ``verdict`` and ``finding``.
    rows: pd.DataFrame
    #: For each row, the ``reclassified_change`` in cars a day at each ``other`` yard.
    shifts: pd.DataFrame
    #: For each row, the services whose cars change, with ``cars_before`` and ``cars_after``.
    services: pd.DataFrame
    #: The main finding, and how sure that is.
    answer: str
    remarks: Sequence[str]
    #: How to read the figures and what to run next, which a brief leaves out.
    advice: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class SitesFindings:
    """Places for a new yard, among the yards and the demand of a case."""

    network: NetworkRecord | None
    #: The case's own yards, and whether each ``sorts``.
    yards: gpd.GeoDataFrame
    sites: gpd.GeoDataFrame
    #: The ``cars`` a day on each stretch of track, if all took their shortest routes.
    flows: gpd.GeoDataFrame
    #: The polygons in which sites had to lie.
    allowed: gpd.GeoSeries | None
    remarks: Sequence[str]
    synthetic: bool


def doubts_on_input(base: ResultRecord) -> list[str]:
    """Return the notes of a ranking's base that put all of its rows in doubt."""
    return [note.text for note in base.note_records if note.kind in ("placeholders", CAVEAT)]
