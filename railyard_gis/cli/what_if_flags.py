"""Flags that vary a case for one run, without editing its files."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Container
from typing import Any

import railyard_gis as rg
from railyard_gis.errors import InputError

FLAGS = {
    "--force": ("YARD=PLAN", "make a yard take this plan"),
    "--bar": ("YARD[=PLAN]", "rule out one plan of a yard, or all of them"),
    "--shut": (
        "YARD[=FALLBACK[:HOURS]]",
        "shut a yard; its cars move to the fallback, at so many hours each (default: from the km)",
    ),
    "--close-track": (
        "FILE",
        "close the track inside a layer's polygons, crossed by its lines or nearest to its points",
    ),
    "--add-track": ("FILE", "add a layer's lines, joined to the network at their ends"),
    "--max-trains": ("NAME=TRAINS", "set the trains a day of a bottleneck, or of the link FROM-TO"),
    "--scale-demand": (
        "[WHICH=]FACTOR",
        "multiply all demand, or that of YARD, ORIGIN:, :DESTINATION or ORIGIN:DESTINATION",
    ),
    "--set": ("KEY=VALUE", "change a setting of case.toml, as in budget=500"),
}


def add_flags(parser: ArgumentParser, *, without: Container[str] = ()) -> None:
    """Add the what-if flags, but for those that the command gives its own meaning."""
    text = "a layer of bottlenecks, in place of those that case.toml names"
    parser.add_argument("--bottlenecks", metavar="FILE", help=text)
    group = parser.add_argument_group("what if (each may be repeated; the files are not changed)")
    for flag, (metavar, text) in FLAGS.items():
        if flag not in without:
            group.add_argument(flag, action="append", metavar=metavar, help=text, dest=_dest(flag))


def load_case(args: Namespace) -> rg.Case:
    """Read the command's case, and vary it as the flags say."""
    return apply(read_case(args.case, args), args)


def read_case(folder: str, args: Namespace) -> rg.Case:
    """Read a case with the flag's bottlenecks, which hold on both sides of a what-if."""
    case = rg.Case.load(folder)
    return case if args.bottlenecks is None else case.replace(bottlenecks=args.bottlenecks)


def apply(case: rg.Case, args: Namespace) -> rg.Case:
    """Return the case as the flags vary it."""
    given = {flag: getattr(args, _dest(flag), None) or [] for flag in FLAGS}
    if not any(given.values()):
        return case
    ids = {text.casefold() for text in (*case.yards.index, *case.yards["name"]) if text}
    bar: dict[str, list[Any]] = {}
    for text in given["--bar"]:
        yard, plan = _split(text, "=", ids)
        bar.setdefault(yard, []).append(plan)
    shut = {yard: _fallback(to, ids) for yard, to in _once("--shut", given["--shut"], ids).items()}
    factors: dict[Any, float] = {}
    for text in given["--scale-demand"]:
        which, _, factor = text.rpartition("=")
        key = _which(which.strip(), ids)
        factors[key] = factors.get(key, 1) * _number(factor, f"--scale-demand {text}")
    limits = {}
    for text in given["--max-trains"]:
        name, _, trains = (part.strip() for part in text.rpartition("="))
        if not name:
            raise InputError(f"--max-trains {text}: write it as --max-trains NAME=TRAINS")
        limits[name] = None if trains.lower() == "none" else _number(trains, f"--max-trains {text}")
    return case.what_if(
        force=_assigned("--force", given["--force"], ids, FLAGS["--force"][0]),
        bar=bar,
        shut=shut,
        close_track=given["--close-track"],
        add_track=given["--add-track"],
        max_trains=limits,
        scale_demand=factors or None,
        **settings("--set", given["--set"]),
    )


def settings(flag: str, texts: list[str]) -> dict[str, Any]:
    """Return the checked settings that a flag gives as KEY=VALUE."""
    given = _assigned(flag, texts, (), FLAGS["--set"][0])
    values = {key.replace("-", "_"): value for key, value in given.items()}
    rg.Settings.parse(values, source=flag)
    return values


def _assigned(flag: str, texts: list[str], ids: Container[str], form: str) -> dict[str, str | None]:
    values = _once(flag, texts, ids)
    if lone := [key for key, value in values.items() if value is None]:
        raise InputError(f"{flag} {key}: write it as {flag} {form}" for key in lone)
    return values


def _dest(flag: str) -> str:
    return f"what_if_{flag[2:].replace('-', '_')}"


def _split(text: str, sign: str, ids: Container[str]) -> tuple[str, str | None]:
    """Split at the sign that follows a yard's id or name, which may itself hold that sign.

    `ids` are the case's ids and names, casefolded.
    """
    cuts = [at for at, character in enumerate(text) if character == sign]
    if text.strip().casefold() in ids or not cuts:
        return text.strip(), None
    cut = next((at for at in cuts if text[:at].strip().casefold() in ids), cuts[0])
    return text[:cut].strip(), text[cut + 1 :].strip() or None


def _once(flag: str, texts: list[str], ids: Container[str]) -> dict[str, str | None]:
    values: dict[str, str | None] = {}
    for text in texts:
        key, value = _split(text, "=", ids)
        if values.setdefault(key, value) != value:
            raise InputError(f"{flag}: {key} is given twice, with different values; keep one")
    return values


def _fallback(text: str | None, ids: Container[str]) -> Any:
    if text is None:
        return None
    yard, hours = _split(text, ":", ids)
    return yard if hours is None else (yard or None, _number(hours, f"--shut ...={text}"))


def _which(text: str, ids: Container[str]) -> Any:
    if text and (text.casefold() in ids or ":" not in text):
        return text
    origin, destination = _split(text, ":", ids)
    return origin or None, destination


def _number(text: str, where: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{where}: {text!r} is not a number; write one such as 1.2") from None
