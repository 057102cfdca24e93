"""Why a solve found no solution, and which higher limits would give it one."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from railyard_gis.case.assembly import reassemble
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.folders import check_target, replace_folder
from railyard_gis.io.wording import amount_text
from railyard_gis.maps.saving import write_view
from railyard_gis.model.evaluate import Violation
from railyard_gis.result import tables, text
from railyard_gis.result.folder import SUMMARY, write_json, write_table
from railyard_gis.solving import SolveRecord

if TYPE_CHECKING:
    import folium

REPORT, SHORTFALLS, EXPLANATION_MAP = "explanation.json", "shortfalls.csv", "explanation.html"


def violations(solve: SolveRecord) -> list[Violation]:
    """Return the limits that the closest attempt breaks."""
    return [] if solve.attempt is None else solve.attempt.violations


def shortfalls(solve: SolveRecord) -> pd.DataFrame:
    """Return the same as a table."""
    return tables.violations(violations(solve)).drop(columns="destination")


def remedy(solve: SolveRecord) -> CaseRecord:
    """Return the case with its limits raised just enough for the closest attempt."""
    if solve.attempt is None:
        cause = " ".join(solve.reasons) or "No attempt was found; allow more time."
        raise InputError(f"higher limits are not known to help. {cause}")
    case, edits = solve.case, list(_edits(solve))
    if not edits:
        return case
    yards, plans, settings = case.yards.copy(), case.plans.copy(), {}
    for yard, plan, column, value in edits:
        if not yard:
            settings[column] = value
        elif plan:
            plans.loc[(plans["yard"] == yard) & (plans["plan"] == plan), column] = value
        else:
            yards.loc[yard, column] = value
    description = f"{case.description or ''} Remedy: {'; '.join(map(_edit_text, edits))}."
    changes = {"yards": yards, "plans": plans, "description": description.strip()}
    return reassemble(case, changes | settings)


def summary(solve: SolveRecord) -> str:
    """Return the verdict, the shortfalls and the remedy as text."""
    messages = [violation.message for violation in violations(solve)]
    remedy = text.bullets("These values make it solvable:", _remedy_lines(solve), REPORT)
    return text.paragraphs(
        [_verdict(solve), *(f"  - {reason}" for reason in solve.reasons)],
        text.bullets("In the closest attempt that was found:", messages, SHORTFALLS),
        remedy,
        [text.SYNTHETIC_NOTE] if solve.case.synthetic else [],
    )


def explore(solve: SolveRecord, **options: Any) -> folium.Map:
    """Map the attempt, with the yards that fall short. The options are `Result.explore`'s."""
    from railyard_gis.maps import result_map

    if solve.attempt is None:
        raise InputError("there is no attempt to map; see the summary")
    if violations(solve):
        remedy = f"These values make it solvable: {'; '.join(_remedy_lines(solve))}."
        title = f"{solve.case.name or 'Case'}: closest attempt"
        options = {"title": title, "remarks": [_verdict(solve), remedy]} | options
    return result_map.explore(solve.attempt, **options)


def save(solve: SolveRecord, folder: str | os.PathLike[str]) -> None:
    """Write the report, the shortfalls and the map. A result in `folder` is never replaced."""
    check_explanation_folder(folder)
    # Of the kind "result", so that a later solve that succeeds replaces the report.
    with replace_folder(folder, "result") as draft:
        report = {
            "format": 1,
            "status": solve.status,
            "verdict": _verdict(solve),
            "reasons": solve.reasons,
            "shortfalls": shortfalls(solve).to_dict("records"),
            "remedy": _remedy_lines(solve),
            "synthetic": solve.case.synthetic,
        }
        write_json(report, draft / REPORT)
        write_table(shortfalls(solve), draft / SHORTFALLS)
        if violations(solve) and solve.case.routes.network is not None:
            write_view(draft / EXPLANATION_MAP, lambda path: explore(solve).save(path))


def _verdict(solve: SolveRecord) -> str:
    name = solve.case.name or "The case"
    if solve.status == "feasible":
        return f"{name} has a solution, so it lacks nothing."
    if solve.status == "infeasible":
        return f"{name} is infeasible: it is proven that no plan keeps every rule."
    if solve.interrupted:
        return f"{name}: interrupted before a solution was found. One may exist."
    return f"{name}: no solution was found in time. One may exist, so try a longer time limit."


def _remedy_lines(solve: SolveRecord) -> list[str]:
    lines = list(map(_edit_text, _edits(solve)))
    for violation in violations(solve):
        if violation.rule == "changes" and solve.attempt is not None:
            allowed = solve.attempt.run.max_changes or 0
            lines.append(f"max_changes = {allowed + violation.amount:.0f}")
    return lines


def _edits(solve: SolveRecord) -> Iterator[tuple[str, str, str, float]]:
    """Yield the yard, plan, column and new value of each input that has to change."""
    if solve.attempt is None:
        return
    settings, yards, used = solve.case.settings, solve.case.yards, solve.attempt.yards
    for rule, yard, *_ in violations(solve):
        if rule == "budget":
            yield "", "", "budget", round(float(used["investment"].sum()), 7)
        if rule not in ("capacity", "tracks"):
            continue
        need = used.at[yard, "workload" if rule == "capacity" else "tracks_used"]
        share = 1 - (settings.capacity_reserve if rule == "capacity" else settings.track_reserve)
        if plan := used.at[yard, "plan"]:
            present = share * np.nan_to_num(yards.at[yard, rule])
            yield yard, plan, f"{rule}_change", _round_up(need - present)
        else:
            yield yard, "", rule, _round_up(need / share) if share else math.inf


def check_explanation_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that `Explanation.save` would refuse."""
    check_target(folder, "result", names=[REPORT, SHORTFALLS, EXPLANATION_MAP])
    if (Path(folder).expanduser() / SUMMARY).exists():
        raise InputError(f"{folder} holds a result; write the explanation to another folder")


def _round_up(amount: float) -> float:
    return float(math.ceil(amount - 1e-9))


def _edit_text(edit: tuple[str, str, str, float]) -> str:
    yard, plan, column, value = edit
    if not yard:
        return f"{column} = {value:.15g}"
    shown = "unlimited" if math.isinf(value) else amount_text(value)
    return f"{column} = {shown} {f'in plan {plan} of' if plan else 'at'} {yard}"
