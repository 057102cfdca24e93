"""Save a result's folder with its map and workbook, whose libraries load only when needed."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from railyard_gis.io.folders import save_folder
from railyard_gis.result.folder import MAP, WORKBOOK, write_data
from railyard_gis.result.record import ResultRecord

logger = logging.getLogger(__name__)


def save_result(result: ResultRecord, folder: str | os.PathLike[str]) -> None:
    """Write every file of a result, all or nothing. If that fails, keep it somewhere else."""
    from railyard_gis.maps import layers, result_map, workbook

    def write_all(draft: Path) -> None:
        write_data(result, draft, folder)
        write_view(draft / "result.gpkg", lambda path: layers.write_result(result, path))
        write_view(draft / WORKBOOK, lambda path: workbook.write(result, path))
        if result.network is not None:
            write_view(draft / MAP, lambda path: result_map.explore(result).save(path))

    save_folder(folder, "result", write_all, lambda draft: write_data(result, draft, folder))


def write_view(path: Path, writer: Callable[[Path], None]) -> None:
    """Write a map or workbook. If it cannot be made, warn, so that the solve is not lost."""
    try:
        writer(path)
    except OSError:
        raise
    except Exception as error:
        path.unlink(missing_ok=True)
        logger.warning("%s is left out: %s", path.name, error)
