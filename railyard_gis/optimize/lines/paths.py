"""The kernels that find routes among tolls, by Dijkstra's algorithm and by A*.

The search treats a bottleneck as it does a yard's capacity: with a multiplier that adapts to hold
the trains at the limit, and a penalty on each train too many. For the bound it has only a toll.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.lines import Trees
from railyard_gis.model.problem import NONE, LineNetwork
from railyard_gis.optimize.arcs import offsets
from railyard_gis.optimize.compiled import inlined, int64, kernel, record, routine
from railyard_gis.optimize.reference import by_reference
from railyard_gis.optimize.search.flows import crowding_cost
from railyard_gis.optimize.search.state import BOTTLENECK

#: Sorted by tail. The bottlenecks of an arc are `Graph.passes[first:last]`.
ARC = record(km="f8", tail="i4", head="i4", first="i4", last="i4", index="i8")
#: `hours` from the source and by which `arc` it is reached. `trains` go on from here or end here.
NODE = record(hours="f8", trains="f8", arc="i4", is_done="?")
QUEUED = record(hours="f8", node="i8")
#: A running service. Its route is `count` arcs from `first` on, last arc first.
ROUTED = record(trains="f8", km_hours="f8", service="i8", first="i8", count="i8", is_due="?")


@by_reference
class Graph(NamedTuple):
    """The lines, their bottlenecks, and scratch space.

    Attributes
    ----------
    km_to
        By yard and node, the least km from the node to the yard.
    settled
        The nodes in the order in which the last search reached them.
    """

    arcs: NDArray[Any]
    arc_start: NDArray[np.int64]
    passes: NDArray[np.int64]
    arrival: NDArray[np.int64]
    km_to: NDArray[np.float64]
    bottlenecks: NDArray[Any]
    nodes: NDArray[Any]
    queue: NDArray[Any]
    settled: NDArray[np.int64]

    @classmethod
    def of(cls, lines: LineNetwork) -> Graph:
        """Return the lines with no trains and no tolls."""
        order = np.argsort(lines.tail, kind="stable")
        arcs, passes = np.zeros(len(order), ARC), lines.passes[order]
        for name in ("km", "tail", "head"):
            arcs[name] = getattr(lines, name)[order]
        times = passes.data.astype(np.int64)
        starts = offsets(times)[passes.indptr]
        arcs["first"], arcs["last"], arcs["index"] = starts[:-1], starts[1:], order
        bottlenecks = np.zeros(len(lines.max_trains), BOTTLENECK)
        bottlenecks["limit"], bottlenecks["stiffness"] = lines.max_trains, 1.0
        return cls(
            arcs,
            offsets(np.bincount(lines.tail, minlength=lines.nodes)),
            np.repeat(passes.indices, times).astype(np.int64),
            lines.arrival.copy(),
            np.ascontiguousarray(Trees(lines.reversed(), lines.arrival).cost),
            bottlenecks,
            nodes=np.zeros(lines.nodes, NODE),
            queue=np.zeros(len(order) + 2, QUEUED),
            settled=np.zeros(lines.nodes, np.int64),
        )


@inlined
def _toll(graph: Graph, arc: Any, trains: float) -> float:
    """What each of so many more trains pays on the arc. For none it is the multipliers alone."""
    hours = 0.0
    for entry in range(arc.first, arc.last):
        line = graph.bottlenecks[graph.passes[entry]]
        if trains > 0:
            hours += crowding_cost(line, trains) / trains
        else:
            hours += line.multiplier
    return hours


@inlined
def _push(queue: np.ndarray, count: int, hours: float, node: int) -> None:
    """Add to a binary heap of `count` entries, which begin at 1."""
    at = count + 1
    while at > 1 and queue[at // 2].hours > hours:
        queue[at].hours, queue[at].node, at = queue[at // 2].hours, queue[at // 2].node, at // 2
    queue[at].hours, queue[at].node = hours, node


@inlined
def _pop(queue: np.ndarray, count: int) -> int:
    first, hours, node, at = queue[1].node, queue[count].hours, queue[count].node, int64(1)
    while 2 * at < count:
        child = 2 * at + (2 * at + 1 < count and queue[2 * at + 1].hours < queue[2 * at].hours)
        if queue[child].hours >= hours:
            break
        queue[at].hours, queue[at].node, at = queue[child].hours, queue[child].node, child
    queue[at].hours, queue[at].node = hours, node
    return first


@routine
def _search(graph: Graph, origin: int, target: int, km_hours: float, trains: float) -> int:
    """Find the cheapest ways to a yard, or for NONE to all nodes. Return the nodes settled."""
    for node in graph.nodes:
        node.hours, node.trains, node.arc, node.is_done = np.inf, 0.0, NONE, False
    graph.nodes[origin].hours = 0.0
    _push(graph.queue, int64(0), 0.0, origin)
    queued, settled = int64(1), int64(0)
    while queued:
        at, queued = _pop(graph.queue, queued), queued - 1
        here = graph.nodes[at]
        if here.is_done:
            continue
        here.is_done, graph.settled[settled], settled = True, at, settled + 1
        if target != NONE and at == graph.arrival[target]:
            break
        for index in range(graph.arc_start[at], graph.arc_start[at + 1]):
            arc = graph.arcs[index]
            there, hours = graph.nodes[arc.head], here.hours + km_hours * arc.km
            if there.is_done or hours >= there.hours:
                continue
            hours += _toll(graph, arc, trains)
            ahead = 0.0 if target == NONE else km_hours * graph.km_to[target, arc.head]
            if hours < there.hours and ahead < np.inf:
                there.hours, there.arc = hours, index
                _push(graph.queue, queued, hours + ahead, int64(arc.head))
                queued += 1
    return settled


@inlined
def _load(graph: Graph, arc: Any, trains: float) -> None:
    for entry in range(arc.first, arc.last):
        graph.bottlenecks[graph.passes[entry]].trains += trains


@kernel
def pay_tolls(graph: Graph, km_hours: float, trains: np.ndarray, hours: np.ndarray) -> None:
    """Fill in each pair's least `hours` for a train, and add its `trains` to that route."""
    for origin in range(len(graph.arrival)):
        settled = _search(graph, origin, int64(NONE), km_hours, 0.0)
        for target in range(len(graph.arrival)):
            end = graph.nodes[graph.arrival[target]]
            hours[origin, target], end.trains = end.hours, trains[origin, target]
        for position in range(settled - 1, 0, -1):
            node = graph.nodes[graph.settled[position]]
            if node.trains > 0:
                _load(graph, graph.arcs[node.arc], node.trains)
                graph.nodes[graph.arcs[node.arc].tail].trains += node.trains


