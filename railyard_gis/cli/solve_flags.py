"""Flags and output that the commands which solve or evaluate a case share."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

#: Seconds that writing a result takes: at least, and for each pair of yards.
WRITING_SECONDS, WRITING_SECONDS_PER_PAIR = 1.5, 5e-5


def add_case(parser: ArgumentParser, *, with_model: bool = True) -> None:
    """Add the case and --model."""
    parser.add_argument("case", metavar="CASE", help="a case folder or xlsx workbook")
    if not with_model:
        return
    parser.add_argument(
        "--model",
        choices=("m3", "m4"),
        type=str.lower,
        help="m3: services and routing; m4: also yard plans (default: m4 if the case has plans)",
    )


def add_method(parser: ArgumentParser) -> None:
    """Add --method, --gap and --iterations."""
    parser.add_argument(
        "--method",
        choices=("auto", "exact", "paper", "search"),
        default="auto",
        help="exact: a MILP; paper: the paper's MILP; search: annealing with a bound; "
        "auto (default): what suits the case",
    )
    parser.add_argument(
        "--gap",
        type=float,
        default=1e-4,
        metavar="SHARE",
        help="stop once (cost - lower bound) / cost is this small (default: 0.0001)",
    )
    parser.add_argument(
        "--iterations",
        type=int,
        metavar="N",
        help="stop the search after this many steps, so that a seed repeats its result",
    )


def add_limits(parser: ArgumentParser, *, until_level: bool = False) -> None:
    """Add --time-limit and --seed. With `until_level`, a solve without a limit may end early."""
    sooner = ", or sooner once cost and bound have levelled off" if until_level else ""
    parser.add_argument(
        "--time-limit",
        type=float,
        default=None if until_level else 60.0,
        metavar="SECONDS",
        help=f"for the whole command, reading and writing included (default: 60{sooner})",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seed of the random numbers (default: 0)"
    )


def add_workers(parser: ArgumentParser) -> None:
    """Add --workers and --scheduler."""
    parser.add_argument(
        "--workers", type=int, metavar="N", help="solves at once (default: one for each core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def options(args: Namespace) -> dict[str, Any]:
    """Return the flags of `add_method` and `add_limits` as keywords of a solve."""
    names = ("method", "time_limit", "gap", "seed", "iterations")
    return {name: getattr(args, name) for name in names}


class Stopwatch:
    """Measures how much of the time limit goes to reading and writing instead of the solve."""

    def __init__(self) -> None:
        self._wall, self._cpu = time.monotonic(), time.process_time()

    def other_seconds(self, yards: int, time_limit: float, results: int = 1) -> float:
        """Return the seconds spent so far, plus those to keep back for writing the results."""
        wall, cpu = time.monotonic() - self._wall, time.process_time() - self._cpu
        # On a busy machine, writing will be slowed as much as reading was.
        slowdown = max(1.0, wall / max(cpu, 0.1))
        writing = results * slowdown * (WRITING_SECONDS + WRITING_SECONDS_PER_PAIR * yards**2)
        return wall + min(writing, max(time_limit - wall, 0) / 3)


def written(what: str, folder: str, map_name: str = "map.html") -> str:
    """Say where the output and its map are."""
    page = Path(folder).expanduser() / map_name
    return f"\n{what}: {folder}" + (f"\nMap: {page}" if page.exists() else "")
