"""Finding the column that holds geometries as text: WKT, hex WKB, GeoJSON or "lat, lon"."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from railyard_gis.io.faults import quoted
from railyard_gis.io.schema import fold

logger = logging.getLogger(__name__)

USUAL_HEADERS = ("wkt", "geometry", "geom", "thegeom")
PLACE_HEADER = re.compile("geo|[ck]oord|point|punkt|pos|locat|lat|gps|wgs|坐标")
EAST_FIRST_HEADER = re.compile("(lon|lng|经).*(lat|纬)|xy")
SRID = re.compile(r"^SRID=(\d+);\s*", re.IGNORECASE)
FORMS = {
    r"(?i)(SRID=\d+;)?\s*(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)": shapely.from_wkt,
    r"0[01][0-9A-Fa-f]{40,}$": shapely.from_wkb,
    r"""\{.*["']coordinates["']""": shapely.from_geojson,
}
NUMBER = r"([-+]?\d+(?:[.,]\d+)?)°?"
PAIR = re.compile(rf"([(\[]?)\s*{NUMBER}(?:\s*[;,/]\s*|\s+){NUMBER}\s*[)\]]?")
#: One coordinate that says which it is: "lon": 10.2, or 48.6° N.
NAMED_AXIS = re.compile(r"""(?i)\b(lat|lon|lng)\w*["']?\s*[:=]\s*["']?([-+]?\d+(?:\.\d+)?)""")
COMPASS_PAIR = re.compile(rf"{NUMBER}\s*([NS])[\s,;/]*{NUMBER}\s*([EW])")
PAIR_OF_FRACTIONS = re.compile(r"\d[.,]\d.*[\s,;/][-+]?\d+[.,]\d")


@dataclass(frozen=True)
class TextGeometry:
    """A column of text read as shapes, which are None where a cell is blank or `unreadable`."""

    column: str
    shapes: np.ndarray
    unreadable: np.ndarray
    srid: int | None = None
    #: For pairs of numbers, the order that they were taken to have.
    order: str | None = None


def find_geometry(table: pd.DataFrame, type_ids: Collection[int]) -> TextGeometry | None:
    """Read the column of geometries, whatever its name. Of several, prefer these shapely types."""
    texts = [
        name
        for name, dtype in table.dtypes.items()
        if name not in table.attrs.get("headers", ()) and pd.api.types.is_string_dtype(dtype)
    ]
    found = [column for name in texts if (column := _read(str(name), table[name])) is not None]

    def merit(column: TextGeometry) -> tuple[bool, bool, bool]:
        wanted = bool(np.isin(shapely.get_type_id(column.shapes), list(type_ids)).any())
        return wanted, column.order is None, fold(column.column) in USUAL_HEADERS

    best = max(found, key=merit, default=None)
    if best is not None and best.order:
        logger.info(
            "%s: column %s is read as %s", table.attrs["source"], quoted(best.column), best.order
        )
    return best


def _read(name: str, column: pd.Series) -> TextGeometry | None:
    cells = column.fillna("").map(lambda cell: cell.hex() if isinstance(cell, bytes) else str(cell))
    texts = cells.to_numpy(dtype=object)
    filled = texts != ""
    if not filled.any():
        return None
    for pattern, parse in FORMS.items():
        if any(re.match(pattern, text, re.DOTALL) for text in texts[filled][:20]):
            plain = [SRID.sub("", text).replace("'", '"') or None for text in texts]
            shapes = parse(np.array(plain, dtype=object), on_invalid="ignore")
            if shapely.is_geometry(shapes).any():
                stated = SRID.match(texts[filled][0])
                srid = int(stated[1]) if stated else max(shapely.get_srid(shapes).max(), 0)
                unreadable = filled & shapely.is_missing(shapes)
                return TextGeometry(name, shapes, unreadable, int(srid) or None)
    if any(map(_labelled_point, texts[filled][:20])):
        shapes = np.array([_labelled_point(text) for text in texts])
        return TextGeometry(name, shapes, filled & shapely.is_missing(shapes))
    if pairs := _read_pairs(name, texts, filled):
        return pairs
    is_usual = fold(name) in USUAL_HEADERS
    return TextGeometry(name, np.full(len(texts), None), filled) if is_usual else None


def _labelled_point(text: str) -> shapely.Point | None:
    """Read a position whose two numbers are named, or have points of the compass."""
    if match := COMPASS_PAIR.fullmatch(text):
        lat, lon = (float(match[at].replace(",", ".")) for at in (1, 3))
        return shapely.Point(-lon if match[4] == "W" else lon, -lat if match[2] == "S" else lat)
    axes = {axis.lower() == "lat": float(number) for axis, number in NAMED_AXIS.findall(text)}
    return shapely.Point(axes[False], axes[True]) if len(axes) == 2 else None


def _read_pairs(name: str, texts: np.ndarray, filled: np.ndarray) -> TextGeometry | None:
    """Read two numbers in a cell: latitude first, unless the header or the numbers say no."""
    matches = [PAIR.fullmatch(text) for text in texts]
    is_pair = np.array([match is not None for match in matches])
    pairs = [match for match in matches if match]
    # "1,5" and "1 200" are single numbers, so whole numbers need a header that speaks of places.
    has_fractions = any(PAIR_OF_FRACTIONS.search(pair[0]) for pair in pairs)
    if PLACE_HEADER.search(fold(name)):
        is_position = has_fractions or any(", " in pair[0] for pair in pairs)
    else:
        is_position = has_fractions and bool(is_pair[filled].all())
    if not is_position:
        return None
    numbers = np.array([[float(pair[at].replace(",", ".")) for at in (2, 3)] for pair in pairs])
    header = fold(name)
    is_array = pairs[0][1] == "[" and "lat" not in header  # As GeoJSON writes a position.
    east_first = is_array or EAST_FIRST_HEADER.search(header) or (abs(numbers[:, 0]) > 90).any()
    shapes = np.full(len(texts), None)
    shapes[is_pair] = shapely.points(numbers if east_first else numbers[:, ::-1])
    order = "longitude (x), latitude (y)" if east_first else "latitude, longitude"
    return TextGeometry(name, shapes, filled & ~is_pair, order=order)
