"""Choose sites, from the network or from the user's points."""

from __future__ import annotations

import itertools
import logging
import math
import time
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.case.arrays import to_problem
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, listed
from railyard_gis.io.points import read_located, require_coordinates
from railyard_gis.io.schema import NAME, YARD, Table
from railyard_gis.io.sources import Source
from railyard_gis.optimize.options import SolveOptions, is_whole
from railyard_gis.rail import EditSource, read_edit
from railyard_gis.study.sites.candidates import plan_figures, with_sites
from railyard_gis.study.sites.places import Places
from railyard_gis.study.sites.savings import savings
from railyard_gis.study.sites.screening import Screening, straight_km

logger = logging.getLogger(__name__)

DEFAULT_COUNT = 10
#: A case with more sites than this could not be solved.
MOST_SITES = 1_000
#: The savings of this many places are estimated, or of twice the sites wanted if that is more.
SHORTLIST = 36
POINTS = Table("points", (replace(YARD, required=False), NAME))


@dataclass(frozen=True, eq=False)
class SitesRecord:
    """A case with added candidate yards. `Sites` describes the table."""

    case: CaseRecord
    table: gpd.GeoDataFrame
    land: gpd.GeoSeries | None
    #: The figures of each site's plan, and which of them the user did not give.
    figures: Mapping[str, float]
    guessed: list[str]


def propose(
    case: CaseRecord,
    count: int | None,
    within: EditSource | None,
    points: Source | None,
    spacing_km: float | None,
    given_figures: Mapping[str, float | None],
    options: SolveOptions | None,
    deadline: float,
) -> SitesRecord:
    """Do the work of `Case.propose_sites`. Without `options`, go by the score alone."""
    _check(case, count, spacing_km)
    land = _read_land(within)
    area = None if land is None else shapely.union_all(shapely.make_valid(land.to_numpy()))
    problem = to_problem(case, "m3")
    figures = plan_figures(case, problem, given_figures)
    guessed = [name for name, value in given_figures.items() if value is None]

    def shortlist(screening: Screening, spacing: float | None, taken: np.ndarray) -> pd.DataFrame:
        most = wanted if options is None else max(SHORTLIST, 2 * wanted)
        picked = screening.pick(
            min(wanted, MOST_SITES + 1), min(most, MOST_SITES + 1), spacing, taken
        )
        if min(wanted, len(picked)) > MOST_SITES:
            raise InputError(
                f"sites: a case can take {MOST_SITES:,} sites at most; lower the count"
            )
        return picked

    if points is None:
        places, wanted = Places.of(case, area), count or DEFAULT_COUNT
        is_candidate = (case.yards["status"] == "new") & case.yards.index.isin(case.plans["yard"])
        taken = case.yards.geometry[is_candidate].to_numpy()
        nodes = np.flatnonzero(~shapely.is_missing(places.points))
        if not len(nodes):
            raise InputError("sites: no route between the yards runs through or beside that land")
        picked = shortlist(Screening(problem, places, nodes), spacing_km, taken)
        columns = {"kind": places.kinds[picked.index], "geometry": places.points[picked.index]}
        ids = _new_ids(case, len(picked))
        sites = gpd.GeoDataFrame(columns | {"name": ""}, ids, crs=case.yards.crs)
    else:
        sites = _read_points(case, points, area)
        with_all, wanted = with_sites(case, sites, figures, guessed), count or len(sites)
        nodes = len(case.yards) + np.arange(len(sites))
        screening = Screening(to_problem(with_all, "m3"), Places.of(with_all), nodes)
        picked = shortlist(screening, spacing_km or 0, np.array([]))
        sites = sites.iloc[picked.index - len(case.yards)].assign(kind="given")
    if sites.empty:
        raise InputError(
            "sites: every place is too near to a new yard of the case; lower the spacing"
        )
    if len(sites) < wanted:
        logger.warning("There is room for only %d of the %d sites.", len(sites), wanted)

    table = _described(case, sites, picked.set_axis(sites.index)).assign(saving=np.nan)
    if options is not None:
        began = time.monotonic()
        free = with_sites(case, table, {**figures, "cost": 0.0}, guessed)
        # Adding the chosen sites at the end takes as long as adding the shortlist did.
        table["saving"] = savings(free, table.index, options, deadline - (time.monotonic() - began))
    table = table.sort_values("saving", ascending=False, kind="stable").head(wanted)
    table.insert(1, "rank", np.arange(1, len(table) + 1))
    if points is None:
        table.index = _new_ids(case, len(table))
    return SitesRecord(with_sites(case, table, figures, guessed), table, land, figures, guessed)


