"""Branch and bound on services and plans, with the relaxation as the bound of each node.

Branches are chosen by pseudocosts that strong branching initializes (Achterberg, Koch and
Martin, 2005).
"""

from __future__ import annotations

import heapq
from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from railyard_gis.model.problem import Floats, Ints
from railyard_gis.optimize.arcs import SORTING, roles
from railyard_gis.optimize.bound.relaxation import Ascent, Fixing, Multipliers, Relaxation
from railyard_gis.optimize.incumbent import Bound, RelaxedSolution, SolveState
from railyard_gis.optimize.scales import typical_hours
from railyard_gis.optimize.workers import Clock

NODE = Ascent(200, 0.08, 0.002)
SITE_NODE = Ascent(400, 0.2, 0.003)
#: A share this near to 0 or 1 is not worth a branch.
WHOLE = 0.03
#: Choices without a record are tried at most this often per node, less deeper down.
MOST_TRIALS = 8
#: Nor do the trials at one node take more than this share of the clock.
TRIAL_SHARE = 0.04
#: Nodes keep their own multipliers until these take this many bytes.
MULTIPLIER_BYTES = 500_000_000


@dataclass(order=True)
class _Node:
    bound: float
    fixing: Fixing = field(compare=False)
    multipliers: Multipliers = field(compare=False)
    choices: Ints = field(compare=False)
    shares: Floats = field(compare=False)
    depth: int = field(compare=False)


class Tree:
    """Always splits the node with the lowest bound, so that bound holds for the problem."""

    def __init__(self, relaxation: Relaxation, state: SolveState, bound: float) -> None:
        self._relaxation, self._state = relaxation, state
        problem = relaxation.problem
        self._nodes: list[_Node] = []
        self._root_multipliers = relaxation.multipliers
        self._nodes.append(self._node(bound, 0))
        # The rise of the bound per unit of share, for refusing and for taking each choice.
        count = problem.size**2 + len(problem.options.yard)
        self._gains, self._trials = np.zeros((count, 2)), np.zeros(count)
        is_site = roles(problem) != SORTING
        self._is_site = np.append(np.zeros(problem.size**2, bool), is_site)
        self._first_guess = np.ones(count) * typical_hours(problem)[0] / 2
        self._first_guess[problem.size**2 :] *= np.where(is_site, 4, 0.3)

    @property
    def can_branch(self) -> bool:
        """False once the lowest node's services and plans are all whole."""
        return len(self._nodes[0].choices) > 0 and self._nodes[0].bound < self._state.cost

    def grow(
        self, clock: Clock, share: float
    ) -> Generator[Bound | RelaxedSolution | None, None, None]:
        """Branch for `share` of the clock, yielding the bound after each split."""
        stop_at = clock.left * (1 - share)
        while self.can_branch and clock.left > stop_at:
            children = yield from self._split(self._nodes[0], clock)
            heapq.heapreplace(self._nodes, children[0])
            heapq.heappush(self._nodes, children[1])
            yield Bound(self._nodes[0].bound)
        self._relaxation.restrict(self._relaxation.root, self._root_multipliers)

    def _split(
        self, node: _Node, clock: Clock
    ) -> Generator[Bound | RelaxedSolution | None, None, list[_Node]]:
        """Branch on the choice that promises most, and on others while it disappoints."""
        known = self._trials[node.choices] > 0
        moved = np.column_stack([node.shares, 1 - node.shares])
        gains = self._gains[node.choices] / np.maximum(self._trials[node.choices, None], 1)
        gains[~known] = self._first_guess[node.choices[~known], None]
        promise = _merit(gains * moved)
        best: list[_Node] = []
        best_merit, stop_at = -1.0, clock.left * (1 - TRIAL_SHARE)
        for position in np.argsort(-promise, kind="stable")[: max(2, MOST_TRIALS - node.depth)]:
            if promise[position] <= best_merit or (best and known[position] and node.depth > 3):
                break
            choice = int(node.choices[position])
            children = []
            for taken in (False, True):
                children.append((yield from self._solve_child(node, choice, taken, clock)))
            cap = min(self._state.cost - node.bound, 4 * self._first_guess[choice])
            rises = np.array([min(child.bound - node.bound, cap) for child in children])
            self._gains[choice] += rises / np.maximum(moved[position], 0.2)
            self._trials[choice] += 1
            if (merit := float(_merit(rises))) > best_merit:
                best, best_merit = children, merit
            if clock.left < stop_at:
                break
        return best

    def _solve_child(
        self, parent: _Node, choice: int, taken: bool, clock: Clock
    ) -> Generator[Bound | RelaxedSolution | None, None, _Node]:
        relaxation, problem = self._relaxation, self._relaxation.problem
        relaxation.restrict(parent.fixing.decide(problem, choice, taken), parent.multipliers)
        if taken and choice < problem.size**2:
            relaxation.waive(choice)
        run = SITE_NODE if self._is_site[choice] else NODE
        value = yield from relaxation.improve(clock, run, enough=self._state.cost)
        child = self._node(max(value, parent.bound), parent.depth + 1)
        sites_are_whole = not self._is_site[child.choices].any()
        if self._is_site[choice] and sites_are_whole and value < self._state.cost:
            relaxed = relaxation.relaxed_solution(value)
            yield (
                None
                if self._state.sites(relaxed.option) in self._state.relaxed_solutions
                else relaxed
            )
        return child

    def _node(self, bound: float, depth: int) -> _Node:
        relaxation = self._relaxation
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
        return _Node(bound, fixing, multipliers, choices, shares[choices], depth)


def _merit(rises: Floats) -> Floats:
    """Rank a branch by both children, since it is only as good as the weaker."""
    return np.sqrt(np.prod(np.maximum(rises, 1e-6), axis=-1))
