"""The units of the variables in the xarray Datasets of cases, results and studies."""

import xarray as xr

UNITS = {
    "cars/day": (
        *("demand", "cars", "service_cars", "originating", "terminating", "reclassified"),
        *("reclassified_from", "workload", "yard_workload", "capacity", "plan_capacity_change"),
    ),
    "km": ("km", "priced_km", "service_km", "service_priced_km"),
    "h": ("accumulation_hours",),
    "h/car": ("reclass_hours", "plan_reclass_hours", "fallback_hours"),
    "trains/day": ("min_trains", "service_trains", "bottleneck_trains", "bottleneck_max_trains"),
    "cars": ("train_cars",),
    "car-hours/day": (
        *("accumulation", "cost", "lower_bound", "operating_cost", "term_cost"),
        *("regret", "mean_cost", "worst_regret", "scenario_bound"),
    ),
}


def with_units(data: xr.Dataset) -> xr.Dataset:
    """Set the attribute ``units`` of each variable that has a unit, and return the Dataset."""
    for unit, names in UNITS.items():
        for name in data.data_vars.keys() & names:
            data[name].attrs["units"] = unit
    return data
