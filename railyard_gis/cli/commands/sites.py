"""`railyard sites`: add places for a new yard to a case."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.cli import solve_flags, what_if_flags
from railyard_gis.errors import InputError

FIGURES = {
    "capacity": ("CARS", "cars a day that a site can reclassify"),
    "tracks": ("N", "its sorting tracks"),
    "reclass_hours": ("HOURS", "hours for each car that it reclassifies"),
    "cost": ("COST", "what it costs to build, in the unit of the budget"),
}

HELP = "propose places for a new yard, and write a case that has them"
DESCRIPTION = (
    "Estimate what a yard would save at the busiest junctions and stretches. Write the case with "
    "a new yard and a plan at the best, to rank or solve. --time-limit 0 goes by traffic alone."
)


def add_arguments(parser: ArgumentParser) -> None:
    solve_flags.add_case(parser, with_model=False)
    flag = parser.add_argument
    flag("--out", required=True, metavar="DIR", help="the folder for the new case")
    flag("--count", type=int, metavar="N", help="how many sites (default: 10, or all of --points)")
    flag("--within", metavar="FILE", help="a layer of polygons in which the sites must lie")
    flag("--points", metavar="FILE", help="a point layer of your own sites, to take instead")
    flag(
        "--spacing-km",
        type=float,
        metavar="KM",
        help="the least distance between sites (default: 50, less where there is no room)",
    )
    group = parser.add_argument_group("each site's plan (default: placeholders from the case)")
    for name, (metavar, text) in FIGURES.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=text)
    solve_flags.add_limits(parser)
    what_if_flags.add_flags(parser)


def run(args: Namespace) -> int:
    if Path(args.out).expanduser().resolve() == Path(args.case).expanduser().resolve():
        raise InputError(f"{args.out} is the case itself; give another --out")
    rg.check_folder(args.out, "sites")
    stopwatch = solve_flags.Stopwatch(args)
    case = what_if_flags.load_case(args)
    sites = case.propose_sites(
        args.count,
        within=args.within,
        points=args.points,
        spacing_km=args.spacing_km,
        **stopwatch.limits(case),
        **{name: getattr(args, name) for name in FIGURES},
    )
    sites.save(args.out)
    print(sites.summary())
    print(solve_flags.written("Case", args.out, "sites.html"))
    return 0
