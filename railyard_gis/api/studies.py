"""The studies as `Case` and the commands call them, with their errors.

A command passes `other_seconds`, the time that its reading took, to count against the time limit.
"""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

from railyard_gis.api.comparison import Comparison
from railyard_gis.api.explanation import result_or_raise
from railyard_gis.api.ranking import Ranking
from railyard_gis.errors import InputError
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.study.comparing.estimating import search_both
from railyard_gis.study.comparing.folder import check_comparison_folder as check_comparison_folder
from railyard_gis.study.comparing.record import ComparisonRecord
from railyard_gis.study.ranking.running import run_ranking
from railyard_gis.study.sites.views import SITES_MAP as SITES_MAP
from railyard_gis.study.sites.views import check_sites_folder as check_sites_folder

if TYPE_CHECKING:
    from railyard_gis.api.case import Case


def estimate(
    case: Case, variation: Case, options: SolveOptions, model: str | None, other_seconds: float = 0
) -> Comparison:
    """Do the work of `Case.estimate`."""
    if not isinstance(variation, type(case)):
        kind = type(variation).__name__
        raise InputError(f"estimate takes a case, such as case.what_if(...) returns, not {kind}")
    deadline = time.monotonic() + options.time_limit - other_seconds
    first, second, found = search_both(case._record, variation._record, model, options, deadline)
    before, after = result_or_raise(case, first), result_or_raise(variation, second)
    return Comparison._of(ComparisonRecord(before._record, after._record, found))


def rank(case: Case, options: SolveOptions, **keywords: Any) -> Ranking:
    """Do the work of `Case.rank`, with the keywords of `run_ranking`."""
    base, ranking = run_ranking(case._record, options, **keywords)
    result_or_raise(case, base)
    assert ranking is not None
    return Ranking(ranking)
