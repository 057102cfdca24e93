"""`railyard map`: a saved result's map, figure or workbook."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import railyard_gis as rg
from railyard_gis.errors import InputError

# The flags that each kind of file takes.
_FIGURE_FLAGS = ("title", "labels")
_FLAGS = {
    ".html": (*_FIGURE_FLAGS, "tiles", "color_by"),
    ".png": _FIGURE_FLAGS,
    ".pdf": _FIGURE_FLAGS,
    ".svg": _FIGURE_FLAGS,
    ".xlsx": (),
}


def add_parser(commands: Any) -> ArgumentParser:
    parser = commands.add_parser(
        "map",
        help="make a saved result's map, figure or workbook",
        description="Make the interactive map (.html), a figure (.png, .pdf, .svg) or the "
        "formation plan workbook (.xlsx) from a result folder, without solving again.",
    )
    flag = parser.add_argument
    flag("result", type=Path, metavar="RESULT", help="a folder that solve or evaluate wrote")
    flag("--out", required=True, type=Path, metavar="FILE", help="its ending chooses what is made")
    flag("--title", metavar="TEXT", help="the heading (default: the case's name)")
    flag("--labels", choices=["name", "id", "none"], help="how to label yards (default: name)")
    flag(
        "--color-by",
        choices=["highest", "capacity", "tracks"],
        help="the utilization that colours yards on the map (default: the highest)",
    )
    flag("--tiles", metavar="NAME|URL", help="background tiles, which need a connection")
    return parser


def run(args: Namespace) -> int:
    from railyard_gis.api.command_support import replace_file

    kind = args.out.suffix.lower()
    if kind not in _FLAGS:
        raise InputError(f"--out {args.out}: the name must end in one of {', '.join(_FLAGS)}")
    options = {name: value for name in _FLAGS[".html"] if (value := getattr(args, name))}
    for name in options.keys() - _FLAGS[kind]:
        raise InputError(f"--{name.replace('_', '-')} does not apply to {kind} files; leave it out")
    result = rg.Result.load(args.result)
    if kind == ".xlsx":
        result.to_excel(args.out)
    elif kind == ".html":
        with replace_file(args.out) as draft:
            result.explore(**options).save(draft)
    else:
        from matplotlib import pyplot as plt

        figure = result.plot(**options)
        with replace_file(args.out) as draft:
            figure.savefig(draft, dpi=200)
        plt.close(figure)
    print(f"Wrote {args.out}")
    return 0
