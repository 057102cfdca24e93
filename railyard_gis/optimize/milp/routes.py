"""Rule 9 in the tight formulation: each service's route, and its trains in the bottlenecks.

A route is a unit flow along the arcs of the lines, in linopy's names `follow` over `step`. The
service's full trains, and the further ones that its schedule asks for, flow along the same arcs.
"""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from railyard_gis.model.lines import Trees
from railyard_gis.model.problem import Floats, Ints, LineNetwork, Problem
from railyard_gis.optimize.milp.decisions import Decisions
from railyard_gis.optimize.milp.rows import Term, add_rows, add_variables


def route_variables(problem: Problem) -> int:
    """Return about how many choices the routes add: half of the arcs suit each service."""
    services = problem.size**2 - int(problem.forbidden.sum())
    return 0 if problem.lines is None else services * len(problem.lines.km) // 2


def cheapest_km(problem: Problem) -> Floats:
    """Return the priced km that no route undercuts, which differ from `km` by rounding at least."""
    if problem.lines is None:
        return problem.km
    return Trees(problem.lines, np.arange(problem.size)).cost[:, problem.lines.arrival]


def define_routes(
    model: linopy.Model, problem: Problem, decisions: Decisions, most_cars: Floats, slack: Term
) -> tuple[list[Term], Term]:
    """Add the routes of services with at most these cars.

    Returns the cost of their detours, and the cars on each arc.
    """
    lines, origin, target = problem.lines, decisions.origin, decisions.target
    assert lines is not None
    reached = Trees(lines, np.arange(problem.size)).cost
    end = lines.arrival[target]
    leads_on = np.isin(lines.head, lines.tail) | (lines.head == end[:, None])
    may_take = np.isfinite(reached[origin][:, lines.tail]) & leads_on
    service, arc = np.nonzero(
        may_take & (lines.head != origin[:, None]) & (lines.tail != end[:, None])
    )
    names, steps = np.array(problem.names, object), np.arange(len(arc))
    labels = {"origin": names[origin[service]], "destination": names[target[service]]}
    labels |= {"arc": lines.ids[arc]}
    index = xr.Coordinates({"step": steps} | {f"step_{k}": ("step", v) for k, v in labels.items()})
    follow = add_variables(model, "follow", index, upper=1, integer=True)
    full, short = (add_variables(model, f"{kind}_trains", index) for kind in ("full", "short"))
    train_cars, scheduled = (by[origin, target] for by in (problem.train_cars, problem.min_trains))
    cars, count = model.variables["cars"].labels.values, len(origin)
    filling = add_variables(model, "trains_to_fill", model.variables["run"].labels.coords)
    services = np.arange(count)
    trains = [Term(services, filling), Term(services, cars, 1 / train_cars)]
    add_rows(model, "scheduled", count, [*trains, Term(services, decisions.run, -scheduled)], ">=")

    # A row for each node of each service's graph but its end, which would repeat the others.
    ends = service * lines.nodes + np.array([lines.tail[arc], lines.head[arc]])
    rows = pd.Index(
        np.setdiff1d(np.append(ends, services * lines.nodes + origin), services * lines.nodes + end)
    )
    leaves, enters = (rows.get_indexer(pd.Index(nodes)) for nodes in ends)
    starts = rows.get_indexer(pd.Index(services * lines.nodes + origin))
    for name, flow, supply in (
        ("route", follow, Term(starts, decisions.run, -1.0)),
        ("full_trains", full, Term(starts, cars, -1 / train_cars)),
        ("short_trains", short, Term(starts, filling, -1.0)),
    ):
        balance = [Term(leaves, flow), Term(enters, flow, -1.0 * (enters >= 0)), supply]
        add_rows(model, f"{name}_balance", len(rows), balance, "=")
    add_rows(model, "route_does_not_fork", len(rows), [Term(leaves, follow)], "<=", 1)

    both = [Term(steps, full), Term(steps, short)]
    most = np.maximum(most_cars / train_cars, scheduled)[service]
    add_rows(model, "trains_follow", len(arc), [*both, Term(steps, follow, -most)], "<=")
    least = [*both, Term(steps, follow, -scheduled[service])]
    add_rows(model, "schedule_follows", len(arc), least, ">=", where=scheduled[service] > 0)
    passes = lines.passes[arc].tocoo()
    loads = [Term(passes.col, flow[passes.row], passes.data) for flow in (full, short)]
    add_rows(model, "max_trains", len(lines.max_trains), [*loads, slack], "<=", lines.max_trains)

    extra_km = _extra_km(lines, reached, origin[service], arc)
    per_full_train = problem.train_km_hours + problem.car_km_hours * train_cars[service]
    costs = [
        Term(0, full, extra_km * per_full_train),
        Term(0, short, extra_km * problem.train_km_hours),
    ]
    return costs, Term(arc, full, train_cars[service])


def _extra_km(lines: LineNetwork, reached: Floats, origin: Ints, arc: Ints) -> Floats:
    """What each arc adds to the cheapest way. Along a route these sum to its detour."""
    extra = reached[origin, lines.tail[arc]] + lines.km[arc] - reached[origin, lines.head[arc]]
    return np.where(extra > 1e-9, extra, 0.0)
