"""`railyard compare`: say how two results differ."""

from argparse import ArgumentParser, Namespace
from typing import Any

import railyard_gis as rg
from railyard_gis.cli import solve_flags


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "compare",
        help="say how two results differ, and whether by more than their gaps",
        description="Compare costs, services, decisions and workloads. Each change is B less A.",
    )
    parser.add_argument("before", metavar="RESULT_A", help="a result folder")
    parser.add_argument("after", metavar="RESULT_B", help="the result folder to compare it with")
    parser.add_argument("--out", metavar="DIR", help="a folder for the tables and the map")
    return parser


def run(args: Namespace) -> int:
    comparison = rg.compare(args.before, args.after)
    if args.out is not None:
        comparison.save(args.out)
    print(comparison.summary())
    if args.out is not None:
        print(solve_flags.written("Comparison", args.out))
    return 0
