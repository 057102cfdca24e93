"""Flags for tables whose encoding or decimal mark is in doubt, and advice on flags."""

import re
from argparse import ArgumentParser, Namespace

#: How messages offer a flag beside a setting: "(--flag)", or ", --flag VALUE or" in a list of ways.
OFFERED_FLAG = re.compile(r" \(--([a-z-]+)(?: [A-Z:]+)?\)|, --([a-z-]+)(?: [A-Z:]+)?(?= or )")


def add_flags(parser: ArgumentParser) -> None:
    """Add --encoding and --decimal."""
    group = parser.add_argument_group("reading tables (needed only if a message asks for it)")
    group.add_argument("--encoding", metavar="NAME", help="such as gbk, cp1252 or cp850")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","')


def keywords(args: Namespace) -> dict[str, str | None]:
    """Return the flags as keyword arguments of the table readers."""
    return {"encoding": args.encoding, "decimal": args.decimal}


def without_other_flags(message: str, args: Namespace) -> str:
    """Remove from a message the offers of flags that the running command does not have."""

    def if_known(offer: re.Match[str]) -> str:
        return offer[0] if (offer[1] or offer[2]).replace("-", "_") in args else ""

    return OFFERED_FLAG.sub(if_known, message)
