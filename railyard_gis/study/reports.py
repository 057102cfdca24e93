"""What the folders of comparisons and rankings share: a JSON report, and whole results."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from railyard_gis.errors import InputError
from railyard_gis.io.outputs import Writers
from railyard_gis.result.folder import DATA_FILES

FORMAT = 1


def result_files(name: str) -> Writers:
    """Return the files of a record's result `name`, in a subfolder of that name.

    They lack the map and the workbook, which `railyard map` makes on demand.
    """
    return {
        f"{name}/{file}": lambda record, path, write=write: write(getattr(record, name), path)  # type: ignore[misc]
        for file, write in DATA_FILES.items()
    }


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
