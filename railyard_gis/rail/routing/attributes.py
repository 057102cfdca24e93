"""Which values of a layer's own columns the routes run on, and which look unfit for freight."""

import re

import pandas as pd

from railyard_gis.flags import rail_option
from railyard_gis.io.condition import without
from railyard_gis.rail.freight import LIFECYCLE_KEYS, has_railway_tag, tag
from railyard_gis.rail.geodesy import Floats
from railyard_gis.rail.sources.columns import OSM_TAGS, few_valued
from railyard_gis.rail.sources.lines import NO, Lines

MOST_VALUES = 12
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


def unfit_for_freight(attributes: pd.DataFrame, lines: Lines) -> list[str]:
    """Warn of the values that the routes use and that suggest passenger or closed track."""
    warnings = []
    for column, used in attributes.groupby("column", sort=False):
        values = tag(lines.tags, str(column)).unique()
        if column in LIFECYCLE_KEYS:
            unfit = [value for value in values if value.lower() not in (*NO, "minor")]
        elif column in OSM_TAGS and has_railway_tag(lines.tags):
            continue
        else:
            unfit = list(filter(_suggests_no_freight, values))
        used = used[used["value"].isin(unfit)]
        if len(used) and not re.fullmatch(r"(?i).*(name|nom|note|operator).*", str(column)):
            warnings.append(
                f"{used['km'].sum():,.1f} km of the routes' track ({used['share'].sum():.1%}) have "
                f"{column} = {' or '.join(used['value'])}. If freight cannot run there, give "
                f'{rail_option("where")} "{without(lines.tags[column], sorted(unfit))}"'
            )
    return warnings


def _suggests_no_freight(value: str) -> bool:
    return bool(NO_FREIGHT.search(value)) and not FREIGHT.search(value)
