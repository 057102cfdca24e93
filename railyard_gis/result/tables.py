"""The tables of a result, each derived from its arrays."""

import json
from collections.abc import Iterator, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.case.settings import Settings
from railyard_gis.io.points import points_at
from railyard_gis.model.evaluate import Violation
from railyard_gis.model.problem import NONE, Flags, Floats, Ints
from railyard_gis.rail import NetworkRecord
from railyard_gis.rail.geodesy import WGS84

ARROW = " → "
SORTING_YARD, FEEDER, SHUT = "sorting yard", "feeder", "shut"


def yards(data: xr.Dataset) -> gpd.GeoDataFrame:
    """One row for each yard, with the user's own columns last."""
    decided = ("name", "status", "open", "plan", "decision", "investment", "fallback")
    worked = ("reclass_hours", "originating", "terminating", "reclassified", "workload", "capacity")
    table = pd.DataFrame(
        {name: data[name].to_numpy() for name in decided + worked},
        index=pd.Index(data["yard"].to_numpy(), name="yard"),
    )
    table["capacity_utilization"] = _utilization(table["workload"], table["capacity"])
    table["tracks_used"] = data["service_tracks"].to_numpy().sum(axis=1)
    table["tracks"] = data["tracks"].to_numpy()
    table["track_utilization"] = _utilization(table["tracks_used"], table["tracks"])
    table["services"] = data["service"].to_numpy().sum(axis=1)
    table["trains"] = data["service_trains"].to_numpy().sum(axis=1)
    table = table.assign(**_hubs_and_feeders(data))
    for name, values in json.loads(data.attrs["other_yard_columns"]).items():
        table[f"{name}_input" if name in table else name] = values
    points = points_at(np.column_stack([data["lon"], data["lat"]]))
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(points, table.index, crs=WGS84))


def _hubs_and_feeders(data: xr.Dataset) -> dict[str, np.ndarray]:
    """Return each yard's role, each feeder's hub, and the feeders that each hub serves."""
    ids, cars = data["yard"].to_numpy(), data["service_cars"].to_numpy()
    is_open, sorts = data["open"].to_numpy(), data["can_reclassify"].to_numpy()
    links = (is_open & ~sorts)[:, None] & sorts
    sent, received = np.where(links, cars, 0), np.where(links, cars.T, 0)
    # A feeder that sends nothing to a sorting yard belongs to the one that sends it most.
    exchanged = np.where(sent.any(axis=1, keepdims=True), sent, received)
    has_hub, hub = exchanged.any(axis=1), exchanged.argmax(axis=1)
    with_hub = (sent + received)[np.arange(len(ids)), hub]
    return {
        "role": np.select([sorts, is_open], [SORTING_YARD, FEEDER], SHUT).astype(object),
        "hub": np.where(has_hub, ids[hub], ""),
        "feeders": np.bincount(hub[has_hub], minlength=len(ids)),
        "feeder_cars": np.bincount(hub, with_hub, minlength=len(ids)),
    }


def services(data: xr.Dataset) -> pd.DataFrame:
    """One row for each service that runs."""
    ids, at = data["yard"].to_numpy(), np.nonzero(data["service"].to_numpy())
    table = pd.DataFrame(
        {
            "origin": ids[at[0]],
            "destination": ids[at[1]],
            "cars": data["service_cars"].to_numpy()[at],
            "train_cars": data["train_cars"].to_numpy()[at],
            "trains": data["service_trains"].to_numpy()[at],
            "tracks": data["service_tracks"].to_numpy()[at],
            "km": service_km(data)[at],
            **{name: data[name].to_numpy()[at] for name in ("accumulation", "required")},
        }
    )
    km = table["km"].where(np.isfinite(table["km"]), 0)
    table = table.assign(
        fill=table["cars"] / (table["trains"] * table["train_cars"]),
        car_km=table["cars"] * km,
        train_km=table["trains"] * km,
    )
    if "priced_km" in data:
        table["priced_km"] = service_km(data, priced=True)[at]
    if "service_km" in data:
        table["extra_km"] = np.nan_to_num(km - data["km"].to_numpy()[at], neginf=0).round(2) + 0.0
    return table


def service_km(data: xr.Dataset, *, priced: bool = False) -> Floats:
    """The true or the priced km of each service's route, by origin and destination."""
    name = "priced_km" if priced and "priced_km" in data else "km"
    return data.get(f"service_{name}", data[name]).to_numpy()


def traffic(data: xr.Dataset) -> dict[str, float]:
    """The totals of a day. A ratio is NaN where there are no trains or no cars."""
    table, cars = services(data), float(data["originating"].sum())
    places = float(table["trains"] @ table["train_cars"])
    return {
        "cars": cars,
        "services": float(len(table)),
        **{name: float(table[name].sum()) for name in ("trains", "car_km", "train_km")},
        "fill": float(table["cars"].sum()) / places if places else np.nan,
        "reclassifications_per_car": float(data["reclassified"].sum()) / cars if cars else np.nan,
    }


def along_track(table: pd.DataFrame, network: NetworkRecord | None) -> gpd.GeoDataFrame:
    """Add the line from each row's origin to its destination."""
    lines = np.full(len(table), None)
    if network is not None and len(table):
        lines = network.routes(table["origin"], table["destination"]).to_numpy()
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(lines, table.index, crs=WGS84))


