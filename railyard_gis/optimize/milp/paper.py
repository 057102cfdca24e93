"""M3 and M4 as Zhao and Lin (2020) linearize them, in their equations 48 to 78.

Constraints are named after the equations. docs/model.md lists the corrections.
"""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.model.problem import NONE, Ints, Problem
from railyard_gis.model.services import service_costs
from railyard_gis.model.yards import usable_options, yards_with
from railyard_gis.optimize.arcs import RoutingArcs
from railyard_gis.optimize.milp.decisions import Decisions
from railyard_gis.optimize.milp.rows import (
    Term,
    add_rows,
    add_variables,
    set_objective,
    strict_arithmetic,
)


def refuse_extensions(problem: Problem) -> None:
    """Raise an InputError if the problem uses what the paper's model does not have."""
    may_shut = yards_with(problem, usable_options(problem) & ~problem.options.is_open)
    has_cars = (problem.demand + problem.demand.T).any(axis=1)
    falls_back = np.flatnonzero(may_shut & has_cars & (problem.fallback != NONE))
    lacks = []
    if len(falls_back):
        lacks.append(f"fallbacks (yard {problem.names[falls_back[0]]})")
    if problem.required.any() or problem.forbidden.any():
        lacks.append("required or forbidden services")
    if problem.any_next_yard:
        lacks.append('next_yard = "any"')
    if problem.min_trains.any():
        lacks.append("min_trains")
    if problem.today is not None:
        lacks.append("limit on changed services")
    if problem.lines is not None:
        lacks.append("bottlenecks")
    if lacks:
        raise InputError(
            f"The paper's formulation has no {' and no '.join(lacks)}. "
            "Use the method auto or exact for this case."
        )


def build(problem: Problem, arcs: RoutingArcs) -> linopy.Model:
    """Build M4, or M3 if no yard has a choice."""
    refuse_extensions(problem)
    size, options = problem.size, problem.options
    big_m = float(problem.demand.sum())
    with strict_arithmetic():
        model = linopy.Model()
        decisions = Decisions.add(model, problem, arcs, np.ones(len(arcs.to), bool))
        is_open = add_variables(model, "open", pd.RangeIndex(size, name="site"), upper=1)
        _define_yards(model, problem, decisions, is_open)
        sent = _define_flows(model, problem, decisions, big_m)
        _define_limits(model, problem, decisions, sent, big_m)

        has_plans = len(options.yard) > size
        run = _define_running(model, decisions, is_open) if has_plans else decisions.run
        via = np.flatnonzero(decisions.to != decisions.destination)
        arc, option = np.nonzero((decisions.to[via, None] == options.yard) & options.is_open)
        reclassified = sent[via[arc]]
        if has_plans:
            at_open = _product(model, "eq66_67", sent[via], is_open[decisions.to[via]], big_m)
            varies = np.bincount(options.yard)[options.yard[option]] > 1
            reclassified[varies] = _product(
                model, "eq68_69", at_open[arc[varies]], decisions.take[option[varies]], big_m
            )
        service_cost = service_costs(problem)
        costs = [
            Term(0, decisions.take, problem.hours_per_cost * options.cost),
            Term(0, run, service_cost.fixed[decisions.origin, decisions.target]),
            Term(0, reclassified, options.reclass_hours[option]),
            Term(0, sent, service_cost.per_car[decisions.yard, decisions.to]),
        ]
        set_objective(model, costs)
    return model


def _define_yards(
    model: linopy.Model, problem: Problem, decisions: Decisions, is_open: Ints
) -> None:
    size, options, yards = problem.size, problem.options, np.arange(problem.size)
    add_rows(model, "eq20_22", size, [Term(options.yard, decisions.take)], "=", 1)
    add_rows(
        model, "eq13", size, [Term(yards, is_open), decisions.if_open(problem, yards, -1.0)], "="
    )
    services = np.arange(len(decisions.run))
    for name, end in (("eq14", decisions.origin), ("eq15", decisions.target)):
        terms = [Term(services, decisions.run), Term(services, is_open[end], -1.0)]
        add_rows(model, name, len(services), terms, "<=")
    if np.isfinite(problem.budget):
        spent, limit = decisions.spending(problem)
        add_rows(model, "eq29", 1, [spent], "<=", limit)


