"""`railyard network`: rail km between yards, with a report on the track."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from railyard_gis.cli import rail_flags, reading_flags


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "network",
        help="find the rail km between yards, and report on the track",
        description="Filter and repair a rail network and attach yards to it. Writes "
        "distances.csv, graph.graphml, report.txt, network.gpkg and map.html.",
    )
    rail_flags.add_source_flags(parser)
    parser.add_argument(
        "--yards", required=True, metavar="FILE", help="a point layer, or a table with lon, lat"
    )
    parser.add_argument("--yards-crs", metavar="CRS", help="of the yards, if they do not say")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="the folder to write"
    )
    rail_flags.add_flags(parser)
    reading_flags.add_flags(parser)
    return parser


def run(args: Namespace) -> int:
    from railyard_gis.api.network import read_yard_points, write_network

    options, server = rail_flags.options(args), rail_flags.server(args)
    yards = read_yard_points(args.yards, crs=args.yards_crs, **reading_flags.keywords(args))
    network = write_network(rail_flags.source(args), yards, args.out, server=server, **options)
    print(network.report)
    print(f"\nDistances: {args.out / 'distances.csv'}\nMap:       {args.out / 'map.html'}")
    return 0
