"""`railyard init`: start a case from a rail file and a yards layer."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.cli import rail_flags, reading_flags

HELP = "start a case from a rail file and yards, with templates to fill in"
DESCRIPTION = (
    "Write a case folder to fill in. Times that the yards lack get the paper's "
    "typical values, marked as placeholders; capacity and tracks stay blank, for unlimited."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the folder to write")
    parser.add_argument(
        "--rail",
        type=Path,
        metavar="FILE",
        help="an OpenStreetMap file or line layer (without it: a template for links.csv)",
    )
    parser.add_argument("--yards", metavar="FILE", help="a point layer, or a table with lon, lat")
    parser.add_argument("--yards-crs", metavar="CRS", help="of the yards, if they do not say")
    group = parser.add_argument_group("the kind of railway")
    group.add_argument(
        "--style",
        choices=["dense", "hubs"],
        help="dense: cars keep to their way and trains leave when full (the default); hubs: "
        "feeders use any hub and trains run daily (the default with either flag below)",
    )
    group.add_argument(
        "--sorting-yards",
        metavar="LIST",
        help="the yards that sort, as ids, names or COLUMN=VALUE with commas between; the others "
        "are feeders",
    )
    group.add_argument("--feeders", metavar="FILE", help="more yards, which are all feeders")
    group = parser.add_argument_group("money")
    group.add_argument(
        "--money-per-car-hour",
        type=float,
        metavar="AMOUNT",
        help="what holding one car for one hour costs; results are then also in money a year, and "
        "plan costs count as millions a year",
    )
    group.add_argument("--currency", metavar="NAME", help="the name of that money, such as EUR")
    reading_flags.add_flags(parser)
    rail_flags.add_flags(parser)


def run(args: Namespace) -> int:
    yards = rg.init_case(
        args.folder,
        yards=args.yards,
        rail=args.rail,
        rail_options=rail_flags.options(args),
        crs=args.yards_crs,
        style=args.style,
        sorting_yards=args.sorting_yards,
        feeders=args.feeders,
        money_per_car_hour=args.money_per_car_hour,
        currency=args.currency,
        **reading_flags.keywords(args),
    )
    folder = shlex.quote(args.folder)
    print(f"Started a case with {len(yards)} yards in {args.folder}.")
    print(_roles(args, len(yards), int((yards["capacity"] == 0).sum())))
    if "placeholder" in yards and (filled := yards["placeholder"].fillna("").ne("").sum()):
        print(f"{filled} of them have placeholder times in yards.csv; replace them with your own.")
    is_empty = {"yards.csv": yards.empty, "links.csv": args.rail is None, "demand.csv": True}
    empty = [name for name in is_empty if is_empty[name]]
    print(f"Fill in {', '.join(empty)}; plans.csv and services.csv may stay empty.")
    print(f"With no demand data: railyard demand gravity {folder} --total CARS_A_DAY")
    print(f"Then: railyard solve {folder} --out result")
    return 0


def _roles(args: Namespace, yards: int, feeders: int) -> str:
    if args.style == "dense" or not (args.style or args.sorting_yards or args.feeders):
        return (
            "Its trains leave when full, and cars keep to their way. For feeders, hubs and daily "
            "trains, start again with --style hubs."
        )
    if feeders:
        return f"Its trains run daily. Sorting yards: {yards - feeders}; feeders: {feeders}."
    return (
        "Its trains run daily, and every yard may sort. To make feeders, enter a capacity of 0 in "
        "yards.csv, or start again with --sorting-yards or --feeders."
    )
