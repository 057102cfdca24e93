"""The interactive map of one result."""

from collections.abc import Sequence
from typing import Any

import folium
import pandas as pd

from railyard_gis.maps import drawing, style
from railyard_gis.maps.drawing import columns, numbers
from railyard_gis.maps.page import Tiles, add_script, base_map
from railyard_gis.maps.style import ColorBy, Labels, check_choice
from railyard_gis.result import tables
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.text import percent

SHARED_SCRIPTS = (
    "dom.js",
    "sidebar.js",
    "table.js",
    "track.js",
    "labels.js",
    "yards.js",
    "frame.js",
)
_SCRIPTS = (*SHARED_SCRIPTS, "plan.js", "scene.js", "overview.js", "details.js", "result.js")
_YARD_FIGURES = (
    "investment",
    "reclass_hours",
    "originating",
    "terminating",
    "reclassified",
    "workload",
    "capacity",
    "tracks_used",
    "tracks",
)


def explore(
    result: ResultRecord,
    *,
    m: folium.Map | None = None,
    tiles: Tiles = None,
    title: str | None = None,
    labels: Labels = "name",
    color_by: ColorBy = "highest",
    remarks: Sequence[str] = (),
) -> folium.Map:
    """Make the map that `Result.explore` describes."""
    check_choice("labels", labels, Labels)
    check_choice("color_by", color_by, ColorBy)
    network, yards, services = drawing.network_of(result), result.yards, result.services
    ids, violations = yards.index, tables.violations(result.violations)
    data = {
        "title": title or style.title(result),
        "synthetic": bool(result.synthetic),
        "options": {"labels": labels, "colourBy": color_by, "fit": m is None},
        "remarks": [remarks] if isinstance(remarks, str) else list(remarks),
        "palette": palette(),
        "summary": summary(result),
        "track": drawing.encode_track(network.segments.geometry, network.backdrop, yards.geometry),
        "yards": _yards(yards),
        "services": columns(
            services,
            ids,
            yards=["origin", "destination"],
            figures=["cars", "train_cars", "trains", "tracks", "km", "accumulation", "required"],
        )
        | {"path": [path.tolist() for path in drawing.service_paths(network, services)]},
        "routing": columns(
            tables.routing(result.data),
            ids,
            yards=["yard", "destination", "next"],
            figures=["cars"],
        ),
        "shipments": columns(
            result.shipments,
            ids,
            yards=["origin", "destination", "start", "end"],
            figures=["cars", "km", "hours", "carried"],
        ),
        "violations": columns(violations, ids, yards=["yard"])
        | {"message": violations["message"].tolist()},
    }
    m = base_map(m=m, tiles=tiles, credit=network.credit)
    add_script(m, "showResult", data, scripts=_SCRIPTS)
    return m


def palette() -> dict[str, Any]:
    """Return the colours for the page's script."""
    return {
        "classes": list(style.UTILIZATION_CLASSES.items()),
        "breaks": style.UTILIZATION_BREAKS,
        "noLimit": style.NO_LIMIT,
        "corridor": style.CORRIDOR,
        "backdrop": style.BACKDROP,
    }


def summary(result: ResultRecord) -> dict[str, Any]:
    """Return a result's headline figures for the page's script."""
    cost, bound, budget = numbers([result.cost, result.lower_bound, result.settings.budget], 6)
    terms = numbers([result.costs[term] for term in style.COST_TERMS], 6)
    return {
        "model": style.MODELS[result.model],
        "description": result.description or "",
        "verdict": style.verdict(result),
        "broken": len(result.violations) > 0,
        "cost": cost,
        "bound": bound,
        "gap": None if result.gap is None else percent(result.gap),
        "budget": budget if result.model == "m4" else None,
        "terms": list(zip(style.COST_TERMS.values(), terms, strict=True)),
        "workload": result.settings.workload,
        "notes": list(result.notes),
    }


def _yards(yards: pd.DataFrame) -> dict[str, list]:
    return {
        "id": yards.index.tolist(),
        "name": style.yard_names(yards).tolist(),
        "open": yards["open"].tolist(),
        "decision": yards["decision"].tolist(),
        "plan": yards["plan"].fillna("").tolist(),
        # An overloaded yard with a limit of 0 has no finite share; the script works it out.
        "capacity_utilization": numbers(yards["capacity_utilization"], 8),
        "track_utilization": numbers(yards["track_utilization"], 8),
        **columns(yards, yards.index, yards=["fallback"], figures=_YARD_FIGURES),
        **drawing.encode_positions(yards.geometry),
    }
