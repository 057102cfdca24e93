"""The reader of GIS layers and Parquet, for track, yards and every other table alike."""

import json
import logging
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io import layer_files as files
from railyard_gis.io.decoding import ANY_BYTES, guess_code_page
from railyard_gis.io.faults import listed
from railyard_gis.io.grid import check_size
from railyard_gis.io.layer_files import LAYER_SUFFIXES, files_of, format_of

logger = logging.getLogger(__name__)

ZIPPED_LAYER = re.compile(rf".*?\.gdb(?=/)|.*({'|'.join(map(re.escape, LAYER_SUFFIXES))})$")
KML_SUFFIXES = (".kml", ".kmz")
#: The flags that GDAL gives every KML layer, and the ids that programs give placemarks.
KML_FLAGS = ["tessellate", "extrude", "visibility"]
PLACEMARK_ID = r"|[0-9A-Fa-f-]{16,}|.+\.\d+|ID_\d+"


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
    source: Path | str
    name: str | None
    geometry_type: str
    states_encoding: bool = True

    @property
    def format(self) -> str:
        """The ending of the file that holds the layer."""
        return format_of(Path(self.source))

    def read(self, encoding: str | None, most: int | None = None) -> Any:
        """Return the first `most` features. `encoding` is for text that does not state its own."""
        with _reading(self.path):
            frame = None
            with suppress(UnicodeError):
                frame = self._frame(None, max_features=most)
            if frame is None or not (self.states_encoding or _text_of(frame).isascii()):
                # Latin-1 keeps every byte, so the same guess as for a text file can be made.
                text = _text_of(self._frame(ANY_BYTES, max_features=most, read_geometry=False))
                data = text.encode(ANY_BYTES)
                if data.decode("utf-8", "ignore").encode() == data:
                    frame = self._frame("UTF-8", max_features=most)
                elif frame is None or text == _text_of(frame):  # Else the .dbf names a code page.
                    code_page = encoding or guess_code_page(data, str(self.path))
                    frame = self._frame(code_page, max_features=most)
        if self.format in KML_SUFFIXES:
            if "id" in frame and frame["id"].fillna("").str.fullmatch(PLACEMARK_ID).all():
                del frame["id"]
            blank = [name for name in frame if name != "geometry" and frame[name].isna().all()]
            frame = frame.drop(columns=[*KML_FLAGS, *blank], errors="ignore")
        return frame

    def _frame(self, encoding: str | None, **options: Any) -> Any:
        import pyogrio

        # Shapes that cannot be built come back empty, and are counted as such.
        return pyogrio.read_dataframe(
            str(self.source), self.name, encoding, on_invalid="ignore", **options
        )


def is_layer(path: Path) -> bool:
    """Whether a file or folder is for `layers_in`, and no delimited table or zip of such."""
    if format_of(path) == ".zip":
        return not files.zipped_tables(path) or any(_zipped_layers(path))
    if format_of(path) in files.TEXT_SUFFIXES:
        return False
    # A .tab is MapInfo's or has tabs between its cells.
    if format_of(path) in set(LAYER_SUFFIXES) - {".tab"} or files_of(path) != [path]:
        return True
    with suppress(InputError), layers_in(path):
        return True
    return False


