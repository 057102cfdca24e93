"""Close and add track in a case, and say which yards that cuts off."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from railyard_gis.case.facts import YARDS_SHOWN, Change, change
from railyard_gis.case.labels import labels
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted
from railyard_gis.model.problem import Flags
from railyard_gis.rail import EditSource, read_edit

logger = logging.getLogger(__name__)


class TrackChange(NamedTuple):
    """A case on changed track, the changes, and the pairs of yards that they part."""

    case: CaseRecord
    steps: list[Change]
    parted: Flags


def change_track(
    case: CaseRecord, close_track: EditSource | None, add_track: EditSource | None
) -> TrackChange:
    """Route the case's yards again with these changes, on top of any earlier ones."""
    before = case.routes
    closed, added = read_edit(close_track, "close_track"), read_edit(add_track, "add_track")
    if closed is None and added is None:
        return TrackChange(case, [], np.zeros(before.km.shape, bool))
    if not before.follows_rail:
        table = "links" if before.distances is None else "distances"
        raise InputError(
            f"track can be closed or added only where the km come from rail, and this case takes "
            f"them from its {table}; edit that table, or replace it by a rail file"
        )
    after = replace(
        before,
        close_track=read_edit([before.close_track, closed], "close_track"),
        add_track=read_edit([before.add_track, added], "add_track"),
    )
    steps = []
    for edit, kind, field in (
        (closed, "close_track", "closed_track"),
        (added, "add_track", "added_track"),
    ):
        if edit is not None:
            old, new = (getattr(routes.network, field) for routes in (before, after))
            old_km, km = (0 if lines is None else lines["km"].sum() for lines in (old, new))
            file = None if edit.name == kind else Path(edit.name).name
            steps.append(change(kind, km=round(float(km - old_km), 1), file=file))
    if np.array_equal(before.km, after.km) and before.limits is None:
        logger.warning("The changed track leaves the km between all yards as they were.")
    parted = np.isfinite(before.km) & np.isinf(after.km)
    if parted.any():
        steps.append(change("cut_off", yards=_cut_off(case, after.km, parted).index.tolist()))
    return TrackChange(replace(case, routes=after), steps, parted)


def check_cut_off(track: TrackChange, yards: pd.DataFrame, demand: pd.DataFrame) -> None:
    """Refuse a closure that strands cars, and warn of one that only cuts off yards."""
    if not track.parted.any():
        return
    ids = yards.index
    is_moved = (yards["status"] == "new") & (yards["fallback"] != "")
    homes = yards["fallback"].where(is_moved, ids.to_series())
    origin, destination = (ids.get_indexer(homes[demand[end]]) for end in ("origin", "destination"))
    cars = demand["cars"][track.parted[origin, destination]].sum()
    names = _cut_off(track.case, track.case.routes.km, track.parted)
    cause = f"The closed track cuts off {listed(names, YARDS_SHOWN)}"
    if cars:
        raise InputError(
            f"{cause}, so {counted(cars, 'car')} a day have no route. Close less, add track, or "
            "move the cars as in --shut YARD=FALLBACK:HOURS."
        )
    logger.warning("%s.", cause)


def _cut_off(case: CaseRecord, km: np.ndarray, parted: Flags) -> pd.Series:
    """Label the yards that are parted from a larger part of the network."""
    joined = np.isfinite(km)
    # Of two parts of one size, that of the earlier yard counts as the larger.
    size = joined.sum(axis=1) - joined.argmax(axis=1) / len(km)
    return labels(case.yards)[(parted & (size[:, None] < size)).any(axis=1)]
