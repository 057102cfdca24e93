"""`railyard estimate`: say what a what-if changes, more finely than the gaps allow."""

from argparse import ArgumentParser, Namespace
from typing import Any

import railyard_gis as rg
from railyard_gis.cli import solve_flags, what_if_flags
from railyard_gis.cli.progress import finishing
from railyard_gis.errors import InputError

#: A comparison's folder takes as long to write as this many results.
RESULTS_WRITTEN = 2


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "estimate",
        help="estimate what a what-if costs or saves",
        description="Solve a case with and without the what-if flags, each side also from the "
        "other's best solution, and compare them. The estimate comes with its spread and the "
        "proven range.",
    )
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
    return parser


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch()
    from railyard_gis.api import command_support as support
    from railyard_gis.api import studies

    options = support.SolveOptions(time_limit=args.time_limit, seed=args.seed)
    if args.out is not None:
        studies.check_comparison_folder(args.out)
    both = what_if_flags.settings("--both", args.both)
    case = other = rg.Case.load(args.case).what_if(**both)
    if args.variation is not None:
        other = rg.Case.load(args.variation).what_if(**both)
    variation = what_if_flags.apply(other, args)
    if variation is case:
        raise InputError("there is nothing to compare; give a what-if flag or a second case")
    other_seconds = stopwatch.other_seconds(len(case.yards), args.time_limit, RESULTS_WRITTEN)
    comparison = studies.estimate(case, variation, options, args.model, other_seconds)
    if args.out is not None:
        with finishing():
            comparison.save(args.out)
    print(comparison.summary())
    if args.out is not None:
        print(solve_flags.written("Comparison", args.out))
    return 0
