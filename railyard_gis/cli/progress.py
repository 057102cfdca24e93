"""One line on the terminal that follows a solve."""

from __future__ import annotations

import math
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from railyard_gis.optimize.problem import Progress


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """Yield a function that shows progress, or None if stderr is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    shown = ""

    def show(line: str) -> None:
        nonlocal shown
        # A line that wraps could not be overwritten.
        line = line[: shutil.get_terminal_size().columns - 1]
        if line != shown:
            print(f"\r{line:<{len(shown)}}\r", end="", file=sys.stderr, flush=True)
            shown = line

    show("Preparing the solve")
    try:
        yield lambda progress: show(describe(progress))
    finally:
        show("")


def describe(progress: Progress) -> str:
    """Return the seconds, and the cost, bound and gap as far as they are known."""
    seconds, cost, bound = progress
    parts = [f"{seconds:4.0f} s", f"cost {cost:,.1f}" if math.isfinite(cost) else "no solution yet"]
    if math.isfinite(bound):
        parts.append(f"bound {bound:,.1f}")
    if math.isfinite(cost - bound) and cost:
        parts.append(f"gap {(cost - bound) / abs(cost):.2%}")
    return "  ".join([*parts, "(Ctrl-C stops)"])
