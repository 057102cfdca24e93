"""The data of a result, which the public `Result` holds, and its form in summary.json."""

import math
import platform
from dataclasses import asdict, dataclass, field, fields
from functools import cache, cached_property
from importlib import metadata
from typing import Any, Self

import geopandas as gpd
import pandas as pd
import xarray as xr

from railyard_gis._version import __version__
from railyard_gis.case.assembly import LABELS
from railyard_gis.case.facts import Change, Note, changes_from_json, changes_to_json
from railyard_gis.case.labels import labels
from railyard_gis.case.settings import SETTING_NAMES, Settings, needs_format_2
from railyard_gis.model.evaluate import COST_TERMS, Violation
from railyard_gis.model.quality import quality
from railyard_gis.rail import NetworkRecord
from railyard_gis.result import lines, tables
from railyard_gis.result.alternatives import Alternative
from railyard_gis.result.migration import migrate_summary

#: The newest format that is read. A result is written in the oldest that can hold it.
FORMAT = 3
HEADLINE = ("model", "status", "cost", "lower_bound", "gap")
LIBRARIES = ("highspy", "linopy", "numba", "numpy", "pandas", "xarray", "geopandas")


@cache
def installed_versions() -> dict[str, str]:
    """Return the versions on which a repeated solve depends."""
    versions = {"railyard_gis": __version__, "python": platform.python_version()}
    return versions | {name: metadata.version(name) for name in LIBRARIES}


@dataclass(frozen=True)
class Run:
    """How a solution was found. `method` is None if the user gave the solution."""

    method: str | None = None
    seconds: float = 0.0
    seed: int | None = None
    time_limit: float | None = None
    target_gap: float | None = None
    iterations: int | None = None
    max_changes: int | None = None
    interrupted: bool = False
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class ResultRecord:
    """An evaluated solution. Its tables are shared, so copy one before changing it."""

    data: xr.Dataset
    network: NetworkRecord | None
    model: str
    costs: dict[str, float]
    cars_left_out: float
    name: str | None
    description: str | None
    synthetic: bool
    changes: tuple[Change, ...]
    note_records: list[Note]
    settings: Settings
    violations: list[Violation]
    run: Run
    #: The bound as the method reported it; `lower_bound` is what it proves.
    claimed_bound: float | None = None
    versions: dict[str, str] = field(default_factory=installed_versions)
    #: The best few choices of plans that a solve of M4 found, beginning with its own.
    alternatives: tuple[Alternative, ...] = ()

    @property
    def notes(self) -> list[str]:
        return [note.text for note in self.note_records]

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def status(self) -> str:
        return "broken" if self.violations else quality(self.cost, self.claimed_bound).status

    @property
    def lower_bound(self) -> float | None:
        return quality(self.cost, self.claimed_bound).lower_bound

    @property
    def gap(self) -> float | None:
        return quality(self.cost, self.claimed_bound).gap

    @cached_property
    def yards(self) -> gpd.GeoDataFrame:
        return tables.yards(self.data)

    @cached_property
    def services(self) -> gpd.GeoDataFrame:
        return tables.along_track(tables.services(self.data), self.network)

    @cached_property
    def shipments(self) -> pd.DataFrame:
        return tables.shipments(self.data, self.settings)

    @cached_property
    def bottlenecks(self) -> gpd.GeoDataFrame:
        return lines.bottlenecks(self.data)

    @cached_property
    def traffic(self) -> dict[str, float]:
        return tables.traffic(self.data)

    def to_json(self) -> dict[str, Any]:
        """Return the content of summary.json, with the main figures first and long lists last."""
        run = asdict(self.run)
        history = run.pop("history")
        full_trains = self.data["service_cars"] / self.data["train_cars"]
        has_short_trains = bool((self.data["service_trains"] > full_trains * (1 + 1e-9)).any())
        has_lines = "priced_km" in self.data or "service_km" in self.data
        is_format_2 = needs_format_2(self.settings) or has_short_trains
        return {
            "format": 3 if has_lines else 2 if is_format_2 else 1,
            **{name: getattr(self, name) for name in HEADLINE},
            "seconds": run.pop("seconds"),
            "costs": self.costs,
            "traffic": {name: finite_or_none(total) for name, total in self.traffic.items()},
            "cars_left_out": self.cars_left_out,
            **{name: getattr(self, name) for name in LABELS},
            "changes": changes_to_json(self.changes, labels(self.yards)),
            "notes": self.notes,
            "note_kinds": [note.kind for note in self.note_records],
            "settings": asdict(self.settings),
            **run,
            "versions": self.versions,
            "violations": [violation._asdict() for violation in self.violations],
            "alternatives": [one._asdict() for one in self.alternatives],
            "history": history,
            "has_network": self.network is not None,
        }

    @classmethod
    def from_json(
        cls, summary: dict[str, Any], data: xr.Dataset, network: NetworkRecord | None
    ) -> Self:
        """Read the content of summary.json. Keys that a later release added are passed over."""
        names = labels(tables.yards(data))
        summary = migrate_summary(summary, names)
        run = {key.name: summary[key.name] for key in fields(Run)}
        run["history"] = [tuple(step) for step in run["history"]]
        run["seconds"] = float(run["seconds"])
        settings = {k: v for k, v in summary["settings"].items() if k in SETTING_NAMES}
        notes = zip(summary["note_kinds"], summary["notes"], strict=True)
        return cls(
            data=data,
            network=network,
            model=str(summary["model"]),
            costs={term: float(summary["costs"][term]) for term in COST_TERMS},
            cars_left_out=float(summary["cars_left_out"]),
            **{name: summary[name] for name in LABELS},
            changes=changes_from_json(summary["changes"], names),
            note_records=[Note(*note) for note in notes],
            settings=Settings(**settings),
            violations=[
                Violation._make(row[key] for key in Violation._fields)
                for row in summary["violations"]
            ],
            run=Run(**run),
            claimed_bound=finite_or_none(summary["lower_bound"]),
            versions=dict(summary["versions"]),
            alternatives=tuple(
                Alternative.from_json(row, names) for row in summary.get("alternatives", ())
            ),
        )


def finite_or_none(number: float | None) -> float | None:
    """Return None for an infinite number, which JSON cannot hold."""
    return float(number) if number is not None and math.isfinite(number) else None
