"""Show the progress of a solve on the terminal, and protect its result from a late Ctrl-C."""

import math
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def live_progress() -> Iterator[Callable[[tuple[float, float, float]], None] | None]:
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


@contextmanager
def finishing() -> Iterator[None]:
    """Hold off one Ctrl-C, so that one meant for the solve does not throw away its result."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def hold_off(*_: object) -> None:
        signal.signal(signal.SIGINT, usual)
        print("Writing the result. Press Ctrl-C again to abandon it.", file=sys.stderr)

    signal.signal(signal.SIGINT, hold_off)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def describe(progress: tuple[float, float, float]) -> str:
    """Return the seconds, and the cost, bound and gap as far as they are known."""
    from railyard_gis.io.wording import bound_text, gap_text

    seconds, cost, bound = progress
    parts = [f"{seconds:4.0f} s", f"cost {cost:,.1f}" if math.isfinite(cost) else "no solution yet"]
    if math.isfinite(bound):
        parts.append(f"bound {bound_text(bound, 1)}")
    if math.isfinite(cost - bound) and cost:
        parts.append(f"gap {gap_text((cost - bound) / abs(cost))}")
    return "  ".join([*parts, "(Ctrl-C stops)"])
