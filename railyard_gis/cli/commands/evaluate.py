"""`railyard evaluate`: work out a given routing's cost and list the rules it breaks."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import railyard_gis as rg
from railyard_gis.cli import INFEASIBLE, reading_flags, solve_flags, what_if_flags
from railyard_gis.errors import InputError


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "evaluate",
        help="work out a given routing's cost and list the rules it breaks",
        description="Evaluate a routing, such as today's, and map it. One that breaks a rule "
        "still gets its cost, with exit status 3. A result is evaluated in its own model.",
    )
    solve_flags.add_case(parser)
    parser.add_argument(
        "routing",
        metavar="FOLDER",
        help="holds routing.csv (yard, destination, next) and perhaps yards.csv (yard, plan); "
        "or the routing file itself; or a result's formation_plan.xlsx, as edited",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the result")
    what_if_flags.add_flags(parser)
    reading_flags.add_flags(parser)
    return parser


def run(args: Namespace) -> int:
    from railyard_gis.api import command_support as support

    routing, out = (Path(path).expanduser().resolve() for path in (args.routing, args.out))
    if routing in (out, out / "routing.csv", out / "formation_plan.xlsx"):
        raise InputError(f"{args.out} holds the routing to evaluate; give another --out")
    support.check_result_folder(args.out)
    case = what_if_flags.apply(rg.Case.load(args.case), args)
    result = case.evaluate(args.routing, model=args.model, **reading_flags.keywords(args))
    result.save(args.out)
    print(result.summary())
    print(solve_flags.written("Result", args.out))
    return INFEASIBLE if result.status == "broken" else 0
