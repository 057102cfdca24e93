"""Which track a freight train may use, by OpenStreetMap's tags."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.rail.geodesy import Mask

TRACK_KINDS = ("rail", "narrow_gauge", "light_rail", "tram", "subway", "monorail", "miniature")
NO_RAILWAY = ("no", "road", "water")
# An agency's column named "railway" may hold anything; these values show that it holds the tag.
RAILWAY_VALUES = (
    *TRACK_KINDS,
    *("funicular", "preserved", "abandoned", "disused", "razed", "construction", "proposed"),
    *("platform", "platform_edge", "dismantled", "demolished", "planned", "turntable", "station"),
    *NO_RAILWAY,
)
# Keys that, set to yes, mark track which is not there or not in use.
LIFECYCLE_KEYS = (
    *("disused", "abandoned", "razed", "demolished", "dismantled", "removed"),
    *("construction", "proposed", "planned"),
)
SAME_GAUGE_MM = 8  # the same wheels run on 1520 and 1524 mm, or on 1668 and 1676
NARROW, BROAD = -1, -2  # stand for the mm of a gauge that is given only in words
GAUGE_WORDS = {
    r"standard|normal|regel|\buic\b|est[aá]ndar|^sg$": 1435,
    r"\bmet(er|re)|m[eé]tri|^mg$": 1000,
    r"ib[eé]ri": 1668,
    r"narrow|schmal|[eé]troit|estrech|estreit|ridott|^ng$": NARROW,
    r"broad|breit|\blarg[ae]|^bg$": BROAD,
}
# Metres or inches, as in 1.0 or 56.5, and feet with inches, as in 4 ft 8 1/2 in.
SMALL_NUMBER = re.compile(r"(\d\d?(?:[.,]\d+)?) ?(?:m|in\w*|\")?")
FEET = re.compile(r"(\d) ?(?:ft|f[eo]+t|['\u2032])[ -]*(\d+(?:\.\d+)?)?( 1/2| ?½)?")
Rule = tuple[pd.Series | Mask, str | pd.Series]  # the lines that it hits, and the reason
YES = ("yes", "y", "true", "t", "1")


@dataclass(frozen=True, kw_only=True)
class FreightFilter:
    """Which track freight may use, by OpenStreetMap tags. A line without a tag passes its test.

    Track that fails `railway` or `gauge` is never used. Track that fails another test is put
    back where a yard would be cut off without it, or a route far longer (see `max_detour`).

    Parameters
    ----------
    railway
        The values of ``railway`` to keep, such as ``["rail", "narrow_gauge"]``. Adding
        ``"construction"`` also keeps track with ``construction=yes``, and so on.
    gauge
        The gauge or gauges to keep, in mm. By default all.
    usage
        The values of ``usage`` to keep. By default all but ``tourism``.
    passenger
        Keep passenger-only track: ``railway:traffic_mode=passenger`` and heritage lines.
    highspeed
        Keep ``highspeed=yes`` track, much of which carries freight too.
    service
        Keep service track: all, none, or the listed values of ``service``, such as
        ``["crossover", "siding"]``.
    max_detour
        Excluded track is also put back where it makes up under half of the route between
        two yards, and the route without it is over this many times as long. ``math.inf`` turns
        this off.

    Examples
    --------
    >>> FreightFilter(gauge=1435, usage=["main", "branch"], highspeed=False).gauge
    (1435,)
    """

    railway: str | Collection[str] = ("rail",)
    gauge: int | Collection[int] | None = None
    usage: str | Collection[str] | None = None
    passenger: bool = False
    highspeed: bool = True
    service: bool | str | Collection[str] = True
    max_detour: float = 1.5

    def __post_init__(self) -> None:
        if not (isinstance(self.max_detour, Real) and self.max_detour >= 1):
            raise InputError(f"{rail_option('max_detour')} is {self.max_detour!r}; give 1 or more")
        for name in ("passenger", "highspeed"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{rail_option(name)} is {value!r}; give true or false")
        self._as_tuple("railway", str, 'values of the tag, such as ["rail", "narrow_gauge"]')
        if self.gauge is not None:
            self._as_tuple("gauge", int, "whole millimetres, such as 1435")
        if self.usage is not None:
            self._as_tuple("usage", str, 'values of the tag, such as ["main", "branch"]')
        if not isinstance(self.service, bool):
            self._as_tuple("service", str, 'true, false or values such as ["crossover"]')

    def _as_tuple(self, name: str, kind: type, example: str) -> None:
        given = getattr(self, name)
        values = [given] if isinstance(given, str) or not isinstance(given, Collection) else given
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not values or any(type(value) is not kind for value in values):
            raise InputError(f"{rail_option(name)} is {given!r}; give {example}")
        object.__setattr__(self, name, tuple(sorted(set(values))))


def unusable(tags: pd.DataFrame, freight: FreightFilter) -> pd.Series:
    """Give the reason for each line that no freight train can run on, and "" for the others."""
    railway, gauge = railway_tag(tags), tag(tags, "gauge")
    is_tag = has_railway_tag(tags)
    flags = [key for key in LIFECYCLE_KEYS if key in tags and key not in freight.railway]
    prefixed = [f"{key}:railway" for key in LIFECYCLE_KEYS if f"{key}:railway" in tags]
    from_osm = is_tag or "osmid" in tags or "osm_id" in tags
    rules: list[Rule] = [
        ((railway == "") & (tag(tags, "highway") != "") & from_osm, "a road"),
        (railway.isin(NO_RAILWAY), "not a railway"),
        (is_tag & _not_among(railway, freight.railway), "railway=" + railway),
        *((_among(tag(tags, key).str.lower(), YES), f"{key}=yes") for key in flags),
        *(((railway == "") & (tag(tags, key) != ""), key) for key in prefixed),
        (tag(tags, "area") == "yes", "area=yes"),
        (_other_gauge(gauge, freight.gauge), "gauge=" + gauge),
    ]
    return _first_reason(rules, tags.index)


def avoided(tags: pd.DataFrame, freight: FreightFilter) -> pd.Series:
    """Give the reason for each line to be used only if a yard depends on it, or ""."""
    usage, service = tag(tags, "usage"), tag(tags, "service")
    passenger_only = (tag(tags, "railway:traffic_mode") == "passenger") | (
        ((usage == "tourism") | (tag(tags, "railway:preserved") == "yes")) & (freight.usage is None)
    )
    services = None if freight.service is True else freight.service or ()
    rules = [
        (passenger_only & (not freight.passenger), "passenger-only"),
        ((tag(tags, "highspeed") == "yes") & (not freight.highspeed), "highspeed=yes"),
        (_not_among(usage, freight.usage), "usage=" + usage),
        (_not_among(service, services), "service=" + service),
    ]
    return _first_reason(rules, tags.index)


def railway_tag(tags: pd.DataFrame) -> pd.Series:
    """Return the tag railway, in lower case if the source writes ``Rail`` or ``RAIL``."""
    values = tag(tags, "railway")
    return values.str.lower() if values.isin(["Rail", "RAIL"]).any() else values


def has_railway_tag(tags: pd.DataFrame) -> bool:
    return bool(_among(railway_tag(tags), RAILWAY_VALUES).any())


def missing_tags(tags: pd.DataFrame, freight: FreightFilter) -> list[str]:
    """List the options of a filter that are set, but whose tag no line has."""
    missing = [k for k in ("gauge", "usage") if getattr(freight, k) and (tag(tags, k) == "").all()]
    # Where other tags are there, the lack of highspeed and service just means ordinary track.
    if has_railway_tag(tags):
        return missing
    limited = [k for k in ("highspeed", "service") if getattr(freight, k) is not True]
    missing += [key for key in limited if key not in tags]
    return missing if freight.railway == FreightFilter().railway else ["railway", *missing]


def gauges_in(text: str) -> set[int]:
    """Read a value such as ``1000;1435``, ``1,435 mm``, ``3 ft`` or ``standard`` as mm."""
    if feet := FEET.findall(text.lower()):
        return {round(25.4 * (12 * int(ft) + float(i or 0) + bool(h) / 2)) for ft, i, h in feet}
    if small := SMALL_NUMBER.fullmatch(text.lower()):
        number = float(small[1].replace(",", "."))
        # A bare 1, 2 or 3 is more likely a code than a measure.
        if 0.5 < number < 1.7 and text != "1":
            return {round(number * 1000)}
        return {round(number * 25.4)} if 24 <= number <= 66 else set()
    text = re.sub(r"\b(\d)[.,' ](\d{3})\b", r"\1\2", text.lower())
    found = {int(number) for number in re.findall(r"(?<![\d.])\d{3,4}\b|\d{3,4}(?=mm)", text)}
    return found or {mm for word, mm in GAUGE_WORDS.items() if re.search(word, text)}


def tag(tags: pd.DataFrame, key: str) -> pd.Series:
    """Return one tag of every line as text, "" where it is absent."""
    if key not in tags:
        return pd.Series("", index=tags.index, dtype="string")
    return tags[key].astype("string").fillna("").str.strip().str.removesuffix(".0")


def _among(values: pd.Series, wanted: Collection[object]) -> Mask:
    """Test tags that may list several values, as in ``gauge=1000;1435``."""
    codes, distinct = pd.factorize(values)
    texts = set(map(str, wanted))
    found = [not texts.isdisjoint(map(str.strip, value.split(";"))) for value in distinct]
    return np.array(found, bool)[codes]


def _not_among(values: pd.Series, wanted: Any) -> pd.Series:
    return (values != "") & ~_among(values, wanted or ()) & (wanted is not None)


def _other_gauge(values: pd.Series, wanted: Any) -> pd.Series:
    stated = values.unique() if wanted else ()
    return values.isin([v for v in stated if (mm := gauges_in(v)) and mm.isdisjoint(wanted)])


def _first_reason(rules: Sequence[Rule], index: pd.Index) -> pd.Series:
    hits, reasons = [np.asarray(hit, bool) for hit, _ in rules], [reason for _, reason in rules]
    return pd.Series(np.select(hits, reasons, ""), index, "string")
