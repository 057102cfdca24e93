"""Why a case has no solution, and what would give it one."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError, UnsolvedError
from railyard_gis.io.folders import check_target, replace_folder
from railyard_gis.io.wording import amount_text
from railyard_gis.model.evaluate import Violation
from railyard_gis.result import Result, text
from railyard_gis.result.folder import SUMMARY, write_json, write_table, write_view

if TYPE_CHECKING:
    import folium

    from railyard_gis.case import Case
    from railyard_gis.optimize.outcome import Progress

REPORT, SHORTFALLS, MAP = "explanation.json", "shortfalls.csv", "explanation.html"


class Explanation:
    """What a case lacks for a solution. `Case.explain` returns one, and a failed solve carries one.

    Attributes
    ----------
    status
        ``"infeasible"`` if it is proven that there is no solution, ``"feasible"`` if one was
        found, and otherwise ``"unknown"``.
    attempt
        The plan that was found to break the limits least, or None if there is none.
    reasons
        What stands in the way whatever the capacities, tracks and budget, one sentence each.
    """

    def __init__(
        self,
        case: Case,
        status: str,
        attempt: Result | None,
        reasons: Iterable[str] = (),
        interrupted: bool = False,
    ) -> None:
        self.status, self.attempt, self.reasons = status, attempt, list(reasons)
        self._case, self._interrupted = case, interrupted

    @property
    def shortfalls(self) -> pd.DataFrame:
        """The ``rule``, ``yard``, ``amount`` and ``message`` of each limit that falls short.

        The amount is in cars a day (``capacity``), sorting ``tracks``, the unit of the ``budget``,
        or ``changes`` to today's services.
        """
        table = pd.DataFrame(self._violations, columns=list(Violation._fields))
        return table.drop(columns="destination").astype({"amount": float})

    def remedy(self) -> Case:
        """Return the case with its limits raised just so far that the attempt is a solution.

        A limit on changes is an option of the solve, so it is not raised here.

        Raises
        ------
        InputError
            If there is no attempt, so that higher limits are not known to help.
        """
        if self.attempt is None:
            cause = " ".join(self.reasons) or "No attempt was found; allow more time."
            raise InputError(f"higher limits are not known to help. {cause}")
        case, edits = self._case, list(self._edits())
        if not edits:
            return case
        yards, plans, settings = case.yards, case.plans, {}
        for yard, plan, column, value in edits:
            if not yard:
                settings[column] = value
            elif plan:
                plans.loc[(plans["yard"] == yard) & (plans["plan"] == plan), column] = value
            else:
                yards.loc[yard, column] = value
        description = f"{case.description or ''} Remedy: {'; '.join(map(_edit_text, edits))}."
        return case.replace(yards=yards, plans=plans, description=description.strip(), **settings)

    def summary(self) -> str:
        """Return the verdict, the shortfalls and the remedy as text."""
        messages = [violation.message for violation in self._violations]
        remedy = text.bullets("These values make it solvable:", self._remedy_lines(), REPORT)
        return text.paragraphs(
            [self._verdict(), *(f"  - {reason}" for reason in self.reasons)],
            text.bullets("In the closest attempt that was found:", messages, SHORTFALLS),
            remedy,
            ["Note: Some of the data is synthetic."] * self._case.synthetic,
        )

    def explore(self, **options: Any) -> folium.Map:
        """Map the attempt, with the yards that fall short. The options are `Result.explore`'s."""
        if self.attempt is None:
            raise InputError("there is no attempt to map; see the summary")
        if self._violations:
            remedy = f"These values make it solvable: {'; '.join(self._remedy_lines())}."
            title = f"{self._case.name or 'Case'}: closest attempt"
            options = {"title": title, "remarks": [self._verdict(), remedy]} | options
        return self.attempt.explore(**options)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report, the shortfalls and the map. A result in `folder` is never replaced."""
        check_writable(folder)
        # Of the kind "result", so that a later solve that succeeds replaces the report.
        with replace_folder(folder, "result") as draft:
            report = {
                "format": 1,
                "status": self.status,
                "verdict": self._verdict(),
                "reasons": self.reasons,
                "shortfalls": self.shortfalls.to_dict("records"),
                "remedy": self._remedy_lines(),
                "synthetic": self._case.synthetic,
            }
            write_json(report, draft / REPORT)
            write_table(self.shortfalls, draft / SHORTFALLS)
            if self._violations and self._case.network is not None:
                write_view(draft / MAP, lambda path: self.explore().save(path))

    def __repr__(self) -> str:
        return f"<Explanation: {self.status}, {len(self._violations)} shortfalls>"

    @property
    def _violations(self) -> list[Violation]:
        return [] if self.attempt is None else self.attempt._record.violations

    def _verdict(self) -> str:
        name = self._case.name or "The case"
        if self.status == "feasible":
            return f"{name} has a solution, so it lacks nothing."
        if self.status == "infeasible":
            return f"{name} is infeasible: it is proven that no plan keeps every rule."
        if self._interrupted:
            return f"{name}: interrupted before a solution was found. One may exist."
        return f"{name}: no solution was found in time. One may exist, so try a longer time limit."

    def _remedy_lines(self) -> list[str]:
        lines = list(map(_edit_text, self._edits()))
        for violation in self._violations:
            if violation.rule == "changes" and self.attempt is not None:
                allowed = self.attempt._record.run.max_changes or 0
                lines.append(f"max_changes = {allowed + violation.amount:.0f}")
        return lines

    def _edits(self) -> Iterator[tuple[str, str, str, float]]:
        """Yield the yard, plan, column and new value of each input that has to change."""
        if self.attempt is None:
            return
        settings, yards, used = self._case.settings, self._case.yards, self.attempt.yards
        for rule, yard, *_ in self._violations:
            if rule == "budget":
                yield "", "", "budget", round(float(used["investment"].sum()), 7)
            if rule not in ("capacity", "tracks"):
                continue
            need = used.at[yard, "workload" if rule == "capacity" else "tracks_used"]
            share = 1 - (
                settings.capacity_reserve if rule == "capacity" else settings.track_reserve
            )
            if plan := used.at[yard, "plan"]:
                present = share * np.nan_to_num(yards.at[yard, rule])
                yield yard, plan, f"{rule}_change", _round_up(need - present)
            else:
                yield yard, "", rule, _round_up(need / share) if share else math.inf


def explain(
    case: Case,
    *,
    model: str | None = None,
    time_limit: float = 60,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    other_seconds: float = 0.0,
) -> Explanation:
    """Do the work of `Case.explain`."""
    from railyard_gis.solving import solve

    try:
        # Any solution settles the question, so any gap will do.
        result = solve(
            case,
            model=model,
            time_limit=time_limit,
            gap=1,
            seed=seed,
            progress=progress,
            other_seconds=other_seconds,
        )
    except UnsolvedError as error:
        if error.explanation is None:
            raise
        return error.explanation
    return Explanation(case, "feasible", result)


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that `Explanation.save` would refuse."""
    check_target(folder, "result", names=[REPORT, SHORTFALLS, MAP])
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
