"""Write a comparison's folder, and read it back."""

import math
import os
from pathlib import Path

from railyard_gis.io.folders import check_target, save_folder
from railyard_gis.maps.saving import write_view
from railyard_gis.result.folder import MAP, read, write_json, write_table
from railyard_gis.result.record import finite_or_none
from railyard_gis.study.comparing import text
from railyard_gis.study.comparing.record import ComparisonRecord
from railyard_gis.study.pairing.pairs import Estimate
from railyard_gis.study.reports import FORMAT, reading_report, write_result

REPORT, LAYERS = "comparison.json", "comparison.gpkg"


def check_comparison_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse, before the searches, a folder that `save` would refuse."""
    names = [REPORT, LAYERS, MAP, "costs.csv", "services.csv", "yards.csv"]
    check_target(folder, "comparison", names=names)


def save(comparison: ComparisonRecord, folder: str | os.PathLike[str]) -> None:
    """Write the report, the tables, both results, the layers and the map, all or nothing."""
    from railyard_gis.maps import difference_map, layers

    sides = {"before": comparison.before, "after": comparison.after}
    keys = ("name", "description", "model", "status", "cost", "lower_bound", "gap")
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

    def fill(draft: Path) -> None:
        write_json(report, draft / REPORT)
        write_table(comparison.costs.reset_index(), draft / "costs.csv")
        write_table(comparison.services, draft / "services.csv")
        write_table(comparison.yards.reset_index(), draft / "yards.csv")
        for word, side in sides.items():
            write_result(side, draft / word, folder)
        if all(side.network is not None for side in sides.values()):
            findings = text.findings(comparison)
            write_view(draft / MAP, lambda path: difference_map.explore(findings).save(path))
            write_view(draft / LAYERS, lambda path: layers.write_comparison(findings, path))

    save_folder(folder, "comparison", fill)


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
