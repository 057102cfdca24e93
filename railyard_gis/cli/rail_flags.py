"""Flags that say where the track comes from and which of it counts."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

import railyard_gis as rg

FILTERS = ("railway", "gauge", "usage", "passenger", "highspeed", "service", "max_detour")
OPTIONS = (
    *("where", "encoding", "length_column", "length_unit", "tolerance", "yard_reach", "max_offset"),
    *("credit", "join_gaps", "keep_gaps"),
)


def add_source_flags(parser: ArgumentParser) -> None:
    """Add the rail file, and the flags that download an area in its place."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "rail", nargs="?", metavar="RAIL", help="an OpenStreetMap file, GraphML or a line layer"
    )
    source.add_argument("--place", metavar="NAME", help='download a place: "Saxony, Germany"')
    source.add_argument(
        "--bbox",
        nargs=4,
        type=float,
        metavar=("W", "S", "E", "N"),
        help="download a box, in degrees",
    )
    source.add_argument("--polygon", metavar="FILE", help="download the areas of this layer")
    group = parser.add_argument_group("downloading")
    group.add_argument("--overpass-url", metavar="URL", help="the Overpass endpoint")
    group.add_argument("--nominatim-url", metavar="URL", help="the endpoint that finds a place")
    group.add_argument("--timeout", type=float, metavar="SECONDS", help="per request (180)")
    group.add_argument("--cache", metavar="DIR", help="where replies are kept (./cache)")


def add_kind_flags(parser: ArgumentParser) -> Any:
    """Add the flags that say what a train can run on, and return their group."""
    group = parser.add_argument_group("which track counts (separate several values by commas)")
    group.add_argument("--railway", type=_texts, metavar="VALUES", help="railway= values (rail)")
    group.add_argument("--gauge", type=millimetres, metavar="MM", help="gauges to keep (all)")
    return group


def add_layer_flags(group: Any) -> None:
    group.add_argument(
        "--layer",
        action="append",
        metavar="NAME",
        help="the layer or layers, in a file with several",
    )
    group.add_argument("--rail-crs", metavar="CRS", help="of a line layer that names none")


def add_flags(parser: ArgumentParser) -> None:
    """Add one flag per option of `route_yards`."""
    flag = add_kind_flags(parser).add_argument
    flag("--usage", type=_texts, metavar="VALUES", help="usage= values (all but tourism)")
    flag("--passenger", action=BooleanOptionalAction, help="passenger-only track (no)")
    flag("--highspeed", action=BooleanOptionalAction, help="high-speed lines (yes)")
    flag("--service", type=_service, metavar="VALUES", help="service= values, all or none (all)")
    flag(
        "--max-detour",
        type=float,
        metavar="FACTOR",
        help="put back an excluded link that a route would be this much longer without (1.5)",
    )
    flag("--where", metavar="SQL", help="a condition on the attributes: \"status = 'open'\"")
    group = parser.add_argument_group("reading, repairing and attaching")
    add_layer_flags(group)
    flag = group.add_argument
    flag("--length-column", metavar="NAME", help="each line's true length (default: measured)")
    flag("--length-unit", choices=("km", "m", "mi", "ft"), help="of that column")
    flag("--tolerance", type=float, metavar="METRES", help="join gaps up to this (adaptive)")
    place: dict[str, Any] = {
        "nargs": 2,
        "type": float,
        "action": "append",
        "metavar": ("LON", "LAT"),
    }
    flag("--join-gap", dest="join_gaps", help="join a gap that the report lists", **place)
    flag("--keep-gap", dest="keep_gaps", help="leave a gap open, and do not list it", **place)
    flag("--yard-reach", type=float, metavar="METRES", help="beyond a yard's nearest line (500)")
    flag(
        "--max-offset",
        type=float,
        metavar="METRES",
        help="from a yard to the track (10000 or 25000)",
    )
    flag("--credit", metavar="TEXT", help="the attribution to show on maps")


def options(args: Namespace) -> dict[str, Any]:
    """Return the flags that were given as keyword arguments of `route_yards`."""
    flags = {name: value for name, value in vars(args).items() if value is not None}
    given = {name: flags[name] for name in OPTIONS if name in flags}
    if "layer" in flags:
        given["layer"] = ",".join(args.layer)
    if filters := {name: flags[name] for name in FILTERS if name in flags}:
        given["freight"] = rg.FreightFilter(**filters)
    return given | ({"crs": args.rail_crs} if "rail_crs" in flags else {})


def server(args: Namespace) -> rg.OsmServer:
    return rg.OsmServer(
        overpass_url=args.overpass_url,
        nominatim_url=args.nominatim_url,
        timeout=args.timeout,
        cache=args.cache,
    )


def source(args: Namespace) -> Any:
    """Return the rail file, or else the polygon to download."""
    if args.rail is not None:
        return args.rail
    return rg.find_area(place=args.place, bbox=args.bbox, file=args.polygon, server=server(args))


def millimetres(text: str) -> list[int]:
    return [int(value) for value in _texts(text)]


def _texts(text: str) -> list[str]:
    return [value.strip() for value in text.split(",")]


def _service(text: str) -> bool | list[str]:
    return {"all": True, "none": False}.get(text, _texts(text))
