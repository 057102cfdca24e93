"""Bringing OpenStreetMap's tags into columns, from the forms that the usual downloads have."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from railyard_gis.io.schema import fold
from railyard_gis.rail.freight import (
    LIFECYCLE_KEYS,
    RAILWAY_VALUES,
    gauges_in,
    has_railway_tag,
    tag,
)
from railyard_gis.rail.geodesy import Mask

OSM_TAGS = (
    *("railway", "name", "ref", "usage", "service", "gauge", "highspeed", "electrified"),
    *("maxspeed", "operator", "bridge", "tunnel", "railway:traffic_mode", "railway:preserved"),
    *("area", "highway", "tracks", "layer", "railway:yard:hump", "railway:yard:purpose"),
    *LIFECYCLE_KEYS,
)
OSM_ID_COLUMNS = ("osmid", "osm_id", "@id", "osm_way_id")
PACKED_COLUMNS = ("othertags", "alltags", "tags")
CLASS_COLUMNS = ("fclass", "type", "class")  # of Geofabrik, BBBike and Overture
CLASS_ALIASES = {
    **dict.fromkeys(("standard_gauge", "broad_gauge"), "rail"),
    **dict.fromkeys(("motorway", "trunk", "primary", "secondary", "tertiary"), "road"),
    **dict.fromkeys(("residential", "footway", "cycleway"), "road"),
    "miniature_railway": "miniature",
    "unknown": "",
}
# In the North American Rail Network's column NET: abandoned, removed, trail, out of service.
NARN_CODES = {"a": "abandoned", "r": "razed", "t": "razed", "x": "disused"}
# Patterns of the folded names that agencies give the columns of some tags.
OTHER_NAMES = {
    "gauge": "(nominal)?(track|rail)?gauge(mm|m|ft|in|type|class)?|spurw.*|ecartement.*"
    "|ancho(de)?(via)?|trocha|bitola|scartamento|spoorwijdte|sp[ao]rvidde?|raideleveys|rozchod",
    "bridge": "isbridge|brue?cke|pont|puente|ponte|brug",
    "tunnel": "istunnel|tunel|galleria",
}
# A column of any name holds gauges if it has one of the first mm, and hardly any but these.
TELLING_GAUGES = {1067, 1435, 1520, 1524, 1668, 1676}
USUAL_GAUGES = TELLING_GAUGES | {600, 610, 750, 760, 762, 891, 900, 914, 950, 1000, 1600}
MOST_GAUGE_VALUES = 20
FIRST_ROWS = 500  # enough to pass over most columns of many values
OVERTURE_FLAGS = {
    "is_abandoned": "abandoned",
    "is_disused": "disused",
    "is_under_construction": "construction",
    "is_bridge": "bridge",
    "is_tunnel": "tunnel",
}
SHAPEFILE_NAME_LENGTH, SHAPEFILE_TEXT_BYTES = 10, 254


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table's attributes in the ordinary types of pandas, with its rows numbered."""
    table = table.loc[:, ~table.columns.duplicated()].rename(columns=str).reset_index(drop=True)
    for name, dtype in table.dtypes.items():
        if isinstance(dtype, pd.ArrowDtype | pd.CategoricalDtype):
            table[name] = pd.Series(table[name].to_numpy(object, na_value=None)).infer_objects()
    # Binary columns, such as ArcGIS adds, cannot be read as text.
    return table.loc[:, [pd.api.types.infer_dtype(table[column]) != "bytes" for column in table]]


def is_from_osm(tags: pd.DataFrame) -> bool:
    return any(column.lower() in OSM_ID_COLUMNS for column in tags)


def is_from_overture(tags: pd.DataFrame) -> bool:
    return {"subtype", "class"} <= {column.lower() for column in tags} and bool(
        _words(tags, _column(tags, "subtype")).isin(["rail", "road", "water"]).all()
    )


def with_osm_tags(tags: pd.DataFrame, more_keys: Collection[str]) -> tuple[pd.DataFrame, list[str]]:
    """Add a column for each tag that the table holds in another form; also return warnings."""
    found = {key: _column(tags, key) for key in OSM_TAGS if key not in tags}
    for key, names in OTHER_NAMES.items():
        if key in found and found[key] is None:
            found[key] = next((c for c in tags if re.fullmatch(names, fold(c))), None)
    tags = tags.assign(**{key: tags[column] for key, column in found.items() if column})
    warnings = []
    for column in [column for column in tags if fold(column) in PACKED_COLUMNS]:
        tags, cut = _unpacked(tags, column, [*OSM_TAGS, "railway:switch", *more_keys])
        if cut:
            warnings.append(
                f"{column} is cut short for {cut:,} lines, as in a shapefile, so the filter may "
                "miss their tags; use the OpenStreetMap file, or export it as a GeoPackage"
            )
    if "railway" not in tags and (railway := _railway_from_class(tags)) is not None:
        tags = tags.assign(railway=railway)
    if (gauge := _gauges(tags)) is not None:
        tags = tags.assign(gauge=gauge)
    if flags := _column(tags, "rail_flags"):
        text = tags[flags].map(str)
        for flag, key in OVERTURE_FLAGS.items():
            tags[key] = tag(tags, key).mask(text.str.contains(flag), "yes").replace("", None)
    return tags, warnings


def few_valued(tags: pd.DataFrame, most: int) -> Iterator[tuple[str, pd.Series]]:
    """Yield the name and the texts of each column with at most so many different values."""
    head = tags.head(FIRST_ROWS)
    for column in tags:
        if tag(head, column).nunique() <= most and (values := tag(tags, column)).nunique() <= most:
            yield column, values


