"""The list of its own files that each written folder holds. Only those are ever replaced."""

import json
from pathlib import Path
from typing import Any

MANIFEST = ".railyard.json"


def own_files(folder: Path) -> set[str]:
    """Return the names of the files that `replace_folder` wrote into a folder."""
    return set(read_manifest(folder)[1])


def predates_marks(file: Path) -> bool:
    """Whether release 0.1 wrote a file, in which an apostrophe is always part of the text."""
    return file.name in own_files(file.parent) and "marks" not in _manifest(file.parent)


def read_manifest(folder: Path) -> tuple[str | None, dict[str, str]]:
    """Return what a folder holds, and the digest of each file that we wrote there."""
    try:
        manifest = _manifest(folder)
        kind, files = manifest["kind"], dict(manifest["files"])
        inside = [n for n in files if n and not Path(n).anchor and ".." not in Path(n).parts]
    except (OSError, ValueError, KeyError, TypeError):
        return None, {}
    return kind, {name: files[name] for name in inside}


def write_manifest(folder: Path, kind: str, files: dict[str, str]) -> None:
    """Write the manifest of a draft. "marks" says that its tables follow `io.formulas`."""
    manifest = {"kind": kind, "files": files, "marks": True}
    (folder / MANIFEST).write_text(json.dumps(manifest, sort_keys=True), "utf-8")


def _manifest(folder: Path) -> Any:
    return json.loads((folder / MANIFEST).read_text("utf-8"))
