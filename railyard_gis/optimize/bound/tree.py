"""Branch and bound on services and plans, with the relaxation as the bound of each node.

Branches are chosen by pseudocosts that strong branching initializes (Achterberg, Koch and
Martin, 2005). Early on and towards the end, leaves are *deepened*: a `Forest` raises their bounds.
"""

from __future__ import annotations

import heapq
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

import numpy as np

from railyard_gis.model.problem import Floats, Ints
from railyard_gis.optimize.arcs import SORTING, roles
from railyard_gis.optimize.bound.forest import Forest, fits_forest
from railyard_gis.optimize.bound.relaxation import WHOLE, Ascent, Fixing, Multipliers, Relaxation
from railyard_gis.optimize.incumbent import Bound, RelaxedSolution, SolveState
from railyard_gis.optimize.scales import typical_hours
from railyard_gis.optimize.threads import Clock, Reports, SharedTasks

NODE = Ascent(200, 0.08, 0.002)
ROLE_NODE = Ascent(400, 0.2, 0.003)
BEFORE_DEEPENING = Ascent(200, 0.02, 0.001)
#: Choices without a record are tried at most this often per node, less deeper down.
MOST_TRIALS = 8
#: Nor do the trials at one node take more than this share of the clock.
TRIAL_SHARE = 0.04
#: The time kept for deepening each leaf, in nodes. It is less where a yard's role is in doubt,
#: since splitting on roles gains more.
DEEPENING_NODES, ROLE_DEEPENING_NODES = 30, 8
#: The most memory for the multipliers of the waiting leaves, and again for their forests.
WAITING_BYTES = 500_000_000
#: A forest is worth more than the splits that its time buys if it gains this many service costs.
FOREST_GAIN = 0.5


@dataclass(order=True)
class _Node:
    """A part of the solutions.

    Attributes
    ----------
    relaxed
        Its bound without the gain of any forest.
    forest, is_deepened
        The forest that is still growing on it, and whether one has ended.
    forest_gain
        What the last forest to end on it or on an ancestor gained.
    """

    bound: float
    relaxed: float
    fixing: Fixing = field(compare=False)
    multipliers: Multipliers = field(compare=False)
    choices: Ints = field(compare=False)
    shares: Floats = field(compare=False)
    guesses: Floats = field(compare=False)
    depth: int = field(compare=False)
    forest: Forest | None = field(default=None, compare=False)
    is_deepened: bool = field(default=False, compare=False)
    forest_gain: float | None = field(default=None, compare=False)


