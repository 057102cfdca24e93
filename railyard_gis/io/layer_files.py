"""Which files make up a layer or table, and how GDAL gets at them."""

import bz2
import errno
import gzip
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from railyard_gis.errors import InputError

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
PARQUET_SUFFIXES = (".parquet", ".geoparquet", ".pq")
#: If a zip has one layer in several formats, the first is read. The last ones cut names short.
LAYER_SUFFIXES = (
    *(".gpkg", ".gdb", ".fgb", ".sqlite", ".geojson", ".json", ".geojsonl", ".gml", ".vrt"),
    *(".shp", ".tab", ".mif", ".kml", ".kmz"),
)
#: The endings of the further files that hold part of a layer.
COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".dbf", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
    ".gpkg": (".gpkg-wal",),
    ".sqlite": (".sqlite-wal",),
}
OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
UNPACKING_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error)
#: pyogrio parses a path as a URL, in which these end an archive's name or the path itself.
MISREAD = re.compile(r"[!;\t\r\n]")


def files_of(path: Path) -> list[Path]:
    """List the files that make up a layer, such as a geodatabase's or those that a VRT names."""
    files = [path] if path.exists() else []
    for file in files:  # It grows, as a part may have parts.
        files += sorted({part for part in _parts(file) if part.exists() and part not in files})
    return [file for file in files if file.is_file()]


def format_of(path: Path) -> str:
    """Return the ending that says what a file holds, such as ``.csv`` for ``a.CSV.gz``."""
    return (path.with_suffix("") if path.suffix.lower() in OPENERS else path).suffix.lower()


def open_packed(path: Path) -> IO[bytes]:
    """Open a file that may be compressed."""
    return OPENERS.get(path.suffix.lower(), open)(path, "rb")


def zip_members(path: Path) -> list[str]:
    """Return the names in a zip, without the hidden twins that macOS adds."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: not a readable zip ({error}); download it again") from error
    return [name for name in names if not re.search(r"(^|/)(__MACOSX/|\.[^/]+$)|/$", name)]


def zipped_tables(path: Path) -> list[str]:
    """Return the names of the delimited tables in a zip. A .txt counts if there is no other."""
    members = zip_members(path)
    tables = [name for name in members if name.lower().endswith((".csv", ".tsv"))]
    return tables or [name for name in members if name.lower().endswith(".txt")]


def gdal_input(path: Path, scratch: Path) -> Path:
    """Return a file, or a stand-in if it is compressed or pyogrio would misread its name."""
    if path.suffix.lower() in OPENERS:
        unpacked = scratch / MISREAD.sub("_", path.stem)
        with open_packed(path) as packed, unpacked.open("wb") as file:
            shutil.copyfileobj(packed, file)
        return unpacked
    if not MISREAD.search(str(path)):
        return path
    for part in [path] if path.is_dir() else files_of(path):
        stand_in = scratch / MISREAD.sub("_", part.name)
        try:
            stand_in.symlink_to(part)
        except OSError:  # Windows allows links only to some users.
            (shutil.copytree if part.is_dir() else shutil.copyfile)(part, stand_in)
    return scratch / MISREAD.sub("_", path.name)


@contextmanager
def gdal_output(path: str | os.PathLike[str]) -> Iterator[str]:
    """Yield a name under which pyogrio can write a new single file, such as a GeoPackage."""
    target = Path(path).absolute()
    try:
        if not MISREAD.search(str(target)):
            yield str(target)
            return
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            stand_in = Path(folder, MISREAD.sub("_", target.name))
            yield str(stand_in)
            if stand_in.exists():
                shutil.copyfile(stand_in, target)
    except RuntimeError as error:  # GDAL reports a full disk by quoting the SQL that failed.
        raise OSError(errno.EIO, "cannot be written; the disk may be full", target.name) from error


def _parts(path: Path) -> Iterator[Path]:
    if path.is_dir():
        # Parquet parts may lie in folders named as in year=2024.
        yield from (part for part in path.glob("[!.]*") if part.is_file() or "=" in part.name)
    elif endings := COMPANIONS.get(path.suffix.lower()):
        names = [path.stem.lower() + ending for ending in endings]
        yield from (part for part in path.parent.iterdir() if part.name.lower() in names)
    elif path.suffix.lower() == ".vrt":
        with suppress(ElementTree.ParseError):
            for source in ElementTree.parse(path).iter("SrcDataSource"):
                # The name may have a prefix, as in CSV:a.txt or /vsizip/a.zip/a.shp.
                name = re.sub(r"^\w\w+:|^/vsi\w+/|(?<=\.zip)/.*", "", (source.text or "").strip())
                is_relative = source.get("relativeToVRT", "0").lower() not in ("0", "false", "no")
                yield Path(os.path.normpath(path.parent / name if is_relative else name))
