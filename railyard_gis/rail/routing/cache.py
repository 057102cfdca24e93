"""Reusing a routed network while its rail file, yards, options and edits stay the same."""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.layer_files import files_of
from railyard_gis.io.wording import counted
from railyard_gis.rail.options import RailOptions, check_rail_options
from railyard_gis.rail.routing.layout import route_yards
from railyard_gis.rail.routing.record import NetworkRecord
from railyard_gis.rail.sources.edits import Edit, EditSource, read_edit
from railyard_gis.rail.sources.yards import located_yards, yard_labels

logger = logging.getLogger(__name__)

NETWORKS_KEPT = 4
RAIL_CODE = Path(__file__).parents[1]


def cached_route(
    rail_path: str | os.PathLike[str],
    yards: pd.DataFrame,
    options: Mapping[str, Any] | None,
    cache_dir: str | os.PathLike[str] | None,
    **changes: EditSource | None,
) -> NetworkRecord:
    """Return `route_yards` of a file, from the cache if it is there.

    `options` is a table as `check_rail_options` takes it, and `changes` are `close_track` and
    `add_track`. A cache that is damaged or cannot be written is passed over.
    """
    keywords, path = check_rail_options(options), Path(rail_path)
    edits = {option: read_edit(source, option) for option, source in changes.items()}
    if cache_dir is None or not path.exists():
        return route_yards(path, yards, **edits, **keywords)
    file = Path(cache_dir) / f"network-{_key(path, yards, RailOptions(**keywords), edits)}.zip"
    with suppress(InputError):
        network = NetworkRecord.load(file)
        if count := len(network.report.warnings if network.report else []):
            logger.warning(
                "Rail network: %s, as before; see `railyard check`", counted(count, "warning")
            )
        return network
    network = route_yards(path, yards, **edits, **keywords)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        network.save(file)
        by_age = sorted(file.parent.glob("network-*.zip"), key=lambda old: old.stat().st_mtime)
        for old in by_age[:-NETWORKS_KEPT]:
            old.unlink()
    except (OSError, InputError) as error:
        logger.debug("The routed network was not cached: %s", error)
    return network


def _key(
    path: Path, yards: pd.DataFrame, options: RailOptions, edits: Mapping[str, Edit | None]
) -> str:
    ids, xy = located_yards(yards)
    digest = hashlib.sha256(
        repr((list(ids), list(yard_labels(yards)), options)).encode() + xy.tobytes()
    )
    shapes = {option: list(edit.shapes.to_wkb().items()) for option, edit in edits.items() if edit}
    digest.update(repr(shapes).encode())
    # The folders of Parquet parts may be named after a column's values.
    digest.update(repr(sorted(folder.name for folder in path.rglob("*=*"))).encode())
    # This package's code is part of the key, so that an upgrade never meets stale distances.
    code = sorted([*RAIL_CODE.rglob("*.py"), *RAIL_CODE.with_name("io").glob("*.py")])
    for file in [*files_of(path), *code]:
        with file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:24]
