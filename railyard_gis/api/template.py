"""The public `init_case` function."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from railyard_gis.case.template import write_template
from railyard_gis.io.sources import Source


def init_case(
    folder: str | os.PathLike[str],
    *,
    yards: Source | None = None,
    rail: str | os.PathLike[str] | None = None,
    rail_options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    crs: Any = None,
    style: Literal["dense", "hubs"] | None = None,
    sorting_yards: str | Iterable[str] | None = None,
    feeders: Source | None = None,
    money_per_car_hour: float | None = None,
    currency: str | None = None,
) -> pd.DataFrame:
    """Write a case folder to fill in, as `railyard init` does, and return its yards table.

    Parameters
    ----------
    folder
        The folder to write.
    yards
        A point layer, or a table with ``lon`` and ``lat``. Times that it lacks get typical
        values from Zhao and Lin (2020), and are named in the column ``placeholder``.
    rail
        An OpenStreetMap file or a line layer. Without it, the folder gets an empty links.csv.
    rail_options, encoding, decimal, crs
        As for `Case`.
    style
        The settings to start with. ``"dense"``: cars keep to their way and trains leave when
        full. ``"hubs"``: any next yard, daily trains and a price on train-km. The default is
        ``"hubs"`` if `sorting_yards` or `feeders` is given, and otherwise ``"dense"``.
    sorting_yards
        The `yards` that can reclassify, each as an id, a name or ``"COLUMN=VALUE"``. The others
        become feeders, with a capacity of 0.
    feeders
        More yards, in the same form as `yards`, that are all feeders.
    money_per_car_hour, currency
        What holding one car for one hour costs, and the name of that money. Results are then
        also in money a year, and ``hours_per_cost`` is set for plan costs in millions a year.
    """
    track = None if rail is None else Path(rail).expanduser()
    reading = {"encoding": encoding, "decimal": decimal, "crs": crs}
    return write_template(
        Path(folder).expanduser(),
        yards,
        track,
        rail_options,
        reading,
        style=style,
        sorting_yards=sorting_yards,
        feeders=feeders,
        money={"money_per_car_hour": money_per_car_hour, "currency": currency},
    )
