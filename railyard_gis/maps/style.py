"""The colours, symbols, wording and options that all views of a result share."""

from typing import Literal, NamedTuple, get_args

import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.wording import counted, gap_text
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.text import TERM_LABELS

Labels = Literal["name", "id", "none"]
Background = Literal["countries", "land", "none"]
ColorBy = Literal["highest", "capacity", "tracks"]

INK, MUTED, RULE, ALARM = "#1c2733", "#5a6876", "#dde2e7", "#b3261e"
LAND, WATER, BORDER = "#f7f6f2", "#dbe7ee", "#bfb2c8"
CORRIDOR, BACKDROP, CATCHMENT = "#7896b4", "#dcdcd6", "#2a8a6e"
PALE_CORRIDOR, DIVERSION = "#b9c7d4", "#7a2fc0"
MORE, FEWER, FADED = "#d9730d", "#3a73b8", "#c9d1d8"
WHITE = "#ffffff"
FAINT_OPACITY = 0.45
#: The width and height of a brief in inches.
A4 = (11.69, 8.27)

#: Sizes are pixels of the interactive map, which the brief and the GIS styles convert.
WIDEST_LINE, THINNEST_LINE, LARGEST_RADIUS = 13, 1.1, 15


class Symbol(NamedTuple):
    """How one kind of yard is drawn. assets/yards.js has the outline of each `shape`."""

    label: str
    shape: str
    radius: float
    #: Whether the symbol grows beyond `radius` with the yard's figure.
    grows: bool = False
    #: A symbol without a fill of its own takes the colour of the yard's class.
    fill: str | None = None
    stroke: str = INK
    dashed: bool = False


class Line(NamedTuple):
    """How one kind of line above the track is drawn."""

    label: str
    colour: str
    width: float
    #: Dashes lie on a white band.
    dashed: bool = False
    #: A faint line is translucent, and fades with the track when something is chosen.
    faint: bool = False
    #: The radius of a ring that marks a line too short to be seen.
    ring: float = 0
    shown: bool = True


LINES = {
    "closed_track": Line("closed track", ALARM, 3.5, dashed=True, ring=9),
    # Added track is a thin line, so that the flow on it shows on both sides.
    "added_track": Line("added track", INK, 1.8, ring=9),
    "diversions": Line("diverted trains", DIVERSION, 1.8),
    "bottlenecks": Line("bottleneck with room", MUTED, 1.5, ring=4),
    "full_lines": Line("full bottleneck", DIVERSION, 3, ring=7),
    "catchments": Line("feeder to its hub", CATCHMENT, 1, faint=True),
    "allowed": Line("allowed land", CATCHMENT, 1.5, dashed=True),
    "routes": Line("route between yards", FEWER, 1.5),
    "unconnected": Line("unconnected track", "#cc79a7", 2),
    "joins": Line("joined gap", "#8c6d31", 1.5, ring=2, shown=False),
    "attachments": Line("from a yard to its track", CATCHMENT, 2.5),
    "roundabout": Line("roundabout route", MORE, 3.5),
    "wide_joins": Line("wide gap, joined", "#6a3d9a", 2.5, ring=8),
    "kept_gaps": Line("gap kept open", INK, 2.5, ring=8),
    "open_gaps": Line("open gap", ALARM, 3, ring=11),
}
#: The lines that a what-if changes. A network has them under these names.
EDITS = ("closed_track", "added_track")

SYMBOLS = {
    "yard": Symbol("yard", "circle", 4, fill=INK, stroke=WHITE),
    "sorting": Symbol("sorting yard", "circle", 4.5, grows=True),
    "idle": Symbol("could sort, but sorts no cars", "diamond", 3.6),
    "feeder": Symbol("feeder", "circle", 2.7, fill=CATCHMENT, stroke=WHITE),
    "site": Symbol("site for a yard", "star", 7, grows=True),
    "built": Symbol("built", "star", 7, grows=True),
    "extended": Symbol("extended", "up", 6.5, grows=True),
    "shrunk": Symbol("shrunk", "down", 6.5, grows=True),
    "modified": Symbol("modified", "square", 6.5, grows=True),
    "stopped": Symbol("stops sorting", "down", 4.5, fill=WHITE),
    "demolished": Symbol("demolished", "cross", 7.5, fill=INK, stroke=WHITE),
    "shut": Symbol("shut", "cross", 7.5, fill=ALARM, stroke=WHITE),
    "absent": Symbol("no longer in the case", "cross", 6, fill=MUTED, stroke=WHITE),
    "unbuilt": Symbol("unbuilt", "circle", 6, fill=WHITE, dashed=True),
}

COST_TERMS = TERM_LABELS | {"fallback": "Moves to fallback yards"}
MODELS = {"m3": "M3: train services at today's yards", "m4": "M4: investments and train services"}
SYNTHETIC = "Synthetic data"


def title(result: ResultRecord) -> str:
    """Return the heading of a result."""
    return result.name or "Train formation plan"


def verdict(result: ResultRecord) -> str:
    """Say in a sentence what is proven about a result."""
    if broken := len(result.violations):
        return f"Not workable: {counted(broken, 'rule')} {'is' if broken == 1 else 'are'} broken."
    if result.status == "optimal":
        return "Proven optimal."
    if result.gap is None:
        return "Keeps every rule; how far it is from the optimum is not known."
    return f"Keeps every rule, and is within {gap_text(result.gap)} of the optimum."


def yard_names(yards: pd.DataFrame) -> pd.Series:
    """Return each yard's name, or its id where it has none."""
    names = yards["name"].fillna("").astype(str)
    return names.where(names != "", yards.index.to_series())


def check_choice(option: str, value: str, kind: object) -> None:
    """Refuse a value that the Literal type `kind` does not list."""
    if value not in get_args(kind):
        raise InputError(f"{option} must be one of {', '.join(get_args(kind))}, not {value!r}")
