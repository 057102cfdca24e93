"""Branch and bound on services and plans, with the relaxation as the bound of each node.

Branches are chosen by pseudocosts that strong branching initializes (Achterberg, Koch and
Martin, 2005). Towards the end the leaves are *deepened*: a `Forest` raises the bound of each.
"""

from __future__ import annotations

import heapq
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from railyard_gis.model.problem import Floats, Ints
from railyard_gis.optimize.arcs import SORTING, roles
from railyard_gis.optimize.bound.forest import MULTIPLIER_BYTES, Forest
from railyard_gis.optimize.bound.relaxation import WHOLE, Ascent, Fixing, Multipliers, Relaxation
from railyard_gis.optimize.incumbent import Bound, RelaxedSolution, SolveState
from railyard_gis.optimize.scales import typical_hours
from railyard_gis.optimize.workers import Clock

NODE = Ascent(200, 0.08, 0.002)
SITE_NODE = Ascent(400, 0.2, 0.003)
BEFORE_DEEPENING = Ascent(200, 0.02, 0.001)
#: Choices without a record are tried at most this often per node, less deeper down.
MOST_TRIALS = 8
#: Nor do the trials at one node take more than this share of the clock.
TRIAL_SHARE = 0.04
#: Deepening a leaf takes about as long as solving this many nodes.
DEEPENING_NODES = 14
#: Forests differ by their groups, so a leaf that is still the lowest gets up to this many.
MOST_FORESTS = 2
#: A split gains about this many typical service costs. A forest grows while doubling it does too.
SPLIT_GAIN = 0.2


@dataclass(order=True)
class _Node:
    """A part of the solutions. Its `relaxed` bound is without the gain of any forest."""

    bound: float
    relaxed: float
    fixing: Fixing = field(compare=False)
    multipliers: Multipliers = field(compare=False)
    choices: Ints = field(compare=False)
    shares: Floats = field(compare=False)
    guesses: Floats = field(compare=False)
    depth: int = field(compare=False)
    forests: int = field(default=0, compare=False)


