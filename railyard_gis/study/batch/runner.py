"""Give scenarios to workers, and keep each outcome as soon as it arrives."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, TypeVar

from railyard_gis.study.batch.scenario import (
    ScenarioOutcome,
    read_outcome,
    solve_scenario,
    write_outcome,
)
from railyard_gis.study.batch.workers import Workers

Key = TypeVar("Key", bound=Hashable)

#: How often a scenario is tried if local processes die under it.
TRIES = 2
#: How often a cluster is asked for its workers while no scenario ends.
POLL_SECONDS = 10.0


def kept_outcomes(paths: Mapping[Key, Path | None]) -> dict[Key, ScenarioOutcome]:
    """Return the outcomes that an earlier run left in these checkpoints."""
    return {key: outcome for key, path in paths.items() if (outcome := read_outcome(path))}


def solve_all(
    pool: Workers,
    paths: Mapping[Key, Path | None],
    scenario_of: Callable[[Key], Any],
    deadline: float = math.inf,
    solve: Callable[[Any], ScenarioOutcome] | None = None,
) -> Iterator[tuple[Key, ScenarioOutcome]]:
    """Solve a scenario for each key, write its outcome to the key's checkpoint, and yield it.

    Parameters
    ----------
    scenario_of
        Called only when a worker is free, so it can use the outcomes so far. None skips the key.
    deadline
        The `time.monotonic` after which scenarios that still run are abandoned.
    solve
        What a worker does with each, if they are not of the type `Scenario`.
    """
    waiting = deque(paths)
    running: dict[Future[ScenarioOutcome], Key] = {}
    losses: Counter[Key] = Counter()
    while waiting or running:
        slots = pool.slots
        while waiting and len(running) < slots:
            # A scenario that was lost runs alone, so a second crash is its own.
            if running and any(losses[key] for key in [waiting[0], *running.values()]):
                break
            key = waiting.popleft()
            if (scenario := scenario_of(key)) is not None:
                running[pool.submit(solve or solve_scenario, scenario)] = key
        patience = min(max(deadline - time.monotonic(), 0), POLL_SECONDS)
        finished = wait(running, patience, FIRST_COMPLETED).done
        if not finished and time.monotonic() >= deadline:
            return
        for future in finished:
            key = running.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                losses[key] += 1
                if isinstance(error, pool.lost) and losses[key] < TRIES:
                    waiting.appendleft(key)
                    continue
                outcome = ScenarioOutcome("failed", message=f"{type(error).__name__}: {error}")
            write_outcome(paths[key], outcome)
            yield key, outcome
