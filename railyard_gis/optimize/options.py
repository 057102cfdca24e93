"""The options of a solve, as one record that is checked when it is made."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real

from railyard_gis.errors import InputError

METHODS = ("auto", "exact", "paper", "search")
DEFAULT_GAP, DEFAULT_SECONDS = 1e-4, 60.0
MAX_SEED = 2**31 - 1


@dataclass(frozen=True)
class SolveOptions:
    """How to solve a problem, and when to stop.

    Attributes
    ----------
    method
        One of `METHODS`.
    time_limit
        Seconds. However long loading and compiling take, the method gets a fair share of them.
    gap
        The solve stops once (cost - lower bound) / cost is at most this.
    seed
        Seed of the random numbers of the search and of HiGHS.
    iterations
        Steps for each thread of the search, which then repeats exactly for a given seed.
    threads
        By default two, if there are two cores.
    keep_multipliers
        Whether the outcome is to hold the bound's multipliers, for solving variants.
    until_level
        Whether to end before the time limit once cost and bound have levelled off.
    proves
        False lets a quick solve do without a bound, where that does not guide the search.

    Raises
    ------
    InputError
        Naming every option that cannot be used.
    """

    method: str = "auto"
    time_limit: float = DEFAULT_SECONDS
    gap: float = DEFAULT_GAP
    seed: int = 0
    iterations: int | None = None
    threads: int | None = None
    keep_multipliers: bool = False
    until_level: bool = False
    proves: bool = True

    @classmethod
    def of(
        cls, method: str, time_limit: float | None, gap: float, seed: int, iterations: int | None
    ) -> SolveOptions:
        """Return the options that a user gave. Without a time limit, a solve ends when level."""
        seconds = DEFAULT_SECONDS if time_limit is None else time_limit
        until_level = time_limit is None and iterations is None
        return cls(method, seconds, gap, seed, iterations, until_level=until_level)

    def __post_init__(self) -> None:
        faults = []
        if self.method not in METHODS:
            faults.append(f"unknown method {self.method!r}; use one of {', '.join(METHODS)}")
        if not (isinstance(self.time_limit, Real) and float(self.time_limit) > 0):
            faults.append(
                f"the time limit is {self.time_limit!r}; give a number of seconds above 0"
            )
        if not (isinstance(self.gap, Real) and 0 <= float(self.gap) <= 1):
            faults.append(f"the gap is {self.gap!r}; give a share from 0 to 1 (1% is 0.01)")
        if not is_whole(self.seed, 0, MAX_SEED):
            faults.append(f"the seed is {self.seed!r}; give a whole number from 0 to {MAX_SEED}")
        if self.iterations is not None and not is_whole(self.iterations, 1):
            faults.append(f"iterations is {self.iterations!r}; give a whole number above 0")
        if faults:
            raise InputError(faults)
        # NumPy's numbers become Python's, which JSON and HiGHS take.
        for name, kind in (("time_limit", float), ("gap", float), ("seed", int)):
            object.__setattr__(self, name, kind(getattr(self, name)))
        if self.iterations is not None:
            object.__setattr__(self, "iterations", int(self.iterations))


def is_whole(number: object, least: int, most: float = math.inf) -> bool:
    """Whether this is an integer from `least` to `most`."""
    return isinstance(number, Integral) and least <= int(number) <= most
