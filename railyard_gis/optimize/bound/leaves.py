"""The subgradient iteration on the leaves of one group's tree, with a leaf in each lane.

A leaf forces some services and bars others. Its bound has multipliers of its own on the rule
that a flow arc needs its service, here in car-hours a day.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.problem import Floats
from railyard_gis.optimize.bound.groups import Group
from railyard_gis.optimize.bound.lanes import (
    LANES,
    LaneArray,
    equal_lanes,
    if_equal,
    if_less,
    lane_array,
    read,
    write,
)
from railyard_gis.optimize.compiled import inlined, kernel, routine, uint64

#: The decisions on a service, as what they add to the reward that it needs to run.
FORCED, FREE, BARRED = -np.inf, 0.0, np.inf
#: The most that one operation in single precision errs by, as a share of its result.
EPSILON = 2.0**-24
#: The weight of the subgradients so far in the momentum.
MEMORY = 0.92
#: Running averages tend to this and not to zero, since arithmetic on subnormal numbers is slow.
TINY = 1e-20


class Leaves(NamedTuple):
    """The state of some leaves. All but `value` have a first axis for each block of `LANES`.

    Attributes
    ----------
    multipliers, momentum
        By arc.
    decision, share, threshold
        By service. It accepts the arcs whose multiplier is above the threshold.
    on_path
        By arc, a bit for each lane whose shortest path took it.
    value
        Each leaf's lower bound on what the group pays.
    """

    multipliers: LaneArray
    momentum: LaneArray
    decision: LaneArray
    share: LaneArray
    threshold: LaneArray
    on_path: NDArray[np.uint16]
    value: Floats

    @classmethod
    def empty(cls, group: Group, count: int) -> Leaves:
        """Return room for at least `count` leaves."""
        blocks, arcs, services = math.ceil(count / LANES), len(group.service), len(group.part)
        return cls(
            multipliers=lane_array(blocks, arcs),
            momentum=lane_array(blocks, arcs),
            decision=lane_array(blocks, services),
            share=lane_array(blocks, services),
            threshold=lane_array(blocks, services),
            on_path=np.zeros((blocks, arcs), np.uint16),
            value=np.zeros(blocks * LANES),
        )


class Scratch(NamedTuple):
    """Work space for one block of leaves.

    Attributes
    ----------
    reward
        By service.
    terms
        What each shipment and then each service adds to a leaf's value.
    to_go, best_arc
        By yard.
    weight
        Of each leaf in the group's solution.
    weight_of_bits
        That of the first and of the last eight lanes of a block, for each subset of them.
    restart
        -inf and inf. A running minimum that is raised to the second starts again.
    """

    reward: LaneArray
    terms: LaneArray
    to_go: LaneArray
    best_arc: LaneArray
    weight: NDArray[np.float32]
    weight_of_bits: NDArray[np.float32]
    restart: NDArray[np.float32]

    @classmethod
    def of(cls, group: Group) -> Scratch:
        """Return work space for this group."""
        services, yards = len(group.part), int(max(group.tail.max(), group.head.max())) + 1
        return cls(
            reward=lane_array(services),
            terms=lane_array(len(group.step_scale) + services),
            to_go=lane_array(yards),
            best_arc=lane_array(yards),
            weight=np.zeros(LANES, np.float32),
            weight_of_bits=np.zeros((2, 256), np.float32),
            restart=np.array([-np.inf, np.inf], np.float32),
        )


@inlined
def _route(
    group: Group, leaves: Leaves, scratch: Scratch, block: int, shipment: int, step: float
) -> None:
    """Move a shipment's multipliers, reward the services, and push along its shortest paths."""
    multipliers, momentums = leaves.multipliers[block], leaves.momentum[block]
    thresholds, on_path = leaves.threshold[block], leaves.on_path[block]
    first, last = uint64(group.arc_start[shipment]), uint64(group.arc_start[shipment + 1])
    arc_hours = group.arc_hours[group.first_flow_arc[shipment] :]
    stride, yard = np.float32(step * group.step_scale[shipment]), group.head[first]
    write(scratch.to_go, yard, 0)
    write(scratch.best_arc, yard, 0)
    # Arcs are known by their position in the shipment, from 1 on.
    least = best = position = read(scratch.to_go, yard)
    for arc in range(first, last):
        service, tail = group.service[arc], group.tail[arc]
        multiplier, momentum = read(multipliers, arc), read(momentums, arc) * MEMORY
        momentum = momentum - if_less(read(thresholds, service), multiplier, 1 - MEMORY, TINY)
        multiplier = multiplier + momentum * stride
        multiplier = if_less(0, multiplier, multiplier, 0)
        write(multipliers, arc, multiplier)
        write(momentums, arc, momentum)
        write(scratch.reward, service, read(scratch.reward, service) + multiplier)

        hours = read(scratch.to_go, group.head[arc]) + (multiplier + arc_hours[arc - first])
        restart, position = scratch.restart[uint64(tail != yard)], position + 1
        least = if_less(restart, least, least, restart)
        best = if_less(hours, least, position, best)
        least, yard = if_less(hours, least, hours, least), tail
        write(scratch.to_go, yard, least)
        write(scratch.best_arc, yard, best)
    bypass = group.weight * group.bypass_hours[group.commodity[shipment]]
    best, least = if_less(bypass, least, 0, best), if_less(bypass, least, bypass, least)
    # A path has fewer arcs than there are yards, and each brings four roundings.
    write(scratch.terms, shipment, least * (1 - 4 * len(scratch.to_go) * EPSILON))

    for back in range(last - first):
        arc = last - back - uint64(1)
        momentum = read(momentums, arc)
        write(momentums, arc, if_equal(best, position, momentum + (1 - MEMORY) / MEMORY, momentum))
        on_path[arc] = equal_lanes(best, position)
        best = if_equal(best, position, read(scratch.best_arc, group.head[arc]), best)
        position = position - 1


