"""What the folders of comparisons and rankings share: a JSON report, and whole results."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from railyard_gis.errors import InputError
from railyard_gis.result.folder import write_data
from railyard_gis.result.record import ResultRecord

FORMAT = 1


def write_result(result: ResultRecord, subfolder: Path, shown: str | os.PathLike[str]) -> None:
    """Write a result without its map and workbook, which `railyard map` makes on demand."""
    subfolder.mkdir()
    write_data(result, subfolder, shown)


@contextmanager
def reading_report(path: Path, subfolder: str, command: str) -> Iterator[dict[str, Any]]:
    """Yield a folder's report, and turn whatever the block finds amiss in it into one message."""
    remedy = f"make the folder again with `railyard {command}`"
    for needed in (path, path.parent / subfolder):
        if not needed.exists():
            raise InputError(f"{path.parent} has no {needed.name}; {remedy}")
    try:
        report = json.loads(path.read_text("utf-8-sig"))
        if report["format"] > FORMAT:
            raise InputError(f"{path} has format {report['format']}; upgrade railyard_gis")
        yield report
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}: cannot be read ({cause}); {remedy}") from error