class Tree:
    """Always splits the node with the lowest bound, so that bound holds for the problem.

    Two workers may grow it at once, each with a relaxation of its own.
    """

    def __init__(self, relaxation: Relaxation, state: SolveState, bound: float) -> None:
        self._state, self._lock = state, threading.Lock()
        problem = relaxation.problem
        #: The leaves: a heap of those that wait, and those that a worker has taken.
        self._nodes: list[_Node] = []
        self._taken: list[_Node] = []
        self._forest: Forest | None = None
        self._node_time = 0.0  # Clock units that the last node took.
        self._root_multipliers = relaxation.multipliers
        # The rise of the bound per unit of share, for refusing and for taking each choice.
        count = problem.size**2 + len(problem.options.yard)
        self._gains, self._trials = np.zeros((count, 2)), np.zeros(count)
        is_site = roles(problem) != SORTING
        self._is_site = np.append(np.zeros(problem.size**2, bool), is_site)
        self._first_guess = np.ones(count) * typical_hours(problem)[0] / 2
        self._first_guess[problem.size**2 :] *= np.where(is_site, 4, 0.3)
        self._nodes.append(self._node(relaxation, bound, 0))

    @property
    def can_branch(self) -> bool:
        """False once the lowest node's services and plans are all whole."""
        return self._is_open(self._lowest)

    @property
    def _lowest(self) -> _Node:
        with self._lock:
            return min(self._nodes[:1] + self._taken)

    def grow(
        self, relaxation: Relaxation, clock: Clock, share: float
    ) -> Generator[Bound | RelaxedSolution | None, None, None]:
        """Branch for `share` of the clock, yielding the bound after each split."""
        stop_at = clock.left * (1 - share)
        while self.can_branch and clock.left > stop_at:
            if (node := self._take_lowest()) is None:
                yield from self._assist()
                continue
            if self._is_worth_deepening(relaxation, node, clock):
                leaves = [(yield from self._deepen(relaxation, node, clock))]
            else:
                leaves = yield from self._split(relaxation, node, clock)
            with self._lock:
                self._taken = [other for other in self._taken if other is not node]
                for leaf in leaves:
                    heapq.heappush(self._nodes, leaf)
            yield Bound(self._lowest.bound)
        relaxation.restrict(relaxation.root, self._root_multipliers)

    def _is_open(self, node: _Node) -> bool:
        return len(node.choices) > 0 and node.bound < self._state.cost

    def _take_lowest(self) -> _Node | None:
        with self._lock:
            if not self._nodes or not self._is_open(self._nodes[0]):
                return None
            self._taken.append(heapq.heappop(self._nodes))
            return self._taken[-1]

    def _assist(self) -> Iterator[None]:
        """Help with the only open leaf, which the other worker has taken, or wait for it."""
        forest = self._forest
        if forest is not None and forest.gains_at_least(0):
            yield from forest.take_turn()
        else:
            time.sleep(0.01)
        yield None

    def _is_worth_deepening(self, relaxation: Relaxation, node: _Node, clock: Clock) -> bool:
        """Deepen the root for a good bound early, and the leaves while there is time for all."""
        if node.forests == MOST_FORESTS or relaxation.problem.any_next_yard:
            return False
        if node.depth == 0:
            return node.forests == 0 and not self._is_site[node.choices].any()
        return clock.left < DEEPENING_NODES * self._node_time * len(self._nodes)

    def _deepen(
        self, relaxation: Relaxation, node: _Node, clock: Clock
    ) -> Generator[Bound | None, None, _Node]:
        if relaxation.fixing is not node.fixing:
            relaxation.restrict(node.fixing, node.multipliers)
            yield from relaxation.improve(clock, BEFORE_DEEPENING)
        self._forest = forest = Forest(relaxation, seed=node.forests)
        least_gain = SPLIT_GAIN * typical_hours(relaxation.problem)[0]
        while forest.gains_at_least(least_gain) and node.bound < self._state.cost:
            yield from forest.take_turn()
            node.bound = max(node.bound, forest.bound)
            yield Bound(self._lowest.bound)
        self._forest = None
        node.forests += 1
        return node

    def _split(
        self, relaxation: Relaxation, node: _Node, clock: Clock
    ) -> Generator[Bound | RelaxedSolution | None, None, list[_Node]]:
        """Branch on the choice that promises most, and on others while it disappoints."""
        known = self._trials[node.choices] > 0
        moved = np.column_stack([node.shares, 1 - node.shares])
        gains = self._gains[node.choices] / np.maximum(self._trials[node.choices, None], 1)
        gains[~known] = node.guesses[~known, None]
        promise = _merit(gains * moved)
        best: list[_Node] = []
        best_merit, stop_at = -1.0, clock.left * (1 - TRIAL_SHARE)
        for position in np.argsort(-promise, kind="stable")[: max(2, MOST_TRIALS - node.depth)]:
            if promise[position] <= best_merit or (best and known[position] and node.depth > 3):
                break
            choice = int(node.choices[position])
            children = []
            for taken in (False, True):
                child = yield from self._solve_child(relaxation, node, choice, taken, clock)
                children.append(child)
            cap = min(self._state.cost - node.relaxed, 4 * self._first_guess[choice])
            rises = np.array([min(child.relaxed - node.relaxed, cap) for child in children])
            self._gains[choice] += rises / np.maximum(moved[position], 0.2)
            self._trials[choice] += 1
            if (merit := float(_merit(rises))) > best_merit:
                best, best_merit = children, merit
            if clock.left < stop_at:
                break
        return best

    def _solve_child(
        self, relaxation: Relaxation, parent: _Node, choice: int, taken: bool, clock: Clock
    ) -> Generator[Bound | RelaxedSolution | None, None, _Node]:
        problem = relaxation.problem
        relaxation.restrict(parent.fixing.decide(problem, choice, taken), parent.multipliers)
        if taken and choice < problem.size**2:
            relaxation.waive(choice)
        run = SITE_NODE if self._is_site[choice] else NODE
        before = clock.left
        value = yield from relaxation.improve(clock, run, enough=self._state.cost)
        if value < self._state.cost:
            self._node_time = (before - clock.left) * NODE.iterations / run.iterations
        child = self._node(relaxation, max(value, parent.relaxed), parent.depth + 1)
        child.bound = max(child.bound, parent.bound)
        sites_are_whole = not self._is_site[child.choices].any()
        if self._is_site[choice] and sites_are_whole and value < self._state.cost:
            relaxed = relaxation.relaxed_solution(value)
            yield (
                None
                if self._state.sites(relaxed.option) in self._state.relaxed_solutions
                else relaxed
            )
        return child

    def _node(self, relaxation: Relaxation, bound: float, depth: int) -> _Node:
        shares, fixing = relaxation.shares, relaxation.fixing
        # Running averages lag, so a choice just made may still look fractional.
        free = relaxation.free_choices()
        choices = np.flatnonzero(free & (shares > WHOLE) & (shares < 1 - WHOLE))
        # Active arcs differ from node to node, and take about as much again as their multipliers.
        node_bytes = self._root_multipliers.values.nbytes * (1 + relaxation.problem.any_next_yard)
        room = (len(self._nodes) + 1) * node_bytes < MULTIPLIER_BYTES
        multipliers = (
            relaxation.multipliers if room and bound < self._state.cost else self._root_multipliers
        )
        guesses = self._guess_gains(relaxation, choices)
        return _Node(bound, bound, fixing, multipliers, choices, shares[choices], guesses, depth)

    def _guess_gains(self, relaxation: Relaxation, choices: Ints) -> Floats:
        """Guess the pseudocosts of choices: a service moves the bound more if many cars use it."""
        guesses, is_service = self._first_guess[choices], choices < relaxation.problem.size**2
        cars = relaxation.paying_cars[choices[is_service]]
        if cars.any():
            guesses[is_service] *= np.sqrt(cars / cars.max())
        return guesses


def _merit(rises: Floats) -> Floats:
    """Rank a branch by both children, since it is only as good as the weaker."""
    return np.sqrt(np.prod(np.maximum(rises, 1e-6), axis=-1))
