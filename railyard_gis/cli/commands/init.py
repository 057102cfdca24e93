"""`railyard init`: start a case from a rail file and a yards layer."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import railyard_gis as rg
from railyard_gis.cli import rail_flags, reading_flags


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "init",
        help="start a case from a rail file and yards, with templates to fill in",
        description="Write a case folder to fill in. Times that the yards lack get the paper's "
        "typical values, marked as placeholders; capacity and tracks stay blank, for unlimited.",
    )
    parser.add_argument("folder", metavar="DIR", help="the folder to write")
    parser.add_argument(
        "--rail",
        type=Path,
        metavar="FILE",
        help="an OpenStreetMap file or line layer (without it: a template for links.csv)",
    )
    parser.add_argument("--yards", metavar="FILE", help="a point layer, or a table with lon, lat")
    parser.add_argument("--yards-crs", metavar="CRS", help="of the yards, if they do not say")
    reading_flags.add_flags(parser)
    rail_flags.add_flags(parser)
    return parser


def run(args: Namespace) -> int:
    yards = rg.init_case(
        args.folder,
        yards=args.yards,
        rail=args.rail,
        rail_options=rail_flags.options(args),
        crs=args.yards_crs,
        **reading_flags.keywords(args),
    )
    folder = shlex.quote(args.folder)
    print(f"Started a case with {len(yards)} yards in {args.folder}.")
    if "placeholder" in yards and (filled := yards["placeholder"].fillna("").ne("").sum()):
        print(f"{filled} of them have placeholder times in yards.csv; replace them with your own.")
    is_empty = {"yards.csv": yards.empty, "links.csv": args.rail is None, "demand.csv": True}
    empty = [name for name in is_empty if is_empty[name]]
    print(f"Fill in {', '.join(empty)}; plans.csv and services.csv may stay empty.")
    print(f"With no demand data: railyard demand gravity {folder} --total CARS_A_DAY")
    print(f"Then: railyard solve {folder} --out result")
    return 0
