"""Replace the free track between yards and bottlenecks by one arc for each cheapest way.

A country has many thousands of sections, but a route is decided by the bottlenecks that it passes.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from railyard_gis.model.lines import NO_STEPS, Steps, Trees, read_routes, write_routes
from railyard_gis.model.problem import NONE, Ints, LineNetwork, Problem, Solution
from railyard_gis.optimize.outcome import Outcome

#: Shortcuts may be this many times the arcs, since a search among few nodes needs little sorting.
MOST_GROWTH = 10
#: Above the id of any arc along the track.
FIRST_ID = 2**60


class Shortcuts:
    """The smaller network, in `lines`, which is the whole one if shortcuts would not pay."""

    def __init__(self, whole: LineNetwork) -> None:
        self._whole = self.lines = whole
        self._is_limited = np.diff(whole.passes.indptr) > 0
        limited, yards = np.flatnonzero(self._is_limited), np.arange(len(whole.arrival))
        starts = np.union1d(yards, whole.head[limited])
        ends = np.union1d(whole.arrival, whole.tail[limited])
        nodes = np.union1d(starts, ends)
        if 2 * len(nodes) > whole.nodes or len(starts) * len(ends) > MOST_GROWTH * len(whole.km):
            return
        self._trees = Trees(whole, starts, np.where(self._is_limited, np.inf, whole.km))
        km = self._trees.cost[:, ends]
        start, end = np.nonzero(np.isfinite(km) & (starts[:, None] != ends))
        free = sparse.csr_array((len(start), len(whole.max_trains)))
        self.lines = replace(
            whole,
            ids=np.append(whole.ids[limited], self._id(starts[start], ends[end])),
            tail=np.searchsorted(nodes, np.append(whole.tail[limited], starts[start])),
            head=np.searchsorted(nodes, np.append(whole.head[limited], ends[end])),
            km=np.append(whole.km[limited], km[start, end]),
            arrival=np.searchsorted(nodes, whole.arrival),
            passes=sparse.vstack([whole.passes[limited], free], format="csr"),
        )

    def shortened(self, routes: Ints | None) -> Ints | None:
        """Turn routes along the whole network into those that pass the same bottlenecks here."""
        whole = self._whole
        if self.lines is whole:
            return routes
        route, arc = read_routes(whole, routes)
        is_limited = self._is_limited[arc]
        begins = is_limited | np.roll(is_limited, 1) | (np.diff(route, prepend=NONE) != 0)
        first, last = arc[begins], arc[np.roll(begins, -1)]
        ids = self._id(whole.tail[first], whole.head[last])
        ids = np.where(is_limited[begins], whole.ids[first], ids)
        return np.insert(ids, np.flatnonzero(np.diff(route[begins], append=NONE)) + 1, NONE)

    def in_full(self, routes: Ints | None) -> Ints | None:
        """Turn routes along the shortcuts into the same along the whole network."""
        whole = self._whole
        if self.lines is whole:
            return routes
        route, arc = read_routes(self.lines, routes)
        ids, step = self.lines.ids[arc], np.arange(len(arc))
        is_free = ids >= FIRST_ID
        limited = Steps(step[~is_free], np.flatnonzero(self._is_limited)[arc[~is_free]])
        free = self._trees.steps(step[is_free], *np.divmod(ids[is_free] - FIRST_ID, whole.nodes))
        step, arc = limited.joined(free) if len(step) else NO_STEPS
        return write_routes(whole, Steps(route[step], arc))

    def _id(self, tail: Ints, head: Ints) -> Ints:
        return FIRST_ID + tail * self._whole.nodes + head


#: The problems of one study mostly share their lines.
shortcuts_of = lru_cache(maxsize=2)(Shortcuts)


def with_shortcuts(
    problem: Problem, start: Solution | None = None
) -> tuple[Problem, Solution | None]:
    """Return the problem as the methods take it, and a solution of it."""
    if problem.lines is None:
        return problem, start
    shortcuts = shortcuts_of(problem.lines)
    start = start and replace(start, routes=shortcuts.shortened(start.routes))
    return replace(problem, lines=shortcuts.lines), start


def in_full(problem: Problem, solution: Solution) -> Solution:
    """Return a solution of `with_shortcuts(problem)` as one of the problem itself."""
    if problem.lines is None:
        return solution
    return replace(solution, routes=shortcuts_of(problem.lines).in_full(solution.routes))


def without_shortcuts(problem: Problem, outcome: Outcome) -> Outcome:
    """Return the outcome of `with_shortcuts(problem)` as one of the problem itself."""
    if outcome.solution is None:
        return outcome
    alternatives = [in_full(problem, one) for one in outcome.alternatives]
    return replace(outcome, solution=in_full(problem, outcome.solution), alternatives=alternatives)