@inlined
def _note(graph: Graph, arc: Any, trains: float, way: Any, passed: np.ndarray) -> None:
    """Add an arc to a service's way, and list those of its bottlenecks that are nearly full."""
    way.km += arc.km
    for entry in range(arc.first, arc.last):
        line = graph.bottlenecks[graph.passes[entry]]
        if line.is_watched and way.passes < len(passed):
            passed[way.passes] = graph.passes[entry]
            way.passes += 1
            way.toll += crowding_cost(line, trains) / trains


@kernel
def note_ways(graph: Graph, km_hours: float, ways: np.ndarray, passed: np.ndarray) -> None:
    """Note for every service the route that one more train would take."""
    size = len(graph.arrival)
    for origin in range(size):
        _search(graph, origin, int64(NONE), km_hours, 1.0)
        for target in range(size):
            way, node = ways[origin * size + target], graph.nodes[graph.arrival[target]]
            way.km, way.toll, way.passes = 0.0, 0.0, 0
            while node.arc != NONE:
                _note(graph, graph.arcs[node.arc], 1.0, way, passed[origin * size + target])
                node = graph.nodes[graph.arcs[node.arc].tail]


@kernel
def reroute(graph: Graph, running: np.ndarray, old: np.ndarray, new: np.ndarray) -> None:
    """Give each service that is due its cheapest route among the others, and count all trains.

    This is the negotiation of McMurchie and Ebeling (1995). Routes move from `old` to `new`.
    """
    size, used = len(graph.arrival), int64(0)
    for line in graph.bottlenecks:
        line.trains = 0.0
    for service in running:
        for index in old[service.first : service.first + service.count]:
            _load(graph, graph.arcs[index], service.trains)
    for service in running:
        route, first, is_due = old[service.first : service.first + service.count], used, False
        for index in route:
            arc = graph.arcs[index]
            new[used], used = index, used + 1
            for entry in range(arc.first, arc.last):
                line = graph.bottlenecks[graph.passes[entry]]
                is_due |= line.trains > line.limit and line.penalty > 0
        if is_due or service.is_due or service.count == 0:
            for index in route:
                _load(graph, graph.arcs[index], -service.trains)
            origin, target = service.service // size, service.service % size
            _search(graph, origin, target, service.km_hours, service.trains)
            node, used = graph.nodes[graph.arrival[target]], first
            while node.arc != NONE:
                _load(graph, graph.arcs[node.arc], service.trains)
                new[used], used = node.arc, used + 1
                node = graph.nodes[graph.arcs[node.arc].tail]
        service.first, service.count = first, used - first


@kernel
def note_routes(
    graph: Graph, running: np.ndarray, routes: np.ndarray, ways: np.ndarray, passed: np.ndarray
) -> None:
    """Note for the running services the routes that they have."""
    for service in running:
        way = ways[service.service]
        way.km, way.toll, way.passes = 0.0, 0.0, 0
        for index in routes[service.first : service.first + service.count]:
            _note(graph, graph.arcs[index], -1e-3, way, passed[service.service])
