"""`railyard explain`: say what a case lacks for a solution."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.cli import INFEASIBLE, NO_SOLUTION, solve_flags, what_if_flags
from railyard_gis.cli.progress import live_progress
from railyard_gis.errors import InputError

HELP = "say what capacity, tracks or budget a case lacks"
DESCRIPTION = (
    "Find the solution that breaks the limits least. Exit status: 0 the case has a "
    "solution, 3 it is proven to have none, 4 neither was shown in time."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser)
    parser.add_argument("--out", metavar="DIR", help="a folder for the report and its map")
    parser.add_argument(
        "--remedy", metavar="DIR", help="a folder for a copy of the case with its limits raised"
    )
    solve_flags.add_limits(parser)
    what_if_flags.add_flags(parser)


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch(args)
    if args.out is not None:
        rg.check_folder(args.out, "explanation")
    if args.remedy is not None:
        others = [Path(path).expanduser().resolve() for path in (args.case, args.out) if path]
        if Path(args.remedy).expanduser().resolve() in others:
            raise InputError(f"{args.remedy} is also the case or --out; give another folder")
        rg.check_folder(args.remedy, "case")
    case = what_if_flags.load_case(args)
    with live_progress() as progress:
        explanation = case.explain(model=args.model, progress=progress, **stopwatch.limits(case))
    print(explanation.summary())
    if args.out is not None:
        explanation.save(args.out)
        print(solve_flags.written("Report", args.out, "explanation.html"))
    if args.remedy is not None and explanation.attempt is None:
        print("\nNo case is written, as higher limits are not known to help.")
    elif args.remedy is not None:
        explanation.remedy().save(args.remedy)
        print(solve_flags.written("Solvable case", args.remedy))
    return {"feasible": 0, "infeasible": INFEASIBLE}.get(explanation.status, NO_SOLUTION)
