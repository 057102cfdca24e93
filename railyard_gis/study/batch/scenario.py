"""One scenario: solve it on a worker, and keep its outcome for a study that is resumed."""

import hashlib
import json
import logging
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from railyard_gis._version import __version__
from railyard_gis.io.folders import replace_file
from railyard_gis.model.problem import Flags, Problem, Solution
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import SavedMultipliers

logger = logging.getLogger(__name__)


class Scenario(NamedTuple):
    """All that a solve needs, so that workers need no disk."""

    problem: Problem
    options: SolveOptions
    start: Solution | None = None
    multipliers: SavedMultipliers | None = None
    focus: Flags | None = None


@dataclass(frozen=True)
class ScenarioOutcome:
    """What a study keeps of an `Outcome`. The status is "failed" if the solve raised or died."""

    status: str
    solution: Solution | None = None
    lower_bound: float = -np.inf
    seconds: float = np.nan
    message: str = ""
    multipliers: SavedMultipliers | None = None
    interrupted: bool = False
    alternatives: list[Solution] = field(default_factory=list)


def solve_scenario(scenario: Scenario) -> ScenarioOutcome:
    """Solve one scenario."""
    from railyard_gis.optimize.methods import solve

    problem, options, start, multipliers, focus = scenario
    if multipliers is not None:
        from railyard_gis.optimize.warmup import warm_up

        # A solve from multipliers is too short to spend its time on loading the search.
        warm_up(problem.any_next_yard, 1)
    started = time.monotonic()
    outcome = solve(problem, options, start=start, multipliers=multipliers, focus=focus)
    if outcome.interrupted:
        return ScenarioOutcome("failed", message="interrupted", interrupted=True)
    seconds, message = time.monotonic() - started, " ".join(outcome.reasons)
    found = (outcome.status, outcome.solution, outcome.lower_bound, seconds, message)
    return ScenarioOutcome(*found, outcome.multipliers, alternatives=outcome.alternatives)


def checkpoint(folder: Path | None, *inputs: Any) -> Path | None:
    """Return the file of a finished scenario, named by a hash of all that goes into it."""
    digest = hashlib.sha256(json.dumps([__version__, *inputs], sort_keys=True).encode()).hexdigest()
    return None if folder is None else folder / "scenarios" / f"{digest[:32]}.npz"


def read_outcome(path: Path | None) -> ScenarioOutcome | None:
    """Return a kept outcome; None if there is none or it is damaged."""
    try:
        with np.load(path or "") as kept:
            solution, multipliers = _solution(kept), None
            alternatives: list[Solution] = []
            while (other := _solution(kept, f"_{len(alternatives)}")) is not None:
                alternatives.append(other)
            if "arc_keys" in kept:
                multipliers = SavedMultipliers._make(kept[key] for key in SavedMultipliers._fields)
            status, message = str(kept["status"]), str(kept["message"])
            bound, seconds = float(kept["lower_bound"]), float(kept["seconds"])
            found = (status, solution, bound, seconds, message, multipliers)
            return ScenarioOutcome(*found, alternatives=alternatives)
    except Exception:  # A damaged zip file can raise nearly anything.
        return None


def write_outcome(path: Path | None, outcome: ScenarioOutcome) -> None:
    """Keep an outcome, unless it is a failure, which the next run should try again."""
    if path is None or outcome.status == "failed":
        return
    fields = dict(vars(outcome))
    if (solution := fields.pop("solution")) is not None:
        fields |= _arrays(solution)
    for at, alternative in enumerate(fields.pop("alternatives")):
        fields |= _arrays(alternative, f"_{at}")
    if (multipliers := fields.pop("multipliers")) is not None:
        fields |= multipliers._asdict()
    try:
        with replace_file(path) as scratch:
            np.savez_compressed(scratch, **fields)
    except OSError as error:  # The study can go on, though it could not be resumed from here.
        logger.warning("A finished solve could not be kept in %s: %s", path.parent, error)


def _arrays(solution: Solution, suffix: str = "") -> dict[str, np.ndarray]:
    return {name + suffix: values for name, values in vars(solution).items() if values is not None}


def _solution(kept: Any, suffix: str = "") -> Solution | None:
    if f"option{suffix}" not in kept:
        return None
    return Solution(
        kept[f"option{suffix}"], kept[f"next_yard{suffix}"], kept.get(f"routes{suffix}")
    )
