"""Flags for tables whose encoding or decimal mark is in doubt."""

from argparse import ArgumentParser, Namespace


def add_flags(parser: ArgumentParser) -> None:
    """Add --encoding and --decimal."""
    group = parser.add_argument_group("reading tables (needed only if a message asks for it)")
    group.add_argument("--encoding", metavar="NAME", help="such as gbk, cp1252 or cp850")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","')


def keywords(args: Namespace) -> dict[str, str | None]:
    """Return the flags as keyword arguments of the table readers."""
    return {"encoding": args.encoding, "decimal": args.decimal}