def routing(data: xr.Dataset) -> pd.DataFrame:
    """One row for each yard and destination that hold cars."""
    ids, cars = data["yard"].to_numpy(), data["cars"].to_numpy()
    at = np.nonzero(cars)
    to = names(ids, data["next_position"].to_numpy()[at])
    return pd.DataFrame(
        {"yard": ids[at[0]], "destination": ids[at[1]], "next": to, "cars": cars[at]}
    )


def homes(data: xr.Dataset) -> Ints:
    """The position of the yard at which each yard's own cars start and end, or NONE."""
    fallback = data.indexes["yard"].get_indexer(data["fallback"].to_numpy())
    return np.where(data["open"], np.arange(len(fallback)), fallback)


def own_cars(data: xr.Dataset) -> Floats:
    """The cars a day that each yard sends to other yards and receives from them."""
    demand = data["demand"].to_numpy()
    return demand.sum(axis=0) + demand.sum(axis=1) - 2 * demand.diagonal()


def legs(data: xr.Dataset) -> Iterator[tuple[Ints, Ints, Ints, Flags]]:
    """Follow the shipments, which are the nonzero demands, from train to train.

    Each step yields the shipments that go on, from and to which yard, and whether they are sorted
    there.
    """
    next_yard = data["next_position"].to_numpy()
    at, end = homes(data)[np.argwhere(data["demand"].to_numpy()).T]
    rows = np.flatnonzero((at != NONE) & (end != NONE))
    for _ in next_yard:  # No route has more trains than there are yards.
        rows = rows[next_yard[at[rows], end[rows]] != NONE]
        to = next_yard[at[rows], end[rows]]
        yield rows, at[rows], to, to != end[rows]
        if not len(rows):
            return
        at[rows] = to


def reclassified_from(data: xr.Dataset) -> xr.Variable:
    """The cars a day of each origin that each yard reclassifies."""
    demand = data["demand"].to_numpy()
    origin, cars, total = np.nonzero(demand)[0], demand[demand != 0], np.zeros(demand.shape)
    for rows, _, to, is_sorted in legs(data):
        np.add.at(total, (origin[rows], to), cars[rows] * is_sorted)
    return xr.Variable(("origin", "yard"), total)


def shipments(data: xr.Dataset, settings: Settings) -> pd.DataFrame:
    """One row for each demand, followed from train to train."""
    ids, demand = (data[name].to_numpy() for name in ("yard", "demand"))
    distance, priced = service_km(data), service_km(data, priced=True)
    origin, destination = np.nonzero(demand)
    start, end = homes(data)[[origin, destination]]
    placed = (start != NONE) & (end != NONE)
    reached, route = start.copy(), np.where(placed, ids[start], "")
    stops, km, hours = np.zeros(len(start), np.int64), np.zeros(len(start)), np.zeros(len(start))
    paid_km, standing = np.zeros((2, len(start)))
    for rows, here, to, is_sorted in legs(data):
        accumulation, trains, cars = (
            data[name].to_numpy()[here, to]
            for name in ("accumulation", "service_trains", "service_cars")
        )
        reached[rows] = to
        route[rows] += (ARROW + ids)[to]
        stops[rows] += is_sorted
        km[rows] += distance[here, to]
        shared = accumulation + settings.train_km_hours * trains * priced[here, to]
        paid_km[rows] += priced[here, to]
        sorting = data["reclass_hours"].to_numpy()[to] * is_sorted
        hours[rows] += shared / cars + sorting
        standing[rows] += accumulation / cars + sorting
    moving = np.where(data["open"], 0, data["fallback_hours"])
    hours += settings.car_km_hours * paid_km
    moves = (moving[origin] + moving[destination]) * (origin != destination)
    carried, shortest = placed & (reached == end), data["km"].to_numpy()[start, end]
    has_way = carried & (shortest > 0) & np.isfinite(shortest)
    return pd.DataFrame(
        {
            "origin": ids[origin],
            "destination": ids[destination],
            "cars": demand[origin, destination],
            "start": names(ids, start),
            "end": names(ids, end),
            "route": route,
            "reclassifications": stops,
            "km": np.where(placed, km, np.nan),
            "hours": np.where(placed, hours + moves, np.nan),
            "carried": carried,
            "transit_hours": np.where(carried, standing + km / settings.speed_kmh + moves, np.nan),
            "circuity": np.divide(km, shortest, out=np.full(len(km), np.nan), where=has_way),
        }
    )


def distances(data: xr.Dataset) -> pd.DataFrame:
    """The km between each two connected yards."""
    ids, km = data["yard"].to_numpy(), data["km"].to_numpy()
    at = np.nonzero(np.isfinite(km) & ~np.eye(len(ids), dtype=bool))
    lengths = {name: data[name].to_numpy()[at] for name in ("km", "priced_km") if name in data}
    return pd.DataFrame({"origin": ids[at[0]], "destination": ids[at[1]], **lengths})


def violations(broken: Sequence[Violation]) -> pd.DataFrame:
    """One row for each broken rule."""
    return pd.DataFrame(broken, columns=list(Violation._fields)).astype({"amount": float})


def without_infinity(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy in which unlimited is blank, as it is in the files of a case."""
    numbers = table.select_dtypes("float")
    table = table.copy()
    table[numbers.columns] = numbers.where(np.isfinite(numbers))
    return table


def names(ids: np.ndarray, positions: Ints) -> np.ndarray:
    """The ids at these positions; "" for NONE."""
    return np.where(positions == NONE, "", ids[positions])


def _utilization(used: pd.Series, limit: pd.Series) -> pd.Series:
    return (used / limit.clip(lower=0)).where(np.isfinite(limit))
