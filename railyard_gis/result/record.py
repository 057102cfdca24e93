"""What a result holds beside its arrays, and its form in summary.json."""

from __future__ import annotations

import math
import platform
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib import metadata
from typing import Any

from railyard_gis import __version__
from railyard_gis.case.settings import SETTING_NAMES, Settings
from railyard_gis.model.evaluate import COST_TERMS, Violation

FORMAT = 1
#: Cost and bound that agree to this share prove a solution optimal.
PROOF_TOLERANCE = 1e-6
LIBRARIES = ("highspy", "linopy", "numba", "numpy", "pandas", "xarray", "geopandas")


@cache
def installed_versions() -> dict[str, str]:
    """Return the versions on which a repeated solve depends."""
    versions = {"railyard_gis": __version__, "python": platform.python_version()}
    return versions | {name: metadata.version(name) for name in LIBRARIES}


@dataclass(frozen=True)
class Run:
    """How a plan was found. The `method` of a plan that was given, not solved for, is None."""

    method: str | None = None
    lower_bound: float | None = None
    seconds: float = 0.0
    seed: int | None = None
    time_limit: float | None = None
    target_gap: float | None = None
    iterations: int | None = None
    max_changes: int | None = None
    interrupted: bool = False
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)


@dataclass(frozen=True)
class Record:
    """The figures and words of a result."""

    model: str
    costs: dict[str, float]
    cars_left_out: float
    name: str | None
    description: str | None
    synthetic: bool
    notes: list[str]
    settings: Settings
    violations: list[Violation]
    run: Run
    versions: dict[str, str] = field(default_factory=installed_versions)

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def status(self) -> str:
        if self.violations:
            return "broken"
        bound, slack = self.run.lower_bound, PROOF_TOLERANCE * max(1, abs(self.cost))
        return "optimal" if bound is not None and self.cost - bound <= slack else "feasible"

    @property
    def gap(self) -> float | None:
        if self.run.lower_bound is None:
            return None
        if self.cost == 0:
            return 0.0 if self.status == "optimal" else None
        return (self.cost - self.run.lower_bound) / abs(self.cost)

    def to_json(self) -> dict[str, Any]:
        """Return the content of summary.json, with the main figures first and long lists last."""
        run = asdict(self.run)
        history = run.pop("history")
        return {
            "format": FORMAT,
            "model": self.model,
            "status": self.status,
            "cost": self.cost,
            "lower_bound": run.pop("lower_bound"),
            "gap": self.gap,
            "seconds": run.pop("seconds"),
            "costs": self.costs,
            "cars_left_out": self.cars_left_out,
            "name": self.name,
            "description": self.description,
            "synthetic": self.synthetic,
            "notes": self.notes,
            "settings": asdict(self.settings),
            **run,
            "versions": self.versions,
            "violations": [violation._asdict() for violation in self.violations],
            "history": history,
        }

    @classmethod
    def from_json(cls, summary: dict[str, Any]) -> Record:
        """Read the content of summary.json. Keys that a later release added are passed over."""
        run = {key.name: summary[key.name] for key in fields(Run)}
        run["history"] = [tuple(step) for step in run["history"]]
        run["lower_bound"] = finite_or_none(run["lower_bound"])
        run["seconds"] = float(run["seconds"])
        settings = {k: v for k, v in summary["settings"].items() if k in SETTING_NAMES}
        return cls(
            model=str(summary["model"]),
            costs={term: float(summary["costs"][term]) for term in COST_TERMS},
            cars_left_out=float(summary["cars_left_out"]),
            name=summary["name"],
            description=summary["description"],
            synthetic=bool(summary["synthetic"]),
            notes=list(summary["notes"]),
            settings=Settings(**settings),
            violations=[
                Violation._make(row[key] for key in Violation._fields)
                for row in summary["violations"]
            ],
            run=Run(**run),
            versions=dict(summary["versions"]),
        )


def finite_or_none(number: float | None) -> float | None:
    """JSON has no infinity."""
    return float(number) if number is not None and math.isfinite(number) else None
