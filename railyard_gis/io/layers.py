"""The reader of GIS layers: the files that make one up, the layers in a file, and their rows."""

import bz2
import gzip
import os
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.decoding import guess_code_page
from railyard_gis.io.faults import listed

ZIPPED_LAYERS = re.compile(r".*?\.gdb(?=/)|.*\.(shp|gpkg|geojson|json|fgb|kml|gml|sqlite|mif|tab)$")
#: The endings of the further files that hold part of a layer.
COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
    ".gpkg": (".gpkg-wal",),
    ".sqlite": (".sqlite-wal",),
}
OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
UNPACKING_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error)
#: pyogrio parses a path as a URL, in which these end an archive's name or the path itself.
MISREAD = re.compile(r"[!;\t\r\n]")


class Layer(NamedTuple):
    """One layer of a file.

    Attributes
    ----------
    path
        The file that the user gave.
    source, name
        What GDAL opens, and the layer in it; None for its only one.
    states_encoding
        False for a shapefile that has no .cpg file.
    """

    path: Path
    source: str
    name: str | None
    geometry_type: str
    states_encoding: bool = True

    def read(
        self, encoding: str | None, most: int | None = None, guess: bool = True
    ) -> pd.DataFrame:
        """Return the first `most` features. Shapes that cannot be built are left empty."""
        import pyogrio

        def read(code_page: str | None) -> pd.DataFrame:
            return pyogrio.read_dataframe(
                self.source, self.name, code_page, max_features=most, on_invalid="ignore"
            )

        with _reading(self.path), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured|.*Non closed ring")
            if self.states_encoding or not guess:
                return read(None)
            # Latin-1 keeps every byte, so the same guess as for a text file can be made.
            frame = read("ISO-8859-1")
            texts = dict.fromkeys([*frame, *frame.select_dtypes(["object", "string"]).values.flat])
            data = "\n".join(text for text in texts if isinstance(text, str)).encode("latin-1")
            if data.isascii():
                return frame
            is_utf8 = data.decode("utf-8", "ignore").encode() == data
            return read("UTF-8" if is_utf8 else encoding or guess_code_page(data, str(self.path)))


def files_of(path: Path) -> list[Path]:
    """List the files that make up a layer: a shapefile has several, a geodatabase is a folder."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    names = [path.stem.lower() + ending for ending in COMPANIONS.get(path.suffix.lower(), ())]
    return [path, *sorted(file for file in path.parent.iterdir() if file.name.lower() in names)]


def open_packed(path: Path) -> IO[bytes]:
    """Open a file that may be compressed."""
    return OPENERS.get(path.suffix.lower(), open)(path, "rb")


@contextmanager
def layers_in(path: Path, wanted: str | None = None) -> Iterator[dict[str, Layer]]:
    """Yield by name the layers of a file or zip, to be read in the block. It must have `wanted`."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with _reading(path):
            layers = _list(path, Path(scratch), wanted)
        names = [layer.name for layer in layers]
        # The files in a zip may give their layers the same name.
        named = {
            str(name) if names.count(name) == 1 else layer.source.split(path.name)[-1]: layer
            for name, layer in zip(names, layers, strict=True)
        }
        if wanted is not None and wanted not in named:
            raise InputError(f"{path}: no layer {wanted!r}; it has {listed(named)}")
        yield named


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


def holds_text_table(path: Path) -> bool:
    """Whether a file is a delimited table, or a zip with such tables and no layer."""
    if path.suffix.lower() != ".zip":
        return path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".txt"))
    return bool(zipped_tables(path)) and not any(_zipped_layers(path))


def zipped_tables(path: Path) -> list[str]:
    """Return the names of the delimited tables in a zip. A .txt counts if there is no other."""
    members = _members(path)
    tables = [name for name in members if name.lower().endswith((".csv", ".tsv"))]
    return tables or [name for name in members if name.lower().endswith(".txt")]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, UnicodeError, *UNPACKING_ERRORS) as error:
        raise InputError(f"{path}: not a readable layer ({error}); export it again") from error


def _list(path: Path, scratch: Path, wanted: str | None) -> list[Layer]:
    if path.suffix.lower() == ".zip":
        if layers := list(_zipped_layers(path)):
            return layers
        names = listed(PurePosixPath(name).name for name in _members(path)) or "nothing"
        raise InputError(
            f"{path}: the zip holds no readable layer, but {names}; unpack it and give that file"
        )
    source = _for_gdal(path.absolute(), scratch)
    # GeoJSON has one layer, and listing it would parse the whole file a second time.
    if wanted is None and source.suffix.lower() in (".json", ".geojson"):
        return [Layer(path, str(source), None, "Unknown")]
    return _layers(path, str(source), [file.name.lower() for file in files_of(path)])


def _for_gdal(path: Path, scratch: Path) -> Path:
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


def _zipped_layers(path: Path) -> Iterator[Layer]:
    names = [name.replace("\\", "/") for name in _members(path)]
    found = (name[: match.end()] for name in names if (match := ZIPPED_LAYERS.match(name.lower())))
    for name in dict.fromkeys(found):
        # Portals add descriptions with the same endings, such as metadata.json.
        with suppress(RuntimeError):
            own = [other.lower() for other in names if other[:-3].lower() == name[:-3].lower()]
            yield from _layers(path, f"/vsizip/{path.absolute()}/{name}", own)


def _layers(path: Path, source: str, files: list[str]) -> list[Layer]:
    import pyogrio

    stated = any(file.endswith(".cpg") for file in files) or not source.lower().endswith(".shp")
    found = pyogrio.list_layers(source)
    return [Layer(path, source, name, kind or "", stated) for name, kind in found]


def _members(path: Path) -> list[str]:
    """Return the names in a zip, without the hidden twins that macOS adds."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: not a readable zip ({error}); download it again") from error
    return [name for name in names if not re.search(r"(^|/)(__MACOSX/|\.[^/]+$)|/$", name)]
