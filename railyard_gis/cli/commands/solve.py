"""`railyard solve`: optimize a case and write the result."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from railyard_gis.cli import solve_flags, what_if_flags
from railyard_gis.cli.progress import finishing, live_progress
from railyard_gis.errors import RailyardError, UnsolvedError

if TYPE_CHECKING:
    from railyard_gis.study import Explanation


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "solve",
        help="find the cheapest services, routing and yard plans",
        description="Optimize a case, and write the result with its map. Ctrl-C ends the solve "
        "and writes the best solution so far.",
    )
    solve_flags.add_case(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the result")
    solve_flags.add_method(parser)
    solve_flags.add_limits(parser)
    parser.add_argument("--start", metavar="RESULT", help="an earlier result to start from")
    group = parser.add_argument_group("stay close to today")
    group.add_argument("--today", metavar="FOLDER", help="a result, or a folder with routing.csv")
    group.add_argument(
        "--max-changes", type=int, metavar="K", help="add or drop at most K of its services"
    )
    what_if_flags.add_flags(parser)
    return parser


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch()
    from railyard_gis import solving
    from railyard_gis.case import Case
    from railyard_gis.result.folder import check_writable

    names = ("method", "time_limit", "gap", "seed", "iterations")
    options = {name: getattr(args, name) for name in names}
    solving.check_options(**options)
    check_writable(args.out)
    case = what_if_flags.apply(Case.load(args.case), args)
    try:
        with live_progress() as progress:
            result = solving.solve(
                case,
                model=args.model,
                start=args.start,
                today=args.today,
                max_changes=args.max_changes,
                progress=progress,
                other_seconds=stopwatch.other_seconds(len(case.yards), args.time_limit),
                **options,
            )
    except UnsolvedError as error:
        if error.explanation is None:
            raise
        raise type(error)(f"{error}\n{_keep(error.explanation, args.out)}") from error
    with finishing():
        result.save(args.out)
    print(result.summary())
    print(solve_flags.written("Result", args.out))
    return 0


def _keep(explanation: Explanation, out: str) -> str:
    """Write the explanation unless that would replace a result, and say what was done."""
    from railyard_gis.result.folder import SUMMARY
    from railyard_gis.study.explanation import MAP

    if (Path(out).expanduser() / SUMMARY).exists():
        return (
            f"\n{out} still holds the earlier result. For this report with its map, give another "
            "--out."
        )
    try:
        explanation.save(out)
    except (RailyardError, OSError) as error:
        return f"\nThe report could not be written: {error}"
    return solve_flags.written("Report", out, MAP)
