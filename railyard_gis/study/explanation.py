"""Why a solve found no solution, and which higher limits would give it one."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.case.assembly import reassemble
from railyard_gis.case.facts import Note
from railyard_gis.case.labels import labels
from railyard_gis.case.limit_changes import with_limits
from railyard_gis.case.pitfalls import TRY_ANY_NEXT_YARD, pitfalls
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.folders import write_json
from railyard_gis.io.outputs import Output
from railyard_gis.io.wording import amount_text
from railyard_gis.model.evaluate import Violation
from railyard_gis.model.limits import LIMITS
from railyard_gis.model.problem import LIMIT_TOLERANCE
from railyard_gis.model.yards import can_reclassify, usable_options
from railyard_gis.result import tables, text
from railyard_gis.result.folder import SUMMARY, write_table
from railyard_gis.result.record import ResultRecord
from railyard_gis.solving import SolveRecord

if TYPE_CHECKING:
    import folium

REPORT, SHORTFALLS, EXPLANATION_MAP = "explanation.json", "shortfalls.csv", "explanation.html"
#: The yard or bottleneck, plan, column and new value of an input.
_Edit = tuple[str, str, str, float]


def closest_attempt(solve: SolveRecord) -> ResultRecord | None:
    """Return the attempt, unless all that it shows is an unfinished search.

    A search takes plans first and drops them later, so without a proof that there is no
    solution, an attempt that overspends is no sign that the budget is short.
    """
    attempt = solve.attempt
    if attempt is None or solve.status == "infeasible":
        return attempt
    return None if any(broken.rule == "budget" for broken in attempt.violations) else attempt


def violations(solve: SolveRecord) -> list[Violation]:
    """Return the limits that the closest attempt breaks."""
    attempt = closest_attempt(solve)
    return [] if attempt is None else attempt.violations


def shortfalls(solve: SolveRecord) -> pd.DataFrame:
    """Return the same as a table."""
    return tables.violations(violations(solve)).drop(columns="destination")


def remedy(solve: SolveRecord) -> CaseRecord:
    """Return the case with its limits raised just enough for the closest attempt."""
    if closest_attempt(solve) is None:
        cause = " ".join(solve.reasons) or "The search is unfinished; allow more time."
        raise InputError(f"higher limits are not known to help. {cause}")
    # The limit on changes is an argument of the solve, and no part of the case.
    case = solve.case
    edits = [edit for edit in _edits(solve) if edit[0] or edit[2] in vars(case.settings)]
    if not edits:
        return case
    yards, plans, settings, limits = case.yards.copy(), case.plans.copy(), {}, {}
    for yard, plan, column, value in edits:
        if column == "max_trains":
            limits[yard] = value
        elif not yard:
            settings[column] = value
        elif plan:
            plans.loc[(plans["yard"] == yard) & (plans["plan"] == plan), column] = value
        else:
            yards.loc[yard, column] = value
    description = f"{case.description or ''} Remedy: {'; '.join(_edit_lines(solve, edits))}."
    changes = {"yards": yards, "plans": plans, "description": description.strip()}
    return reassemble(case, changes | settings | with_limits(case.routes, limits), derived=True)


def summary(solve: SolveRecord) -> str:
    """Return the verdict, the shortfalls and the remedy as text."""
    messages = [violation.message for violation in violations(solve)]
    title = "In the closest attempt that was found:"
    if solve.status == "unknown":
        title = "In the closest attempt so far, which proves nothing about the limits:"
    return text.paragraphs(
        [_verdict(solve), *(f"  - {reason}" for reason in solve.reasons)],
        [hint.text for hint in _hints(solve)],
        text.bullets(title, messages, SHORTFALLS),
        text.bullets(_remedy_title(solve), _edit_lines(solve), REPORT),
        [text.SYNTHETIC_NOTE] if solve.case.synthetic else [],
    )


def explore(solve: SolveRecord, **options: Any) -> folium.Map:
    """Map the attempt, with the yards that fall short. The options are `Result.explore`'s."""
    from railyard_gis.maps import result_map

    attempt = closest_attempt(solve)
    if attempt is None:
        raise InputError("there is no attempt to map; see the summary")
    if violations(solve):
        remedy = f"{_remedy_title(solve)} {listed(_edit_lines(solve), text.LINES_SHOWN)}."
        title = f"{solve.case.name or 'Case'}: closest attempt"
        hints = [hint.text for hint in _hints(solve) if hint not in attempt.note_records]
        options = {"title": title, "remarks": [_verdict(solve), *hints, remedy]} | options
    return result_map.explore(attempt, **options)


def save(solve: SolveRecord, folder: str | os.PathLike[str]) -> None:
    """Write the report, the shortfalls and the map. A result in `folder` is never replaced."""
    check_explanation_folder(folder)
    has_map = violations(solve) and solve.case.routes.network is not None
    EXPLANATION.save(folder, solve, solve if has_map else None)


