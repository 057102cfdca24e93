"""Bring the content of a result folder that an earlier release wrote up to date."""

from typing import Any

import xarray as xr

from railyard_gis.case.units import with_units
from railyard_gis.model.problem import LIMIT_TOLERANCE


def migrate_arrays(data: xr.Dataset) -> xr.Dataset:
    """Return the arrays of result.nc with those that release 0.1 did not store."""
    room = data["capacity"] - (data["workload"] - data["reclassified"])
    derived = {
        # That release ran only full trains.
        "service_trains": data["service_cars"] / data["train_cars"],
        "can_reclassify": data["open"] & (room > LIMIT_TOLERANCE),
    }
    return with_units(data.assign({k: v for k, v in derived.items() if k not in data}))


def migrate_summary(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the content of summary.json with the cost term that release 0.1 did not have."""
    return summary | {"costs": {"train_km": 0} | summary["costs"]}
