"""The interactive map of the sites that are proposed for a new yard."""

from collections.abc import Sequence
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.maps import style
from railyard_gis.maps.drawing import columns
from railyard_gis.maps.picture import (
    HEADLINE,
    MINOR,
    ORDINARY,
    Colouring,
    Overlay,
    Picture,
    Scale,
    classes_for,
    one_colour,
)
from railyard_gis.maps.picture_page import show
from railyard_gis.rail import NetworkRecord

_CLASSES = {"proposed": "#f07c1e", "existing": style.WHITE}
_FIGURES = ("rank", "score", "passing_cars", "dividing_cars", "nearest_km")


def explore(
    network: NetworkRecord | None,
    yards: gpd.GeoDataFrame,
    sites: gpd.GeoDataFrame,
    flows: gpd.GeoDataFrame,
    *,
    allowed: gpd.GeoSeries | None = None,
    remarks: Sequence[str] = (),
    synthetic: bool = False,
    title: str | None = None,
    **options: Any,
) -> folium.Map:
    """Map `sites` among the existing `yards`, over the `flows` of cars on their shortest routes."""
    both = pd.concat([yards[["name", "geometry"]], sites]).fillna({"score": 0})
    kinds = [*np.where(yards["sorts"], "sorting", "feeder"), *["site"] * len(sites)]
    symbols = pd.Series(kinds, both.index)
    classes = classes_for(symbols, np.where(symbols == "site", "proposed", "existing"))
    track = flows.reindex(columns=["line", "cars", "geometry"]).astype({"line": object})
    overlays = []
    if allowed is not None:
        outlines = gpd.GeoDataFrame(geometry=allowed.boundary)
        overlays.append(Overlay("allowed", "allowed land", outlines, style.CATCHMENT, 1.5, True))
    picture = Picture(
        yards=both,
        symbols=symbols,
        size=Scale.of("Score", "of the best site's 100", both["score"]),
        colouring=Colouring("Yards", "", classes, _CLASSES),
        importance=symbols.map({"site": HEADLINE, "sorting": ORDINARY, "feeder": MINOR}),
        track=track.fillna({"line": ""}),
        flow=Scale.of("Demand", "cars a day on shortest routes", track["cars"]),
        track_colouring=one_colour(track, style.CORRIDOR),
        networks=[network],
        synthetic=synthetic,
        overlays=overlays,
    )
    table = sites.rename_axis("yard").reset_index()
    data = {
        "remarks": list(remarks),
        "sites": columns(table, both.index, yards=["yard", "nearest_yard"], figures=_FIGURES)
        | {"kind": sites["kind"].tolist()},
    }
    title = title or "Where might a new yard pay?"
    return show(picture, "showSites", data, ["sites.js"], title=title, **options)