def _check(case: CaseRecord, count: int | None, spacing_km: float | None) -> None:
    faults = Faults()
    if count is not None and not is_whole(count, 1):
        faults.append(f"sites: the count is {count!r}; give a whole number from 1 up")
    if spacing_km is not None and not (isinstance(spacing_km, Real) and 0 <= spacing_km < math.inf):
        faults.append(f"sites: the spacing is {spacing_km!r}; give a number of km from 0 up")
    if case.yards.geometry.isna().all():
        faults.append("sites: the yards have no coordinates to place a site by; enter lon and lat")
    faults.raise_any()


def _read_land(within: EditSource | None) -> gpd.GeoSeries | None:
    layer = read_edit(within, "within")
    if layer is None:
        return None
    if (others := layer.shapes.index[layer.shapes.geom_type != "Polygon"]).size:
        raise InputError(f"{others[0]}: is no polygon; draw the allowed land as polygons")
    return layer.shapes.reset_index(drop=True)


def _read_points(
    case: CaseRecord, source: Source, area: shapely.Geometry | None
) -> gpd.GeoDataFrame:
    """Return the user's sites by id. One without an id gets one."""
    points, faults = read_located(source, POINTS), Faults()
    require_coordinates(points)
    faults.add_rows(points, points.geometry.isna(), None, "has no coordinates; enter them")
    ids = points["yard"]
    is_used = (ids.isin(case.yards.index) | ids.duplicated()) & (ids != "")
    faults.add_cells(points, is_used, "yard", "is taken; choose another id")
    faults.raise_any()
    if area is not None:
        is_allowed = points.intersects(area)
        if not is_allowed.any():
            raise InputError(
                f"{points.attrs['source']}: none of these sites is on the allowed land"
            )
        if not is_allowed.all():
            logger.warning(
                "Not on the allowed land, so left out: row %s", listed(points.index[~is_allowed])
            )
        points = points[is_allowed].copy()
    is_blank = points["yard"] == ""
    points.loc[is_blank, "yard"] = _new_ids(case, int(is_blank.sum()), set(ids))
    return points.set_index("yard")[["name", "geometry"]]


def _new_ids(case: CaseRecord, count: int, others: Container[str] = ()) -> pd.Index:
    ids = (f"S{number}" for number in itertools.count(1))
    free = (name for name in ids if name not in case.yards.index and name not in others)
    return pd.Index(list(itertools.islice(free, count)), name="yard")


def _described(
    case: CaseRecord, sites: gpd.GeoDataFrame, traffic: pd.DataFrame
) -> gpd.GeoDataFrame:
    """Return the table of `Sites`. A site without a name is named after the nearest yard."""
    yards = case.yards[case.yards.geometry.notna()]
    xy = shapely.get_coordinates(yards.geometry)
    km = np.array([straight_km(point, xy) for point in shapely.get_coordinates(sites.geometry)])
    nearest = yards.iloc[km.argmin(axis=1)]
    near = [f"near {name or yard}" for yard, name in nearest["name"].items()]
    table = traffic.assign(nearest_yard=nearest.index, nearest_km=km.min(axis=1))
    table.insert(0, "name", sites["name"].where(sites["name"] != "", near))
    table.insert(1, "kind", sites["kind"])
    return gpd.GeoDataFrame(table, geometry=sites.geometry)
