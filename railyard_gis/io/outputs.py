"""A kind of output folder, whose files are declared once for its check and its saving."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from railyard_gis.io.folders import PathLike, check_target, open_files, save_folder

logger = logging.getLogger(__name__)

#: For each file's name, the function that writes a subject to a path, or leaves the file out.
Writers = Mapping[str, Callable[[Any, Path], object]]


@dataclass(frozen=True)
class Output:
    """The files of a kind of folder.

    Attributes
    ----------
    data
        Written from the record that is saved.
    views
        Maps, layers and workbooks, written from what is shown of the record.
    """

    kind: str
    data: Writers
    views: Writers = field(default_factory=dict)

    def check(self, folder: PathLike) -> None:
        """Refuse, before long work, a folder that `save` would refuse."""
        check_target(folder, self.kind, names=[*self.data, *self.views])
        if held := open_files(Path(folder).expanduser()):
            logger.warning(
                "%s: close %s before the %s is written, or it goes to another folder",
                *(folder, ", ".join(held), self.kind),
            )

    def save(self, folder: PathLike, record: object, shown: object = None) -> None:
        """Write the data, and any views of `shown`, all or nothing. See `save_folder`."""

        def write_all(draft: Path) -> None:
            self.write_data(record, draft)
            if shown is not None:
                write_views(self.views, shown, draft)

        save_folder(folder, self.kind, write_all, lambda draft: self.write_data(record, draft))

    def write_data(self, record: object, draft: Path) -> None:
        """Write the data into the draft of a folder."""
        for name, write in self.data.items():
            (draft / name).parent.mkdir(exist_ok=True)
            write(record, draft / name)


def write_views(views: Writers, shown: object, draft: Path) -> None:
    """Write views into a draft. If one cannot be made, warn, so that the solve is not lost."""
    for name, write in views.items():
        try:
            write(shown, draft / name)
        except OSError:
            raise
        except Exception as error:
            (draft / name).unlink(missing_ok=True)
            logger.warning("%s is left out: %s", name, error)
