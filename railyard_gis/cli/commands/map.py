"""`railyard map`: the map, brief or workbook of a saved result, comparison or ranking."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import railyard_gis as rg
from railyard_gis.errors import InputError

# The flags that each kind of file takes.
_FIGURE_FLAGS = ("title", "labels", "background")
_FLAGS = {
    ".html": (*_FIGURE_FLAGS, "tiles", "color_by"),
    ".png": _FIGURE_FLAGS,
    ".pdf": _FIGURE_FLAGS,
    ".svg": _FIGURE_FLAGS,
    ".xlsx": (),
}

HELP = "make the map or one-page brief of a result, comparison or ranking"
DESCRIPTION = (
    "Make the interactive map (.html) or the one-page brief (.pdf, .png, .svg) of "
    "a result, a comparison or a ranking, or a result's train formation plan (.xlsx), without "
    "solving again."
)


def add_arguments(parser: ArgumentParser) -> None:
    flag = parser.add_argument
    flag("result", type=Path, metavar="FOLDER", help="a result, a comparison or a ranking")
    flag("--out", required=True, type=Path, metavar="FILE", help="its ending chooses what is made")
    flag("--title", metavar="TEXT", help="the heading (default: the question or the case)")
    flag("--labels", choices=["name", "id", "none"], help="how to label yards (default: name)")
    flag(
        "--color-by",
        choices=["highest", "capacity", "tracks"],
        help="the utilization that colours yards on the map (default: the highest)",
    )
    flag(
        "--background",
        choices=["countries", "land", "none"],
        help="water and borders, water alone, or neither (default: countries)",
    )
    flag("--tiles", metavar="NAME|URL", help="background tiles, which need a connection")


def load_any(folder: Path) -> rg.Result | rg.Comparison | rg.Ranking:
    """Read the result, comparison or ranking in a folder."""
    if (folder.expanduser() / "comparison.json").is_file():
        return rg.Comparison.load(folder)
    is_ranking = (folder.expanduser() / "ranking.json").is_file()
    return rg.Ranking.load(folder) if is_ranking else rg.Result.load(folder)


def run(args: Namespace) -> int:
    from railyard_gis.io.folders import replace_file

    kind = args.out.suffix.lower()
    if kind not in _FLAGS:
        raise InputError(f"--out {args.out}: the name must end in one of {', '.join(_FLAGS)}")
    options = {name: value for name in _FLAGS[".html"] if (value := getattr(args, name))}
    for name in options.keys() - _FLAGS[kind]:
        raise InputError(f"--{name.replace('_', '-')} does not apply to {kind} files; leave it out")
    subject = load_any(args.result)
    if not isinstance(subject, rg.Result) and (kind == ".xlsx" or "color_by" in options):
        wanted = "a workbook" if kind == ".xlsx" else "--color-by"
        what = type(subject).__name__.lower()
        raise InputError(f"{args.result} holds a {what}, and {wanted} needs a result")
    if isinstance(subject, rg.Result) and kind == ".xlsx":
        subject.to_excel(args.out)
    elif kind == ".html":
        with replace_file(args.out) as draft:
            subject.explore(**options).save(draft)
    else:
        from matplotlib import pyplot as plt

        figure = subject.plot(**options)
        with replace_file(args.out) as draft:
            figure.savefig(draft, dpi=200)
        plt.close(figure)
    print(f"Wrote {args.out}")
    return 0
