"""Compare a case with a variation of it by paired searches."""

from collections.abc import Callable

from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.case.record import CaseRecord
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import Progress
from railyard_gis.solving import SolveRecord
from railyard_gis.study.batch.workers import ThisProcess
from railyard_gis.study.pairing.pairs import Estimate
from railyard_gis.study.pairing.searches import PairedSearches


def search_both(
    before: CaseRecord,
    after: CaseRecord,
    model: str | None,
    options: SolveOptions,
    deadline: float,
    progress: Callable[[Progress], None] | None,
) -> tuple[SolveRecord, SolveRecord, Estimate]:
    """Do the work of `Case.estimate`, until the `time.monotonic` of the deadline."""
    # One model serves both, even if the variation has lost its plans or is the first to have any.
    model = choose_model(max(before, after, key=lambda case: len(case.plans)), model)
    _ = before.routes.network, after.routes.network  # A fault in drawn track should show first.
    variants = [("the variation", to_problem(after, model))]
    searches = PairedSearches(
        to_problem(before, model), variants, options, deadline, progress=progress
    )
    searches.solve_base()
    if searches.base.is_solved:
        searches.search_variants(ThisProcess())
    (pair,) = searches.pairs
    first = pair.base.conclude(before, model, options)
    return first, pair.variant.conclude(after, model, options), pair.estimate()
