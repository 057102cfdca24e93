"""`railyard network`: rail km between yards, with a report on the track."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.cli import rail_flags, reading_flags

HELP = "find the rail km between yards, and report on the track"
DESCRIPTION = (
    "Filter and repair a rail network and attach yards to it. Writes "
    "distances.csv, graph.graphml, report.txt, network.gpkg and map.html."
)


def add_arguments(parser: ArgumentParser) -> None:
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


def run(args: Namespace) -> int:
    from railyard_gis.io import read_yard_points

    options, server = rail_flags.options(args), rail_flags.server(args)
    yards = read_yard_points(args.yards, crs=args.yards_crs, **reading_flags.keywords(args))
    network = rg.write_network(rail_flags.source(args), yards, args.out, server=server, **options)
    print(network.report)
    print(f"\nDistances: {args.out / 'distances.csv'}\nMap:       {args.out / 'map.html'}")
    return 0
