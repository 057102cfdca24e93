"""Figures as they are written in messages, summaries, maps and briefs.

A proof is rounded outwards, so that what is printed still holds: a lower bound down, a gap up, and
a proven range at both ends. Write one only with `bound_text`, `gap_text` or `range_text`, or give
`rounded` its direction.
"""

import math
from collections.abc import Callable

import numpy as np

#: A gap up to this is the rounding error of a proof of optimality.
NO_GAP = 1e-6
Rounding = Callable[[float], int]


def amount_text(amount: float) -> str:
    """Write a number with at most two decimals, unless it is small."""
    if abs(amount) < 1:
        return np.format_float_positional(amount + 0.0, 3, fractional=False, trim="-")
    return f"{amount:,.2f}".rstrip("0").rstrip(".")


def counted(count: float, noun: str) -> str:
    """Write "1 track" or "2 tracks"."""
    return f"{amount_text(count)} {noun}{'' if count == 1 else 's'}"


def whole_text(amount: float, sign: str = "") -> str:
    """Write a figure for a table, without decimals unless it would then be 0."""
    if math.isnan(amount):
        return "-"
    return amount_text(round(amount, 2)) if abs(amount) < 0.5 else f"{amount:{sign},.0f}"


def rounded(
    value: float, digits: int = 3, *, signed: bool = False, towards: Rounding = round
) -> str:
    """Write a figure to `digits` significant digits, such as "121,000" or "0.42"."""
    sign = "−" if value < 0 else "+" if signed and value > 0 else ""
    if value == 0 or math.isnan(value):
        return "0" if value == 0 else "unknown"
    if math.isinf(value):
        return f"{sign}∞"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{abs(round_towards(value, decimals, towards)):,.{max(decimals, 0)}f}"
    return sign + (text.rstrip("0").rstrip(".") if decimals > 0 else text)


def headline_text(value: float, digits: int = 3, *, signed: bool = False) -> str:
    """Write a figure that is shown large, with "M" for millions."""
    if abs(value) >= 999_500:
        return f"{rounded(value / 1e6, digits, signed=signed)} M"
    return rounded(value, 2 if abs(value) < 10 else digits, signed=signed)


def bound_text(bound: float, decimals: int = 2) -> str:
    """Write a lower bound, rounded down."""
    return f"{round_towards(bound, decimals, math.floor):,.{decimals}f}"


def gap_text(gap: float) -> str:
    """Write a gap as a percentage, rounded up, with more decimals if two would not show it."""
    if gap <= NO_GAP:
        return "0.00%"
    decimals = 2 if gap >= 1e-4 else 4
    return f"{round_towards(100 * gap, decimals, math.ceil):.{decimals}f}%"


def range_text(low: float, high: float, *, digits: int = 2, decimals: int | None = None) -> str:
    """Write a proven range, rounded outwards to significant `digits` or else to `decimals`."""

    def end(value: float, towards: Rounding) -> str:
        if decimals is None:
            return rounded(round_towards(value, 2, towards), digits, signed=True, towards=towards)
        value = round_towards(value, decimals, towards)
        return f"{value:+,.{decimals}f}" if value else "0"

    least, most = end(low, math.floor), end(high, math.ceil)
    if math.isfinite(low):
        return f"{least} to {most}" if math.isfinite(high) else f"at least {least}"
    return f"at most {most}" if math.isfinite(high) else "none"


def round_towards(value: float, decimals: int, towards: Rounding) -> float:
    """Round with `math.floor`, `math.ceil` or `round`. A float's own error is not rounded up."""
    if not math.isfinite(value):
        return value
    return towards(round(value * 10.0**decimals, 6)) / 10.0**decimals
