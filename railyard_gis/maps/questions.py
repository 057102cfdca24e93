"""The question that a result, a comparison or a ranking answers, as its title."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from railyard_gis.case.facts import Change
from railyard_gis.case.labels import short_names
from railyard_gis.maps import style
from railyard_gis.maps.findings import NO_RECLASSIFICATION
from railyard_gis.maps.picture import Overlay
from railyard_gis.maps.result_picture import track_edits
from railyard_gis.rail import metres_between
from railyard_gis.result.record import ResultRecord

#: A longer scenario is cut to its main clauses, and then to its first steps.
LONGEST_SCENARIO = 80
NEAR_KM = 10
_CHANGE_OF = {"closed_track": "close_track", "added_track": "add_track"}
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def of_result(result: ResultRecord) -> str:
    if result.changes:
        return _what_if(result.changes, result.yards, track_edits(result.network))
    if result.run.method is None:
        return "What does this solution cost, and does it keep every rule?"
    if result.model == "m4":
        # The case's author may have asked the question that its plans are there to answer.
        if asked := re.search(r"(?:^|[.:] )([^.:?]{10,90}\?)", result.description or ""):
            return asked[1][0].upper() + asked[1][1:]
        return "Which yards should be built, extended, shrunk or closed?"
    return "Which trains should run, and where should cars be sorted?"


def of_comparison(before: ResultRecord, after: ResultRecord) -> str:
    if added := [step for step in after.changes if step not in before.changes]:
        return _what_if(added, after.yards, track_edits(after.network, since=before.network))
    if style.title(before) != style.title(after):
        return f"What changes from {style.title(before)} to {style.title(after)}?"
    if (before.model, after.model) == ("m3", "m4"):
        return "What do the investment plans change?"
    if before.run.method is None and after.run.method is not None:
        return "What would change if the given solution were optimized?"
    return "What changes from the first solution to the second?"


def of_ranking(rows: pd.DataFrame) -> str:
    is_plan = rows["action"] != NO_RECLASSIFICATION
    if is_plan.all():
        return "Which plans would pay?"
    if is_plan.any():
        return "Which yards are critical, and which plans would pay?"
    return "Which yards are critical, and which could stop sorting?"


def scenario(result: ResultRecord) -> str:
    """Word all the changes that what-ifs made to a result's case."""
    names = short_names(result.yards)
    return "; ".join(step.text(names) for step in result.changes)


def _place(edit: Overlay, yards: pd.DataFrame, names: pd.Series) -> str:
    """Say where closed or added track lies, from the nearest yard."""

    def from_middle(points: NDArray) -> NDArray:
        xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
        return metres_between(np.broadcast_to(middle.coords[0], xy.shape), xy) / 1000

    middle = edit.middle
    if from_middle(shapely.centroid(edit.lines)).max() > edit.table["km"].sum() + NEAR_KM:
        return " in several places"
    km = pd.Series(from_middle(yards["geometry"].to_numpy()), yards.index)
    yard, point = names[km.idxmin()], yards["geometry"][km.idxmin()]
    if km.min() < NEAR_KM:
        return f" near {yard}"
    east = (middle.x - point.x) * np.cos(np.radians(point.y))
    side = _COMPASS[round(np.degrees(np.arctan2(east, middle.y - point.y)) / 45) % 8]
    return f", {km.min():,.0f} km {side} of {yard}"


def _what_if(changes: Sequence[Change], yards: pd.DataFrame, edits: Sequence[Overlay]) -> str:
    names, kinds = short_names(yards), [step.kind for step in changes]
    places = {_CHANGE_OF[edit.name]: _place(edit, yards, names) for edit in edits}

    def worded(*without: str) -> list[str]:
        # The lines of two steps of one kind cannot be told apart.
        known = [places.get(kind, "") if kinds.count(kind) == 1 else "" for kind in kinds]
        return [step.text(names, without) + at for step, at in zip(changes, known, strict=True)]

    steps = worded("file")
    if len("; ".join(steps)) > LONGEST_SCENARIO:
        steps = worded("file", "hours", "assumed_km")
    shown = steps[:1]
    while len(shown) < len(steps) and len("; ".join(steps[: len(shown) + 1])) <= LONGEST_SCENARIO:
        shown = steps[: len(shown) + 1]
    more = f", and {len(steps) - len(shown)} more" if len(shown) < len(steps) else ""
    return f"What if {(' and ' if len(steps) == 2 else '; ').join(shown)}{more}?"
