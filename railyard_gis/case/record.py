"""The checked data of a case, which the public `Case` holds and all lower parts take."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from railyard_gis.case.facts import Change
from railyard_gis.case.routes import Routes
from railyard_gis.case.settings import Settings

FILES = "files"


@dataclass(frozen=True, eq=False)
class CaseRecord:
    """A checked case. Its tables are shared, so copy one before changing it."""

    yards: gpd.GeoDataFrame
    demand: pd.DataFrame
    plans: pd.DataFrame
    services: pd.DataFrame
    routes: Routes
    settings: Settings
    name: str | None
    description: str | None
    synthetic: bool
    #: What the what-ifs did, in their order.
    changes: tuple[Change, ...] = ()
    #: The warnings from reading it, by table; under `FILES` those on files that were not read.
    caveats: Mapping[str, list[str]] = field(default_factory=dict)
