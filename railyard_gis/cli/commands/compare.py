"""`railyard compare`: say how two results differ."""

from argparse import ArgumentParser, Namespace

import railyard_gis as rg
from railyard_gis.cli import solve_flags

HELP = "say how two results differ, and whether by more than their gaps"
DESCRIPTION = "Compare costs, services, decisions and workloads. Each change is B less A."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("before", metavar="RESULT_A", help="a result folder")
    parser.add_argument("after", metavar="RESULT_B", help="the result folder to compare it with")
    parser.add_argument("--out", metavar="DIR", help="a folder for the tables and the map")


def run(args: Namespace) -> int:
    solve_flags.deliver(rg.compare(args.before, args.after), args.out)
    return 0
