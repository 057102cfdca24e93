"""The tracks that a yard needs for its own cars, whatever the routing.

A yard's services fall into *directions*: two are in the same one if cars for some
destination could take either. Cars cannot change direction, so each direction needs
whole tracks for its own. The linear relaxation misses this rounding.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railyard_gis.model.problem import NONE, Flags, Ints, Problem
from railyard_gis.model.services import TRACK_TOLERANCE
from railyard_gis.model.yards import yards_with
from railyard_gis.optimize.arcs import RoutingArcs


@dataclass(frozen=True)
class Directions:
    """The direction of each service (`origin * size + target`), and each one's needs.

    Attributes
    ----------
    yard, least_tracks
        By direction: where it starts, and the tracks it takes if that yard is open.
    """

    of_service: Ints
    yard: Ints
    least_tracks: Ints

    @classmethod
    def of(cls, problem: Problem, arcs: RoutingArcs, allowed: Flags) -> Directions:
        """Find the directions when only the `allowed` options can be taken."""
        size, is_open = problem.size, problem.options.is_open
        may_open = yards_with(problem, allowed & is_open)
        may_shut = yards_with(problem, allowed & ~is_open)

        # Each service that a pair can use is joined to one of them.
        yard, destination, to = arcs.ends()
        usable = may_open[yard] & may_open[destination] & may_open[to]
        pair, service = (yard * size + destination)[usable], (yard * size + to)[usable]
        one_service = np.full(size**2, NONE)
        one_service[pair] = service
        links = (np.ones(len(pair), bool), (service, one_service[pair]))
        graph = sparse.coo_array(links, shape=(size**2, size**2))
        count, direction = connected_components(graph, directed=False)

        fallback = np.where(problem.fallback == NONE, np.arange(size), problem.fallback)
        place = np.where(may_open, np.arange(size), fallback)
        of_pair = np.where(one_service == NONE, NONE, direction[one_service]).reshape(size, size)
        # Cars for a yard that may yet be shut count only if its fallback has the same direction.
        if_open = of_pair[np.ix_(place, place)]
        if_shut = of_pair[np.ix_(place, np.where(may_shut, fallback, place))]
        is_certain = (if_open != NONE) & (if_open == if_shut)
        own = np.bincount(if_open[is_certain], problem.demand[is_certain], count)
        # Every service of a direction may use the tolerance of its own.
        tracks = np.ceil(own / problem.track_cars - size * TRACK_TOLERANCE)
        start = np.zeros(count, np.int64)
        start[direction] = np.arange(size**2) // size
        return cls(direction.astype(np.int64), start, np.maximum(tracks, own > 0).astype(np.int64))