def _define_flows(
    model: linopy.Model, problem: Problem, decisions: Decisions, big_m: float
) -> Ints:
    """Return the labels of the cars on each routing arc: the paper's F and f^k."""
    size, arcs = problem.size, np.arange(len(decisions.send))
    pairs, own = np.arange(size**2), problem.demand.ravel()
    pair, onward = (
        decisions.yard * size + decisions.destination,
        decisions.to * size + decisions.destination,
    )
    via = decisions.to != decisions.destination

    # (16) applies to the pairs that hold cars: their own, or those sent from further back.
    choices = [Term(pair, decisions.send)]
    add_rows(model, "eq16", size**2, choices, "=", 1, where=own > 0)
    add_rows(model, "eq16_at_most", size**2, choices, "<=", 1, where=own == 0)
    chosen = add_variables(model, "chosen", pd.RangeIndex(size**2, name="pair"))
    add_rows(model, "eq16_chosen", size**2, [*choices, Term(pairs, chosen, -1.0)], "=")
    goes_on = [Term(arcs, decisions.send), Term(arcs, chosen[onward], -1.0)]
    add_rows(model, "eq16_onward", len(arcs), goes_on, "<=", where=via & (own[onward] == 0))
    needs = [Term(arcs, decisions.send), Term(arcs, decisions.run[decisions.service], -1.0)]
    add_rows(model, "eq17", len(arcs), needs, "<=")

    flow = add_variables(model, "flow", pd.RangeIndex(size**2, name="pair"))
    sent = _product(model, "eq62_65", flow[pair], decisions.send, big_m)
    add_rows(model, "eq74", size**2, [Term(pairs, flow), Term(onward, sent, -1.0 * via)], "=", own)
    return sent


def _define_limits(
    model: linopy.Model, problem: Problem, decisions: Decisions, sent: Ints, big_m: float
) -> None:
    size, options, services = problem.size, problem.options, np.arange(len(decisions.run))
    workload = [
        Term(decisions.to, sent, decisions.to != decisions.destination),
        Term(options.yard, decisions.take, -np.minimum(options.capacity, big_m)),
    ]
    starting = problem.counts_originating * problem.demand.sum(axis=1)
    add_rows(model, "eq70_72", size, workload, "<=", -starting)

    held = [Term(decisions.service, sent), Term(services, decisions.tracks, -problem.track_cars)]
    add_rows(model, "eq37_73", len(services), held, "<=")
    first_track = [Term(services, decisions.run), Term(services, decisions.tracks, -1.0)]
    add_rows(model, "eq37", len(services), first_track, "<=")
    tracks = np.minimum(options.whole_tracks, size + np.ceil(big_m / problem.track_cars))
    offered = Term(options.yard, decisions.take, -tracks)
    add_rows(model, "eq23_27", size, [Term(decisions.origin, decisions.tracks), offered], "<=")
    add_rows(model, "eq24_28", size, [Term(decisions.origin, decisions.run), offered], "<=")


def _define_running(model: linopy.Model, decisions: Decisions, is_open: Ints) -> Ints:
    """Return the labels of ξ, the product of a service and its two yards."""
    rows = np.arange(len(decisions.run))
    index = pd.RangeIndex(len(rows), name="service")
    running = add_variables(model, "running", index, upper=1, integer=True)
    factors = [
        Term(rows, part)
        for part in (decisions.run, is_open[decisions.origin], is_open[decisions.target])
    ]
    add_rows(model, "eq59_61", len(rows), [*factors, Term(rows, running, -1.0)], "<=", 2)
    for name, factor in zip(("eq59", "eq60", "eq61"), factors, strict=True):
        add_rows(model, name, len(rows), [factor, Term(rows, running, -1.0)], ">=")
    return running


def _product(model: linopy.Model, name: str, amount: Ints, switch: Ints, big_m: float) -> Ints:
    """Return the labels of `amount * switch`, linearized as in (39) and (40)."""
    rows = np.arange(len(amount))
    product = add_variables(model, name, pd.RangeIndex(len(rows), name=f"{name}_index"))
    difference = [Term(rows, product), Term(rows, amount, -1.0)]
    add_rows(
        model, f"{name}_low", len(rows), [*difference, Term(rows, switch, -big_m)], ">=", -big_m
    )
    add_rows(
        model, f"{name}_high", len(rows), [*difference, Term(rows, switch, big_m)], "<=", big_m
    )
    add_rows(model, f"{name}_off", len(rows), [difference[0], Term(rows, switch, -big_m)], "<=")
    return product
