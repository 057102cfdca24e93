"""Keep only the flow arcs that matter, where cars may go to any sorting yard.

Each commodity could then take a train between any two sorting yards, but few of those arcs ever
get a multiplier. So the subgradient iterations work on the *active* arcs, and from time to time
this module looks at all arcs and chooses the active ones anew, as in relax-and-cut (Lucena, 2005).
The new choice holds every commodity's shortest path among all arcs. So the next iteration, if it
does not move the multipliers, gives a lower bound for the whole problem.

One commodity's graph has the nodes 0 to `count - 1` for the sorting yards, then its destination,
then its origin.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.problem import NONE, Ints
from railyard_gis.optimize.bound.dual import CLOSED, Dual, FlowGraph
from railyard_gis.optimize.compiled import inlined, int64, kernel, record
from railyard_gis.optimize.reference import by_reference

#: A commodity gets about this many active arcs without a multiplier, and at most twice as many.
SPARE_ARCS = 24

LABEL = record(
    stop_hours="f8",  # Hours per car for changing trains here, with the multipliers.
    to_destination="f8",
    from_origin="f8",
    yard="i8",
    onward="i8",  # The next node on its shortest path.
    visit="i8",  # Its position among the visits so far, or NONE.
    is_needed="?",
)
ARC = record(hours="f8", flow_arc="i8")
#: An arc that may become active. Its `slack` is how much longer than the shortest path the
#: shortest one through it is; it is negative if the arc has a multiplier.
CANDIDATE = record(slack="f8", tail="i4", head="i4", is_kept="?")


@by_reference
class Scratch(NamedTuple):
    """Work space for one commodity.

    Attributes
    ----------
    arcs
        By head and tail.
    order
        The nodes, nearest to the destination first.
    node_of
        By yard.
    """

    nodes: NDArray[Any]
    arcs: NDArray[Any]
    candidates: NDArray[Any]
    order: NDArray[np.int64]
    node_of: NDArray[np.int64]
    spare_arcs: int


@by_reference
class Moving(NamedTuple):
    """The multipliers and the momentum of the flow arcs and of the visits in a new graph."""

    arc_multipliers: NDArray[np.float32]
    arc_momentum: NDArray[np.float32]
    visit_multipliers: NDArray[np.float32]
    visit_momentum: NDArray[np.float32]


def generate(dual: Dual, sorting_yards: Ints) -> tuple[FlowGraph, Moving]:
    """Return the new active arcs, with the multipliers and the momentum that they have so far."""
    count, commodities = len(sorting_yards) + 2, len(dual.commodities)
    scratch = Scratch(
        np.zeros(count, LABEL),
        np.zeros((count, count), ARC),
        np.zeros(count * count, CANDIDATE),
        np.zeros(count, np.int64),
        np.full(len(dual.yards), NONE),
        SPARE_ARCS,
    )
    scratch.nodes["yard"][:-2] = sorting_yards
    scratch.node_of[sorting_yards] = np.arange(count - 2)
    scratch.arcs["flow_arc"] = NONE

    # Pages that are never written take no memory, so these may be generous.
    most_visits = commodities * count
    most_arcs = len(dual.graph.arc_to) + most_visits + commodities * 2 * SPARE_ARCS
    graph = FlowGraph(
        np.zeros(commodities + 1, np.int64),
        np.zeros(most_visits, np.int16),
        np.zeros(most_visits + 1, np.int64),
        np.zeros(most_arcs, np.int16),
    )
    moving = Moving(*(np.zeros(size, np.float32) for size in (most_arcs,) * 2 + (most_visits,) * 2))
    _choose_arcs(dual, scratch, graph, moving)

    visits = graph.visit_start[-1]
    arcs = graph.arc_start[visits]
    return (
        FlowGraph(
            graph.visit_start,
            graph.visit_yard[:visits].copy(),
            graph.arc_start[: visits + 1].copy(),
            graph.arc_to[:arcs].copy(),
        ),
        Moving(*(part[:arcs] for part in moving[:2]), *(part[:visits] for part in moving[2:])),
    )


@inlined
def _unit_cost(dual: Dual, yard: int, to: int) -> float:
    return np.float64(dual.service_terms[yard * dual.totals[0].size + to].unit_cost)


@inlined
def _node(scratch: Scratch, yard: int) -> int:
    """Return the yard's node in the present commodity's graph, or NONE."""
    origin = len(scratch.nodes) - 1
    if yard == scratch.nodes[origin].yard:
        return origin
    return origin - 1 if yard == scratch.nodes[origin - 1].yard else scratch.node_of[yard]


@inlined
def _lay_ends(dual: Dual, scratch: Scratch, number: int) -> None:
    """Give the graph this commodity's origin and destination, and no multipliers."""
    commodity, nodes, origin = dual.commodities[number], scratch.nodes, len(scratch.nodes) - 1
    nodes[origin].yard, nodes[origin - 1].yard = commodity.origin, commodity.destination
    for index in range(origin + 1):
        node = nodes[index]
        scratch.arcs[origin - 1, index].hours = _unit_cost(dual, node.yard, nodes[origin - 1].yard)
        scratch.arcs[index, origin].hours = _unit_cost(dual, nodes[origin].yard, node.yard)
        capacity_multiplier = dual.multipliers[dual.totals[0].yards_at + node.yard]
        node.stop_hours = dual.yards[node.yard].least_hours + capacity_multiplier
        node.to_destination = node.from_origin = np.inf
        node.visit, node.is_needed = NONE, False
    nodes[origin - 1].stop_hours = nodes[origin - 1].to_destination = 0.0
    nodes[origin].from_origin, nodes[origin].is_needed = 0.0, True


