"""`railyard solve`: optimize a case and write the result."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.cli import solve_flags, what_if_flags
from railyard_gis.cli.progress import live_progress
from railyard_gis.errors import RailyardError, UnsolvedError

HELP = "find the cheapest services, routing and yard plans"
DESCRIPTION = (
    "Optimize a case, and write the result with its map. Ctrl-C ends the solve "
    "and writes the best solution so far."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the result")
    solve_flags.add_method(parser)
    solve_flags.add_limits(parser, until_level=True)
    parser.add_argument(
        "--start", metavar="RESULT", help="an earlier result, or its edited workbook, to start from"
    )
    group = parser.add_argument_group("stay close to today")
    group.add_argument(
        "--today",
        metavar="FOLDER",
        help="a result, a routing, a list of services, or an edited formation_plan.xlsx",
    )
    group.add_argument(
        "--max-changes", type=int, metavar="K", help="add or drop at most K of its services"
    )
    what_if_flags.add_flags(parser)


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch(args)
    rg.check_folder(args.out, "result")
    case = what_if_flags.load_case(args)
    try:
        with live_progress() as progress:
            result = case.solve(
                start=args.start,
                today=args.today,
                max_changes=args.max_changes,
                progress=progress,
                **solve_flags.method(args),
                **stopwatch.limits(case),
            )
    except UnsolvedError as error:
        raise type(error)(f"{error}\n{_keep(error.explanation, args.out)}") from error
    solve_flags.deliver(result, args.out)
    return 0


def _keep(explanation: rg.Explanation, out: str) -> str:
    """Write the explanation unless that would replace a result, and say what was done."""
    if (Path(out).expanduser() / "summary.json").exists():
        return (
            f"\n{out} still holds the earlier result. For this report with its map, give another "
            "--out."
        )
    try:
        explanation.save(out)
    except (RailyardError, OSError) as error:
        return f"\nThe report could not be written: {error}"
    return solve_flags.written("Report", out, "explanation.html")
