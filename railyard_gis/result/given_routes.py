"""Read the routes of a given solution, from routes.csv or from a result's network."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from railyard_gis.case.bottlenecks import link_ids, section_ids
from railyard_gis.case.names import YardNames
from railyard_gis.io.faults import Faults
from railyard_gis.io.schema import Column, Table
from railyard_gis.io.tables import read
from railyard_gis.model.lines import read_routes
from railyard_gis.model.problem import NONE, Ints, Problem
from railyard_gis.rail import NetworkRecord
from railyard_gis.result import lines
from railyard_gis.result.folder import BOTTLENECKS, NETWORK
from railyard_gis.result.record import ResultRecord

PAIR = ["origin", "destination"]
ROUTES = Table("routes", tuple(Column(name, required=True) for name in (*PAIR, "from", "to")))


@dataclass(frozen=True)
class GivenRoutes:
    """Routes in the form of `Solution.routes`, and the user's table if they come from one."""

    ids: Ints | None = None
    table: pd.DataFrame | None = None

    @classmethod
    def read(cls, source: Any, yards: pd.DataFrame | None, reading: Mapping[str, Any]) -> Self:
        """Read those of a result or a folder. A result without bottlenecks has chosen none."""
        network = None
        if isinstance(source, ResultRecord) and len(source.bottlenecks):
            if "route_from" in source.data:
                steps = lines.link_routes(source.data)
                return cls(_by_service(steps, link_ids(steps)))
            network = source.network
        elif isinstance(source, str | os.PathLike):
            folder = Path(source).expanduser()
            if (folder / "routes.csv").is_file():
                table = read(folder / "routes.csv", ROUTES, **reading)
                if yards is not None:
                    table = YardNames(yards.index, yards["name"]).with_ids(table, PAIR, Faults())
                return cls(_by_service(table, link_ids(table)), table)
            if (folder / BOTTLENECKS).is_file() and (folder / NETWORK).is_file():
                network = NetworkRecord.load(folder / NETWORK)
        if network is None or (steps := network.service_routes) is None:
            return cls()
        return cls(_by_service(steps, section_ids(steps["section"], steps["backwards"])))

    def check(self, problem: Problem) -> None:
        """Refuse a route in the user's table that does not lead along the problem's links."""
        if (table := self.table) is None or problem.lines is None:
            return
        origin, target = (problem.positions(table[end]) for end in PAIR)
        is_whole = np.isin(
            origin * problem.size + target, read_routes(problem.lines, self.ids).route
        )
        faults = Faults()
        faults.add_rows(
            table,
            ~(is_whole & (origin != NONE) & (target != NONE)) & ~table.duplicated(PAIR),
            None,
            lambda row: (
                f"these rows do not lead along links from {row['origin']} to {row['destination']}; "
                "list the service's links in order, or remove its rows to have a route found"
            ),
        )
        faults.raise_any()


def _by_service(steps: pd.DataFrame, ids: Ints) -> Ints:
    service = steps.groupby(PAIR, sort=False, observed=True).ngroup().to_numpy()
    return np.insert(ids[np.argsort(service, kind="stable")], np.bincount(service).cumsum(), NONE)
