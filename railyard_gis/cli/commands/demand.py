"""`railyard demand`: make a demand table from station flows, tonnes or totals."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import railyard_gis as rg
from railyard_gis.cli import rail_flags, reading_flags
from railyard_gis.cli.progress import add_debug_flag
from railyard_gis.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

HELP = "make demand.csv from station flows, tonnes a year or totals per yard"
DESCRIPTION = "Make a table of cars a day between yards."


def add_arguments(parser: ArgumentParser) -> None:
    ways = parser.add_subparsers(title="ways", metavar="WAY", required=True)
    for add, make in ((_add_gather, _gather), (_add_tonnes, _tonnes), (_add_gravity, _gravity)):
        way = add(ways)
        way.add_argument(
            "--out",
            required=make is not _gravity,
            type=Path,
            metavar="FILE",
            help="the CSV to write",
        )
        way.add_argument("--year", type=int, help="of a table that has several (the latest)")
        way.add_argument(
            "--flows-where" if make is _gather else "--where",  # There, --where is for the track.
            metavar="SQL",
            help="a condition on the table's rows: \"scenario = 'low'\"",
        )
        reading_flags.add_flags(way)
        way.allow_abbrev = False
        add_debug_flag(way)
        way.set_defaults(make=make)


def run(args: Namespace) -> int:
    from railyard_gis.io import write_csv

    out = args.out or _empty_demand_of(Path(args.source))
    inputs = [vars(args).get(name) for name in ("source", "stations", "yards", "rail", "totals")]
    outputs = [file for file in (out, vars(args).get("assignment")) if file]
    taken = {Path(file).expanduser().resolve() for file in inputs if file}
    for file in outputs:
        if file.suffix.lower() != ".csv":
            raise InputError(f"{file}: the output must be a .csv file")
        if file.expanduser().resolve() in taken:
            raise InputError(f"{file} is in use by this command; write to another file")
        taken.add(file.expanduser().resolve())
    demand = args.make(args)
    write_csv(demand, out)
    kind = "synthetic cars" if "synthetic" in demand else "cars"
    print(f"Wrote {demand['cars'].sum():,.2f} {kind} a day in {len(demand):,} pairs to {out}")
    return 0


def _add_gather(ways: Any) -> ArgumentParser:
    text = "gather flows between stations or zones onto the yards nearest by rail"
    parser = ways.add_parser("gather", help=text, description=text)
    flag = parser.add_argument
    flag("source", metavar="FLOWS", help="origin, destination and cars a day; or a matrix")
    flag("--stations", required=True, metavar="FILE", help="stations as points, or zones as areas")
    flag("--yards", required=True, metavar="FILE", help="the yards that collect cars")
    flag("--rail", required=True, metavar="FILE", help="an OpenStreetMap file or a line layer")
    flag("--station-column", metavar="NAME", help="the stations' column of ids (the one that fits)")
    flag("--stations-crs", metavar="CRS", help="of the stations, if they do not say")
    flag("--yards-crs", metavar="CRS", help="of the yards, if they do not say")
    flag(
        "--max-station-offset",
        type=float,
        default=50_000,
        metavar="METRES",
        help="from a station to the track (50000)",
    )
    flag("--skip-unplaced", action="store_true", help="leave out flows that reach no yard")
    flag("--assignment", type=Path, metavar="FILE", help="also write each station's yard as CSV")
    rail_flags.add_flags(parser)
    return parser


def _gather(args: Namespace) -> pd.DataFrame:
    from railyard_gis.io import read_yard_points, write_csv

    reading = reading_flags.keywords(args)
    gathered = rg.gather_demand(
        args.source,
        args.stations,
        read_yard_points(args.yards, crs=args.yards_crs, **reading),
        rail=args.rail,
        station_column=args.station_column,
        stations_crs=args.stations_crs,
        max_station_offset=args.max_station_offset,
        skip_unplaced=args.skip_unplaced,
        year=args.year,
        flows_where=args.flows_where,
        **(reading | rail_flags.options(args)),
    )
    if args.assignment:
        stations = gathered.stations.drop(columns="geometry").round(3)
        write_csv(stations.reset_index(), args.assignment)
    print(gathered)
    return gathered.demand


def _add_tonnes(ways: Any) -> ArgumentParser:
    text = "convert tonnes a year to cars a day"
    parser = ways.add_parser("tonnes", help=text, description=text)
    flag = parser.add_argument
    flag("source", metavar="FLOWS", help="origin, destination and tonnes a year; or a matrix")
    flag("--tonnes-per-car", type=float, metavar="T", help="net load, for rows that give none")
    flag("--days-per-year", type=float, default=365, metavar="N", help="days with trains (365)")
    flag("--empty-return", type=float, default=0, metavar="SHARE", help="cars that run back (0)")
    return parser


def _tonnes(args: Namespace) -> pd.DataFrame:
    return rg.cars_from_tonnes(
        args.source,
        tonnes_per_car=args.tonnes_per_car,
        days_per_year=args.days_per_year,
        empty_return=args.empty_return,
        year=args.year,
        where=args.where,
        **reading_flags.keywords(args),
    )


def _add_gravity(ways: Any) -> ArgumentParser:
    text = "make synthetic demand with a gravity model, balanced to totals per yard"
    parser = ways.add_parser("gravity", help=text, description=text)
    flag = parser.add_argument
    flag(
        "source",
        metavar="CASE",
        help="a case folder, whose empty demand.csv is filled unless --out is given; or a "
        "distances.csv",
    )
    flag("--totals", metavar="FILE", help="yard, originating and terminating cars a day")
    flag(
        "--total",
        type=float,
        metavar="CARS",
        help="cars a day in all: scales --totals, or is shared equally among existing yards",
    )
    decay = parser.add_mutually_exclusive_group().add_argument
    decay("--exponent", type=float, metavar="X", help="flows fall with km to this power (1)")
    decay("--mean-km", type=float, metavar="KM", help="fit the decay to this mean haul instead")
    return parser


def _gravity(args: Namespace) -> pd.DataFrame:
    return rg.gravity_demand(
        args.totals,
        args.source,
        exponent=args.exponent,
        mean_km=args.mean_km,
        total=args.total,
        year=args.year,
        where=args.where,
        **reading_flags.keywords(args),
    )


def _empty_demand_of(case: Path) -> Path:
    if not case.expanduser().is_dir():
        raise InputError(f"{case} is not a case folder; give one, or name a file with --out")
    for file in case.expanduser().glob("[dD]emand.*"):
        if file.name != "demand.csv" or len(file.read_bytes().strip().splitlines()) > 1:
            raise InputError(f"{file} holds demand already; name the file to write with --out")
    return case / "demand.csv"
