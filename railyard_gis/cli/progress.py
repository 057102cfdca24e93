"""Show the log and the progress of a solve, and protect its result from a late Ctrl-C."""

import logging
import math
import shutil
import signal
import sys
import threading
from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class _Stderr(logging.Handler):
    """Prints each message above the line of progress, if one is shown."""

    status = ""

    def emit(self, record: logging.LogRecord) -> None:
        status, text = self.status, self.format(record)
        if record.levelno <= logging.DEBUG:
            text = f"[{record.relativeCreated / 1000:6.1f} s] {text}"
        self.show("")
        with suppress(OSError):  # A closed stderr must not end a solve.
            print(text, file=sys.stderr)
        self.show(status)

    def show(self, status: str) -> None:
        # A line that wraps could not be overwritten.
        status = status[: shutil.get_terminal_size().columns - 1]
        with self.lock:  # type: ignore[union-attr]
            if status != self.status:
                print(f"\r{status:<{len(self.status)}}\r", end="", file=sys.stderr, flush=True)
                self.status = status


_stderr = _Stderr()


def add_debug_flag(parser: ArgumentParser) -> None:
    """Add --debug. It has no default, which a subcommand would set over the given flag."""
    text = "also show each phase of the work, with the seconds since the start"
    parser.add_argument("--debug", action="store_true", default=SUPPRESS, help=text)


@contextmanager
def messages_on_stderr(debug: bool) -> Iterator[None]:
    """Show this package's log, and not that of other libraries."""
    logger = logging.getLogger("railyard_gis")
    level = logger.level
    logger.addHandler(_stderr)
    logger.setLevel(logging.DEBUG if debug else logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(_stderr)
        logger.setLevel(level)


@contextmanager
def live_progress() -> Iterator[Callable[[tuple[float, float, float]], None] | None]:
    """Yield a function that shows progress, or None if stderr is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    _stderr.show("Preparing the solve")
    try:
        yield lambda progress: _stderr.show(describe(progress))
    finally:
        _stderr.show("")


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
