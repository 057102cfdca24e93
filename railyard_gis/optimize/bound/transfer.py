"""Carry multipliers over to a variant of a problem, so that its bound need not start from zero.

Any multipliers give a valid bound, so those that have no counterpart are simply dropped.
"""

from __future__ import annotations

import numpy as np

from railyard_gis.optimize.arcs import joined_ranges, offsets
from railyard_gis.optimize.bound.dual import Dual, FlowGraph
from railyard_gis.optimize.bound.records import with_graph
from railyard_gis.optimize.outcome import SavedMultipliers


def save_multipliers(dual: Dual) -> SavedMultipliers:
    """Return the multipliers of the flow arcs, the kinks and the capacities."""
    totals, values = dual.totals[0], dual.multipliers
    positive = np.flatnonzero(values[: totals["visits_at"]] > 0)
    return SavedMultipliers(
        arc_keys=_arc_keys(dual, positive),
        by_arc=values[positive],
        by_kink=values[totals["kinks_at"] : totals["yards_at"]].copy(),
        by_yard=values[totals["yards_at"] : -2].copy(),
    )


def adopt_multipliers(dual: Dual, saved: SavedMultipliers, *, with_arcs: bool) -> Dual:
    """Return the relaxation with these multipliers, and `with_arcs` also with their flow arcs."""
    if len(saved.by_yard) != len(dual.yards) or not len(saved.arc_keys):
        return dual
    order = np.argsort(saved.arc_keys)
    keys, by_arc = saved.arc_keys[order], saved.by_arc[order]
    if with_arcs:
        dual = with_graph(dual, _graph_of(dual, keys))
    totals, values = dual.totals[0], dual.multipliers
    wanted = _arc_keys(dual, np.arange(totals["visits_at"]))
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    values[: len(wanted)] = np.where(keys[found] == wanted, by_arc[found], 0)
    if len(saved.by_kink) and totals["has_convex"]:
        values[totals["kinks_at"] : totals["yards_at"]] = saved.by_kink
    values[totals["yards_at"] : -2] = saved.by_yard
    return dual


def _arc_keys(dual: Dual, flow_arcs: np.ndarray) -> np.ndarray:
    """Number flow arcs by their shipment and their two yards, which variants have in common."""
    graph, size = dual.graph, len(dual.yards)
    visit = np.searchsorted(graph.arc_start, flow_arcs, side="right") - 1
    commodity = np.searchsorted(graph.visit_start, visit, side="right") - 1
    shipment = dual.commodities["shipment"][commodity]
    return (shipment * size + graph.visit_yard[visit]) * size + graph.arc_to[flow_arcs]


def _graph_of(dual: Dual, keys: np.ndarray) -> FlowGraph:
    """Give each commodity the arcs of its shipment, in an order that only `generate` can read."""
    size, shipment = len(dual.yards), dual.commodities["shipment"]
    first, last = (np.searchsorted(keys, (shipment + end) * size**2) for end in (0, 1))
    commodity = np.repeat(np.arange(len(shipment)), last - first)
    yard, to = np.divmod(keys[joined_ranges(first, last - first)] % size**2, size)
    visits, arc_counts = np.unique(commodity * size + yard, return_counts=True)
    return FlowGraph(
        offsets(np.bincount(visits // size, minlength=len(shipment))),
        (visits % size).astype(np.int16),
        offsets(arc_counts),
        to.astype(np.int16),
    )
