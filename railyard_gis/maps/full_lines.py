"""The overlays of a result with bottlenecks: which are full, and the track that leads round."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.io.wording import amount_text, counted
from railyard_gis.maps.picture import Overlay
from railyard_gis.rail.geodesy import WGS84
from railyard_gis.rail.routing.sections import steps_of
from railyard_gis.result import lines, tables
from railyard_gis.result.record import ResultRecord

#: Where there are more bottlenecks than this, only the full ones are marked.
MOST_MARKED = 40
#: A bottleneck is a line of twice these degrees east and north, so short that it gets a ring.
MARK = np.array([[-1e-3, -5e-4], [1e-3, 5e-4]])


def bottleneck_marks(result: ResultRecord) -> list[Overlay]:
    """Mark each bottleneck once, as full if either direction is."""
    table = result.bottlenecks.dropna(subset="lon")
    if table.empty:
        return []
    loads = table["trains"].map(amount_text) + " of " + table["max_trains"].map(amount_text)
    table = table.assign(full=lines.is_full(table), text=loads + " " + table["direction"])
    kept = {"lon": "first", "lat": "first", "utilization": "max", "price": "max", "full": "any"}
    marks = table.groupby("name", sort=False, as_index=False).agg(kept | {"text": ", ".join})
    marks["text"] = marks["name"] + ", trains a day: " + marks["text"]
    ticks = shapely.linestrings(marks[["lon", "lat"]].to_numpy(float)[:, None] + MARK)
    layer = gpd.GeoDataFrame(marks.drop(columns=["lon", "lat", "full"]), geometry=ticks, crs=WGS84)
    shown = {
        "bottlenecks": ~marks["full"] & (len(marks) <= MOST_MARKED),
        "full_lines": marks["full"],
    }
    return [Overlay(name, layer[rows]) for name, rows in shown.items() if rows.any()]


def diversions(result: ResultRecord) -> list[Overlay]:
    """Return the track that diverted services take and their cheapest routes do not."""
    diverted, network = tables.services(result.data)[lines.is_diverted(result.data)], result.network
    if network is None or diverted.empty:
        return []
    taken, cheapest = (
        service * len(network.segments) + np.maximum(signed, ~signed)
        for side in (network, replace(network, service_routes=None))
        for signed, service in [steps_of(side.paths(diverted["origin"], diverted["destination"]))]
    )
    service, segment = np.divmod(np.setdiff1d(taken, cheapest), len(network.segments))
    trains = pd.Series(diverted["trains"].to_numpy()[service]).groupby(segment).sum()
    layer = network.segments.iloc[trains.index][["line", "km", "geometry"]]
    texts = [f"{counted(count, 'train')} a day, diverted round a full line" for count in trains]
    layer = layer.assign(trains=trains.to_numpy(), text=texts)[layer["km"] > 0]
    return [Overlay("diversions", layer)] if len(layer) else []