def superseded(tags: pd.DataFrame) -> dict[str, Mask]:
    """Mark, by reason, the rows of an export that are deleted objects or old versions."""
    action, visible = (_words(tags, _column(tags, key)) for key in ("action", "visible"))
    found = {"deleted": (action == "delete") | ((visible == "false") & has_railway_tag(tags))}
    number = next((c for c in tags if c.lower() in (*OSM_ID_COLUMNS, "@osmid")), None)
    if number and (column := _column(tags, "version") or _column(tags, "osm_version")):
        # Nodes and ways are numbered separately.
        objects = [tag(tags, number), tag(tags, _column(tags, "osm_type") or "@type")]
        version = pd.to_numeric(tags[column], errors="coerce").where(objects[0] != "")
        found["an old version"] = version < version.groupby(objects).transform("max")
    return {reason: rows.to_numpy(bool, na_value=False) for reason, rows in found.items()}


def _gauges(tags: pd.DataFrame) -> pd.Series | None:
    """Return the gauges, if they are known by their values or their unit needs a second look."""
    if "gauge" in tags:
        values = tag(tags, "gauge")
        in_metres = values.isin(["1.435", "1.52", "1.668", "1.676", "1.067", "1.6"]).any()
        return values.replace({"1": "1.000", "": None}) if in_metres else None
    if is_from_overture(tags):
        kind = _words(tags, _column(tags, "class"))
        return kind.where(kind.str.endswith("_gauge")) if (kind == "broad_gauge").any() else None
    for column, values in few_valued(tags, MOST_GAUGE_VALUES):
        counts = values.value_counts().drop("", errors="ignore")
        texts = [text for text in counts.index if re.fullmatch(r"[\d;/ ]{3,}(mm)?", text)]
        usual = [text for text in texts if gauges_in(text) and gauges_in(text) <= USUAL_GAUGES]
        if counts[usual].sum() > 0.9 * counts.sum() and any(
            gauges_in(text) & TELLING_GAUGES for text in usual
        ):
            return tags[column]
    return None


def _column(tags: pd.DataFrame, key: str) -> str | None:
    """Find the column of a key in any letter case, or under the name that a shapefile cuts."""
    names = (fold(key), fold(key[:SHAPEFILE_NAME_LENGTH]))
    return next((column for column in tags if fold(column) in names), None)


def _words(tags: pd.DataFrame, column: str | None) -> pd.Series:
    return tag(tags, column or "").str.lower().str.replace(" ", "_")


def _unpacked(tags: pd.DataFrame, column: str, keys: list[str]) -> tuple[pd.DataFrame, int]:
    """Take keys out of a column of hstore, JSON or maps. Also count the values cut short."""
    packed = tags[column].map(_as_text).astype("string")
    if not packed.str.contains(r'"\s*(?:=>|:)\s*"').any():
        return tags, 0
    cut = (packed != "") & ~packed.str.contains(r'(?:[^>,:]"|=>""|\}|NULL)\s*$')
    cut |= packed.str.encode("utf-8").map(len).isin([SHAPEFILE_TEXT_BYTES]) & (
        packed.str.len().max() <= SHAPEFILE_TEXT_BYTES
    )
    tags = tags.copy()
    for key in keys:
        own = _column(tags, key)
        # GDAL gives lines a column railway, but leaves that tag of points packed.
        if own is None or own == key == "railway":
            values = packed.str.extract(rf'"{re.escape(key)}"\s*(?:=>|:)\s*"([^"]*)"')[0]
            if values.notna().any():
                tags[key] = values.fillna(tags[key]) if own else values
    if is_from_osm(tags) and ("railway" in tags or "highway" in tags):
        # Such an export holds every kind of line: rivers, fences and borders too.
        untagged = (tag(tags, "railway") == "") & (tag(tags, "highway") == "")
        tags["railway"] = tag(tags, "railway").mask(untagged & ~cut, "no").replace("", None)
    return tags, int(cut.sum())


def _as_text(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(pair, tuple) for pair in value):
        value = dict(value)
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return value if isinstance(value, str) else ""


def _railway_from_class(tags: pd.DataFrame) -> pd.Series | None:
    """Find the column that holds the values of the tag railway, whatever its name."""
    if is_from_overture(tags):
        subtype = _words(tags, _column(tags, "subtype"))
        kind = _words(tags, _column(tags, "class")).replace(CLASS_ALIASES).replace("", "rail")
        return kind.where(subtype == "rail", subtype)
    if _column(tags, "fraarcid") and (net := _column(tags, "net")):
        return _words(tags, net).map(NARN_CODES).fillna("rail")
    texts = [column for column in tags if not pd.api.types.is_numeric_dtype(tags[column])]
    for column in sorted(texts, key=lambda column: fold(column) not in CLASS_COLUMNS):
        words = _words(tags, column)
        if not words.isin([*RAILWAY_VALUES, *CLASS_ALIASES]).any():
            continue
        words = words.replace(CLASS_ALIASES)
        known, is_class = words.isin(RAILWAY_VALUES), fold(column) in CLASS_COLUMNS
        if is_class and is_from_osm(tags) and known.any():
            return words.replace("", None)
        # An agency's own words beside OpenStreetMap's say nothing to the filter.
        is_track = words.isin(["rail", "narrow_gauge"]) if is_class else words == "rail"
        if is_track.any() and known.sum() >= (words != "").sum() / 2:
            return words.where(known)
    return None
