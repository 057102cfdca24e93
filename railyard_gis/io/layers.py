"""Handing files to GDAL: the layers in a file or zip, and paths that pyogrio would misread."""

import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from railyard_gis.errors import InputError

ZIPPED_LAYERS = re.compile(r".*?\.gdb(?=/)|.*\.(shp|gpkg|geojson|json|fgb|kml|gml|sqlite|mif|tab)$")
#: pyogrio parses a path as a URL, in which these end an archive's name or the path itself.
MISREAD = re.compile(r"[!;\t\r\n]")


class Layer(NamedTuple):
    """One layer, to be read with ``read_file(layer.source, layer=layer.name)``.

    Attributes
    ----------
    states_encoding
        False for a shapefile that has no .cpg file.
    """

    source: str
    name: str
    geometry_type: str | None
    states_encoding: bool = True


@contextmanager
def gdal_input(path: Path) -> Iterator[str]:
    """Yield a name by which pyogrio finds a file and those that go with it, such as a .dbf."""
    path = path.absolute()
    if not MISREAD.search(str(path)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for file in path.parent.iterdir():
            if file == path or file.name.startswith(f"{path.stem}."):
                stand_in = Path(folder, MISREAD.sub("_", file.name))
                try:
                    stand_in.symlink_to(file)
                except OSError:  # Windows allows links only to some users.
                    (shutil.copytree if file.is_dir() else shutil.copyfile)(file, stand_in)
        yield str(Path(folder, MISREAD.sub("_", path.name)))


@contextmanager
def gdal_output(path: str | os.PathLike[str]) -> Iterator[str]:
    """Yield a name under which pyogrio can write a new single file, such as a GeoPackage."""
    target = Path(path).absolute()
    if not MISREAD.search(str(target)):
        yield str(target)
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        stand_in = Path(folder, MISREAD.sub("_", target.name))
        yield str(stand_in)
        if stand_in.exists():
            shutil.copyfile(stand_in, target)


@contextmanager
def layers_in(path: Path) -> Iterator[list[Layer]]:
    """Yield the layers of a file, or of all the files in a zip. They can be read in the block."""
    if path.suffix.lower() == ".zip":
        yield _zipped_layers(path)
        return
    has_cpg = any(path.with_suffix(suffix).exists() for suffix in (".cpg", ".CPG"))
    with gdal_input(path) as source:
        try:
            layers = _layers(source, has_cpg)
        except RuntimeError as error:
            raise InputError(f"{path}: not a readable layer ({error}); export it again") from error
        yield layers


def holds_text_table(path: Path) -> bool:
    """Whether a file is a delimited table, or a zip with such tables and no layer."""
    if path.suffix.lower() != ".zip":
        return path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".txt"))
    return bool(zipped_tables(path)) and not any(_readable_layers(path, _members(path)))


def zipped_tables(path: Path) -> list[str]:
    """Return the names of the delimited tables in a zip. A .txt counts if there is no other."""
    members = _members(path)
    tables = [name for name in members if name.lower().endswith((".csv", ".tsv"))]
    return tables or [name for name in members if name.lower().endswith(".txt")]


def _zipped_layers(path: Path) -> list[Layer]:
    members = _members(path)
    if layers := list(_readable_layers(path, members)):
        return layers
    names = ", ".join(PurePosixPath(name).name for name in members[:8]) or "nothing"
    raise InputError(
        f"{path}: the zip holds no readable layer, but {names}; unpack it and give the file itself"
    )


def _readable_layers(path: Path, members: list[str]) -> Iterator[Layer]:
    names = [name.replace("\\", "/") for name in members]
    lowered = {name.lower() for name in names}
    found = (name[: match.end()] for name in names if (match := ZIPPED_LAYERS.match(name.lower())))
    for name in dict.fromkeys(found):
        # Portals add descriptions with the same endings, such as metadata.json.
        with suppress(RuntimeError):
            has_cpg = f"{name[:-4].lower()}.cpg" in lowered
            yield from _layers(f"/vsizip/{path.absolute()}/{name}", has_cpg)


def _layers(source: str, has_cpg: bool) -> list[Layer]:
    import pyogrio

    stated = has_cpg or not source.lower().endswith(".shp")
    return [Layer(source, name, kind, stated) for name, kind in pyogrio.list_layers(source)]


def _members(path: Path) -> list[str]:
    """Return the names in a zip, without the hidden twins that macOS adds."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: not a readable zip ({error}); download it again") from error
    return [name for name in names if not re.search(r"(^|/)(__MACOSX/|\.[^/]+$)|/$", name)]
