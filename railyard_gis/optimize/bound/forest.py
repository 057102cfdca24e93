"""Raise the bound of a node by branching within each group of shipments.

One tree for the whole problem must double in size for every further gain, however large the
problem is. The groups' trees are independent, so their gains add up.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.problem import Flags, Floats
from railyard_gis.optimize.bound.dual import CLOSED
from railyard_gis.optimize.bound.groups import Group, groups_of
from railyard_gis.optimize.bound.paths import NEGLIGIBLE
from railyard_gis.optimize.bound.relaxation import WHOLE, Ascent, Relaxation
from railyard_gis.optimize.bound.subgradient import ROUNDING
from railyard_gis.optimize.compiled import inlined, kernel, routine, uint64
from railyard_gis.optimize.scales import typical_hours

NODE = Ascent(120, 0.2, 0.008)
#: Splits in each turn of a group. The first few of a tree gain little.
TURN = 4
#: Nodes keep their own multipliers until these take this many bytes.
MULTIPLIER_BYTES = 500_000_000


class Work(NamedTuple):
    """What the iterations at one node change.

    Attributes
    ----------
    multipliers, momentum, pull
        By flow arc.
    share, reward, runs
        By service.
    to_go, best_arc
        By yard.
    """

    multipliers: NDArray[np.float32]
    momentum: NDArray[np.float32]
    pull: NDArray[np.float32]
    share: Floats
    reward: Floats
    runs: NDArray[np.float32]
    to_go: Floats
    best_arc: NDArray[np.uint32]
    restart: Floats


@routine
def _move_multipliers(group: Group, work: Work, step: float, memory: float) -> None:
    """Lower the multipliers of the services that run, in a loop that can be vectorized."""
    for arc in range(uint64(len(work.pull))):
        work.pull[arc] = work.runs[group.service[arc]]
    keep, pull, length = np.float32(memory), np.float32(1 - memory), np.float32(step)
    zero = np.float32(0)
    for arc in range(uint64(len(work.pull))):
        multiplier = work.multipliers[arc]
        momentum = keep * work.momentum[arc] - work.pull[arc] * (pull if multiplier > 0 else zero)
        momentum = momentum if abs(momentum) > NEGLIGIBLE else zero
        work.momentum[arc] = momentum
        work.multipliers[arc] = max(zero, multiplier + length * group.step_scale[arc] * momentum)


@inlined
def _route(group: Group, work: Work, shipment: int, push: float) -> float:
    """Reward the services, push the multipliers on the shortest path, and return its cost."""
    first, last = uint64(group.arc_start[shipment]), uint64(group.arc_start[shipment + 1])
    yard = destination = group.head[first]
    work.to_go[destination], least, best = 0.0, np.inf, first
    for arc in range(first, last):
        multiplier = np.float64(work.multipliers[arc])
        work.reward[group.service[arc]] += multiplier
        hours = work.to_go[group.head[arc]] + (group.hours[arc] + multiplier)
        least = max(least, work.restart[uint64(group.tail[arc] != yard)])
        best = arc if hours < least else best
        least, yard = min(hours, least), group.tail[arc]
        work.to_go[yard], work.best_arc[yard] = least, best
    while yard != destination:
        work.momentum[work.best_arc[yard]] += push
        yard = group.head[work.best_arc[yard]]
    return least


@kernel
def ascend_group(group: Group, work: Work, iterations: int, step: float, decay: float) -> float:
    """Run subgradient iterations on a group, and return the best bound among them."""
    best, memory, averaging = -np.inf, 1 - (iterations + 1) ** -0.55, 4 / (iterations + 4)
    for _ in range(iterations):
        value = 0.0
        for shipment in range(len(group.arc_start) - 1):
            value += _route(group, work, shipment, (1 - memory) / memory)
        for service in range(len(group.part)):
            profit = work.reward[service] - group.part[service]
            value -= max(profit, 0.0)
            work.reward[service], work.runs[service] = 0.0, profit > 0
            work.share[service] += averaging * (work.runs[service] - work.share[service])
        best = max(best, value)
        _move_multipliers(group, work, step, memory)
        step *= decay
    return best


@dataclass(order=True)
class _Node:
    gain: float
    forced: Flags = field(compare=False)
    closed: Flags = field(compare=False)
    multipliers: NDArray[np.float32] = field(compare=False)
    share: Floats = field(compare=False)


class _GroupTree:
    """Best-first branching on one group. Its `gain` is over the group's cost in the relaxation."""

    def __init__(self, group: Group, size: int, step_hours: float) -> None:
        self._group, self._size, self._step_hours = group, size, step_hours
        none = np.zeros(len(group.part), bool)
        self._nodes = [_Node(0.0, none, none, group.multipliers, group.share)]
        work = self._work(group.multipliers, group.share)
        unlimited = group._replace(part=np.full(len(group.part), np.inf))
        self._relaxed = ascend_group(unlimited, work, 1, 0.0, 1.0)
        # This covers the rounding of the group's multipliers to single precision.
        self._relaxed += 1e-7 * float(group.multipliers.sum()) + ROUNDING * self._relaxed
        self.gain = 0.0

    def split(self, *, keep_multipliers: bool) -> int:
        """Split the lowest node, and return the bytes that this adds; 0 if none can be split."""
        node, group = self._nodes[0], self._group
        doubt = np.minimum(node.share, 1 - node.share) * ~(node.forced | node.closed)
        # The more traffic pays for a service, the more a decision on it moves the bound.
        paying = np.bincount(group.service, group.step_scale * (node.multipliers > 0), len(doubt))
        stake = (doubt > WHOLE) * doubt * group.part * paying
        if not stake.any():
            return 0
        chosen = np.arange(len(stake)) == stake.argmax()
        children = [
            self._child(node, node.forced | chosen, node.closed),
            self._child(node, node.forced, node.closed | chosen),
        ]
        for child in children:
            child.multipliers = child.multipliers if keep_multipliers else node.multipliers
        heapq.heapreplace(self._nodes, children[0])
        heapq.heappush(self._nodes, children[1])
        self.gain = self._nodes[0].gain
        return node.share.nbytes + keep_multipliers * node.multipliers.nbytes

    def _child(self, parent: _Node, forced: Flags, closed: Flags) -> _Node:
        group = self._group
        is_free = ~(forced | closed)[group.service]
        restricted = group._replace(
            hours=group.hours + CLOSED * closed[group.service],
            step_scale=group.step_scale * is_free,
        )
        work = self._work(parent.multipliers * is_free, parent.share)
        step = self._step_hours * NODE.first_step
        decay = (NODE.last_step / NODE.first_step) ** (1 / NODE.iterations)
        value = ascend_group(restricted, work, NODE.iterations, step, decay)
        gain = value + group.part[forced].sum() - self._relaxed
        return _Node(max(gain, parent.gain), forced, closed, work.multipliers, work.share)

    def _work(self, multipliers: NDArray[np.float32], share: Floats) -> Work:
        return Work(
            multipliers.copy(),
            momentum=np.zeros_like(multipliers),
            pull=np.zeros_like(multipliers),
            share=share.copy(),
            reward=np.zeros_like(share),
            runs=np.zeros(len(share), np.float32),
            to_go=np.zeros(self._size),
            best_arc=np.zeros(self._size, np.uint32),
            restart=np.array([-np.inf, np.inf]),
        )


