"""`railyard regret`: choose the plans that hold under several forecasts."""

from argparse import ArgumentParser, Namespace

import railyard_gis as rg
from railyard_gis.cli import INFEASIBLE, NO_SOLUTION, reading_flags, solve_flags, what_if_flags
from railyard_gis.errors import InputError

HELP = "choose the plans that hold under several forecasts of demand"
DESCRIPTION = (
    "Find the choice of plans that is cheapest on average over the scenarios, and the one "
    "whose worst regret is least. Run the same command again to resume."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser, with_model=False)
    parser.add_argument(
        "--scenarios",
        required=True,
        metavar="FILE",
        help="a demand table with a column scenario, instead of the case's demand",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the tables")
    parser.add_argument(
        "--weight",
        action="append",
        metavar="SCENARIO=W",
        help="a scenario's weight in the mean; repeat it for each (default: all alike)",
    )
    solve_flags.add_limits(parser)
    solve_flags.add_workers(parser)
    what_if_flags.add_flags(parser, without=["--scale-demand"])
    reading_flags.add_flags(parser)


def run(args: Namespace) -> int:
    stopwatch = solve_flags.Stopwatch(args)
    weights = None if args.weight is None else _weights(args.weight)
    case = what_if_flags.load_case(args)
    regret = case.regret(
        args.scenarios,
        weights=weights,
        out=args.out,
        workers=args.workers,
        client=args.scheduler,
        encoding=args.encoding,
        decimal=args.decimal,
        **stopwatch.limits(case),
    )
    print(rg.summarize_regret(regret))
    print(solve_flags.written("Regret", args.out))
    if "least_mean" in regret.attrs:
        return 0
    return INFEASIBLE if regret.attrs["proven"] else NO_SOLUTION


def _weights(texts: list[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for text in texts:
        name, _, weight = (part.strip() for part in text.rpartition("="))
        if name in weights:
            raise InputError(f"--weight {text}: the scenario already has a weight; keep one")
        try:
            weights[name] = float(weight)
        except ValueError:
            raise InputError(f"--weight {text}: write it as --weight SCENARIO=NUMBER") from None
    return weights
