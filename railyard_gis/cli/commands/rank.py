"""`railyard rank`: measure each yard and each plan against the case as it stands."""

from argparse import ArgumentParser, Namespace

from railyard_gis.cli import solve_flags, what_if_flags

#: A ranking's folder takes as long to write as this many results.
RESULTS_WRITTEN = 2

HELP = "say what it costs to stop sorting at each yard, and what each plan saves"
DESCRIPTION = (
    "Measure each single decision against the case's M3: a yard stops sorting, or "
    "takes one plan, whatever the budget. Run the same command again to resume."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser, with_model=False)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the ranking")
    parser.add_argument(
        "--only",
        choices=("yards", "plans", "sites"),
        help="rank only the sorting yards, the plans, or the plans of new yards",
    )
    parser.add_argument(
        "--yard", action="append", metavar="YARD", help="rank only this yard; may be repeated"
    )
    parser.add_argument(
        "--start", metavar="RESULT", help="an earlier result to solve the base from"
    )
    solve_flags.add_limits(parser)
    solve_flags.add_workers(parser)
    what_if_flags.add_flags(parser)


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch(args)
    case = what_if_flags.load_case(args)
    ranking = case.rank(
        out=args.out,
        yards=args.yard,
        only=args.only,
        start=args.start,
        workers=args.workers,
        client=args.scheduler,
        **stopwatch.limits(case, RESULTS_WRITTEN),
    )
    print(ranking.summary())
    print(solve_flags.written("Ranking", args.out))
    return 0