@inlined
def _lay_multipliers(dual: Dual, scratch: Scratch, number: int, present: bool) -> None:
    """Add the commodity's multipliers to the graph, or take those of the arcs off again."""
    totals, graph = dual.totals[0], dual.graph
    for visit in range(graph.visit_start[number], graph.visit_start[number + 1]):
        yard = int64(graph.visit_yard[visit])
        tail = _node(scratch, yard)
        if tail == NONE:
            continue
        if present and dual.yards[yard].has_choice:
            node, multiplier = scratch.nodes[tail], dual.multipliers[totals.visits_at + visit]
            node.visit = visit
            node.stop_hours += multiplier
            node.is_needed |= multiplier > 0
        for flow_arc in range(graph.arc_start[visit], graph.arc_start[visit + 1]):
            to = int64(graph.arc_to[flow_arc])
            head = _node(scratch, to)
            if head != NONE:
                arc = scratch.arcs[head, tail]
                arc.flow_arc = flow_arc if present else NONE
                arc.hours = _unit_cost(dual, yard, to) + present * dual.multipliers[flow_arc]


@inlined
def _order_nodes(scratch: Scratch) -> int:
    """Find all shortest paths to the destination by Dijkstra's method. Return the nodes' number."""
    nodes, order, origin = scratch.nodes, scratch.order, len(scratch.nodes) - 1
    order[0], count = origin - 1, 1
    for index in range(origin - 1):
        if _node(scratch, nodes[index].yard) == index:
            order[count] = index
            count += 1
    order[count] = origin
    for settled in range(count):
        head = order[settled]
        rest = nodes[head].to_destination + nodes[head].stop_hours
        least, nearest = np.inf, settled + 1
        for position in range(settled + 1, count + 1):
            node = nodes[order[position]]
            hours = scratch.arcs[head, order[position]].hours + rest
            if hours < node.to_destination:
                node.to_destination, node.onward = hours, head
            # No car comes back to its origin, so that stays last.
            if node.to_destination < least and position < count:
                least, nearest = node.to_destination, position
        order[settled + 1], order[nearest] = order[nearest], order[settled + 1]
    return count + 1


