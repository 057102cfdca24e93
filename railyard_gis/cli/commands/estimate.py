"""`railyard estimate`: say what a what-if changes, more finely than the gaps allow."""

from argparse import ArgumentParser, Namespace

import railyard_gis as rg
from railyard_gis.cli import solve_flags, what_if_flags
from railyard_gis.errors import InputError

#: A comparison's folder takes as long to write as this many results.
RESULTS_WRITTEN = 2

HELP = "estimate what a what-if costs or saves"
DESCRIPTION = (
    "Solve a case with and without the what-if flags, each side also from the "
    "other's best solution, and compare them. The estimate comes with its spread and the "
    "proven range."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser)
    parser.add_argument(
        "variation",
        nargs="?",
        metavar="OTHER_CASE",
        help="an edited copy to compare it with, to which the what-if flags then apply",
    )
    parser.add_argument("--out", metavar="DIR", help="a folder for the comparison and its map")
    parser.add_argument(
        "--both",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting on both sides, as in car_km_hours=0.02; may be repeated",
    )
    solve_flags.add_limits(parser)
    what_if_flags.add_flags(parser)


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch(args)
    if args.out is not None:
        rg.check_folder(args.out, "comparison")
    both = what_if_flags.settings("--both", args.both)
    case = other = what_if_flags.read_case(args.case, args).what_if(**both)
    if args.variation is not None:
        other = what_if_flags.read_case(args.variation, args).what_if(**both)
    variation = what_if_flags.apply(other, args)
    if variation is case:
        raise InputError("there is nothing to compare; give a what-if flag or a second case")
    limits = stopwatch.limits(case, RESULTS_WRITTEN)
    solve_flags.deliver(case.estimate(variation, model=args.model, **limits), args.out)
    return 0
