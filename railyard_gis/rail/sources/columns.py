"""Bringing OpenStreetMap's tags into columns, from the forms that the usual downloads have."""

import json
import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from railyard_gis.io.schema import fold
from railyard_gis.rail.freight import LIFECYCLE_KEYS, RAILWAY_VALUES, tag

OSM_TAGS = (
    *("railway", "name", "ref", "usage", "service", "gauge", "highspeed", "electrified"),
    *("maxspeed", "operator", "bridge", "tunnel", "railway:traffic_mode", "railway:preserved"),
    *("area", "highway", "tracks", *LIFECYCLE_KEYS),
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
GAUGE_COLUMNS = (
    *("trackgauge", "gaugemm", "spurweite", "ecartement", "ancho", "anchovia", "anchodevia"),
    *("trocha", "bitola", "scartamento", "spoorwijdte", "sparvidd", "raideleveys", "rozchod"),
)
OVERTURE_FLAGS = {
    "is_abandoned": "abandoned",
    "is_disused": "disused",
    "is_under_construction": "construction",
    "is_bridge": "bridge",
    "is_tunnel": "tunnel",
}
SHAPEFILE_NAME_LENGTH, SHAPEFILE_TEXT_BYTES = 10, 254


def is_from_osm(tags: pd.DataFrame) -> bool:
    return any(column.lower() in OSM_ID_COLUMNS for column in tags)


def is_from_overture(tags: pd.DataFrame) -> bool:
    return {"subtype", "class"} <= {column.lower() for column in tags} and bool(
        _words(tags, _column(tags, "subtype")).isin(["rail", "road", "water"]).all()
    )


def with_osm_tags(tags: pd.DataFrame, more_keys: Collection[str]) -> tuple[pd.DataFrame, list[str]]:
    """Add a column for each tag that the table holds in another form; also return warnings."""
    found = {key: _column(tags, key) for key in OSM_TAGS if key not in tags}
    if "gauge" in found and found["gauge"] is None:
        found["gauge"] = next((column for column in tags if fold(column) in GAUGE_COLUMNS), None)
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
    if flags := _column(tags, "rail_flags"):
        text = tags[flags].map(str)
        for flag, key in OVERTURE_FLAGS.items():
            tags[key] = tag(tags, key).mask(text.str.contains(flag), "yes").replace("", None)
    return tags, warnings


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
        if _column(tags, key) is None:
            values = packed.str.extract(rf'"{re.escape(key)}"\s*(?:=>|:)\s*"([^"]*)"')[0]
            if values.notna().any():
                tags[key] = values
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
