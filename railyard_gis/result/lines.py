"""What a result holds and says about bottlenecks, and about the routes round them."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.case.bottlenecks import Bottlenecks
from railyard_gis.io.faults import listed
from railyard_gis.io.points import points_at
from railyard_gis.io.wording import counted
from railyard_gis.model.evaluate import Evaluation
from railyard_gis.model.lines import along_routes
from railyard_gis.model.problem import Flags, Floats, Problem
from railyard_gis.optimize.lines.given_services import prices
from railyard_gis.rail import NetworkRecord
from railyard_gis.rail.geodesy import WGS84
from railyard_gis.rail.routing.sections import paths_of
from railyard_gis.result import tables

#: A route counts as a diversion once its priced km exceed the least by this much.
LEAST_DIVERSION_KM = 0.01
#: The utilization from which a bottleneck counts as full.
FULL = 0.98
BOTTLENECK_COLUMNS = ["name", "direction", "trains", "max_trains", "utilization", "price"]


def variables(
    limits: Bottlenecks, problem: Problem, flows: Evaluation, km: Floats, tolls: Floats | None
) -> dict[str, Any]:
    """Return the arrays that a result gains by its bottlenecks. `km` are of the cheapest routes."""
    steps, pair = flows.routes, ("origin", "destination")
    table = limits.table.assign(
        trains=flows.bottleneck_trains,
        max_trains=limits.lines.max_trains,
        price=prices(problem, flows, tolls),
    )
    found: dict[str, Any] = {
        f"bottleneck_{name}": ("bottleneck", _plain(table[name])) for name in table
    }
    found["service_km"] = (pair, along_routes(steps, limits.km, km))
    if not np.array_equal(km, problem.km) or not np.array_equal(limits.km, limits.lines.km):
        found |= {"priced_km": (pair, problem.km), "service_priced_km": (pair, flows.service_km)}
    if limits.links is not None:
        ends = np.array(problem.names, object)[np.array(np.divmod(steps.route, problem.size))]
        routes = limits.links.iloc[steps.arc].assign(origin=ends[0], destination=ends[1])
        found |= {f"route_{name}": ("route_step", _plain(routes[name])) for name in routes}
    return found


def with_routes(network: NetworkRecord, limits: Bottlenecks, flows: Evaluation) -> NetworkRecord:
    """Return the network on which each service is drawn along the route that it takes."""
    services, path = np.unique(flows.routes.route, return_inverse=True)
    ids = network.km.index
    origin, destination = np.divmod(services, len(ids))
    ends = pd.DataFrame({"origin": ids[origin], "destination": ids[destination]})
    return network.with_routes(ends, paths_of(limits.section[flows.routes.arc], path, len(ends)))


def bottlenecks(data: xr.Dataset) -> gpd.GeoDataFrame:
    """One row for each bottleneck and direction, which is placed where it meets the track."""
    table = _table(data, "bottleneck_")
    table = table.reindex(
        columns=pd.Index([*BOTTLENECK_COLUMNS, "lon", "lat"]).union(table.columns, False)
    )
    # A line that is closed and has no trains is full.
    table["utilization"] = (table["trains"] / table["max_trains"]).fillna(1.0)
    points = points_at(table[["lon", "lat"]].to_numpy(float))
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(points, table.index, crs=WGS84))


def bottleneck_labels(table: pd.DataFrame) -> pd.Series:
    """Name each row of `bottlenecks` for a reader."""
    name, direction = table["name"].astype(str), table["direction"].astype(str)
    return direction if "from" in table else name + ", " + direction


def is_full(table: pd.DataFrame) -> pd.Series:
    """Mark the rows of `bottlenecks` that have no room, or too little for another service."""
    return (table["utilization"] >= FULL) | (table["price"] > 1e-6)


def full_lines(data: xr.Dataset) -> list[str]:
    """Name the full bottlenecks and say who goes round them, if there are bottlenecks."""
    if (table := bottlenecks(data)).empty:
        return []
    full = table[is_full(table)].sort_values("price", ascending=False)["name"].unique()
    return [f"Full: {listed(full)}. {diversions(data)}" if len(full) else "No bottleneck is full."]


def link_routes(data: xr.Dataset) -> pd.DataFrame:
    """One row for each link of each service, in order."""
    return _table(data, "route_")[["origin", "destination", "from", "to"]]


def is_diverted(data: xr.Dataset) -> Flags:
    """Mark the rows of `tables.services` that do not take their cheapest route."""
    least, runs = data.get("priced_km", data["km"]).to_numpy(), data["service"].to_numpy()
    return tables.service_km(data, priced=True)[runs] > least[runs] + LEAST_DIVERSION_KM


def diversions(data: xr.Dataset) -> str:
    """Say how many trains go round full lines, and how far."""
    diverted = tables.services(data)[is_diverted(data)]
    if diverted.empty:
        return "Every service takes its cheapest route."
    trains, km = diverted["trains"].sum(), diverted["trains"] @ diverted["extra_km"]
    return (
        f"Diverted round full lines: {counted(round(trains, 1), 'train')} a day of "
        f"{counted(len(diverted), 'service')}, with {km:+,.0f} train-km."
    )


def _plain(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float if column.dtype.kind == "f" else object)


def _table(data: xr.Dataset, prefix: str) -> pd.DataFrame:
    names = [str(name) for name in data.data_vars if str(name).startswith(prefix)]
    return pd.DataFrame({name.removeprefix(prefix): data[name].to_numpy() for name in names})
