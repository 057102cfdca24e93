"""`railyard example`: copy a bundled case."""

import shlex
from argparse import ArgumentParser, Namespace

import railyard_gis as rg
from railyard_gis.examples import example_names

HELP = "copy a bundled case, to run or edit"
DESCRIPTION = "Copy a bundled case, with its track, into a folder."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(example_names())}")
    parser.add_argument("folder", metavar="DIR", help="the folder to write")


def run(args: Namespace) -> int:
    rg.copy_example(args.name, args.folder)
    print(f"Copied the example {args.name} to {args.folder}. To solve it:")
    print(f"  railyard solve {shlex.quote(args.folder)} --out {args.name}-result")
    return 0
