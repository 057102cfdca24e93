"""The colours, wording and options that the map, the figure and the workbook share."""

import math
from typing import Literal, get_args

import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.text import TERM_LABELS, percent

Labels = Literal["name", "id", "none"]
Background = Literal["countries", "land", "none"]
ColorBy = Literal["highest", "capacity", "tracks"]

# Each class is darker than the one before, so the order holds for every kind of colour vision.
UTILIZATION_CLASSES = {
    "under 50%": "#fff3c4",
    "50–75%": "#fec44f",
    "75–90%": "#f07c1e",
    "90–100%": "#c22e1b",
    "over limit": "#4a0a3c",
}
UTILIZATION_BREAKS = (0.5, 0.75, 0.9, 1 + 1e-6)
NO_LIMIT = "#c9d1d8"
CORRIDOR, BACKDROP, INK = "#7f9db9", "#d9dcd8", "#1c2733"

COST_TERMS = TERM_LABELS | {"fallback": "Moves to fallback yards"}
MODELS = {"m3": "M3: train services at today's yards", "m4": "M4: investments and train services"}
SYNTHETIC = "Synthetic data"


def title(result: ResultRecord) -> str:
    """Return the heading of a result."""
    return result.name or "Train formation plan"


def verdict(result: ResultRecord) -> str:
    """Say in a sentence what is proven about a result."""
    if broken := len(result.violations):
        return f"Not workable: {broken:,} {'rule is' if broken == 1 else 'rules are'} broken."
    if result.status == "optimal":
        return "Proven optimal."
    if result.gap is None:
        return "Keeps every rule; how far it is from the optimum is not known."
    return f"Keeps every rule, and is within {percent(result.gap)} of the optimum."


def rounded(value: float, digits: int = 3, *, signed: bool = False) -> str:
    """Write a figure to `digits` significant digits, such as "121,000" or "0.42"."""
    sign = "−" if value < 0 else "+" if signed and value > 0 else ""
    if value == 0 or math.isnan(value):
        return "0" if value == 0 else "unknown"
    if math.isinf(value):
        return f"{sign}∞"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(abs(value), decimals):,.{max(decimals, 0)}f}"
    return sign + (text.rstrip("0").rstrip(".") if decimals > 0 else text)


def yard_names(yards: pd.DataFrame) -> pd.Series:
    """Return each yard's name, or its id where it has none."""
    names = yards["name"].fillna("").astype(str)
    return names.where(names != "", yards.index.to_series())


def check_choice(option: str, value: str, kind: object) -> None:
    """Refuse a value that the Literal type `kind` does not list."""
    if value not in get_args(kind):
        raise InputError(f"{option} must be one of {', '.join(get_args(kind))}, not {value!r}")