def _write_report(solve: SolveRecord, path: Path) -> None:
    report = {
        "format": 1,
        "status": solve.status,
        "verdict": _verdict(solve),
        "reasons": solve.reasons,
        "hints": [hint.text for hint in _hints(solve)],
        "shortfalls": shortfalls(solve).to_dict("records"),
        "remedy": _edit_lines(solve),
        "synthetic": solve.case.synthetic,
    }
    write_json(report, path)


# Of the kind "result", so that a later solve that succeeds replaces the report.
EXPLANATION = Output(
    "result",
    {REPORT: _write_report, SHORTFALLS: lambda solve, path: write_table(shortfalls(solve), path)},
    {EXPLANATION_MAP: lambda solve, path: explore(solve).save(path)},
)


def _verdict(solve: SolveRecord) -> str:
    name = solve.case.name or "The case"
    if solve.status == "feasible":
        return f"{name} has a solution, so it lacks nothing."
    if solve.status == "infeasible":
        return f"{name} is infeasible: it is proven that no solution keeps every rule."
    if solve.interrupted:
        return f"{name}: interrupted before a solution was found. One may exist."
    return f"{name}: no solution was found in time. One may exist, so try a longer time limit."


def _hints(solve: SolveRecord) -> list[Note]:
    """Return what else may stand in the way of a solution, besides limits that are too low."""
    if solve.status == "feasible":
        return []
    model = choose_model(solve.case, solve.attempt.model if solve.attempt else None)
    problem = to_problem(solve.case, model)
    hints = pitfalls(solve.case, problem, model)
    if solve.attempt is not None and closest_attempt(solve) is None:
        words = "The attempts so far overspend, which does not show that more is needed."
        hints.append(Note("overspending", words))
    strained = any(broken.yard for broken in violations(solve))
    # Of the causes that a solve can name, other next yards help only with a forbidden service.
    may_lack_ways = not solve.reasons or problem.forbidden.any()
    is_unexplained = solve.status == "infeasible" and not violations(solve) and may_lack_ways
    if not (strained or is_unexplained):
        return hints
    if not (usable_options(problem) & can_reclassify(problem)).any():
        hints.append(
            Note(
                "no_sorting_yard",
                "No yard can reclassify, so each shipment needs a service and a track of its own. "
                "Enter a capacity above 0, or a blank for unlimited, for the yards that sort.",
            )
        )
    elif not problem.any_next_yard and all(hint.kind != "overloaded_feeders" for hint in hints):
        hints.append(Note("next_yard", f"On a railway of hubs and feeders, {TRY_ANY_NEXT_YARD}."))
    return hints


def _remedy_title(solve: SolveRecord) -> str:
    if solve.status == "infeasible":
        return "These values make it solvable, though others may too:"
    return "If more time does not help, these values would do, though they may not be needed:"


def _edits(solve: SolveRecord) -> Iterator[_Edit]:
    """Yield each input that has to change."""
    if solve.attempt is None:
        return
    settings, yards, used = solve.case.settings, solve.case.yards, solve.attempt.yards
    if violations(solve):
        over = solve.attempt.bottlenecks.query(f"trains > max_trains + {LIMIT_TOLERANCE}")
        # The directions of a link can have different limits.
        needed = over.groupby("direction" if "from" in over else "name", sort=False)["trains"].max()
        yield from ((str(name), "", "max_trains", _round_up(need)) for name, need in needed.items())
    for rule, yard, _, amount, _ in violations(solve):
        limit = LIMITS[rule]
        if rule == "bottleneck":
            continue
        if limit.yard_column is None:
            given = (vars(settings) | vars(solve.attempt.run))[limit.setting]
            yield "", "", limit.setting, round(given + amount, 7)
            continue
        need, share = used.at[yard, limit.yard_column], 1 - getattr(settings, limit.reserve)
        if plan := used.at[yard, "plan"]:
            present = share * np.nan_to_num(yards.at[yard, rule])
            yield yard, plan, f"{rule}_change", _round_up(need - present)
        else:
            yield yard, "", rule, _round_up(need / share) if share else math.inf


def check_explanation_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that `Explanation.save` would refuse."""
    EXPLANATION.check(folder)
    if (Path(folder).expanduser() / SUMMARY).exists():
        raise InputError(f"{folder} holds a result; write the explanation to another folder")


def _round_up(amount: float) -> float:
    return float(math.ceil(amount - 1e-9))


def _edit_lines(solve: SolveRecord, edits: list[_Edit] | None = None) -> list[str]:
    names = labels(solve.case.yards)
    return [
        _edit_text(at if column == "max_trains" else names.get(at, ""), plan, column, value)
        for at, plan, column, value in edits or _edits(solve)
    ]


def _edit_text(yard: str, plan: str, column: str, value: float) -> str:
    if not yard:
        return f"{column} = {value:.15g}"
    shown = "unlimited" if math.isinf(value) else amount_text(value)
    return f"{column} = {shown} {f'in plan {plan} of' if plan else 'at'} {yard}"
