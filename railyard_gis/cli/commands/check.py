"""`railyard check`: read a case, and list its faults or what it holds."""

from argparse import ArgumentParser, Namespace
from typing import Any

import railyard_gis as rg
from railyard_gis.cli import what_if_flags


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "check",
        help="list every fault of a case, or what it holds",
        description="Read a case without solving it. List every fault (exit status 2), or else "
        "what was read, with a warning of each yard or plan that cannot work as it is meant to.",
    )
    parser.add_argument("case", metavar="CASE", help="a case folder or xlsx workbook")
    what_if_flags.add_flags(parser)
    return parser


def run(args: Namespace) -> int:
    case = what_if_flags.apply(rg.Case.load(args.case), args)
    summary = case.summary()
    print(summary)
    if "\nWarning: " in summary:
        print("The case can be read, but see the warnings above before you solve it.")
    else:
        print("No faults.")
    return 0