class Tree:
    """Always splits the node with the lowest bound, so that bound holds for the problem.

    One thread grows it, and a second may help.
    """

    def __init__(
        self, relaxation: Relaxation, state: SolveState, bound: float, *, has_forests: bool = False
    ) -> None:
        self._state, self._lock, self._has_forests = state, threading.Lock(), has_forests
        problem = relaxation.problem
        self._service_hours = typical_hours(problem)[0]
        #: The leaves: a heap of those that wait, and those that a thread has taken.
        self._nodes: list[_Node] = []
        self._taken: list[_Node] = []
        self._tasks = SharedTasks()
        self._node_time = 0.0  # Clock units that the last node took.
        self._first_gain = 2 * self._service_hours  # Of the last forest's first round.
        self._root_multipliers = relaxation.multipliers
        self._node_bytes = relaxation.multiplier_bytes
        self._iteration_time = relaxation.iteration_time
        # The rise of the bound per unit of share, for refusing and for taking each choice.
        count = problem.size**2 + len(problem.options.yard)
        self._gains, self._trials = np.zeros((count, 2)), np.zeros(count)
        sets_role = roles(problem) != SORTING
        self._sets_role = np.append(np.zeros(problem.size**2, bool), sets_role)
        self._first_guess = np.ones(count) * self._service_hours / 2
        self._first_guess[problem.size**2 :] *= np.where(sets_role, 4, 0.3)
        # A factor on the guesses: splitting gains less on a service that a forest has decided.
        self._urgency = np.ones(count)
        self._nodes.append(self._node(relaxation, bound, 0))

    @property
    def can_branch(self) -> bool:
        """False once the lowest node's services and plans are all whole."""
        return self._is_open(self._lowest)

    @property
    def _lowest(self) -> _Node:
        with self._lock:
            return min(self._nodes[:1] + self._taken)

    def grow(self, relaxation: Relaxation, clock: Clock, share: float) -> Reports:
        """Branch for `share` of the clock, yielding the bound as it rises."""
        yield from self._work(lambda: relaxation, clock, share, may_deepen=True)
        relaxation.restrict(relaxation.root, self._root_multipliers)

    def help(self, own_relaxation: Callable[[], Relaxation], clock: Clock, share: float) -> Reports:
        """Split leaves beside `grow`, and take tasks from its forests.

        The helper grows no forest itself, since a round may last longer than it can stay.
        """
        yield from self._work(own_relaxation, clock, share, may_deepen=False)

    def _work(
        self, relaxation: Callable[[], Relaxation], clock: Clock, share: float, *, may_deepen: bool
    ) -> Reports:
        stop_at = clock.left * (1 - share)
        while self.can_branch and clock.left > stop_at:
            node, deepens = self._take_lowest(clock, may_deepen=may_deepen)
            if node is None:
                self._tasks.help(timeout=0.01)
                yield None
            elif deepens:
                yield from self._deepen(relaxation(), node, clock, 1 - stop_at / clock.left)
                yield self._put_back(node, [node])
            else:
                yield self._put_back(node, (yield from self._split(relaxation(), node, clock)))

    def _put_back(self, node: _Node, leaves: list[_Node]) -> Bound:
        """Replace a taken leaf by these, and return the tree's bound."""
        with self._lock:
            self._taken = [other for other in self._taken if other is not node]
            for leaf in leaves:
                heapq.heappush(self._nodes, leaf)
        return Bound(self._lowest.bound)

    def _is_open(self, node: _Node) -> bool:
        return len(node.choices) > 0 and node.bound < self._state.cost

    def _take_lowest(self, clock: Clock, *, may_deepen: bool) -> tuple[_Node | None, bool]:
        """Return the lowest waiting leaf if it is for this thread, and whether to deepen it."""
        with self._lock:
            if not self._nodes or not self._is_open(self._nodes[0]):
                return None, False
            deepens = self._is_worth_deepening(self._nodes[0], clock)
            if deepens and not may_deepen:
                return None, False
            self._taken.append(heapq.heappop(self._nodes))
            return self._taken[-1], deepens

    def _is_worth_deepening(self, node: _Node, clock: Clock) -> bool:
        """Deepen once for a good bound early, and again while there is just time for all leaves."""
        if node.is_deepened or not self._has_forests:
            return False
        if node.forest is not None:
            return True
        if not fits_forest(clock, self._iteration_time):
            return False
        has_roles = self._sets_role[node.choices].any()
        if node.forest_gain is None and not has_roles:
            return True
        pays = node.forest_gain is None or node.forest_gain > FOREST_GAIN * self._service_hours
        nodes = ROLE_DEEPENING_NODES if has_roles else DEEPENING_NODES
        return pays and clock.left < nodes * self._node_time * len(self._nodes)

    def _deepen(self, relaxation: Relaxation, node: _Node, clock: Clock, share: float) -> Reports:
        """Grow the leaf's forest by one round."""
        self._drop_forests()
        forest, is_first = node.forest, node.forest is None
        # The tree's bound rises only with all the leaves that this one is about to pass.
        reach = node.bound + (forest.gain / 2 if forest else self._first_gain)
        with self._lock:
            share /= 1 + sum(other.bound < min(reach, self._state.cost) for other in self._nodes)
        if forest is None:
            if relaxation.fixing is not node.fixing:
                relaxation.restrict(node.fixing, node.multipliers)
                yield from relaxation.improve(clock, BEFORE_DEEPENING)
            forest = node.forest = Forest(relaxation, self._tasks, share * clock.left)
        for _ in forest.grow(clock, share, enough=self._state.cost):
            has_risen, node.bound = forest.bound > node.bound, max(node.bound, forest.bound)
            yield Bound(self._lowest.bound) if has_risen else None
        self._first_gain = forest.gain if is_first else self._first_gain
        if not (node.fixing.forced or node.fixing.closed or self._sets_role[node.choices].any()):
            yield forest.relaxation.relaxed_solution(node.relaxed)
        if forest.is_full_grown:
            shares = forest.relaxation.shares[: relaxation.problem.size**2]
            self._urgency[: len(shares)] = np.minimum(0.15 + 3 * np.minimum(shares, 1 - shares), 1)
            node.forest, node.is_deepened = None, True
            node.forest_gain = forest.bound - node.relaxed

    def _drop_forests(self) -> None:
        """Free the memory of the highest leaves' forests. The leaves keep their bounds."""
        with self._lock:
            kept = 0
            for node in sorted(node for node in self._nodes if node.forest is not None):
                kept += node.forest.nbytes if node.forest else 0
                if kept > WAITING_BYTES:
                    node.forest = None

    def _split(
        self, relaxation: Relaxation, node: _Node, clock: Clock
    ) -> Generator[Bound | RelaxedSolution | None, None, list[_Node]]:
        """Branch on the choice that promises most, and on others while it disappoints."""
        known = self._trials[node.choices] > 0
        moved = np.column_stack([node.shares, 1 - node.shares])
        gains = self._gains[node.choices] / np.maximum(self._trials[node.choices, None], 1)
        gains[~known] = (node.guesses * self._urgency[node.choices])[~known, None]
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
        run = ROLE_NODE if self._sets_role[choice] else NODE
        before = clock.left
        value = yield from relaxation.improve(clock, run, enough=self._state.cost)
        if value < self._state.cost:
            self._node_time = (before - clock.left) * NODE.iterations / run.iterations
        child = self._node(relaxation, max(value, parent.relaxed), parent.depth + 1)
        child.bound, child.forest_gain = max(child.bound, parent.bound), parent.forest_gain
        roles_are_whole = not self._sets_role[child.choices].any()
        if self._sets_role[choice] and roles_are_whole and value < self._state.cost:
            relaxed = relaxation.relaxed_solution(value)
            yield (
                None
                if self._state.roles_key(relaxed.option) in self._state.relaxed_solutions
                else relaxed
            )
        return child

    def _node(self, relaxation: Relaxation, bound: float, depth: int) -> _Node:
        shares, fixing = relaxation.shares, relaxation.fixing
        # Running averages lag, so a choice just made may still look fractional.
        free = relaxation.free_choices()
        choices = np.flatnonzero(free & (shares > WHOLE) & (shares < 1 - WHOLE))
        room = (len(self._nodes) + 1) * self._node_bytes < WAITING_BYTES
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
