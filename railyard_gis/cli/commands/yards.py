"""`railyard yards`: find the yards in OpenStreetMap data."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.cli import rail_flags
from railyard_gis.errors import InputError

YARDS_SHOWN = 10

HELP = "find the yards in OpenStreetMap data, as a table to edit"
DESCRIPTION = (
    "List what is tagged railway=yard and the clusters of service=yard track, "
    "largest first, with estimates of their tracks and length."
)


def add_arguments(parser: ArgumentParser) -> None:
    rail_flags.add_source_flags(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the CSV to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    parser.add_argument(
        "--min-tracks", type=int, default=4, metavar="N", help="for an untagged cluster (4)"
    )
    rail_flags.add_kind_flags(parser)
    group = parser.add_argument_group("reading a layer")
    rail_flags.add_layer_flags(group)
    group.add_argument("--encoding", metavar="NAME", help="of a layer that states none: gbk")


def run(args: Namespace) -> int:
    from railyard_gis.io import write_csv

    if args.out.suffix.lower() != ".csv":
        raise InputError(f"{args.out}: --out must be a .csv file")
    if args.out.exists() and not args.overwrite:
        raise InputError(f"{args.out} exists and may hold your edits; --overwrite replaces it")
    yards = rg.find_yards(
        rail_flags.source(args),
        min_tracks=args.min_tracks,
        server=rail_flags.server(args),
        **rail_flags.options(args),
    )
    write_csv(yards.drop(columns="geometry").reset_index(), args.out)
    if len(yards):
        shown = yards[["tracks_estimate", "length_km_estimate", "track_km", "named_by"]]
        tagged = yards[["hump", "purpose", "lifecycle"]]
        shown = shown.join(tagged.loc[:, tagged.ne("").any()])
        print(shown.head(YARDS_SHOWN).reset_index().to_string(index=False))
    if idle := (yards["lifecycle"] != "").sum():
        print(f"Not in use, as the column lifecycle says: {idle} of these yards.")
    print(f"Wrote {len(yards)} yards to {args.out}. {yards.attrs['credit']}".strip())
    if len(yards):
        print(
            "Tracks and lengths are estimates, and depots and sidings look like yards: check them."
        )
    return 0