@inlined
def _list_candidates(dual: Dual, scratch: Scratch, count: int, margin: float) -> int:
    """List the arcs with a multiplier or a slack below `margin`, and return their number.

    Only arcs that lead to an earlier node count: the others shorten no path, even with their
    multipliers dropped. Each node's own shortest arc is listed too, after its others.
    """
    nodes, order, listed = scratch.nodes, scratch.order, 0
    shortest = nodes[order[count - 1]].to_destination
    for position in range(count - 1, 0, -1):
        tail = order[position]
        so_far, onward = nodes[tail].from_origin, nodes[tail].onward
        for earlier in range(position + 1):
            head = order[earlier] if earlier < position else onward
            if head == onward and earlier < position:
                continue
            node, arc = nodes[head], scratch.arcs[head, tail]
            reached = so_far + arc.hours + node.stop_hours
            node.from_origin = min(node.from_origin, reached)
            slack = max(reached + node.to_destination - shortest, 0.0)
            if arc.flow_arc != NONE and dual.multipliers[arc.flow_arc] > 0:
                slack = -1.0
            if slack < margin or head == onward:
                entry = scratch.candidates[listed]
                entry.tail, entry.head, entry.slack = tail, head, slack
                listed += 1
    return listed


@inlined
def _narrowest_margin(scratch: Scratch, listed: int, margin: float) -> float:
    """Shrink the margin for as long as `SPARE_ARCS` arcs without a multiplier stay below it."""
    for _ in range(60):
        below = 0
        for index in range(listed):
            below += 0 <= scratch.candidates[index].slack < 0.7 * margin
        if below < scratch.spare_arcs:
            break
        margin *= 0.7
    return margin


@inlined
def _mark_kept(scratch: Scratch, listed: int, margin: float) -> None:
    """Keep the arcs below the margin, and a shortest path from every node that they touch."""
    spare = 2 * scratch.spare_arcs
    for index in range(listed):
        entry = scratch.candidates[index]
        tail = scratch.nodes[entry.tail]
        entry.is_kept = entry.slack < 0 or (entry.slack < margin and spare > 0)
        spare -= entry.is_kept and entry.slack >= 0
        entry.is_kept |= tail.is_needed and entry.head == tail.onward
        tail.is_needed |= entry.is_kept
        scratch.nodes[entry.head].is_needed |= entry.is_kept


@inlined
def _append_kept(
    dual: Dual, scratch: Scratch, listed: int, graph: FlowGraph, moving: Moving, visits: int
) -> int:
    """Add the kept arcs to a graph that has this many visits, and return how many it has then."""
    arcs, tail = graph.arc_start[visits], NONE
    for index in range(listed - 1, -1, -1):
        entry = scratch.candidates[index]
        if not entry.is_kept:
            continue
        if entry.tail != tail:
            tail, node = entry.tail, scratch.nodes[entry.tail]
            graph.visit_yard[visits] = node.yard
            if node.visit != NONE:
                former = dual.totals[0].visits_at + node.visit
                moving.visit_multipliers[visits] = dual.multipliers[former]
                moving.visit_momentum[visits] = dual.momentum[former]
            visits += 1
        graph.arc_to[arcs] = scratch.nodes[entry.head].yard
        former = scratch.arcs[entry.head, tail].flow_arc
        if former != NONE:
            moving.arc_multipliers[arcs] = dual.multipliers[former]
            moving.arc_momentum[arcs] = dual.momentum[former]
        arcs += 1
        graph.arc_start[visits] = arcs
    return visits


@kernel
def _choose_arcs(dual: Dual, scratch: Scratch, graph: FlowGraph, moving: Moving) -> None:
    """Fill `graph` and `moving` with the new active arcs of every commodity."""
    nodes, visits = scratch.nodes, int64(0)
    for head in range(len(nodes) - 2):
        for tail in range(len(nodes) - 2):
            scratch.arcs[head, tail].hours = _unit_cost(dual, nodes[tail].yard, nodes[head].yard)
    for number in range(len(dual.commodities)):
        commodity = dual.commodities[number]
        if commodity.origin != commodity.destination:
            _lay_ends(dual, scratch, number)
            _lay_multipliers(dual, scratch, number, True)
            listed = _list_candidates(dual, scratch, _order_nodes(scratch), commodity.margin)
            margin = _narrowest_margin(scratch, listed, commodity.margin)
            _mark_kept(scratch, listed, margin)
            visits = _append_kept(dual, scratch, listed, graph, moving, visits)
            _lay_multipliers(dual, scratch, number, False)
            least = dual.totals[0].car_hours / 10
            commodity.margin = min(max(1.5 * margin, least), CLOSED / 2)
        graph.visit_start[number + 1] = visits
