"""`railyard sweep`: solve a grid of scenarios."""

from argparse import ArgumentParser, Namespace

import railyard_gis as rg
from railyard_gis.cli import INFEASIBLE, NO_SOLUTION, solve_flags, what_if_flags
from railyard_gis.errors import InputError

HELP = "solve a grid of budgets, demand factors and settings"
DESCRIPTION = (
    "Solve every combination of the values given with --set. The time limit is "
    "for each scenario. Run the same command again to resume an interrupted sweep."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the sweep")
    parser.add_argument(
        "--set",
        action="append",
        required=True,
        metavar="KEY=A,B,...",
        help="the values of a setting, or of scale_demand; repeat it for a grid",
    )
    solve_flags.add_method(parser)
    solve_flags.add_limits(parser, until_level=True)
    solve_flags.add_workers(parser)
    what_if_flags.add_flags(parser, without=["--set"])


def run(args: Namespace) -> int:
    grid: dict[str, list[str]] = {}
    for text in args.set:
        key, sign, values = text.partition("=")
        if not sign or not all(value.strip() for value in values.split(",")):
            raise InputError(f"--set {text}: write it as --set KEY=A,B,..., with no empty value")
        grid.setdefault(key.strip().replace("-", "_"), []).extend(values.split(","))
    case = what_if_flags.load_case(args)
    options = {"time_limit": args.time_limit, "seed": args.seed, **solve_flags.method(args)}
    dataset = rg.sweep(
        case, grid, out=args.out, workers=args.workers, client=args.scheduler, **options
    )
    print(rg.summarize_sweep(dataset))
    print(f"\nSweep written to {args.out}")
    statuses = set(dataset["status"].values.ravel())
    if statuses & {"optimal", "feasible"}:
        return 0
    return INFEASIBLE if statuses == {"infeasible"} else NO_SOLUTION