@contextmanager
def layers_in(path: Path, wanted: str | None = None) -> Iterator[dict[str, Layer]]:
    """Yield by name the layers of a file, folder or zip, to be read in the block."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with _reading(path):
            layers = _list(path, Path(scratch), wanted)
        if not layers:
            raise InputError(f"{path}: is empty; give a file with a layer in it")
        # The files in a zip may give their layers the same name.
        names = pd.Series([str(layer.name) for layer in layers])
        members = [str(layer.source).split(f"{path.name}/")[-1] for layer in layers]
        unique = names.mask(names.duplicated(keep=False), pd.Series(members) + "/" + names)
        yield dict(zip(unique, layers, strict=True))


def read_layers(
    layers: Mapping[str, Layer], chosen: str | list[str], encoding: str | None, most: int | None
) -> Any:
    """Read a layer, or several as one. Their names may be one text with commas between them."""
    if isinstance(chosen, str):
        chosen = [chosen] if chosen in layers else [name.strip() for name in chosen.split(",")]
    if unknown := [name for name in chosen if name not in layers]:
        path = next(iter(layers.values())).path
        raise InputError(f"{path}: no layer {unknown[0]!r}; it has {listed(layers, 30)}")
    frames = {name: layers[name].read(encoding, most) for name in chosen}
    if len(frames) == 1:
        return frames[chosen[0]]
    return stacked([frame.assign(source_layer=name) for name, frame in frames.items()])


def stacked(frames: list[Any]) -> Any:
    """Put layers one below the other, in the reference system of the first."""
    crs = getattr(frames[0], "crs", None)
    same = [frame.to_crs(crs) if crs and getattr(frame, "crs", None) else frame for frame in frames]
    return pd.concat(same, ignore_index=True)


def parquet_parts(path: Path) -> list[Path]:
    """Return a Parquet file or the parts in a folder, whatever their names; else nothing."""
    parts = []
    for file in files_of(path):
        with file.open("rb") as content:
            # Spark and Dask keep a summary of the parts in _metadata.
            if content.read(4) == b"PAR1" and not file.name.endswith("_metadata"):
                parts.append(file)
    return parts if path.is_dir() or parts == [path] else []


def read_parquet(path: Path, *, limited: bool) -> pd.DataFrame:
    """Read a Parquet file or a folder of parts, within the limits of a table if `limited`."""
    import geopandas as gpd
    import pyarrow as pa
    import pyarrow.dataset

    parts: Any = [str(part) for part in parquet_parts(path)] if path.is_dir() else str(path)
    try:
        about = pyarrow.dataset.dataset(parts)
        if limited:
            check_size(str(path), about.count_rows(), len(about.schema))
        metadata = about.schema.metadata or {}
        frame = (gpd.read_parquet if b"geo" in metadata else pd.read_parquet)(parts)
        frame.attrs = json.loads(metadata.get(b"PANDAS_ATTRS", b"{}"))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error}); save it again") from error
    return frame


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured|.*Non closed ring|.*correctly converted")
            yield
    except (RuntimeError, UnicodeError, *files.UNPACKING_ERRORS) as error:
        raise InputError(f"{path}: not a readable layer ({error}); export it again") from error


def _text_of(frame: pd.DataFrame) -> str:
    """Return the headers and the texts of a layer, with a line for each feature."""
    headers = ",".join(frame.columns.drop("geometry", "ignore"))
    texts = pd.DataFrame(frame).select_dtypes(["object", "string"])
    return f"{headers}\n{texts.to_csv(header=False, index=False)}"


def _list(path: Path, scratch: Path, wanted: str | None) -> list[Layer]:
    if format_of(path) == ".zip":
        if layers := _without_copies(list(_zipped_layers(path)), wanted):
            return layers
        held = listed(files.zip_members(path)) or "nothing"
        raise InputError(f"{path}: the zip holds no readable layer, but {held}; unpack it")
    source = files.gdal_input(path.absolute(), scratch)
    # GeoJSON has one layer, and listing it would parse the whole file a second time.
    if wanted is None and format_of(path) in (".json", ".geojson"):
        return [Layer(path, source, None, "Unknown")]
    return list(_layers(path, source, files_of(path)))


def _zipped_layers(path: Path) -> Iterator[Layer]:
    names = [name.replace("\\", "/") for name in files.zip_members(path)]
    found = (name[: match.end()] for name in names if (match := ZIPPED_LAYER.match(name.lower())))
    for name in dict.fromkeys(found):
        # Portals add descriptions with the same endings, such as metadata.json.
        with suppress(RuntimeError):
            beside = [Path(other) for other in names if Path(other).parent == Path(name).parent]
            yield from _layers(path, f"/vsizip/{path.absolute()}/{name}", beside)


def _layers(path: Path, source: Path | str, beside: list[Path]) -> Iterator[Layer]:
    import pyogrio

    names = {files.MISREAD.sub("_", file.name).lower() for file in beside}
    found = pyogrio.list_layers(str(source))
    for name, kind in found:
        stated = f"{name}.cpg".lower() in names or f"{name}.shp".lower() not in names
        layer = Layer(path, source, name, kind or "", stated)
        if kind == "Unknown" and len(found) > 1:  # Such as the folders of Google Earth.
            kinds = layer._frame(ANY_BYTES, columns=[]).geom_type
            layer = layer._replace(geometry_type=" ".join(kinds.dropna().unique()))
        yield layer


def _without_copies(layers: list[Layer], wanted: str | None) -> list[Layer]:
    """Keep one of the layers that have the same name and shapes in different formats."""

    def is_copy(one: Layer, other: Layer) -> bool:
        is_namesake = one.name == other.name or Path(one.source).stem == Path(other.source).stem
        is_like = one.format != other.format and bool(one.geometry_type and other.geometry_type)
        return is_namesake and is_like and np.allclose(_extent(one), _extent(other), 1e-4, 1e-4)

    kept: list[Layer] = []
    for layer in sorted(layers, key=lambda x: (x.name != wanted, LAYER_SUFFIXES.index(x.format))):
        if any(is_copy(layer, other) for other in kept):
            logger.info("%s: the %s copy of %s is not read", layer.path, layer.format, layer.name)
        else:
            kept.append(layer)
    return kept


def _extent(layer: Layer) -> list[float]:
    """Return a layer's number of shapes, their length and their bounds, in degrees."""
    frame = layer._frame(ANY_BYTES, columns=[])
    frame = frame.to_crs(4326) if frame.crs else frame
    return [len(frame), np.nansum(shapely.length(frame.geometry)), *frame.total_bounds]
