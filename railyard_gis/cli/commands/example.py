"""`railyard example`: copy a bundled case."""

import shlex
from argparse import ArgumentParser, Namespace
from typing import Any

from railyard_gis.api.examples import copy_example, example_names


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "example",
        help="copy a bundled case, to run or edit",
        description="Copy a bundled case, with its track, into a folder.",
    )
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(example_names())}")
    parser.add_argument("folder", metavar="DIR", help="the folder to write")
    return parser


def run(args: Namespace) -> int:
    copy_example(args.name, args.folder)
    print(f"Copied the example {args.name} to {args.folder}. To solve it:")
    print(f"  railyard solve {shlex.quote(args.folder)} --out {args.name}-result")
    return 0
