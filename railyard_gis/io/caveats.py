"""Warnings that can change the answer. They are logged, and a case keeps them for its results."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger(__name__)

#: The list that takes the caveats, and whether they are logged too.
_LISTENER: ContextVar[tuple[list[str], bool]] = ContextVar("caveats")


def caveat(message: str) -> None:
    """Warn, and keep the warning on one line if a block of `caveats_into` asks for it."""
    kept, is_logged = _LISTENER.get(([], True))
    kept.append(" ".join(message.split()))
    if is_logged:
        logger.warning("%s", message)


@contextmanager
def caveats_into(kept: list[str] | None) -> Iterator[None]:
    """Add the block's caveats to a list. With None they are neither kept nor logged."""
    token = _LISTENER.set(([], False) if kept is None else (kept, True))
    try:
        yield
    finally:
        _LISTENER.reset(token)
