"""Rows that the routes imply, but not in the LP: each shipment passes a bottleneck whole.

The way of a shipment along the lines is a path without repeats, `shipment_follows` over
`shipment_step`, and perhaps some loops. HiGHS derives its cuts from these knapsacks.
"""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.model.lines import Steps
from railyard_gis.model.problem import Ints, Problem, Solution
from railyard_gis.optimize.arcs import Commodities
from railyard_gis.optimize.lines.cuts import for_cars
from railyard_gis.optimize.milp.rows import Term, add_rows, add_variables

#: With more pairs of a shipment and an arc, the rows cost more than they gain.
MOST_STEPS = 5_000


def define_shipment_routes(
    model: linopy.Model, problem: Problem, commodities: Commodities, arrivals: Term, loads: Term
) -> None:
    """Add the rows, if cars alone make the trains and each shipment has one origin and end.

    `arrivals` are the flow arcs by `commodity * size + yard`, and `loads` the cars by arc.
    """
    lines, size, count = problem.lines, problem.size, len(commodities.cars)
    assert lines is not None
    is_unmoved = commodities.shipment == commodities.destination * size + commodities.origin
    if problem.min_trains.any() or not is_unmoved.all() or count * len(lines.km) > MOST_STEPS:
        return
    commodity, arc = np.divmod(np.arange(count * len(lines.km)), len(lines.km))
    names, cars = np.array(problem.names, object), commodities.cars[commodity]
    ends = {"origin": commodities.origin, "destination": commodities.destination}
    labels = {
        f"shipment_{end}": ("shipment_step", names[at[commodity]]) for end, at in ends.items()
    }
    index = xr.Coordinates({"shipment_step": np.arange(len(arc))} | labels)
    path = add_variables(model, "shipment_follows", index, upper=1, integer=True)
    loops = add_variables(model, "shipment_loops", index)

    first, head = commodity * lines.nodes, for_cars(lines).head[arc]
    leaves, enters, rows = first + lines.tail[arc], first + head, count * lines.nodes
    supply = np.zeros((count, lines.nodes))
    supply[np.arange(count), commodities.origin] = 1
    supply[np.arange(count), commodities.destination] = -1
    for name, flow, sent in (("path", path, supply.ravel()), ("loops", loops, 0)):
        moves = 1.0 * (enters != leaves)
        balance = [Term(leaves, flow, moves), Term(enters, flow, -moves)]
        add_rows(model, f"shipment_{name}_balance", rows, balance, "=", sent)
    add_rows(model, "shipment_enters_once", rows, [Term(enters, path)], "<=", supply.ravel() < 1)
    reaches = [Term(commodity * size + head, flow, -1.0 * (head < size)) for flow in (path, loops)]
    add_rows(model, "shipment_reaches_yard", count * size, [arrivals, *reaches], "<=")
    carried = [Term(arc, flow, -cars) for flow in (path, loops)]
    add_rows(model, "shipments_fill_trains", len(lines.km), [loads, *carried], "=")
    passes = lines.passes[arc].tocoo()
    trains = passes.data * cars[passes.row] / problem.train_cars.max()
    whole = [Term(passes.col, path[passes.row], trains)]
    add_rows(model, "whole_shipments", len(lines.max_trains), whole, "<=", lines.max_trains)


def shipment_paths(
    problem: Problem, solution: Solution, routes: Steps, origin: Ints, destination: Ints
) -> Ints:
    """Return the values of `shipment_follows` in a solution, given the ends of its steps."""
    assert problem.lines is not None
    arcs, heads = len(problem.lines.km), for_cars(problem.lines).head
    by_service = pd.Series(routes.arc).groupby(routes.route).agg(list)
    follows = np.zeros((len(origin) // arcs, arcs), np.int64)
    for row, at, end in zip(follows, origin[::arcs], destination[::arcs], strict=True):
        paths: dict[int, list[int]] = {at: []}  # The way to each node, without loops.
        while at != end:
            to = solution.next_yard[at, end]
            for arc in by_service[at * problem.size + to]:
                paths.setdefault(heads[arc], [*paths[at], arc])
                at = heads[arc]
        row[paths[end]] = 1
    return follows.ravel()
