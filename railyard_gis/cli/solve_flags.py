"""Flags and output that the commands which solve or evaluate a case share."""

from __future__ import annotations

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import railyard_gis as rg
from railyard_gis.cli.progress import finishing

DEFAULT_SECONDS = 60.0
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
        default=None if until_level else DEFAULT_SECONDS,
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


def method(args: Namespace) -> dict[str, Any]:
    """Return --model and the flags of `add_method` as keywords of a solve."""
    return {name: getattr(args, name) for name in ("model", "method", "gap", "iterations")}


class Stopwatch:
    """Measures how much of the time limit goes to reading and writing instead of the solve."""

    def __init__(self, args: Namespace) -> None:
        self._args, self._wall, self._cpu = args, time.monotonic(), time.process_time()

    def limits(self, case: rg.Case, results: int = 1) -> dict[str, Any]:
        """Return the flags of `add_limits` as keywords of a solve, with the seconds to reserve.

        These are the seconds spent so far, and those that writing so many results will take.
        """
        yards, limit = len(case.yards), self._args.time_limit
        wall, cpu = time.monotonic() - self._wall, time.process_time() - self._cpu
        # On a busy machine, writing will be slowed as much as reading was.
        slowdown = max(1.0, wall / max(cpu, 0.1))
        writing = results * slowdown * (WRITING_SECONDS + WRITING_SECONDS_PER_PAIR * yards**2)
        reserved = wall + min(writing, max(0, (limit or DEFAULT_SECONDS) - wall) / 3)
        return {"time_limit": limit, "seed": self._args.seed, "reserved_seconds": reserved}


def deliver(output: rg.Result | rg.Comparison, folder: str | None) -> None:
    """Save the output if there is a folder for it, and print its summary."""
    if folder is not None:
        with finishing():
            output.save(folder)
    print(output.summary())
    if folder is not None:
        print(written(type(output).__name__, folder))


def written(what: str, folder: str, map_name: str = "map.html") -> str:
    """Say where the output and its map are."""
    page = Path(folder).expanduser() / map_name
    return f"\n{what}: {folder}" + (f"\nMap: {page}" if page.exists() else "")
