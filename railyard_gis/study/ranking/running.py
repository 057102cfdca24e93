"""Run a ranking: solve the base, search each action beside it, and keep to the time limit."""

import logging
import math
import os
import time
import zlib
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from railyard_gis.case.arrays import fingerprint
from railyard_gis.case.labels import labels
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.what_if import find_yards
from railyard_gis.errors import InputError
from railyard_gis.maps.findings import NO_RECLASSIFICATION
from railyard_gis.model.problem import Problem, Solution
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import Progress
from railyard_gis.result.named_solution import NamedSolution
from railyard_gis.solving import SolveRecord
from railyard_gis.study.batch.scenario import checkpoint
from railyard_gis.study.batch.workers import ThisProcess, Workers, check_count, start_workers
from railyard_gis.study.pairing.pairs import Pair
from railyard_gis.study.pairing.searches import PairedSearches
from railyard_gis.study.ranking import folder as files
from railyard_gis.study.ranking.actions import Action, base_and_actions
from railyard_gis.study.ranking.record import (
    CRITICAL_SHARE,
    DISPENSABLE_SHARE,
    RankingRecord,
    build_ranking,
)

logger = logging.getLogger(__name__)

#: For each value of `only`, what is true of a yard that gets a row.
WANTED = {
    None: "can reclassify or has a plan",
    "yards": "can reclassify",
    "plans": "has a plan",
    "sites": "is new and has a plan",
}
#: Work that takes this process less time than this is not worth starting others for.
STARTUP_SECONDS = 8.0
#: Seconds that it takes to work out a row of the ranking, for each pair of yards.
ROW_SECONDS_PER_PAIR = 5e-6


def run_ranking(
    case: CaseRecord,
    options: SolveOptions,
    *,
    out: str | os.PathLike[str] | None = None,
    yards: str | Iterable[str] | None = None,
    only: str | None = None,
    start: Any = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[Progress], None] | None = None,
    other_seconds: float = 0.0,
) -> tuple[SolveRecord, RankingRecord | None]:
    """Do the work of `Case.rank`. There is no ranking if the base has no solution."""
    deadline = time.monotonic() + options.time_limit - other_seconds
    check_count(workers)
    options = replace(options, threads=1) if workers == 1 else options
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        files.RANKING.check(folder)
    problem, actions = base_and_actions(case)
    actions = _selected(case, actions, yards, only)
    _ = case.routes.network  # A fault in track that is only drawn should show before the searches.
    deadline -= min(ROW_SECONDS_PER_PAIR * len(actions) * problem.size**2, options.time_limit / 4)

    inputs, warm_start = [fingerprint(case), options.time_limit, options.seed], None
    if start is not None:
        warm_start = NamedSolution.read(start, yards=case.yards).start(problem)
        inputs.append(zlib.crc32(warm_start.next_yard.tobytes()))
    has_plans = any(action.name != NO_RECLASSIFICATION for action in actions)
    searches = PairedSearches(
        problem,
        labelled(case, actions),
        options,
        deadline,
        lambda search: checkpoint(folder, *inputs, search),
        progress,
        thresholds=[DISPENSABLE_SHARE, CRITICAL_SHARE] + [0.0] * has_plans,
    )
    search_actions(searches, actions, warm_start, workers, client)
    base = searches.base.conclude(case, "m3", options)
    if base.status != "feasible" or base.attempt is None:
        return base, None
    ranking = build_ranking(case, base.attempt, actions, searches.pairs)
    if folder is not None:
        files.save(ranking, folder)
    return base, ranking


def labelled(case: CaseRecord, actions: list[Action]) -> list[tuple[str, Problem]]:
    """Return the actions as variants for `PairedSearches`."""
    names = labels(case.yards)
    return [(f"{names[action.yard]}, {action.name}", action.problem) for action in actions]


def search_actions(
    searches: PairedSearches,
    actions: list[Action],
    start: Solution | None = None,
    workers: int | None = None,
    client: Any = None,
) -> None:
    """Solve the base, and then search the actions, on workers if that is worth starting them."""
    searches.warn_if_short(workers or (math.inf if client else os.cpu_count() or 1))
    logger.info("Solving the base")
    searches.solve_base(start)
    if not searches.base.is_solved:
        return
    is_quick = searches.base.seconds * len(actions) < STARTUP_SECONDS
    pool: AbstractContextManager[Workers] = nullcontext(ThisProcess())
    if client is not None or not (is_quick and searches.base.is_optimal):
        pool = start_workers(client, workers)
    by_yard: dict[str, list[Pair]] = {}
    for action, pair in zip(actions, searches.pairs, strict=True):
        by_yard.setdefault(action.yard, []).append(pair)
    with pool as started:
        searches.search_variants(started, by_yard.values())


def _selected(
    case: CaseRecord, actions: list[Action], yards: str | Iterable[str] | None, only: str | None
) -> list[Action]:
    if only not in WANTED:
        raise InputError(
            f"rank: only is {only!r}; use 'yards', 'plans' or 'sites', or leave it out"
        )
    ids = case.yards.index if yards is None else find_yards(case, yards, "rank")

    def is_wanted(action: Action) -> bool:
        if only == "sites":
            return bool(case.yards.at[action.yard, "status"] == "new")
        return only is None or (action.name == NO_RECLASSIFICATION) == (only == "yards")

    selected = [action for action in actions if action.yard in ids and is_wanted(action)]
    if not selected:
        among = "" if yards is None else " of those given"
        raise InputError(f"rank: there is nothing to rank, as no yard{among} {WANTED[only]}")
    idle = set(ids) - {action.yard for action in selected}
    if yards is not None and idle:
        logger.warning("Left out, as none %s: %s", WANTED[only], ", ".join(sorted(idle)))
    return selected
