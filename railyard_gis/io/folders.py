"""All-or-nothing writing of files and folders: a kill or a full disk spares earlier output.

Each folder that we write lists its files in a manifest. Only those are ever replaced or removed.
"""

from __future__ import annotations

import ctypes
import errno
import glob
import hashlib
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from railyard_gis.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MANIFEST = ".railyard.json"
SCRATCH = ".railyard-partial-"
#: Files that each kind of folder is known to get, so that a clash shows before long work.
USUAL_FILES = {
    "result": (
        *("summary.json", "routing.csv", "yards.csv", "services.csv", "shipments.csv"),
        *("distances.csv", "result.gpkg", "result.nc", "map.html", "formation_plan.xlsx"),
    ),
    "network": ("distances.csv", "graph.graphml", "report.txt", "network.gpkg", "map.html"),
}
PathLike = str | os.PathLike[str]


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a frame's columns as UTF-8 CSV, with ids as typed and numbers in full."""
    with replace_file(path) as scratch:
        frame.to_csv(scratch, index=False, encoding="utf-8", lineterminator="\n")


@contextmanager
def replace_file(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to, and move that file to `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or device; give the name of a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    with _scratch_folder(target.parent, path) as folder:
        yield folder / target.name
        _flush(folder / target.name)
        if target.exists():
            shutil.copymode(target, folder / target.name)
        (folder / target.name).replace(target)


def check_target(
    path: PathLike, kind: str, *, names: Iterable[str] = (), overwrite: bool = False
) -> None:
    """Refuse a folder that `replace_folder` would refuse.

    Parameters
    ----------
    kind
        What the folder is to hold: "result", "case", "network" and so on.
    names
        Files that will be written, beyond the usual ones of this kind.
    overwrite
        Replace files of these names whoever wrote them.
    """
    target = Path(path).expanduser().resolve()
    _restore(target)
    nearest = next(folder for folder in (target, *target.parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so {path} cannot be a folder; choose another name")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: no permission to write there; choose another folder")
    if nearest != target:
        return
    earlier_kind, ours = _read_manifest(target)
    stems = {entry.stem.lower() for entry in target.iterdir() if entry.name not in ours}
    is_case = (target / "case.toml").exists() or {"yards", "demand"} <= stems
    if kind not in ("case", earlier_kind) and is_case:
        raise InputError(f"{path} holds a case; write the {kind} to a folder of its own")
    if earlier_kind not in (None, kind) and any((target / name).exists() for name in ours):
        raise InputError(f"{path} holds {earlier_kind} output; write the {kind} to another folder")
    if overwrite:
        return
    names = {*names, *USUAL_FILES.get(kind, ())}
    theirs = {name for name in names - set(ours) if os.path.lexists(target / name)}
    if kind == "case":
        # A case is there to be edited, and an edited file is the user's work.
        present = (name for name in ours if (target / name).is_file())
        theirs |= {name for name in present if _digest(target / name) != ours[name]}
    if theirs:
        raise InputError(
            f"{path} holds {', '.join(sorted(theirs))}, which railyard did not write or which "
            "you have edited; choose another folder, or move them away"
        )


@contextmanager
def replace_folder(path: PathLike, kind: str, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty folder to fill, and put it in place of `path` if the block succeeds.

    Files of an earlier output of the same `kind` go; all others are kept. See `check_target`.
    """
    check_target(path, kind, overwrite=overwrite)
    target = Path(path).expanduser().resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    as_whole = _can_swap(target)
    with _scratch_folder(target.parent if as_whole else target, path) as scratch:
        yield scratch
        written = _files(scratch) - {MANIFEST}
        check_target(path, kind, names=written, overwrite=overwrite)
        ours = _read_manifest(target)[1]
        digests = {name: _digest(scratch / name) if kind == "case" else "" for name in written}
        for name in written:
            _flush(scratch / name)
        _write_manifest(scratch, kind, digests)
        if not target.exists():
            scratch.rename(target)
        elif as_whole and _can_swap(target):
            for name in _files(target) - {*ours, *written, MANIFEST}:
                _link(target / name, scratch / name)
            shutil.copymode(target, scratch)
            _swap(scratch, target)
        else:
            _move_files(scratch, target, kind, ours, digests)


def own_files(folder: Path) -> set[str]:
    """Return the names of the files that `replace_folder` wrote into a folder."""
    return set(_read_manifest(folder)[1])


def _can_swap(target: Path) -> bool:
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
    """Exchange two folders: in one step on Linux, elsewhere in two that `_restore` can undo."""
    if _exchange(scratch, target):
        return
    aside = _aside(target)
    shutil.rmtree(aside, ignore_errors=True)
    target.rename(aside)
    try:
        scratch.rename(target)
    finally:
        _restore(target)
    shutil.rmtree(aside, ignore_errors=True)


def _exchange(first: Path, second: Path) -> bool:
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return rename is not None and rename(here, bytes(first), here, bytes(second), exchange) == 0


def _aside(target: Path) -> Path:
    return target.parent / f".{target.name}.railyard-earlier"


def _restore(target: Path) -> None:
    if not target.exists() and _aside(target).is_dir():
        _aside(target).rename(target)


def _move_files(
    scratch: Path, target: Path, kind: str, earlier: dict[str, str], written: dict[str, str]
) -> None:
    """Rename complete files into a folder that has to stay where it is."""
    _write_manifest(target, kind, written | earlier)
    for name in written:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(target / name)
    for name in earlier.keys() - written.keys():
        if (target / name).parent.resolve().is_relative_to(target):
            (target / name).unlink(missing_ok=True)
    (scratch / MANIFEST).replace(target / MANIFEST)


@contextmanager
def _scratch_folder(parent: Path, shown: PathLike) -> Iterator[Path]:
    _remove_abandoned(parent)
    scratch = parent / f"{_scratch_prefix()}{os.getpid()}-{secrets.token_hex(4)}"
    try:
        scratch.mkdir()
        yield scratch
    except OSError as error:
        # The user knows the target's name, not that of the scratch folder.
        if error.errno in (errno.ENOSPC, errno.EFBIG) or SCRATCH in str(error.filename):
            error.filename = os.fspath(shown)
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _scratch_prefix() -> str:
    """Tell machines apart, since a process id means nothing on another that shares the disk."""
    machine = os.uname().nodename if hasattr(os, "uname") else ""
    return f"{SCRATCH}{hashlib.sha256(machine.encode()).hexdigest()[:8]}-"


def _remove_abandoned(parent: Path) -> None:
    """Remove the scratch folders of killed runs."""
    if os.name != "posix":
        return
    for folder in parent.glob(f"{glob.escape(_scratch_prefix())}*-*"):
        with suppress(PermissionError, ValueError):
            try:
                os.kill(int(folder.name.split("-")[-2]), 0)  # Signal 0 only asks if it lives.
            except ProcessLookupError:
                shutil.rmtree(folder, ignore_errors=True)


def _read_manifest(folder: Path) -> tuple[str | None, dict[str, str]]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        kind, files = manifest["kind"], dict(manifest["files"])
        inside = [n for n in files if n and not Path(n).anchor and ".." not in Path(n).parts]
    except (OSError, ValueError, KeyError, TypeError):
        return None, {}
    return kind, {name: files[name] for name in inside}


def _write_manifest(folder: Path, kind: str, files: dict[str, str]) -> None:
    with replace_file(folder / MANIFEST) as scratch:
        scratch.write_text(json.dumps({"kind": kind, "files": files}, sort_keys=True), "utf-8")


def _files(folder: Path) -> set[str]:
    entries = (entry for entry in folder.rglob("*") if entry.is_symlink() or not entry.is_dir())
    return {entry.relative_to(folder).as_posix() for entry in entries}


def _link(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, destination, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, destination, follow_symlinks=False)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flush(path: Path) -> None:
    """Force a file to disk, where a full disk may only now show."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
