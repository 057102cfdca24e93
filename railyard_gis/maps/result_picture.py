"""The picture of one result: flows on the track, yards by workload, and the hubs' catchments."""

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.maps import style
from railyard_gis.maps.full_lines import bottleneck_marks, diversions
from railyard_gis.maps.picture import (
    HEADLINE,
    Colouring,
    Overlay,
    Picture,
    Scale,
    classes_for,
    importance_of,
    one_colour,
    straight_lines,
)
from railyard_gis.maps.style import ColorBy
from railyard_gis.rail import NetworkRecord
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.tables import FEEDER
from railyard_gis.result.text import shown_yards

# Each class is darker than the one before, so the order holds for every kind of colour vision.
UTILIZATION_CLASSES = {
    "under 50%": "#fff3c4",
    "50–75%": "#fec44f",
    "75–90%": "#f07c1e",
    "90–100%": "#c22e1b",
    "over limit": "#4a0a3c",
    "no limit": style.FADED,
}
UTILIZATION_BREAKS = (0.5, 0.75, 0.9, 1 + 1e-6)
PURPLES = ("#f1eef8", "#c3bce0", "#8f80bf", "#54278f")


def result_picture(
    result: ResultRecord, track: gpd.GeoDataFrame, color_by: ColorBy = "highest"
) -> Picture:
    """Return the picture of a result and the table of its track loads."""
    yards, symbols = result.yards, yard_symbols(shown_yards(result))
    available = colourings(yards)
    broken = yards.index.intersection([violation.yard for violation in result.violations])
    importance = importance_of(symbols, yards["reclassified"], yards["decision"] != "unchanged")
    importance[broken[:10]] = HEADLINE
    return Picture(
        yards=yards,
        symbols=symbols,
        size=Scale.of("Workload", f"cars a day {result.settings.workload}", yards["workload"]),
        colouring=available[chosen_colouring(available, color_by)],
        importance=importance,
        track=track,
        flow=Scale.of("Flow", "cars a day, both ways", track["cars"]),
        track_colouring=one_colour(track, style.CORRIDOR),
        networks=[result.network],
        synthetic=result.synthetic,
        overlays=[
            *_catchments(yards),
            *diversions(result),
            *bottleneck_marks(result),
            *track_edits(result.network),
        ],
        ringed=list(broken),
    )


def yard_symbols(yards: pd.DataFrame) -> pd.Series:
    """Return each yard's symbol: that of its decision if it has one, else that of its work."""
    is_feeder, decision = yards["role"] == FEEDER, yards["decision"]
    conditions = [
        is_feeder & (decision == "shrunk"),
        decision != "unchanged",
        is_feeder,
        yards["reclassified"] <= 0,
    ]
    names = np.select(conditions, ["stopped", decision, "feeder", "idle"], "sorting")
    return pd.Series(names, yards.index, object)


def colourings(yards: pd.DataFrame) -> dict[str, Colouring]:
    """Return the ways to colour yards: by each limit that some have, and by their traffic."""
    symbols = yard_symbols(yards)
    capacity, tracks = yards["capacity_utilization"], yards["track_utilization"]
    found = {}
    for name, unit, shares in (
        ("highest", "of capacity or tracks", np.fmax(capacity, tracks)),
        ("capacity", "of capacity", capacity),
        ("tracks", "of sorting tracks", tracks),
    ):
        level = np.searchsorted(UTILIZATION_BREAKS, shares.fillna(0), side="right")
        labels = np.array(list(UTILIZATION_CLASSES))[np.where(shares.isna(), -1, level)]
        classes = classes_for(symbols, labels)
        if not classes.isin(["", "no limit"]).all():
            found[name] = Colouring("Utilization", unit, classes, UTILIZATION_CLASSES)
    sorted_share = yards["reclassified"] / (yards["reclassified"] + yards["originating"])
    return found | {
        "transit": _graded("Cars sorted", "% of those that leave", symbols, 100 * sorted_share),
        "trains": _graded("Trains formed", "a day", symbols, yards["trains"]),
    }


def chosen_colouring(available: dict[str, Colouring], color_by: ColorBy) -> str:
    """Return `color_by` if any yard has such a limit, and otherwise a measure that varies."""
    if color_by in available:
        return color_by
    return next((name for name, found in available.items() if len(found.keys) > 1), "trains")


def track_edits(network: NetworkRecord | None, since: NetworkRecord | None = None) -> list[Overlay]:
    """Return the track that what-ifs closed or added, less the lines that `since` has already."""
    found = []
    for name in style.EDITS:
        lines, known = (getattr(side, name, None) for side in (network, since))
        if lines is not None and known is not None:
            lines = lines[~lines.normalize().to_wkb().isin(known.normalize().to_wkb())]
        if lines is not None and len(lines):
            found.append(Overlay(name, lines))
    return found


def _catchments(yards: gpd.GeoDataFrame) -> list[Overlay]:
    pairs = yards.loc[yards["hub"] != "", ["hub"]].rename_axis("feeder").reset_index()
    lines = straight_lines(pairs, "feeder", "hub", yards.geometry)
    return [Overlay("catchments", lines)] if len(lines) else []


def _graded(title: str, unit: str, symbols: pd.Series, values: pd.Series) -> Colouring:
    """Divide values into four classes of a round, equal width."""
    values = values.fillna(0)
    quarter = max(values.max(), 1e-3) / len(PURPLES)
    power = 10 ** np.floor(np.log10(quarter))
    width = power * next(step for step in (1, 2, 2.5, 5, 10) if step * power >= quarter)
    labels = [f"{n * width:,g}–{(n + 1) * width:,g}" for n in range(len(PURPLES))]
    level = np.minimum(values // width, len(PURPLES) - 1).astype(int)
    classes = classes_for(symbols, np.array(labels)[level])
    return Colouring(title, unit, classes, dict(zip(labels, PURPLES, strict=True)))
