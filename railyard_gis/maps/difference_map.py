"""The interactive map of what changes between two results."""

from collections.abc import Sequence
from typing import Any

import folium
import pandas as pd

from railyard_gis.maps import questions
from railyard_gis.maps.drawing import columns
from railyard_gis.maps.findings import ComparisonFindings
from railyard_gis.maps.picture_page import show
from railyard_gis.maps.result_map import summary
from railyard_gis.maps.study_pictures import comparison_picture
from railyard_gis.rail.geodesy import Ints
from railyard_gis.result import journeys, tables
from railyard_gis.result.record import ResultRecord


def explore(
    findings: ComparisonFindings, *, title: str | None = None, **options: Any
) -> folium.Map:
    """Make the map that `Comparison.explore` describes."""
    before, after, picture = findings.before, findings.after, comparison_picture(findings)
    ids, paths = picture.yards.index, findings.track.paths
    old_services = int(before.traffic["services"])
    data = {
        "answer": findings.answer,
        "verdict": [*findings.verdict, *findings.advice, *findings.map_caveats],
        "warnings": list(findings.warnings),
        "money": findings.money,
        "journeys": list(journeys.describe_change(before, after)),
        "conclusive": bool(findings.conclusive),
        "before": _side(before, ids, paths[:old_services]),
        "after": _side(after, ids, paths[old_services:]),
    }
    title = title or questions.of_comparison(before, after)
    return show(
        picture, "showDifference", data, ["changes.js", "difference.js"], title=title, **options
    )


def _side(result: ResultRecord, ids: pd.Index, paths: Sequence[Ints]) -> dict[str, Any]:
    yards, services = result.yards.reindex(ids), tables.services(result.data)
    fallback = result.yards["fallback"][~result.yards["open"]]
    figures = dict.fromkeys(["workload", "investment", "tracks_used"], 0)
    yards = yards.assign(fallback=fallback).fillna(figures | {"decision": "absent"})
    return {
        "summary": summary(result),
        "yards": columns(yards, ids, "decision", "plan", "hub", "fallback", *figures),
        "services": columns(services, ids, "origin", "destination", "cars", "trains", "km")
        | {"path": [path.tolist() for path in paths]},
    }
