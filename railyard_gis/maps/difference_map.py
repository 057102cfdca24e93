"""The interactive map of what changes between two results."""

from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from railyard_gis.maps import drawing, style
from railyard_gis.maps.drawing import columns, numbers
from railyard_gis.maps.page import Tiles, add_script, base_map
from railyard_gis.maps.result_map import SHARED_SCRIPTS, palette, summary
from railyard_gis.maps.style import Labels, check_choice
from railyard_gis.rail import NetworkRecord
from railyard_gis.result.record import ResultRecord

_PAIR = ["origin", "destination"]


def explore(
    before: ResultRecord,
    after: ResultRecord,
    *,
    m: folium.Map | None = None,
    tiles: Tiles = None,
    title: str | None = None,
    labels: Labels = "name",
    warnings: Sequence[str],
) -> folium.Map:
    """Make the map that `Comparison.explore` describes, with `warnings` at its top."""
    check_choice("labels", labels, Labels)
    old, new = drawing.network_of(before), drawing.network_of(after)
    ids = after.yards.index.union(before.yards.index, sort=False)
    points = _latest(before.yards.geometry, after.yards.geometry, ids)
    yard_names = _latest(style.yard_names(before.yards), style.yard_names(after.yards), ids)
    warnings = list(warnings)
    if _serves(new, old):
        old = new
    elif _serves(old, new):
        new = old
    else:
        warnings.append("The rail networks differ, so a corridor may show both a gain and a loss.")
    segments, old_paths, new_paths = _common_track(old, before.services, new, after.services)
    names = dict.fromkeys([style.title(before), style.title(after)])
    data = {
        "title": title or f"{' → '.join(names)}: what changes",
        "synthetic": bool(before.synthetic or after.synthetic),
        "options": {"labels": labels, "fit": m is None},
        "palette": palette(),
        "warnings": warnings,
        "track": drawing.encode_track(segments, new.backdrop, points),
        "yards": {
            "id": ids.tolist(),
            "name": yard_names.tolist(),
            **drawing.encode_positions(points),
        },
        "before": _side(before, ids, old_paths),
        "after": _side(after, ids, new_paths),
    }
    credit = "; ".join(dict.fromkeys(filter(None, [old.credit, new.credit])))
    m = base_map(m=m, tiles=tiles, credit=credit)
    add_script(m, "showDifference", data, scripts=(*SHARED_SCRIPTS, "changes.js", "difference.js"))
    return m


def _latest(before: pd.Series, after: pd.Series, ids: pd.Index) -> NDArray:
    old, new = (np.asarray(values.reindex(ids), object) for values in (before, after))
    return np.where(pd.isna(new), old, new)


def _serves(network: NetworkRecord, other: NetworkRecord) -> bool:
    """Tell whether `network` has every yard of `other`, at the same distances."""
    ids = other.km.index
    if not ids.isin(network.km.index).all():
        return False
    return bool(np.allclose(network.km.loc[ids, ids], other.km, rtol=1e-3))


def _common_track(
    old: NetworkRecord, old_services: pd.DataFrame, new: NetworkRecord, new_services: pd.DataFrame
) -> tuple[NDArray, list[list[int]], list[list[int]]]:
    """Return the segments of both networks, each once, and both sets of paths along them."""
    lines = np.concatenate([old.segments.geometry.to_numpy(), new.segments.geometry.to_numpy()])
    number, _ = pd.factorize(shapely.to_wkb(lines), use_na_sentinel=False)
    first = np.unique(number, return_index=True)[1]

    def paths(
        network: NetworkRecord, services: pd.DataFrame, renumbered: NDArray
    ) -> list[list[int]]:
        signed = np.concatenate([renumbered, ~renumbered[::-1]])  # so that index ~s gives ~number
        return [signed[path].tolist() for path in drawing.service_paths(network, services)]

    old_numbers, new_numbers = np.split(number, [len(old.segments)])
    return (
        lines[first],
        paths(old, old_services, old_numbers),
        paths(new, new_services, new_numbers),
    )


def _side(result: ResultRecord, ids: pd.Index, paths: list[list[int]]) -> dict[str, Any]:
    yards = result.yards.reindex(ids)
    return {
        "summary": summary(result),
        "yards": {
            "decision": yards["decision"].fillna("absent").tolist(),
            "plan": yards["plan"].fillna("").tolist(),
            "workload": numbers(yards["workload"].fillna(0)),
            "investment": numbers(yards["investment"].fillna(0)),
            "tracks_used": numbers(yards["tracks_used"].fillna(0)),
        },
        "services": columns(result.services, ids, yards=_PAIR, figures=["cars", "trains", "km"])
        | {"path": paths},
    }
