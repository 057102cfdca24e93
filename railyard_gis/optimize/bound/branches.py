"""The tree of one group, and how it grows by strong branching."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from railyard_gis.model.problem import Ints
from railyard_gis.optimize.bound.dual import CLOSED
from railyard_gis.optimize.bound.groups import Group
from railyard_gis.optimize.bound.lanes import LANES
from railyard_gis.optimize.bound.leaves import BARRED, FORCED, FREE, Leaves, Scratch, ascend_leaves
from railyard_gis.optimize.bound.relaxation import WHOLE, Ascent

TRIAL = Ascent(30, 0.2, 0.02)
#: In typical service costs: the rise of a child below which noise prevails, and above which
#: more makes the split no better.
LEAST_RISE, MOST_RISE = 0.002, 0.5


class GroupTree:
    """Leaves that between them hold every solution of a group, so the lowest is a bound on it."""

    def __init__(
        self, group: Group, payments: NDArray[np.float32], scales: tuple[float, float]
    ) -> None:
        self._group, (self._service_hours, self._car_hours) = group, scales
        self._scratch, self._leaves = Scratch.of(group), Leaves.empty(group, 1)
        self._leaves.multipliers[0] = payments[:, None]
        self._leaves.share[0] = group.usage[:, None]
        self._leaves.threshold[:] = np.inf
        self.leaf_count = 1

    @property
    def bound(self) -> float:
        """The least that the group pays, at the parts and arc hours of the last `ascend`."""
        return float(self._leaves.value[: self.leaf_count].min())

    @property
    def nbytes(self) -> int:
        """The memory that the leaves take."""
        return sum(array.nbytes for array in self._leaves)

    def ascend(self, iterations: int, step: float, temperature: float) -> None:
        """Adapt the leaves to the present parts and arc hours, and blend their solutions."""
        work = (self._group, self._leaves, self._scratch, self.leaf_count)
        ascend_leaves(
            *work, iterations, step * self._car_hours, 1.0, temperature * self._service_hours
        )

    def branch(self, most_leaves: int) -> None:
        """Split the lowest leaves until there are this many, or none is left to split."""
        while self.leaf_count < most_leaves and self._split_lowest(most_leaves):
            pass

    def _split_lowest(self, most_leaves: int) -> bool:
        """Split some of the lowest leaves, each on the best of a few services. False if none."""
        # The fewer leaves there are, the more each choice matters, and the more lanes it gets.
        wanted = min(1 << max(self.leaf_count.bit_length() - 2, 0), LANES // 2)
        wanted = min(wanted, most_leaves - self.leaf_count)
        splits: list[tuple[int, Ints]] = []
        for leaf in np.argsort(self._leaves.value[: self.leaf_count], kind="stable"):
            if len(splits) == wanted:
                break
            if len(services := self._doubtful_services(leaf)[: LANES // 2 // wanted]):
                splits.append((int(leaf), services))
        if not splits:
            return False

        trials = self._try([(leaf, service) for leaf, services in splits for service in services])
        self._make_room(self.leaf_count + len(splits))
        first = 0
        for leaf, services in splits:
            values = trials.value[first : first + 2 * len(services)].reshape(-1, 2)
            rises = (values - self._leaves.value[leaf]) / self._service_hours
            best = first + 2 * int(np.clip(rises, LEAST_RISE, MOST_RISE).prod(axis=1).argmax())
            _copy_leaf(trials, best, self._leaves, leaf)
            _copy_leaf(trials, best + 1, self._leaves, self.leaf_count)
            self.leaf_count, first = self.leaf_count + 1, first + 2 * len(services)
        return True

    def _doubtful_services(self, leaf: int) -> Ints:
        """The services that the leaf runs in part, with those first on which most is at stake."""
        group, leaves, (block, lane) = self._group, self._leaves, divmod(leaf, LANES)
        share = leaves.share[block, :, lane]
        doubt = np.minimum(share, 1 - share) * (leaves.decision[block, :, lane] == FREE)
        # The more traffic pays for a service, the more a decision on it moves the bound.
        traffic = np.repeat(group.step_scale, np.diff(group.arc_start))
        traffic *= leaves.multipliers[block, :, lane] > 0
        stake = (doubt > WHOLE) * doubt * group.part * np.bincount(group.service, traffic)
        return np.argsort(-stake, kind="stable")[: np.count_nonzero(stake)]

    def _try(self, choices: list[tuple[int, int]]) -> Leaves:
        """Return two children for each of these leaves, with its service forced and barred."""
        group, trials = self._group, Leaves.empty(self._group, LANES)
        for number, (leaf, service) in enumerate(choices):
            pair = slice(2 * number, 2 * number + 2)
            _copy_leaf(self._leaves, leaf, trials, pair.start)
            _copy_leaf(self._leaves, leaf, trials, pair.start + 1)
            trials.decision[0, service, pair] = FORCED, BARRED
            trials.threshold[0, service, pair] = -1, np.inf
            trials.multipliers[0, np.flatnonzero(group.service == service), pair] = 0, CLOSED
        trials.momentum[:] = 0
        step = TRIAL.first_step * self._car_hours
        decay = (TRIAL.last_step / TRIAL.first_step) ** (1 / TRIAL.iterations)
        ascend_leaves(group, trials, self._scratch, LANES, TRIAL.iterations, step, decay, 0.0)
        return trials

    def _make_room(self, count: int) -> None:
        if count > len(self._leaves.value):
            larger = Leaves.empty(self._group, count)
            for name, old in self._leaves._asdict().items():
                getattr(larger, name)[: len(old)] = old
            self._leaves = larger


def _copy_leaf(source: Leaves, leaf: int, target: Leaves, place: int) -> None:
    for name in ("multipliers", "momentum", "decision", "share", "threshold"):
        column = getattr(source, name)[leaf // LANES, :, leaf % LANES]
        getattr(target, name)[place // LANES, :, place % LANES] = column
    target.value[place] = source.value[leaf]
