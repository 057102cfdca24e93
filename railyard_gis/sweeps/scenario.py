"""One scenario: solve it on a worker, and keep its answer for a resumed sweep."""

from __future__ import annotations

import hashlib
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from railyard_gis import __version__
from railyard_gis.case import Case
from railyard_gis.io.folders import replace_file
from railyard_gis.model.problem import Problem, Solution


@dataclass(frozen=True)
class Answer:
    """What a scenario's solve came to.

    Attributes
    ----------
    status
        That of `Outcome`, or "failed".
    solution
        As in `Outcome`: the closest attempt unless the status is "solved".
    """

    status: str
    solution: Solution | None = None
    lower_bound: float = -np.inf
    seconds: float = np.nan
    message: str = ""


def solve_scenario(problem: Problem, start: Solution | None, options: dict[str, Any]) -> Answer:
    """Solve on one core. All that it needs comes in its arguments, so workers need no disk."""
    from railyard_gis.optimize.methods import solve

    started = time.monotonic()
    outcome = solve(problem, start=start, threads=1, **options)
    if outcome.interrupted:
        return Answer("failed", message="interrupted")
    seconds, message = time.monotonic() - started, " ".join(outcome.reasons)
    return Answer(outcome.status, outcome.solution, outcome.lower_bound, seconds, message)


class Checkpoints:
    """Finished scenarios, one file each, named by a hash of all that went into them."""

    def __init__(self, folder: Path | None, options: dict[str, Any]) -> None:
        self._folder = folder
        self._options = json.dumps([__version__, options], sort_keys=True)

    def path(self, case: Case) -> Path | None:
        """Where the scenario is kept; None if the sweep has no folder."""
        digest = hashlib.sha256((case._fingerprint() + self._options).encode()).hexdigest()
        return None if self._folder is None else self._folder / f"{digest[:32]}.npz"


def read_answer(path: Path | None) -> Answer | None:
    """Return a kept answer; None if there is none or it is damaged."""
    try:
        with np.load(path or "") as kept:
            solution = None
            if "option" in kept:
                solution = Solution(kept["option"], kept["next_yard"])
            status, message = str(kept["status"]), str(kept["message"])
            return Answer(
                status, solution, float(kept["lower_bound"]), float(kept["seconds"]), message
            )
    except Exception:  # A damaged zip file can raise nearly anything.
        return None


def write_answer(path: Path | None, answer: Answer) -> None:
    """Keep an answer, unless it is a failure, which the next run should try again."""
    if path is None or answer.status == "failed":
        return
    fields = vars(answer) | ({} if answer.solution is None else vars(answer.solution))
    del fields["solution"]
    with replace_file(path) as scratch:
        np.savez_compressed(scratch, **fields)
