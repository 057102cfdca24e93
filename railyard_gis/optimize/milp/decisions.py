"""The integer decisions that both formulations share, and their link to a `Solution`."""

from __future__ import annotations

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from railyard_gis.errors import InputError
from railyard_gis.model.lines import NO_STEPS, Steps, cheapest_routes, read_routes, write_routes
from railyard_gis.model.problem import NONE, Flags, Floats, Ints, Problem, Solution
from railyard_gis.model.yards import spending_limit, usable_options
from railyard_gis.optimize.arcs import RoutingArcs
from railyard_gis.optimize.milp.rows import Term, add_variables
from railyard_gis.optimize.milp.shipment_routes import shipment_paths
from railyard_gis.optimize.scales import money_unit


@dataclass(frozen=True)
class Decisions:
    """Labels of the variables `take`, `run`, `tracks` and `send`, with what they stand for.

    Attributes
    ----------
    take
        1 if the yard takes this option, over the dimension `option`.
    run, tracks
        1 if the service runs, and its sorting tracks, over `service`.
    send
        1 if the routing arc is the yard's choice for the destination, over `hop`.
    origin, target
        The ends of each service.
    yard, destination, to, service
        The yards of each routing arc, and the service that it uses.
    """

    take: Ints
    run: Ints
    tracks: Ints
    send: Ints
    origin: Ints
    target: Ints
    yard: Ints
    destination: Ints
    to: Ints
    service: Ints

    @classmethod
    def add(
        cls, model: linopy.Model, problem: Problem, arcs: RoutingArcs, used: Flags
    ) -> Decisions:
        """Add the variables for all options, the `used` arcs and the services they need."""
        size, options, names = problem.size, problem.options, np.array(problem.names, object)
        yard, destination, to = (column[used] for column in arcs.ends())
        pairs = np.union1d(yard * size + to, np.flatnonzero(problem.required))
        origin, target = np.divmod(pairs, size)

        option_index = _index("option", yard=names[options.yard], plan=options.plan)
        service_index = _index("service", origin=names[origin], destination=names[target])
        arc_index = _index("hop", at=names[yard], bound_for=names[destination], to=names[to])
        required = problem.required[origin, target]
        return cls(
            add_variables(model, "take", option_index, upper=usable_options(problem), integer=True),
            add_variables(model, "run", service_index, lower=required, upper=1, integer=True),
            add_variables(model, "tracks", service_index, integer=True),
            add_variables(model, "send", arc_index, upper=1, integer=True),
            *(origin, target, yard, destination, to),
            service=np.searchsorted(pairs, yard * size + to),
        )

    def spending(self, problem: Problem) -> tuple[Term, float]:
        """Return the cost of the plans taken and its limit, both in units of `money_unit`."""
        unit = money_unit(problem)
        limit = problem.budget if unit == 1 else spending_limit(problem) / unit
        return Term(0, self.take, problem.options.cost / unit), limit

    def if_open(self, problem: Problem, yards: np.ndarray, factor: ArrayLike) -> Term:
        """The term that adds `factor` to row r when `yards[r]` is open."""
        options = problem.options
        row, option = np.nonzero((yards[:, None] == options.yard) & options.is_open)
        return Term(row, self.take[option], np.broadcast_to(factor, len(yards))[row])


class Decoder:
    """Translate between a built model's variables and solutions, by their yard labels."""

    def __init__(self, model: linopy.Model, problem: Problem) -> None:
        self._problem = problem
        self._take, option_yard = _read(model, problem, "take", "yard")
        self._run, *self._services = _read(model, problem, "run", "origin", "destination")
        (self._tracks,) = _read(model, problem, "tracks")
        self._send, *self._hops = _read(model, problem, "send", "at", "bound_for", "to")
        self._follow, *ends = _read(model, problem, "follow", "step_origin", "step_destination")
        self._shipments, *self._shipment_ends = _read(
            model, problem, "shipment_follows", "shipment_origin", "shipment_destination"
        )
        self._steps = NO_STEPS
        if problem.lines is not None and len(self._follow):
            arc = pd.Index(problem.lines.ids).get_indexer(model.variables["follow"].labels.step_arc)
            self._steps = Steps(ends[0] * problem.size + ends[1], arc)
        if not np.array_equal(option_yard, problem.options.yard):
            raise InputError("The model was not built from this case; call case.build_model().")

    def solution(self, values: Floats) -> Solution:
        """Read the decisions from the values of all variables, indexed by label."""
        yard, destination, to = (column[values[self._send] > 0.5] for column in self._hops)
        next_yard = np.full((self._problem.size,) * 2, NONE)
        next_yard[yard, destination] = to
        return Solution(np.flatnonzero(values[self._take] > 0.5), next_yard, self._routes(values))

    def _routes(self, values: Floats) -> Ints | None:
        """Put each service's arcs in order, without any circle that lies apart from its route."""
        if (lines := self._problem.lines) is None:
            return None
        chosen, routes = self._steps.where(values[self._follow] > 0.5), NO_STEPS
        for service in np.unique(chosen.route):
            is_own = np.isin(np.arange(len(lines.km)), chosen.arc[chosen.route == service])
            weights = np.where(is_own, 1.0, np.inf)
            routes = routes.joined(cheapest_routes(lines, np.array([service]), weights))
        return write_routes(lines, routes)

    def take_labels(self, solution: Solution) -> Ints:
        """Return the labels of the options that a solution takes."""
        return self._take[solution.option]

    def start(self, solution: Solution, cars: Floats, tracks: Ints) -> tuple[Ints, Floats]:
        """Return the labels and values of the integer variables.

        `cars` is by yard and destination, and `tracks` by service.
        """
        yard, destination, to = self._hops
        used = tracks[tuple(self._services)]
        values = [
            np.isin(np.arange(len(self._take)), solution.option),
            used > 0,
            used,
            (solution.next_yard[yard, destination] == to) & (cars[yard, destination] > 0),
        ]
        if (lines := self._problem.lines) is not None:
            taken, arcs = read_routes(lines, solution.routes), len(lines.km)
            offered = self._steps.route * arcs + self._steps.arc
            values.append(np.isin(offered, taken.route * arcs + taken.arc))
            values.append(shipment_paths(self._problem, solution, taken, *self._shipment_ends))
        labels = np.concatenate(
            [self._take, self._run, self._tracks, self._send, self._follow, self._shipments]
        )
        return labels, np.concatenate(values).astype(float)


def _index(dim: str, **labels: np.ndarray) -> xr.Coordinates:
    size = len(next(iter(labels.values())))
    return xr.Coordinates({dim: np.arange(size)} | {k: (dim, v) for k, v in labels.items()})


def _read(model: linopy.Model, problem: Problem, name: str, *coords: str) -> list[Ints]:
    if name not in model.variables:
        return [np.zeros(0, np.int64)] * (1 + len(coords))
    labels = model.variables[name].labels
    return [labels.values, *(problem.positions(labels[coord].values) for coord in coords)]
