"""`railyard evaluate`: price a given routing and list the rules it breaks."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from railyard_gis.cli import INFEASIBLE, reading_flags, solve_flags, what_if_flags
from railyard_gis.errors import InputError


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "evaluate",
        help="price a given routing and list the rules it breaks",
        description="Price a routing, such as today's, and map it. A plan that breaks a rule "
        "still gets its figures, with exit status 3. A result is priced in its own model.",
    )
    solve_flags.add_case(parser)
    parser.add_argument(
        "plan",
        metavar="FOLDER",
        help="holds routing.csv (yard, destination, next) and perhaps yards.csv (yard, plan); "
        "or the routing file itself",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the result")
    what_if_flags.add_flags(parser)
    reading_flags.add_flags(parser)
    return parser


def run(args: Namespace) -> int:
    from railyard_gis.case import Case
    from railyard_gis.result.folder import check_writable
    from railyard_gis.study.evaluation import evaluate_plan

    plan, out = (Path(path).expanduser().resolve() for path in (args.plan, args.out))
    if out == plan or out / "routing.csv" == plan:
        raise InputError(f"{args.out} holds the plan that is priced; give another --out")
    check_writable(args.out)
    case = what_if_flags.apply(Case.load(args.case), args)
    result = evaluate_plan(case, args.plan, model=args.model, **reading_flags.keywords(args))
    result.save(args.out)
    print(result.summary())
    print(solve_flags.written("Result", args.out))
    return INFEASIBLE if result.status == "broken" else 0
