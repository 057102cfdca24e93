"""Which values of a layer's own columns the routes run on, and which look unfit for freight."""

import re
from itertools import compress

import numpy as np
import pandas as pd

from railyard_gis.flags import rail_option
from railyard_gis.io.condition import KM_PER_MILE, numbers_in, without
from railyard_gis.io.schema import fold
from railyard_gis.rail.freight import LIFECYCLE_KEYS, has_railway_tag
from railyard_gis.rail.geodesy import Floats
from railyard_gis.rail.sources.columns import OSM_TAGS, few_valued
from railyard_gis.rail.sources.lines import NO, Lines

MOST_VALUES, MOST_SPEEDS = 12, 300
HIGH_SPEED = (249, 400)  # km/h; 155 mph is 249.4, and a larger number stands for unknown
SPEED_COLUMN = re.compile(
    "speed|^v(max|zul)?$|vmax|maxv|mph|kmh|geschw|vitesse|veloc|snelheid|速度"
)
STATUS_COLUMN = re.compile("statu[st]|condition|etat|estado|zustand|operational|inuse|activ|状态")
LABEL_COLUMN = re.compile("name|nom|note|operator", re.IGNORECASE)
STATE_COLUMNS = (*LIFECYCLE_KEYS, "state", "status")
COLUMNS = {"column": "str", "value": "str", "km": float, "share": float, "where": "str"}
# Words, in the languages of some large railways, for track that carries no freight.
NO_FREIGHT = re.compile(
    r"passenger|voyageur|viajero|pasajero|passeggeri|passageiro|reizigers|personen|\bpz\b"
    r"|\b[su]-?bahn|\btram|\bmetro\b|subway|light.?rail|stra(ss|ß)enbahn|touris|heritage|museum"
    r"|abandon|disused|closed|dismantled|removed|inactive|out of (service|use)|stillgelegt"
    r"|au(ss|ß)er betrieb|ferm[ée]|neutralis|d[ée]class|d[ée]pos[ée]|retranch|non exploit"
    r"|cerrad|fuera de servicio|dismess|chius|desativad|planned|proposed|construc|geplant|im bau"
    r"|\bproje[ct]|proyect|progett|not (in )?(use|operat|service)|non.?operat|abgebaut|entwidmet"
    r"|^neut$|buiten (dienst|gebruik)|opgebroken|nedla[gk]|nieczynn|zlikwid|pasażer|osobní|zrušen"
    r"|discontinu|high.?speed|\blgv\b|schnellfahr|alta veloc|高速|高铁|新幹線"
    r"|недейств|закрыт|разобран|строящ|пассажир|客运|旅客|废弃|停用|在建|规划|廃止|廃線",
    re.IGNORECASE,
)
FREIGHT = re.compile(
    r"freight|goods|cargo|mixed|\bgz\b|g(ü|ue)ter|\bfret|marchandise|mixt|merc[aei]|goederen"
    r"|towar|náklad|груз|货|貨",
    re.IGNORECASE,
)


