"""Write a comparison's folder, and read it back."""

import math
import os
from pathlib import Path

from railyard_gis.io.folders import write_json
from railyard_gis.io.outputs import Output
from railyard_gis.maps.saving import page, view
from railyard_gis.result.folder import MAP, read, write_table
from railyard_gis.result.record import HEADLINE, finite_or_none
from railyard_gis.study.comparing import text
from railyard_gis.study.comparing.record import ComparisonRecord
from railyard_gis.study.pairing.pairs import Estimate
from railyard_gis.study.reports import FORMAT, reading_report, result_files

REPORT = "comparison.json"


def _write_report(comparison: ComparisonRecord, path: Path) -> None:
    sides = {"before": comparison.before, "after": comparison.after}
    keys = ("name", "description", *HEADLINE)
    no_verdict = [text.NO_VERDICT] if comparison.objections else []
    estimate = comparison.estimate
    report = {
        "format": FORMAT,
        "change": comparison.change,
        "change_range": list(map(finite_or_none, comparison.change_range)),
        "spread": estimate and finite_or_none(estimate.spread),
        "rounds": estimate and estimate.rounds,
        "conclusive": comparison.conclusive,
        "verdict": " ".join([*no_verdict, *comparison.objections, *text.verdict(comparison)]),
        "warnings": comparison.warnings,
        "costs": comparison.costs.to_dict("index"),
        "traffic": comparison.traffic.to_dict("index"),
        **{word: {key: getattr(side, key) for key in keys} for word, side in sides.items()},
        "synthetic": comparison.synthetic,
    }
    write_json(report, path)


COMPARISON = Output(
    "comparison",
    {
        REPORT: _write_report,
        "costs.csv": lambda record, path: write_table(record.costs.reset_index(), path),
        "services.csv": lambda record, path: write_table(record.services, path),
        "yards.csv": lambda record, path: write_table(record.yards.reset_index(), path),
        **result_files("before"),
        **result_files("after"),
    },
    {MAP: page("difference_map"), "comparison.gpkg": view("layers", "write_comparison")},
)


def save(comparison: ComparisonRecord, folder: str | os.PathLike[str]) -> None:
    """Write the report, the tables, both results, the layers and the map, all or nothing."""
    has_map = comparison.before.network and comparison.after.network
    COMPARISON.save(folder, comparison, has_map and text.findings(comparison))


def load(folder: Path) -> ComparisonRecord:
    """Read a comparison that `save` wrote."""
    with reading_report(folder / REPORT, "before", "compare") as report:
        estimate = None
        if report["rounds"] is not None:
            low, high = report["change_range"]
            estimate = Estimate(
                float(report["change"]),
                math.nan if report["spread"] is None else float(report["spread"]),
                -math.inf if low is None else float(low),
                math.inf if high is None else float(high),
                int(report["rounds"]),
            )
    return ComparisonRecord(read(folder / "before"), read(folder / "after"), estimate)