@inlined
def _run_services(group: Group, leaves: Leaves, scratch: Scratch, block: int) -> None:
    """Run the services that are forced, or free and rewarded with more than the group's part."""
    shipments, shares = len(group.step_scale), leaves.share[block]
    for service in range(len(group.part)):
        # The reward is a sum with at most one term for each shipment, and is rounded up.
        reward = read(scratch.reward, service) * (1 + (shipments + 4) * EPSILON)
        decision, share = read(leaves.decision[block], service), read(shares, service)
        part = group.part[service]
        runs = if_less(decision + part, reward, 1, TINY)
        write(scratch.terms, shipments + service, if_equal(runs, 1, reward * -1 + part, 0))
        write(scratch.reward, service, 0)
        write(shares, service, share + (runs - share) * (1 - MEMORY))
        # A forced service accepts even the arcs without a multiplier, so that they get none.
        threshold = if_equal(decision, FORCED, -1, if_equal(runs, 1, 0, np.inf))
        write(leaves.threshold[block], service, threshold)


@routine
def _blend(group: Group, leaves: Leaves, scratch: Scratch, count: int, temperature: float) -> None:
    """Set the group's flows and usage to a mean over its leaves, in which the lowest count most."""
    lowest, total = np.inf, 0.0
    for leaf in range(count):
        lowest = min(lowest, leaves.value[leaf])
    for leaf in range(count):
        total += math.exp((lowest - leaves.value[leaf]) / temperature)
    weight, of_bits = scratch.weight, scratch.weight_of_bits
    for block in range(len(leaves.on_path)):
        for lane in range(LANES):
            leaf = block * LANES + lane
            excess = min((leaves.value[leaf] - lowest) / temperature, 30.0)
            weight[lane] = math.exp(-excess) / total if leaf < count else 0.0
            half, bit = lane // 8, 1 << lane % 8
            for bits in range(bit):
                of_bits[half, bit + bits] = of_bits[half, bits] + weight[lane]
        so_far = np.float32(block > 0)
        for service in range(len(group.part)):
            usage = so_far * group.usage[service]
            for lane in range(LANES):
                usage += weight[lane] * leaves.share[block, service, lane]
            group.usage[service] = usage
        for shipment in range(len(group.step_scale)):
            flows = group.arc_flow[group.first_flow_arc[shipment] :]
            on_path = leaves.on_path[
                block, group.arc_start[shipment] : group.arc_start[shipment + 1]
            ]
            for arc in range(uint64(len(on_path))):
                high, low = np.uint8(on_path[arc] >> 8), np.uint8(on_path[arc])
                flows[arc] = so_far * flows[arc] + of_bits[0, low] + of_bits[1, high]


@kernel
def ascend_leaves(
    group: Group,
    leaves: Leaves,
    scratch: Scratch,
    count: int,
    iterations: int,
    step: float,
    decay: float,
    temperature: float,
) -> None:
    """Run iterations on the first `count` leaves, and note the value of each after the last.

    Given a `temperature` in car-hours a day, the group's solution then becomes the mean of the
    leaves' solutions, each weighted by exp(-value / temperature).
    """
    for block in range(len(leaves.on_path)):
        for iteration in range(iterations):
            stride = step * decay**iteration
            for shipment in range(len(group.step_scale)):
                _route(group, leaves, scratch, block, shipment, stride)
            _run_services(group, leaves, scratch, block)
        for lane in range(LANES):
            leaves.value[block * LANES + lane] = 0.0
        for term in range(len(scratch.terms)):
            for lane in range(LANES):
                leaves.value[uint64(block * LANES + lane)] += scratch.terms[term, lane]
    if temperature > 0:
        _blend(group, leaves, scratch, count, temperature)
