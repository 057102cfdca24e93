"""The interactive map of one result."""

from collections.abc import Sequence
from typing import Any

import folium
import pandas as pd

from railyard_gis.case.money import money_parts, plan_unit
from railyard_gis.io.wording import bound_text, gap_text
from railyard_gis.maps import style
from railyard_gis.maps.drawing import columns, numbers
from railyard_gis.maps.picture_page import encode_colouring, show
from railyard_gis.maps.result_picture import chosen_colouring, colourings, result_picture
from railyard_gis.maps.style import ColorBy, check_choice
from railyard_gis.result import alternatives, journeys, tables
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.text import shown_yards
from railyard_gis.result.track import result_track

_SCRIPTS = ("solution.js", "overview.js", "details.js", "result.js")
_SHARES = ("capacity_utilization", "track_utilization")
_SHIPMENT = ("origin", "destination", "start", "end", "cars", "km", "hours", "carried")
_JOURNEY = ("transit_hours", "circuity")


def explore(
    result: ResultRecord,
    *,
    title: str | None = None,
    color_by: ColorBy = "highest",
    remarks: Sequence[str] = (),
    **options: Any,
) -> folium.Map:
    """Make the map that `Result.explore` describes."""
    check_choice("color_by", color_by, ColorBy)
    track, yards = result_track(result), result.yards
    ids, violations = yards.index, tables.violations(result.violations)
    available, services = colourings(yards), tables.services(result.data)
    data = {
        "remarks": [remarks] if isinstance(remarks, str) else list(remarks),
        "summary": summary(result),
        "colourings": {name: encode_colouring(found) for name, found in available.items()},
        "colourBy": chosen_colouring(available, color_by),
        "yards": _yards(shown_yards(result)),
        "services": columns(services, ids) | {"path": [path.tolist() for path in track.paths]},
        "routing": columns(tables.routing(result.data), ids),
        "shipments": columns(result.shipments, ids, *_SHIPMENT)
        | {name: numbers(result.shipments[name], 2) for name in _JOURNEY},
        "journeys": list(journeys.describe(result)),
        "violations": columns(violations, ids, "yard", "message"),
    }
    picture = result_picture(result, track.table, color_by)
    return show(
        picture, "showResult", data, _SCRIPTS, title=title or style.title(result), **options
    )


def summary(result: ResultRecord) -> dict[str, Any]:
    """Return a result's headline figures for the page's script."""
    cost, budget = numbers([result.cost, result.settings.budget], 6)
    bound = result.lower_bound
    terms = numbers([result.costs[term] for term in style.COST_TERMS], 6)
    return {
        "model": style.MODELS[result.model],
        "description": result.description or "",
        "verdict": style.verdict(result),
        "cost": cost,
        "money": money_parts(result.cost, result.settings),
        "planUnit": plan_unit(result.settings),
        "bound": None if bound is None else bound_text(bound, 0 if abs(bound) >= 100 else 2),
        "gap": None if result.gap is None else gap_text(result.gap),
        "budget": budget if result.model == "m4" else None,
        "terms": list(zip(style.COST_TERMS.values(), terms, strict=True)),
        "traffic": dict(zip(result.traffic, numbers([*result.traffic.values()], 6), strict=True)),
        "workload": result.settings.workload,
        "alternatives": alternatives.findings(
            result.alternatives, style.yard_names(result.yards), result.data["km"]
        ),
        "notes": result.notes,
    }


def _yards(yards: pd.DataFrame) -> dict[str, list]:
    """Pack the product's own columns. The user's, which follow them, may be private."""
    # An overloaded yard with a limit of 0 has no finite share; the script works it out.
    shares = {name: numbers(yards[name], 8) for name in _SHARES}
    return columns(yards.loc[:, "open":"feeders"], yards.index) | shares
