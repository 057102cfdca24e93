"""The table of scenarios that `railyard sweep` prints."""

import textwrap

import xarray as xr

from railyard_gis.io.wording import gap_text
from railyard_gis.study.sweeps.tables import scenario_table

ROWS_SHOWN = 40


def summarize_sweep(dataset: xr.Dataset) -> str:
    """Return the scenarios of a `sweep` as text, with the plans chosen or the cause of failure."""
    table = scenario_table(dataset)
    shown = table.head(ROWS_SHOWN)
    columns = [*dataset["cost"].dims, "status", "cost", "gap", "operating_cost", "investment"]
    hours = "{:,.2f}".format
    formats = {"cost": hours, "operating_cost": hours, "gap": gap_text}
    lines = shown[columns].to_string(index=False, formatters=formats, na_rep="-").splitlines()
    remarks = ["plans", *(shown["plans"] + shown["message"])]
    lines = [
        f"{line}  {textwrap.shorten(remark, 70, placeholder=' ...')}".rstrip()
        for line, remark in zip(lines, remarks, strict=True)
    ]
    if len(table) > ROWS_SHOWN:
        lines.append(f"... and {len(table) - ROWS_SHOWN:,} more in sweep.csv")
    lines += [f"Note: {note}" for note in dataset.attrs.get("notes", "").splitlines()]
    label = " (synthetic data)" if dataset.attrs["synthetic"] else ""
    return "\n".join([f"{dataset.attrs['name']}{label}: costs in car-hours a day", "", *lines])
