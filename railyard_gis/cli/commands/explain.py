"""`railyard explain`: say what a case lacks for a solution."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import railyard_gis as rg
from railyard_gis.cli import INFEASIBLE, NO_SOLUTION, solve_flags, what_if_flags
from railyard_gis.cli.progress import live_progress
from railyard_gis.errors import InputError


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "explain",
        help="say what capacity, tracks or budget a case lacks",
        description="Find the solution that breaks the limits least. Exit status: 0 the case has a "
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
    from railyard_gis.api import command_support as support

    if args.out is not None:
        support.check_explanation_folder(args.out)
    if args.remedy is not None:
        others = [Path(path).expanduser().resolve() for path in (args.case, args.out) if path]
        if Path(args.remedy).expanduser().resolve() in others:
            raise InputError(f"{args.remedy} is also the case or --out; give another folder")
        support.check_target(args.remedy, "case", names=["case.toml", "yards.csv", "demand.csv"])
    case = what_if_flags.apply(rg.Case.load(args.case), args)
    with live_progress() as progress:
        explanation = support.explain(
            case,
            support.SolveOptions(time_limit=args.time_limit, gap=1, seed=args.seed),
            model=args.model,
            progress=progress,
            other_seconds=stopwatch.other_seconds(len(case.yards), args.time_limit),
        )
    print(explanation.summary())
    if args.out is not None:
        explanation.save(args.out)
        print(solve_flags.written("Report", args.out, support.EXPLANATION_MAP))
    if args.remedy is not None and explanation.attempt is None:
        print("\nNo case is written, as higher limits are not known to help.")
    elif args.remedy is not None:
        explanation.remedy().save(args.remedy)
        print(solve_flags.written("Solvable case", args.remedy))
    return {"feasible": 0, "infeasible": INFEASIBLE}.get(explanation.status, NO_SOLUTION)
