"""Edges that osmnx merged from several ways, whose tags are lists of the ways' values."""

import ast
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from railyard_gis.rail.freight import SAME_GAUGE_MM, gauges_in
from railyard_gis.rail.sources.columns import OSM_TAGS
from railyard_gis.rail.sources.lines import Lines

#: No filter reads these, and an edge may have dozens of each.
LABELS = ("name", "ref", "operator")


def with_merged_parts(lines: Lines, named: Collection[str]) -> Lines:
    """Write lists as OpenStreetMap would, and keep each combination of their values as a part.

    Nothing says which values belong together, so an edge must pass in every combination.
    """
    tags = parts = lines.tags
    tested = {*OSM_TAGS} - {*LABELS} | {name.lower() for name in named}
    skipped = lines.skipped
    # In another layer, a list of owners or flags holds for the whole line.
    is_graph = lines.trusted or "osmid" in tags or {"u", "v"} <= set(tags)
    for column, cells in (tags if is_graph else tags.filter(OSM_TAGS)).items():
        if pd.api.types.is_numeric_dtype(cells) or not cells.astype(str).str.match(r"[\[({]").any():
            continue
        values = cells.map(_as_list)
        if str(column).lower() in tested:
            parts = parts.assign(**{column: values}).explode(column)
        if column == "gauge":
            values = values.map(_common_gauges)
            changes = np.array([value == [] for value in values])
            skipped = skipped | {"the gauge changes on the way": changes}
        joined = [";".join(sorted(cell)) if isinstance(cell, list) else cell for cell in values]
        tags = tags.assign(**{column: joined})
    return replace(lines, tags=tags, parts=parts, skipped=skipped)


def _as_list(cell: Any) -> Any:
    """Return several values as a list, also from the text that a file holds in its place."""
    values = cell
    if isinstance(cell, str) and cell.startswith("["):
        with suppress(ValueError, TypeError, SyntaxError):
            values = ast.literal_eval(re.sub(r"(?<=[\[ ])nan(?=[,\]])", "None", cell))
    if not pd.api.types.is_list_like(values) or isinstance(values, dict):
        return cell
    return [text for text in map(str, values) if text not in ("None", "nan")] or None


def _common_gauges(gauge: Any) -> Any:
    """Give a merged edge the gauges that run its whole length."""
    stated = [mm for text in gauge if (mm := gauges_in(text))] if isinstance(gauge, list) else []
    if not stated or max(map(max, stated)) - min(map(min, stated)) <= SAME_GAUGE_MM:
        return gauge
    return list(map(str, set.intersection(*stated)))
