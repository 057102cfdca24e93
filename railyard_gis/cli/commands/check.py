"""`railyard check`: read a case, and list its faults or what it holds."""

from argparse import ArgumentParser, Namespace

from railyard_gis.cli import solve_flags, what_if_flags

HELP = "list every fault of a case, or what it holds"
DESCRIPTION = (
    "Read a case without solving it. List every fault (exit status 2), or else "
    "what was read, with a warning of each yard or plan that cannot work as it is meant to."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser, with_model=False)
    what_if_flags.add_flags(parser)


def run(args: Namespace) -> int:
    case = what_if_flags.load_case(args)
    print(case.summary())
    if case.warnings:
        print("The case can be read, but see the warnings above before you solve it.")
    else:
        print("No faults.")
    return 0
