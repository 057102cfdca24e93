"""The interactive map of a ranking."""

from typing import Any

import folium
import pandas as pd

from railyard_gis.case.money import money_text
from railyard_gis.maps import questions
from railyard_gis.maps.drawing import columns
from railyard_gis.maps.findings import NO_RECLASSIFICATION, RankingFindings, doubts_on_input
from railyard_gis.maps.picture_page import show
from railyard_gis.maps.result_map import summary
from railyard_gis.maps.study_pictures import VERDICTS, proven_ranges, ranking_picture

_DECISION = ["yard", "action"]
_FIGURES = ("money", "change", "reclassified_before", "car_km_change", "train_km_change")


def explore(findings: RankingFindings, *, title: str | None = None, **options: Any) -> folium.Map:
    """Make the map that `Ranking.explore` describes."""
    rows, ids = findings.rows, findings.base.yards.index
    decisions = pd.MultiIndex.from_frame(rows[_DECISION])

    def by_row(table: pd.DataFrame, *names: str) -> dict[str, list]:
        row = decisions.get_indexer(pd.MultiIndex.from_frame(table[_DECISION]))
        return columns(table.assign(row=row), ids, "row", *names)

    plan = rows["action"].where(rows["action"] != NO_RECLASSIFICATION, "")
    money = [
        money_text(change, findings.base.settings, 2, signed=True) for change in rows["change"]
    ]
    rows = rows.assign(plan=plan, proven=proven_ranges(rows), money=money)
    data = {
        "answer": findings.answer,
        "warnings": doubts_on_input(findings.base),
        "remarks": [*findings.remarks, *findings.advice],
        "summary": summary(findings.base),
        "verdicts": VERDICTS,
        "rows": columns(rows, ids, "yard", "plan", "verdict", "finding", "proven", *_FIGURES),
        "shifts": by_row(findings.shifts, "other", "reclassified_change"),
        "services": by_row(findings.services, "origin", "destination", "cars_before", "cars_after"),
    }
    title = title or questions.of_ranking(rows)
    return show(
        ranking_picture(findings), "showRanking", data, ["ranking.js"], title=title, **options
    )
