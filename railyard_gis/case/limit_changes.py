"""Give a bottleneck another limit, for a what-if or a remedy."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import geopandas as gpd
import pandas as pd

from railyard_gis.case.bottlenecks import ENDS
from railyard_gis.case.routes import Routes
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed, quoted, suggestion
from railyard_gis.rail.geodesy import WGS84


def with_limits(routes: Routes, limits: Mapping[str, float | None]) -> dict[str, pd.DataFrame]:
    """Return the links or the bottlenecks with these limits by name, as `reassemble` takes them.

    A link is named FROM-TO, or "FROM to TO" for that direction alone. None is no limit.
    """
    if not isinstance(limits, Mapping | pd.Series):
        raise InputError(f"max_trains: {limits!r} names no bottleneck; give {{name: trains a day}}")
    values = {str(name).strip(): _trains(name, value) for name, value in limits.items()}
    if not values:
        return {}
    if routes.links is not None:
        return {"links": _links_with(routes.links, values)}
    drawn, found = routes.bottlenecks, routes.limits
    # A section's own limit is replaced by a point of its name.
    parts = [] if drawn is None else [drawn]
    known = [] if drawn is None else drawn["name"].tolist()
    if found is not None:
        known += found.table["name"].tolist()
        table = found.table[found.table["name"].isin(values)].drop_duplicates("name")
        points = gpd.points_from_xy(table["lon"], table["lat"], crs=WGS84)
        parts.append(gpd.GeoDataFrame(table[["name"]], geometry=points))
    _refuse_unknown(values, known)
    layer = pd.concat(parts, ignore_index=True).drop_duplicates("name")
    for name, value in values.items():
        layer.loc[layer["name"] == name, "max_trains"] = value
    return {"bottlenecks": layer}


def _trains(name: str, value: Any) -> float:
    if value is None or value == math.inf:
        return math.nan
    if isinstance(value, bool) or not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(
            f"max_trains: {value!r} is no limit for {name}; give trains a day from 0 up"
        )
    return float(value)


def _links_with(links: pd.DataFrame, limits: Mapping[str, float]) -> pd.DataFrame:
    back = links.rename(columns={"from": "to", "to": "from"})
    is_shared = ~pd.MultiIndex.from_frame(back[ENDS]).isin(pd.MultiIndex.from_frame(links[ENDS]))
    names = [
        table["from"] + sign + table["to"] for sign in ("-", " to ") for table in (links, back)
    ]
    _refuse_unknown(limits, pd.concat(names).tolist())
    # A direction that gets a limit of its own needs a row of its own.
    one_way = names[2].isin(limits) | names[3].isin(limits)
    links = pd.concat([links, back[is_shared & one_way]], ignore_index=True)
    start, end = links["from"], links["to"]
    for name, value in limits.items():
        rows = (start + "-" + end == name) | (end + "-" + start == name)
        links.loc[rows | (start + " to " + end == name), "max_trains"] = value
    return links


def _refuse_unknown(limits: Mapping[str, float], known: list[str]) -> None:
    if unknown := [name for name in limits if name not in known]:
        offered = f"there are {listed(dict.fromkeys(known))}"
        offered = offered if known else "the case has none, so give some with --bottlenecks FILE"
        raise InputError(
            f"max_trains: unknown bottleneck {quoted(name)}; {suggestion(name, known) or offered}"
            for name in unknown
        )
