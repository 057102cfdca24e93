"""The public `Explanation` class, and the errors that carry one."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from railyard_gis.api.notebook import summary_html
from railyard_gis.api.result import Result
from railyard_gis.errors import InfeasibleError, NoSolutionError
from railyard_gis.solving import SolveRecord
from railyard_gis.study import explanation

if TYPE_CHECKING:
    import folium

    from railyard_gis.api.case import Case


class Explanation:
    """What a case lacks for a solution. `Case.explain` returns one, and a failed solve carries one.

    Attributes
    ----------
    status
        ``"infeasible"`` if it is proven that there is no solution, ``"feasible"`` if one was
        found, and otherwise ``"unknown"``.
    attempt
        The solution that was found to break the limits least, or None if there is none. Unless
        the status is ``"infeasible"``, it does not show that any limit is too low.
    reasons
        The obstacles that no capacity, tracks or budget would remove, one sentence each.
    """

    def __init__(
        self,
        case: Case,
        status: str,
        attempt: Result | None,
        reasons: Iterable[str] = (),
        interrupted: bool = False,
    ) -> None:
        self.status, self.reasons = status, list(reasons)
        self._case = case
        closest = None if attempt is None else attempt._record
        self._record = SolveRecord(case._record, status, closest, tuple(self.reasons), interrupted)
        self.attempt = attempt if explanation.closest_attempt(self._record) else None

    @property
    def shortfalls(self) -> pd.DataFrame:
        """The ``rule``, ``yard``, ``amount`` and ``message`` of each limit that falls short.

        The amount is in cars a day (``capacity``), sorting ``tracks``, the unit of the ``budget``,
        or ``changes`` to today's services.
        """
        return explanation.shortfalls(self._record)

    def remedy(self) -> Case:
        """Return the case with its limits raised just enough to make the attempt a solution.

        A limit on changes is an option of the solve, so it is not raised here.

        Raises
        ------
        InputError
            If there is no attempt, so that higher limits are not known to help.
        """
        remedied = explanation.remedy(self._record)
        return self._case if remedied is self._record.case else self._case._of(remedied)

    def summary(self) -> str:
        """Return the verdict, the shortfalls and the remedy as text."""
        return explanation.summary(self._record)

    def explore(self, **options: Any) -> folium.Map:
        """Map the attempt, with the yards that fall short. The options are `Result.explore`'s."""
        return explanation.explore(self._record, **options)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report, the shortfalls and the map. A result in `folder` is never replaced."""
        explanation.save(self._record, folder)

    def __repr__(self) -> str:
        return f"<Explanation: {self.status}, {len(self.shortfalls)} shortfalls>"

    def _repr_html_(self) -> str:
        return summary_html(self.summary())

    @classmethod
    def _of(cls, case: Case, solve: SolveRecord) -> Explanation:
        attempt = None if solve.attempt is None else Result(solve.attempt)
        return cls(case, solve.status, attempt, solve.reasons, solve.interrupted)


def result_or_raise(case: Case, solve: SolveRecord) -> Result:
    """Return the result of a solve, or raise the error that says why it has none."""
    if solve.status == "feasible" and solve.attempt is not None:
        return Result(solve.attempt)
    error = InfeasibleError if solve.status == "infeasible" else NoSolutionError
    raise error(explanation.summary(solve), Explanation._of(case, solve))
