"""Putting finished output in the place of earlier output, wholly or not at all.

On Windows an open file can be neither renamed nor deleted, nor can the folder that holds it.
"""

import ctypes
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from railyard_gis.io.manifest import MANIFEST, own_files

#: SQLite and GDAL keep part of a file's state beside it, which would spoil the file's successor.
SIDECARS = ("-wal", "-shm", "-journal", ".aux.xml")
#: Seconds before each further attempt to rename: virus scanners hold new files for a moment.
PAUSES = (0.05, 0.2, 0.5)


def put_in_place(scratch: Path, target: Path, written: set[str], as_whole: bool) -> None:
    """Replace the earlier output wholly, or else raise and leave it as it was."""
    if not target.exists():
        _rename(scratch, target)
        return
    replaced = own_files(target) | written
    replaced |= sidecars(replaced)
    if as_whole and can_swap(target):
        theirs = files_in(target) - replaced - {MANIFEST}
        # On Windows, a link to a file that turns out to be open could not be removed again.
        if not (theirs and sys.platform == "win32"):
            # A folder that is in use cannot be renamed, but its files may still be free.
            with suppress(PermissionError):
                for name in theirs:
                    _link(target / name, scratch / name)
                shutil.copymode(target, scratch)
                _swap(scratch, target)
                return
    _move_files(scratch, target, replaced, written)


def sidecars(names: Iterable[str]) -> set[str]:
    """Return the names of the sidecars that these files could have."""
    return {name + ending for name in names for ending in SIDECARS}


def can_swap(target: Path) -> bool:
    """Whether the folder can be replaced in one step without pulling it from under someone."""
    if not target.exists():
        return True
    ours = own_files(target)
    our_folders = {Path(name).parts[0] for name in ours}
    return (
        bool(ours)
        and not Path.cwd().is_relative_to(target)
        and not os.path.ismount(target)
        and os.access(target.parent, os.W_OK)
        and all(entry.name in our_folders or not entry.is_dir() for entry in target.iterdir())
    )


def _swap(scratch: Path, target: Path) -> None:
    """Exchange two folders: in one step on Linux, elsewhere in two that `restore` can undo."""
    if _exchange(scratch, target):
        return
    aside = _aside(target)
    shutil.rmtree(aside, ignore_errors=True)
    target.rename(aside)
    try:
        _rename(scratch, target)
    finally:
        restore(target)
    shutil.rmtree(aside, ignore_errors=True)


def _exchange(first: Path, second: Path) -> bool:
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return rename is not None and rename(here, bytes(first), here, bytes(second), exchange) == 0


def _aside(target: Path) -> Path:
    return target.parent / f".{target.name}.railyard-earlier"


def restore(target: Path) -> None:
    """Bring back a folder that a killed run had set aside."""
    if not target.exists() and _aside(target).is_dir():
        _aside(target).rename(target)


def _move_files(scratch: Path, target: Path, replaced: set[str], written: set[str]) -> None:
    """Rename complete files into a folder that has to stay where it is.

    All earlier files go before the first new one comes, so that not even a kill mixes the two.
    """
    earlier = [
        target / name
        for name in (*sorted(replaced), MANIFEST)
        if ((target / name).is_file() or (target / name).is_symlink())
        and (target / name).parent.resolve().is_relative_to(target)
    ]
    aside = Path(tempfile.mkdtemp(prefix=".railyard-earlier-", dir=target))
    moves = [(file, aside / file.relative_to(target)) for file in earlier]
    moves += [(scratch / name, target / name) for name in (MANIFEST, *sorted(written))]
    try:
        rename_all(moves)
    except BaseException:
        if not files_in(aside):
            shutil.rmtree(aside, ignore_errors=True)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def rename_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename each file, or else put back those that were renamed."""
    done = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            _rename(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            _rename(destination, source)
        raise


def _rename(source: Path, destination: Path) -> None:
    for pause in PAUSES:
        with suppress(PermissionError):
            source.replace(destination)
            return
        time.sleep(pause)
    source.replace(destination)


def files_in(folder: Path) -> set[str]:
    """Return the relative names of all files and links below a folder."""
    entries = (entry for entry in folder.rglob("*") if entry.is_symlink() or not entry.is_dir())
    return {entry.relative_to(folder).as_posix() for entry in entries}


def _link(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, destination, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, destination, follow_symlinks=False)
