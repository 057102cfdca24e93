"""Write a ranking's folder, and read it back."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from railyard_gis.io.folders import check_target, save_folder
from railyard_gis.maps.saving import write_view
from railyard_gis.result.folder import MAP, read, write_json, write_table
from railyard_gis.result.tables import without_infinity
from railyard_gis.study.ranking import text
from railyard_gis.study.ranking.record import ROWS, SERVICES, SHIFTS, RankingRecord, typed
from railyard_gis.study.reports import FORMAT, reading_report, write_result

REPORT, LAYERS, BASE = "ranking.json", "ranking.gpkg", "base"
TABLES = {"rows": ROWS, "shifts": SHIFTS, "services": SERVICES}


def check_ranking_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse, before the searches, a folder that `save` would refuse."""
    names = [REPORT, LAYERS, MAP, "ranking.csv", "shifts.csv", "services.csv"]
    check_target(folder, "ranking", names=names)


def save(ranking: RankingRecord, folder: str | os.PathLike[str]) -> None:
    """Write the tables, the report, the base, the layers and the map, all or nothing."""
    from railyard_gis.maps import layers, ranking_map

    base, findings = ranking.base, text.findings(ranking)
    report = {
        "format": FORMAT,
        "answer": findings.answer,
        "remarks": findings.remarks,
        "base": {key: getattr(base, key) for key in ("name", "status", "cost", "lower_bound")},
        "synthetic": base.synthetic,
        # Kept here as well, so that the CSV files can be edited without harm.
        **{name: _columns(getattr(ranking, name)) for name in TABLES},
    }

    def fill(draft: Path) -> None:
        write_json(report, draft / REPORT)
        write_table(ranking.rows.assign(synthetic=base.synthetic), draft / "ranking.csv")
        write_table(ranking.shifts, draft / "shifts.csv")
        write_table(ranking.services, draft / "services.csv")
        write_result(base, draft / BASE, folder)
        if base.network is not None:
            write_view(draft / MAP, lambda path: ranking_map.explore(findings).save(path))
            write_view(draft / LAYERS, lambda path: layers.write_ranking(findings, path))

    save_folder(folder, "ranking", fill)


def load(folder: Path) -> RankingRecord:
    """Read a ranking that `save` wrote."""
    with reading_report(folder / REPORT, BASE, "rank") as report:
        rows, shifts, services = (
            typed([pd.DataFrame(report[name])[list(columns)]], columns)
            for name, columns in TABLES.items()
        )
    is_open_ended = rows["status"] != "infeasible"
    rows[is_open_ended] = rows[is_open_ended].fillna({"change_low": -np.inf, "change_high": np.inf})
    return RankingRecord(read(folder / BASE), rows, shifts, services)


def _columns(table: pd.DataFrame) -> dict[str, list[object]]:
    """Return a table as lists, with None for the numbers that JSON cannot hold."""
    finite = without_infinity(table)
    return finite.astype(object).where(finite.notna(), None).to_dict("list")
