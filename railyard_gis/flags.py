"""How a message names an option: by its flag if the running command has one, else as in Python."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: The argparse names of the running command's flags; None outside a command.
_ARGUMENTS: ContextVar[Container[str] | None] = ContextVar("arguments", default=None)
_RAIL_FLAGS = {"crs": "--rail-crs", "join_gaps": "--join-gap", "keep_gaps": "--keep-gap"}


@contextmanager
def of_command(arguments: Container[str]) -> Iterator[None]:
    """Word the messages of the block for a command that takes these arguments."""
    token = _ARGUMENTS.set(arguments)
    try:
        yield
    finally:
        _ARGUMENTS.reset(token)


def rail_option(name: str, value: str = "") -> str:
    """Return "the rail option max_detour = inf", or "--max-detour inf"."""
    if {"crs": "rail_crs"}.get(name, name) in (_ARGUMENTS.get() or ()):
        return f"{_RAIL_FLAGS.get(name, '--' + name.replace('_', '-'))} {value}".strip()
    return f"the rail option {name}" + (f" = {value}" if value else "")


def offer(name: str, text: str) -> str:
    """Return the text that offers a flag, or "" in a command that lacks the argument `name`."""
    arguments = _ARGUMENTS.get()
    return text if arguments is None or name in arguments else ""
