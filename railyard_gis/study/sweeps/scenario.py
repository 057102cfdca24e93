"""One scenario: solve it on a worker, and keep its outcome for a resumed sweep."""

import hashlib
import json
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from railyard_gis._version import __version__
from railyard_gis.case.arrays import fingerprint
from railyard_gis.case.record import CaseRecord
from railyard_gis.io.folders import replace_file
from railyard_gis.model.problem import Problem, Solution
from railyard_gis.optimize.options import SolveOptions


@dataclass(frozen=True)
class ScenarioOutcome:
    """What a sweep keeps of an `Outcome`. The status is "failed" if the solve raised or died."""

    status: str
    solution: Solution | None = None
    lower_bound: float = -np.inf
    seconds: float = np.nan
    message: str = ""


def solve_scenario(
    problem: Problem, start: Solution | None, options: SolveOptions
) -> ScenarioOutcome:
    """Solve on one core. All that it needs comes in its arguments, so workers need no disk."""
    from railyard_gis.optimize.methods import solve

    started = time.monotonic()
    outcome = solve(problem, replace(options, threads=1), start=start)
    if outcome.interrupted:
        return ScenarioOutcome("failed", message="interrupted")
    seconds, message = time.monotonic() - started, " ".join(outcome.reasons)
    return ScenarioOutcome(outcome.status, outcome.solution, outcome.lower_bound, seconds, message)


def checkpoint(folder: Path | None, case: CaseRecord, options: dict[str, Any]) -> Path | None:
    """Return the file of a finished scenario, named by a hash of all that goes into it."""
    inputs = fingerprint(case) + json.dumps([__version__, options], sort_keys=True)
    digest = hashlib.sha256(inputs.encode()).hexdigest()
    return None if folder is None else folder / "scenarios" / f"{digest[:32]}.npz"


def read_outcome(path: Path | None) -> ScenarioOutcome | None:
    """Return a kept outcome; None if there is none or it is damaged."""
    try:
        with np.load(path or "") as kept:
            solution = None
            if "option" in kept:
                solution = Solution(kept["option"], kept["next_yard"])
            status, message = str(kept["status"]), str(kept["message"])
            return ScenarioOutcome(
                status, solution, float(kept["lower_bound"]), float(kept["seconds"]), message
            )
    except Exception:  # A damaged zip file can raise nearly anything.
        return None


def write_outcome(path: Path | None, outcome: ScenarioOutcome) -> None:
    """Keep an outcome, unless it is a failure, which the next run should try again."""
    if path is None or outcome.status == "failed":
        return
    fields = vars(outcome) | ({} if outcome.solution is None else vars(outcome.solution))
    del fields["solution"]
    with replace_file(path) as scratch:
        np.savez_compressed(scratch, **fields)
