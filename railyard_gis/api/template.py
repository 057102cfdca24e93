"""The public `init_case` function."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
    """
    track = None if rail is None else Path(rail).expanduser()
    reading = {"encoding": encoding, "decimal": decimal, "crs": crs}
    return write_template(Path(folder).expanduser(), yards, track, rail_options, reading)
