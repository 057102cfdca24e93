"""All-or-nothing writing of files and folders: a kill or a full disk spares earlier output."""

import errno
import glob
import hashlib
import json
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.formulas import marked_as_text
from railyard_gis.io.manifest import MANIFEST, own_files, read_manifest, write_manifest
from railyard_gis.io.placing import can_swap, files_in, put_in_place, rename_all, restore, sidecars

logger = logging.getLogger(__name__)

SCRATCH = ".railyard-partial-"
PathLike = str | os.PathLike[str]


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a frame's columns as UTF-8 CSV, with ids as typed and numbers in full.

    Text that a spreadsheet would run as a formula gets an apostrophe, which our readers remove.
    """
    with replace_file(path) as scratch:
        marked_as_text(frame).to_csv(scratch, index=False, encoding="utf-8", lineterminator="\n")


def write_json(content: Any, path: Path) -> None:
    """Write strict, readable JSON."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(f"{text}\n", encoding="utf-8")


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
        stale = [name for name in sidecars([target.name]) if (target.parent / name).is_file()]
        moves = [(target.parent / name, folder / name) for name in stale]
        try:
            rename_all([*moves, (folder / target.name, target)])
        except PermissionError as error:
            raise PermissionError(error.errno, _cause(error), os.fspath(path)) from error


def check_target(
    path: PathLike, kind: str, *, names: Iterable[str] = (), overwrite: bool = False
) -> None:
    """Refuse a folder that `replace_folder` would refuse.

    Parameters
    ----------
    kind
        What the folder is to hold: "result", "case", "network" and so on.
    names
        Files that will be written.
    overwrite
        Replace files of these names whoever wrote them.
    """
    target = Path(path).expanduser().resolve()
    restore(target)
    nearest = next(folder for folder in (target, *target.parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so {path} cannot be a folder; choose another name")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: no permission to write there; choose another folder")
    if nearest != target:
        return
    earlier_kind, ours = read_manifest(target)
    stems = {entry.stem.lower() for entry in target.iterdir() if entry.name not in ours}
    is_case = (target / "case.toml").exists() or {"yards", "demand"} <= stems
    if kind not in ("case", earlier_kind) and is_case:
        raise InputError(f"{path} holds a case; write the {kind} to a folder of its own")
    if earlier_kind not in (None, kind) and any((target / name).exists() for name in ours):
        raise InputError(f"{path} holds {earlier_kind} output; write the {kind} to another folder")
    if overwrite:
        return
    theirs = {name for name in set(names) - set(ours) if os.path.lexists(target / name)}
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
    If the finished folder cannot be put in place, it is kept under another name, which the
    OSError gives in its message and as `kept_at`.
    """
    check_target(path, kind, overwrite=overwrite)
    target = Path(path).expanduser().resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    as_whole = can_swap(target)
    with _scratch_folder(target.parent if as_whole else target, path) as scratch:
        yield scratch
        written = files_in(scratch) - {MANIFEST}
        check_target(path, kind, names=written, overwrite=overwrite)
        digests = {name: _digest(scratch / name) if kind == "case" else "" for name in written}
        write_manifest(scratch, kind, digests)
        for name in (*written, MANIFEST):
            _flush(scratch / name)
        try:
            put_in_place(scratch, target, written, as_whole)
        except OSError as error:
            raise _with_kept(error, path, kind, _keep(scratch, target, written)) from error


def save_folder(path: PathLike, kind: str, *fills: Callable[[Path], None]) -> None:
    """Write output that took long to make, so that it is not lost whatever stops the saving.

    The first of `fills` writes the files into the draft of `replace_folder`. If that fails or is
    refused, each is tried in turn in a temporary folder, and the error says where the output is.
    """
    try:
        with replace_folder(path, kind) as draft:
            fills[0](draft)
    except Exception as error:
        if hasattr(error, "kept_at"):
            raise
        for fill in fills:
            with suppress(Exception), _temporary_folder(kind) as spare:
                with replace_folder(spare, kind) as draft:
                    fill(draft)
                break
        else:
            raise
        if isinstance(error, OSError | InputError):
            raise _with_kept(error, path, kind, spare) from error
        logger.warning("%s could not be written, and the new %s is kept in %s", path, kind, spare)
        raise


def is_as_written(file: Path) -> bool:
    """Whether a file is part of a saved case, and has not been edited since."""
    return file.is_file() and read_manifest(file.parent)[1].get(file.name) == _digest(file)


def open_files(folder: Path) -> list[str]:
    """Return those of our files in a folder that cannot be written, as when Excel has them open."""

    def is_held(file: Path) -> bool:
        try:
            file.open("rb+").close()
        except OSError as error:
            return isinstance(error, PermissionError) and os.access(file, os.W_OK)
        return False

    return sorted(name for name in own_files(folder) if is_held(folder / name))


def _keep(scratch: Path, target: Path, written: set[str]) -> Path:
    """Move finished output to a new folder beside its target, or else to a temporary one."""
    for name in files_in(scratch) - written - {MANIFEST}:
        with suppress(OSError):
            (scratch / name).unlink()
    names = (f"{target.name}-new" + (f"-{n}" if n > 1 else "") for n in count(1))
    beside = next(target.parent / name for name in names if not (target.parent / name).exists())
    if not os.path.ismount(target):  # Beside a container's volume, the output would not last.
        with suppress(OSError):
            return scratch.rename(beside)
    with _temporary_folder(target.name) as spare:
        return shutil.copytree(scratch, spare, dirs_exist_ok=True)


@contextmanager
def _temporary_folder(name: str) -> Iterator[Path]:
    """Yield a new folder among the temporary files, which stays if the block succeeds."""
    folder = Path(tempfile.mkdtemp(prefix=f"railyard-{name}-"))
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _with_kept(error: OSError | InputError, path: PathLike, kind: str, kept: Path) -> Exception:
    """Return a like error that also says where the output is."""
    note = f"Nothing was changed there, and the new {kind} is kept in {kept}"
    told: Any
    if isinstance(error, InputError):
        told = InputError([*error.faults[:-1], f"{error.faults[-1]}. {note}"])
    else:
        told = OSError(error.errno or errno.EIO, f"{_cause(error)}. {note}", os.fspath(path))
    told.kept_at = kept
    return told


def _cause(error: OSError) -> str:
    reason = (error.strerror or str(error)).rstrip(".")
    if not isinstance(error, PermissionError):
        return reason
    name = Path(error.filename).name if error.filename else SCRATCH
    return (
        f"{reason}; {'a file' if name.startswith(SCRATCH) else name} may be open in another program"
    )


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


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flush(path: Path) -> None:
    """Force a file to disk, where a full disk may only now show."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
