"""`railyard evaluate`: work out a given routing's cost and list the rules it breaks."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.cli import INFEASIBLE, reading_flags, solve_flags, what_if_flags
from railyard_gis.errors import InputError

HELP = "work out a given routing's cost and list the rules it breaks"
DESCRIPTION = (
    "Evaluate a routing, such as today's, and map it. One that breaks a rule "
    "still gets its cost, with exit status 3. A result is evaluated in its own model."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser)
    parser.add_argument(
        "routing",
        metavar="FOLDER",
        help="holds routing.csv (yard, destination, next) and perhaps yards.csv (yard, plan); "
        "or the routing file itself; or a list of services (origin, destination); "
        "or a result's formation_plan.xlsx, as edited",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the result")
    what_if_flags.add_flags(parser)
    reading_flags.add_flags(parser)


def run(args: Namespace) -> int:
    routing, out = (Path(path).expanduser().resolve() for path in (args.routing, args.out))
    if routing in (out, out / "routing.csv", out / "formation_plan.xlsx"):
        raise InputError(f"{args.out} holds the routing to evaluate; give another --out")
    rg.check_folder(args.out, "result")
    case = what_if_flags.load_case(args)
    result = case.evaluate(args.routing, model=args.model, **reading_flags.keywords(args))
    solve_flags.deliver(result, args.out)
    return INFEASIBLE if result.status == "broken" else 0
