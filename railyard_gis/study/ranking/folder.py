"""Write a ranking's folder, and read it back."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from railyard_gis.io.folders import write_json
from railyard_gis.io.outputs import Output
from railyard_gis.maps.saving import page, view
from railyard_gis.result.folder import MAP, read, write_table
from railyard_gis.result.tables import without_infinity
from railyard_gis.study.ranking import text
from railyard_gis.study.ranking.record import ROWS, SERVICES, SHIFTS, RankingRecord, typed
from railyard_gis.study.reports import FORMAT, reading_report, result_files

REPORT, BASE = "ranking.json", "base"
TABLES = {"rows": ROWS, "shifts": SHIFTS, "services": SERVICES}


def _write_report(ranking: RankingRecord, path: Path) -> None:
    base = ranking.base
    report = {
        "format": FORMAT,
        "answer": text.answer(ranking),
        "remarks": [*text.remarks(ranking), *text.advice(ranking)],
        "base": {key: getattr(base, key) for key in ("name", "status", "cost", "lower_bound")},
        "synthetic": base.synthetic,
        # Kept here as well, so that the CSV files can be edited without harm.
        **{name: _columns(getattr(ranking, name)) for name in TABLES},
    }
    write_json(report, path)


RANKING = Output(
    "ranking",
    {
        REPORT: _write_report,
        "ranking.csv": lambda ranking, path: write_table(
            ranking.rows.assign(synthetic=ranking.base.synthetic), path
        ),
        "shifts.csv": lambda ranking, path: write_table(ranking.shifts, path),
        "services.csv": lambda ranking, path: write_table(ranking.services, path),
        **result_files(BASE),
    },
    {MAP: page("ranking_map"), "ranking.gpkg": view("layers", "write_ranking")},
)


def save(ranking: RankingRecord, folder: str | os.PathLike[str]) -> None:
    """Write the tables, the report, the base, the layers and the map, all or nothing."""
    RANKING.save(folder, ranking, ranking.base.network and text.findings(ranking))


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
