"""Raise the bound of a node by Lagrangian decomposition with cost splitting.

Each service's fixed cost is split into *parts*, one for each group of shipments, and each group is
solved by a tree of its own. One tree for the whole problem must double in size for every further
gain, whereas the gains of these trees add up. docs/method.md states the bound as equations.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from railyard_gis.optimize.bound.branches import GroupTree
from railyard_gis.optimize.bound.groups import form_groups
from railyard_gis.optimize.bound.lanes import LANES
from railyard_gis.optimize.bound.leaves import ascend_leaves
from railyard_gis.optimize.bound.relaxation import STEP_ARCS, Relaxation
from railyard_gis.optimize.bound.subgradient import ROUNDING
from railyard_gis.optimize.compiled import is_cached
from railyard_gis.optimize.scales import typical_hours
from railyard_gis.optimize.threads import Clock, SharedTasks


class Steps(NamedTuple):
    """The step lengths of one iteration of the ascent.

    Attributes
    ----------
    leaves, relaxation
        Of their multipliers, in typical hours per car.
    parts, temperature
        In typical service costs: the step of the parts, and the temperature of the softmin that
        blends the solutions of a tree's leaves.
    """

    leaves: float
    relaxation: float
    parts: float
    temperature: float


#: The steps fall geometrically from the first to the last in each round.
FIRST_STEPS, LAST_STEPS = Steps(0.15, 0.06, 0.06, 0.06), Steps(0.004, 0.002, 0.002, 0.003)
#: A forest grows while a round gains this many typical service costs, up to this many leaves.
ROUND_GAIN, MOST_LEAVES = 0.1, 256
#: Iterations in the first round and in the later ones, and those of the leaves in each.
FIRST_ITERATIONS, ITERATIONS, LEAF_ITERATIONS = 180, 340, 2
#: The step of the sum of a service's parts, relative to that of one part against the others.
SUM_STEP = 0.25
#: The weight of the subgradients so far in the momentum of those sums, and of the relaxation.
SUM_MEMORY, MEMORY = 0.7, 0.93
#: The weight of each iteration in the relaxation's running averages.
AVERAGING = 0.03
#: Times, in iterations of the plain relaxation: the least in which a forest pays, the least in
#: which a second partition does, and that of one iteration on a block of leaves in each tree.
LEAST_TIME, SECOND_PARTITION_TIME, BLOCK_TIME = 700, 5000, 5
#: About how long the leaves' kernel takes to compile, once after installing.
COMPILE_SECONDS = 3
#: The most memory for the leaves of one forest, and what one leaf takes for each flow arc.
FOREST_BYTES, LEAF_ARC_BYTES = 1_400_000_000, 9


def fits_forest(clock: Clock, iteration_time: float) -> bool:
    """Whether a forest pays in the time left, given that of an iteration of the relaxation."""
    must_compile = clock.iterations is None and not is_cached(ascend_leaves)
    return clock.left > LEAST_TIME * iteration_time + must_compile * COMPILE_SECONDS


class Forest:
    """The trees of all groups, grown in rounds that each double their leaves.

    Its shape depends on the `time` that it may get, in clock units.

    Attributes
    ----------
    relaxation
        A copy of the node's. Its running averages follow the forest's solution.
    bound, gain
        The best bound so far, and what the last round added to it.
    """

    def __init__(self, relaxation: Relaxation, tasks: SharedTasks, time: float) -> None:
        self.relaxation, self._tasks = relaxation.copy(), tasks
        self._scales = typical_hours(relaxation.problem)
        self.bound, self.gain = self.relaxation.present_bound(), np.inf
        most_arcs = FOREST_BYTES / (LEAF_ARC_BYTES * LANES)
        has_time = time > SECOND_PARTITION_TIME * relaxation.iteration_time
        partitions = 2 if has_time and 2 * relaxation.flow_arcs < most_arcs else 1
        dual = self.relaxation.dual
        self._grouping, payments = form_groups(dual, partitions, most_arcs)
        self._trees = [
            GroupTree(group, paid, self._scales)
            for group, paid in zip(self._grouping.groups, payments, strict=True)
        ]

        arc_hours, arc_flow = self._grouping.arc_hours[0], self._grouping.arc_flow[0]
        if partitions == 2:
            # The first partition bears this much more than half of each arc's hours.
            arc_hours, arc_flow, self._shift = np.zeros((3, relaxation.flow_arcs), np.float32)
            stride = dual.commodities["cars"] * dual.commodities["step_scale"]
            arc_counts = np.diff(dual.graph.commodity_start)
            self._shift_stride = np.repeat(stride.astype(np.float32), arc_counts)
        self.relaxation.dual = dual._replace(arc_hours=arc_hours, arc_flow=arc_flow)
        self._sum_momentum = np.zeros(len(dual.services))
        self._leaves_per_tree = 1
        self._iteration_time = BLOCK_TIME * partitions * relaxation.iteration_time

    @property
    def nbytes(self) -> int:
        """The memory that the leaves take."""
        return sum(tree.nbytes for tree in self._trees)

    @property
    def is_full_grown(self) -> bool:
        """Whether a further round would gain too little."""
        return self.gain < ROUND_GAIN * self._scales[0] or self._leaves_per_tree == MOST_LEAVES

    def grow(self, clock: Clock, share: float, enough: float) -> Iterator[None]:
        """Do one round within `share` of the clock. It ends early at a bound of `enough`."""
        before, stop_at = self.bound, clock.left * (1 - share)
        if not self._trees:
            self.gain = 0.0
            return
        affordable = share * clock.left / max(self._iteration_time, 1e-9)
        iterations, start = float(ITERATIONS), 0.0
        if self._leaves_per_tree == 1:
            yield from self._iterate(Steps(0.0, 0.0, 0.0, FIRST_STEPS.temperature))
            self.relaxation.dual.momentum[:] = 0
            yield from self._branch(LANES)
            iterations = FIRST_ITERATIONS
        elif affordable > ITERATIONS and 2 * self.nbytes < FOREST_BYTES:
            yield from self._branch(2 * self._leaves_per_tree)
            affordable /= 2
        else:
            # No leaf is new, so this round starts part of the way down the schedule of steps. It
            # starts the further down, the fewer iterations it can afford.
            start = 1 - 0.7 * min(affordable / ITERATIONS, 1)
        # If no further round would fit after this one, this one takes all the time that is left.
        if affordable < iterations + ITERATIONS:
            iterations = np.inf

        began, first, last = clock.left, np.array(FIRST_STEPS), np.array(LAST_STEPS)
        rest = 0.98 * (1 - stop_at / max(began, 1e-9))
        for done, progress in enumerate(clock.pace(iterations, rest), 1):
            steps = first * (last / first) ** (start + (1 - start) * progress)
            yield from self._iterate(Steps(*map(float, steps)))
            self._iteration_time = (began - clock.left) / done
            if self.bound >= enough:
                break
        self.gain = self.bound - before

    def _branch(self, leaves: int) -> Iterator[None]:
        self._leaves_per_tree = leaves
        yield from self._tasks.run([partial(tree.branch, leaves) for tree in self._trees])

    def _iterate(self, steps: Steps) -> Iterator[None]:
        """Move the parts and all multipliers, and raise the bound to their value."""
        self._move_parts(steps.parts)
        rest = self._ascend_relaxation(steps.relaxation * self._scales[1])
        settings = (LEAF_ITERATIONS, steps.leaves, steps.temperature)
        tasks = self._tasks.run([partial(tree.ascend, *settings) for tree in self._trees])
        # A counted step is to be about as much work here as in the plain relaxation.
        tree_arcs = self.nbytes / (LEAF_ARC_BYTES * LANES * len(self._trees)) * LEAF_ITERATIONS
        yield from islice(tasks, 1, None, math.ceil(STEP_ARCS / tree_arcs))
        paid = sum(tree.bound for tree in self._trees)
        self.bound = max(self.bound, self.relaxation.as_bound(rest + paid - ROUNDING * abs(paid)))
        yield

    def _move_parts(self, step: float) -> None:
        """Move a service's parts towards the groups that use it most, and their sum by its use."""
        services, unit = self.relaxation.dual.services, self._scales[0]
        service, part, usage = self._grouping.service, self._grouping.part, self._grouping.usage

        def by_service(values: np.ndarray) -> np.ndarray:
            return np.bincount(service, values, len(services)) + 1e-300

        stride = np.sqrt(unit * (part + unit / 1000), dtype=float)
        mean_usage = by_service(stride * usage) / by_service(stride)
        shortfall = mean_usage - services["runs"]
        self._sum_momentum += (1 - SUM_MEMORY) * (shortfall - self._sum_momentum)
        total = np.maximum(by_service(part) + step * unit * SUM_STEP * self._sum_momentum, 0)
        moved = np.maximum(part + step * stride * (usage - mean_usage[service]), 1e-9 * unit)
        part[:] = moved * (total / by_service(moved))[service]
        services["prepaid"] = by_service(part)

    def _ascend_relaxation(self, step: float) -> float:
        """Do one iteration on the groups' flows, price their arcs, and return its value."""
        dual, hours, flows = self.relaxation.dual, self._grouping.arc_hours, self._grouping.arc_flow
        if len(flows) == 1:
            return self.relaxation.ascend(1, step, 1.0, MEMORY, AVERAGING, np.inf)
        dual.arc_flow[:] = (flows[0] + flows[1]) / 2
        value = self.relaxation.ascend(1, step, 1.0, MEMORY, AVERAGING, np.inf)
        # An arc gets dearer in the partition that uses it more, but free at most in the other.
        half, shift = dual.arc_hours / 2, self._shift
        shift += np.float32(step) * self._shift_stride * (flows[0] - dual.arc_flow)
        np.minimum(np.maximum(shift, -half, out=shift), half, out=shift)
        hours[0], hours[1] = half + shift, half - shift
        return value
