"""Bring the content of a result folder that an earlier release wrote up to date."""

from typing import Any

import pandas as pd
import xarray as xr

from railyard_gis.case.facts import changes_to_json
from railyard_gis.case.migration import changes_in, note_of
from railyard_gis.case.units import with_units
from railyard_gis.model.problem import LIMIT_TOLERANCE
from railyard_gis.result.tables import reclassified_from


def migrate_arrays(data: xr.Dataset) -> xr.Dataset:
    """Return the arrays of result.nc with those that earlier releases did not store."""
    room = data["capacity"] - (data["workload"] - data["reclassified"])
    derived = {
        # That release ran only full trains.
        "service_trains": data["service_cars"] / data["train_cars"],
        "can_reclassify": data["open"] & (room > LIMIT_TOLERANCE),
    }
    if "reclassified_from" not in data:
        data = data.assign(reclassified_from=reclassified_from(data))
    return with_units(data.assign({k: v for k, v in derived.items() if k not in data}))


def migrate_summary(summary: dict[str, Any], labels: pd.Series) -> dict[str, Any]:
    """Return the content of summary.json with what releases 0.1 and 0.2 did not store."""
    if "changes" not in summary:
        summary = summary | {
            "changes": changes_to_json(changes_in(summary["description"], labels), labels),
            "note_kinds": [note_of(text).kind for text in summary["notes"]],
        }
    return summary | {"costs": {"train_km": 0} | summary["costs"]}