def route_attributes(lines: Lines, km: Floats) -> pd.DataFrame:
    """Sum the `km` that routes use of each line by the values of each few-valued column."""
    tags, rows = lines.tags, []
    # The filter has dealt with OpenStreetMap's tags, but for odd values of these.
    columns = [key for key in STATE_COLUMNS if key in tags] if lines.from_osm else list(tags)
    for column, values in few_valued(tags[columns], MOST_VALUES):
        is_measure = pd.api.types.is_float_dtype(tags[column]) and (tags[column] % 1).any()
        if is_measure or values.nunique() < 2:
            continue
        used = pd.Series(km)[km > 0].groupby(values[km > 0].to_numpy(object)).sum()
        if set(used.index) - set(NO if column in LIFECYCLE_KEYS else [""]):
            rows += [
                (column, value, length, length / km.sum(), without(tags[column], [value]))
                for value, length in used.sort_values(ascending=False, kind="stable").items()
            ]
    # The report shows only the first columns.
    suspect = {column for column, value, *_ in rows if _suggests_no_freight(value)}
    rows.sort(key=lambda row: row[0] not in suspect)
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def unfit_for_freight(lines: Lines, km: Floats) -> list[str]:
    """Warn of the values that suggest passenger, high-speed or closed track, if routes use them."""
    warnings: dict[str, str] = {}
    tags = lines.parts
    drawn = pd.Series(np.bincount(lines.line, lines.metres, len(km))[tags.index])
    for column, values in few_valued(tags, MOST_SPEEDS):
        by_length = drawn.groupby(values.to_numpy(object)).sum().sort_values(ascending=False)
        unfit, remark = _unfit(column, [value for value in by_length.index if value], lines)
        used = values[values.isin(unfit) & (km[tags.index] > 0)]
        if (length := km[used.index.unique()].sum()) and len(by_length) > 1:
            # A tag may stand beside the column that it was taken from.
            warnings[fold(column)] = warnings.get(fold(column)) or (
                f"{length:,.1f} km of the routes' track ({length / km.sum():.1%}) "
                f"have {column} = {' or '.join(sorted(set(used)))}{remark}. If freight "
                f"cannot run there, give {rail_option('where')} "
                f'"{without(tags[column], sorted(unfit))}"'
            )
    return list(warnings.values())


def _unfit(column: str, values: list[str], lines: Lines) -> tuple[list[str], str]:
    """Return the doubtful among a column's values, given commonest first, and a remark on them."""
    if column in (*LIFECYCLE_KEYS, "highspeed"):
        return [value for value in values if value.lower() not in (*NO, "minor")], ""
    if fast := _high_speeds(column, values):
        return fast, ", as high-speed lines do"
    is_tagged = has_railway_tag(lines.tags)
    if (lines.from_osm and column not in STATE_COLUMNS) or (is_tagged and column in OSM_TAGS):
        return [], ""
    is_status = STATUS_COLUMN.search(fold(column))
    if LABEL_COLUMN.search(column) or (len(values) > MOST_VALUES and not is_status):
        return [], ""
    others = [value for value in values if not _suggests_no_freight(value)]
    is_code = all(re.fullmatch("[A-Z]", value) for value in values) and not is_tagged
    # A code cannot be read. But most track is in use, so any other code is in doubt. Letters for
    # yes and no say something else, such as whether a line is electrified.
    if len(others) > 1 and (is_status or (is_code and set(values) - set("YNTFJ"))):
        return [value for value in values if value != others[0]], f", while most has {others[0]}"
    return list(filter(_suggests_no_freight, values)), ""


def _high_speeds(column: str, values: list[str]) -> list[str]:
    """Return the values that are speeds of high-speed lines, if a column holds speeds."""
    numbers = [[float(text) for text in re.findall(r"\d+(?:\.\d+)?", v)] for v in values]
    every = np.array([number for found in numbers for number in found] or [0])
    has_unit = any(re.search("km/?h|mph", value) for value in values)
    # Under another name, speeds are known as multiples of 5 that trains run at.
    are_alike = len(every) > 5 and not (every % 5).any() and np.median(every) >= 60
    are_alike = are_alike and every.max() <= HIGH_SPEED[1] and all(map(numbers_in, values))
    if not (SPEED_COLUMN.search(fold(column)) or has_unit or are_alike):
        return []
    units = [KM_PER_MILE if "mph" in (column + value).lower() else 1 for value in values]
    speeds = np.array([min(found, default=0) for found in numbers]) * units
    return list(compress(values, (speeds >= HIGH_SPEED[0]) & (speeds <= HIGH_SPEED[1])))


def _suggests_no_freight(value: str) -> bool:
    return bool(NO_FREIGHT.search(value)) and not FREIGHT.search(value)
