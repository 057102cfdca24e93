"""`railyard explain`: say what a case lacks for a solution."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from railyard_gis.cli import INFEASIBLE, NO_SOLUTION, solve_flags, what_if_flags
from railyard_gis.cli.progress import live_progress
from railyard_gis.errors import InputError


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "explain",
        help="say what capacity, tracks or budget a case lacks",
        description="Find the plan that breaks the limits least. Exit status: 0 the case has a "
        "solution, 3 it is proven to have none, 4 neither was shown in time.",
    )
    solve_flags.add_case(parser)
    parser.add_argument("--out", metavar="DIR", help="a folder for the report and its map")
    parser.add_argument(
        "--remedy", metavar="DIR", help="a folder for a copy of the case with its limits raised"
    )
    solve_flags.add_limits(parser)
    what_if_flags.add_flags(parser)
    return parser


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch()
    from railyard_gis.case import Case
    from railyard_gis.io.folders import check_target
    from railyard_gis.study.explanation import MAP, check_writable, explain

    if args.out is not None:
        check_writable(args.out)
    if args.remedy is not None:
        others = [Path(path).expanduser().resolve() for path in (args.case, args.out) if path]
        if Path(args.remedy).expanduser().resolve() in others:
            raise InputError(f"{args.remedy} is also the case or --out; give another folder")
        check_target(args.remedy, "case", names=["case.toml", "yards.csv", "demand.csv"])
    case = what_if_flags.apply(Case.load(args.case), args)
    with live_progress() as progress:
        explanation = explain(
            case,
            model=args.model,
            time_limit=args.time_limit,
            seed=args.seed,
            progress=progress,
            other_seconds=stopwatch.other_seconds(len(case.yards), args.time_limit),
        )
    print(explanation.summary())
    if args.out is not None:
        explanation.save(args.out)
        print(solve_flags.written("Report", args.out, MAP))
    if args.remedy is not None and explanation.attempt is None:
        print("\nNo case is written, as higher limits are not known to help.")
    elif args.remedy is not None:
        explanation.remedy().save(args.remedy)
        print(solve_flags.written("Solvable case", args.remedy))
    return {"feasible": 0, "infeasible": INFEASIBLE}.get(explanation.status, NO_SOLUTION)
