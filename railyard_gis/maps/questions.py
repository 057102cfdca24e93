"""The question that a result, a comparison or a ranking answers, as its title."""

import re
from collections.abc import Sequence

import pandas as pd

from railyard_gis.case.facts import Change
from railyard_gis.case.labels import labels
from railyard_gis.maps import style
from railyard_gis.maps.findings import NO_RECLASSIFICATION
from railyard_gis.result.record import ResultRecord

#: A longer scenario is cut to its main clauses, and then to its first steps.
LONGEST_SCENARIO = 80


def of_result(result: ResultRecord) -> str:
    if result.changes:
        return _what_if(result.changes, result.yards)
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
        return _what_if(added, after.yards)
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
    names = _short_names(result.yards)
    return "; ".join(step.text(names) for step in result.changes)


def _short_names(yards: pd.DataFrame) -> pd.Series:
    """Call each yard by its name alone or, if only its id is in Latin letters, by that."""
    names = labels(yards)
    for yard, name in style.yard_names(yards).drop_duplicates(keep=False).items():
        if short := [words for words in (name, str(yard)) if re.search("[A-Za-z]", words)]:
            names[yard] = short[0]
    return names


def _what_if(changes: Sequence[Change], yards: pd.DataFrame) -> str:
    names = _short_names(yards)
    steps = [step.text(names, without=["file"]) for step in changes]
    if len("; ".join(steps)) > LONGEST_SCENARIO:
        steps = [step.text(names, without=["file", "hours", "assumed_km"]) for step in changes]
    shown = steps[:1]
    while len(shown) < len(steps) and len("; ".join(steps[: len(shown) + 1])) <= LONGEST_SCENARIO:
        shown = steps[: len(shown) + 1]
    more = f", and {len(steps) - len(shown)} more" if len(shown) < len(steps) else ""
    return f"What if {(' and ' if len(steps) == 2 else '; ').join(shown)}{more}?"
