"""Moves of whole yards: open a hub with its catchment, move one with its services, merge two.

A hub pays only once its feeders and its links to other hubs change together, which no move of a
single service achieves. A *hub* is a yard that reclassifies cars, and a *feeder* any other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from railyard_gis.model.problem import NONE, Flags, Floats, Ints
from railyard_gis.model.yards import usable_options, yards_with
from railyard_gis.optimize.arcs import roles
from railyard_gis.optimize.search.annealer import Plan, SearchIndex, Start
from railyard_gis.optimize.search.hub_model import HubModel

KINDS = ("open", "merge", "move", "resize")
#: A partner's weight falls with this power of its rank by distance.
NEARNESS_POWER = 1.3


class Move(NamedTuple):
    """The yard that gives up its sorting and the one that takes it on, each with its new option.

    Either yard may be NONE. In a change of size they are the same.
    """

    giver: int
    giver_option: int
    taker: int
    taker_option: int

    @property
    def yards(self) -> list[int]:
        """The yards that it changes."""
        return [yard for yard in (self.giver, self.taker) if yard != NONE]


class YardMoves:
    """Draws moves for one problem, and turns them into starts for an anneal."""

    def __init__(self, index: SearchIndex, model: HubModel, rng: np.random.Generator) -> None:
        self._problem, self._model, self._rng = index.problem, model, rng
        self._role, self._usable = roles(index.problem), usable_options(index.problem)
        self._may_sort = index.may_be_hub

    def draw(self, plan: Plan, kind: str, among: Floats, *, is_double: bool) -> tuple[Move, ...]:
        """Return a move of this kind at a yard drawn with the weights `among`, if there is one.

        With `is_double`, a second move nearby may follow it.
        """
        if (first := self._draw(plan, kind, among)) is None:
            return ()
        moved = np.isin(np.arange(len(among)), first.yards)
        second = None
        if is_double:
            second = self._draw(plan, kind if kind == "resize" else "move", self.around(moved))
        return (first,) if second is None or moved[second.yards].any() else (first, second)

    def random_options(self) -> Ints:
        """Return a usable option for each yard."""
        yard = self._problem.options.yard
        order = np.lexsort((self._rng.random(len(yard)), ~self._usable, yard))
        return order[np.searchsorted(yard, np.arange(self._problem.size))]

    def _draw(self, plan: Plan, kind: str, among: Floats) -> Move | None:
        problem, options, role = self._problem, self._problem.options, self._role
        present = role[plan.option][options.yard]
        lesser, greater = self._usable & (role < present), self._usable & (role > present)
        if kind == "resize":
            others = self._usable & (role == present)
            others[plan.option] = False
            option = self._choose(others * among[options.yard])
            yard = options.yard[option]
            return None if option == NONE else Move(yard, option, yard, option)

        # With any next yard, which yards serve as hubs is a choice even where no plan is at stake.
        is_free = self._may_sort & problem.any_next_yard
        is_hub = plan.reclassified > 0
        gives = yards_with(problem, lesser) | (is_hub & problem.any_next_yard)
        takes = yards_with(problem, greater) | (is_free & ~is_hub)
        giver = taker = NONE
        if kind == "open":
            taker = self._choose(takes * among)
        elif kind == "merge":
            giver = self._choose(gives * among)
            taker = self._choose(self._nearness(giver, is_hub & self._may_sort))
        elif (first := self._choose((gives | takes) * among)) != NONE:
            other = self._choose(self._nearness(first, takes | is_free if gives[first] else gives))
            giver, taker = (first, other) if gives[first] else (other, first)
        if NONE in {"open": [taker], "merge": [giver], "move": [giver, taker]}[kind]:
            return None
        if kind == "merge":
            greater[:] = False
        return Move(
            giver, self._option(plan, giver, lesser), taker, self._option(plan, taker, greater)
        )

    def start(self, plan: Plan, moves: tuple[Move, ...]) -> Start:
        """Return the plan after these moves. Pairs that they touch are left to be routed anew."""
        option, runs, is_hub = plan.option.copy(), plan.runs.copy(), plan.reclassified > 0
        multiplier = plan.capacity_multiplier.copy()
        moved, fixed, rejoined = np.zeros((3, self._problem.size), bool)
        for giver, giver_option, taker, taker_option in moves:
            for yard, taken in ((giver, giver_option), (taker, taker_option)):
                if yard != NONE:
                    option[yard], moved[yard] = taken, True
            if giver == taker:
                fixed[giver] = True
            else:
                rejoined |= self._rewire(runs, is_hub, multiplier, giver, taker)
        is_kept = np.take_along_axis(runs, plan.next_yard, axis=1) & ~rejoined & ~rejoined[:, None]
        next_yard = np.where(is_kept, plan.next_yard, NONE)
        return Start(option, next_yard, runs, multiplier, self.around(moved), fixed)

    def hubs_after(self, plan: Plan, moves: tuple[Move, ...]) -> Flags:
        """Return the hubs that these moves leave."""
        is_hub = np.append(plan.reclassified > 0, False)  # The last entry takes the NONEs.
        for move in moves:
            is_hub[move.giver], is_hub[move.taker] = False, True
        return is_hub[:-1] & self._may_sort

    def around(self, yards: Flags) -> Floats:
        """Return weights that fall with the distance from these yards."""
        return 1 / (1 + np.argsort(np.argsort(self._problem.km[yards].min(axis=0))))

    def _rewire(
        self, runs: Flags, is_hub: Flags, multiplier: Floats, giver: int, taker: int
    ) -> Flags:
        """Change the services and hubs in place, and return the yards that joined another hub."""
        yards, before = np.arange(len(is_hub)), self._best_hubs(is_hub, multiplier)
        joins = (yards == giver) | (yards == taker) & ~is_hub
        # A new hub is linked to its nearest hub and to all that this is linked to.
        donor = giver
        if giver == NONE and is_hub.any():
            donor = int(np.argmin(np.where(is_hub, self._problem.km[taker], np.inf)))
        if taker != NONE and donor != NONE:
            runs[taker] |= is_hub & (runs[donor] | (yards == donor))
            runs[:, taker] |= is_hub & (runs[:, donor] | (yards == donor))
            multiplier[taker] = multiplier[taker if is_hub[taker] else donor]
        if giver != NONE:
            joins |= (runs[giver] | runs[:, giver]) & ~is_hub
            runs[giver] = runs[:, giver] = is_hub[giver] = False
        if taker != NONE:
            is_hub[taker] = self._may_sort[taker]
        if not is_hub.any():
            return joins
        after = self._best_hubs(is_hub, multiplier)
        leaves = (after == taker) & (before != taker) & ~is_hub
        if donor == NONE:
            runs[leaves] = runs[:, leaves] = False
        runs[leaves, before[leaves]] = runs[before[leaves], leaves] = False
        feeders = np.flatnonzero((joins | leaves) & ~is_hub)
        runs[feeders, after[feeders]] = runs[after[feeders], feeders] = True
        return joins | leaves

    def _best_hubs(self, is_hub: Flags, multiplier: Floats) -> Ints:
        """The hub that each yard would reach most cheaply as a feeder."""
        hubs = np.flatnonzero(is_hub) if is_hub.any() else np.zeros(1, int)
        return hubs[
            np.argmin(
                self._model.access[:, hubs] + np.outer(self._model.own_cars, multiplier[hubs]), 1
            )
        ]

    def _nearness(self, yard: int, others: Flags) -> Floats:
        km = np.where(others & (np.arange(len(others)) != yard), self._problem.km[yard], np.inf)
        return np.isfinite(km) / (1.0 + np.searchsorted(np.sort(km), km)) ** NEARNESS_POWER

    def _option(self, plan: Plan, yard: int, offered: Flags) -> int:
        """One of the yard's offered options, or else the one that it has."""
        chosen = self._choose(1.0 * (offered & (self._problem.options.yard == yard)))
        return plan.option[yard] if chosen == NONE else chosen

    def _choose(self, weights: Floats) -> int:
        total = np.cumsum(weights)
        drawn = np.searchsorted(total, self._rng.random() * total[-1], side="right")
        return int(drawn) if total[-1] > 0 else NONE
