"""Numbers as they are written in messages and summaries."""

import numpy as np


def amount_text(amount: float) -> str:
    """Write a number with at most two decimals, unless it is small."""
    if abs(amount) < 1:
        return np.format_float_positional(amount + 0.0, 3, fractional=False, trim="-")
    return f"{amount:,.2f}".rstrip("0").rstrip(".")


def counted(count: float, noun: str) -> str:
    """Write "1 track" or "2 tracks"."""
    return f"{amount_text(count)} {noun}{'' if count == 1 else 's'}"