class Forest:
    """The trees of all groups, which take turns. Two workers may grow it at once."""

    def __init__(self, relaxation: Relaxation, seed: int) -> None:
        problem = relaxation.problem
        self._relaxed = relaxation.present_bound()
        step_hours = typical_hours(problem)[1]
        groups = groups_of(relaxation.dual, np.random.default_rng(seed))
        self._trees = [_GroupTree(group, problem.size, step_hours) for group in groups]
        self._waiting, self._bytes = deque(self._trees), 0
        #: The bound before the first turn, and after each.
        self._bounds = [self._relaxed]

    @property
    def bound(self) -> float:
        """The relaxation's bound with the gains of all groups."""
        return self._relaxed + sum(tree.gain for tree in self._trees)

    def gains_at_least(self, hours: float) -> bool:
        """Whether a group can branch, and the second half of the turns so far gained this much."""
        is_young = len(self._bounds) <= 2 * len(self._trees)
        gain = self._bounds[-1] - self._bounds[len(self._bounds) // 2]
        return bool(self._waiting) and (is_young or gain >= hours)

    def take_turn(self) -> Iterator[None]:
        """Branch in the group that has waited longest, yielding after each split."""
        try:
            tree = self._waiting.popleft()
        except IndexError:
            return
        for _ in range(TURN):
            added = tree.split(keep_multipliers=self._bytes < MULTIPLIER_BYTES)
            self._bytes += added
            yield
            if not added:
                break
        else:
            self._waiting.append(tree)
        self._bounds.append(self.bound)
