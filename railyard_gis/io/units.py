"""Reading the unit in which a table of flows is stated, such as THS_T or "in 1000 t"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from railyard_gis.io.schema import fold

Meaning = TypeVar("Meaning")


def _words(meanings: dict[Meaning, str]) -> dict[str, Meaning]:
    return {fold(word): key for key, words in meanings.items() for word in words.split()}


SCALES = _words(
    {
        1e3: "1000 1000s 000 000s 10^3 k kilo ths thsd thou thousand thousands tsd tausend mille "
        "millier milliers mil miles milhares migliaia mila duizend tusen tusind tuhat tys tis "
        "ezer bin tūkst tūkstančiai tuhatta 1000-tal χιλιάδες хил тыс "
        "тысяч тысячи тис 千 천",
        1e4: "10000 10^4 万 萬",
        1e6: "1000000 10^6 mio mill mln mn mega million millions millionen millones milhões "
        "milioni miljoen miljoner млн 百万",
        1e8: "亿",
    }
)
#: What is counted, and how many tonnes or cars one of them is.
MEASURES = _words(
    {
        ("tonnes", 1.0): "t tonne tonnes ton tons tonnen tonnage tonnellate toneladas tonelada "
        "tonn tonnia tonna tona tony tun tuny metric_tons metric_tonnes net_tonnes т тонн тонны "
        "tonų tonnas τόνοι тона 吨 噸 トン 톤",
        ("tonnes", 0.001): "kg kilogram kilograms kilogramm",
        ("tonnes", 0.90718474): "short_tons short_ton",
        ("cars", 1.0): "car cars wagon wagons railcars carloads wagen vagones carri вагонов 车 辆",
    }
)
PERIODS = _words(
    {
        "year": "a y yr year annum annual yearly jahr an année anno año ano rok год 年",
        "day": "d day daily tag jour giorno día dia сутки 日 天",
        "other": "week weekly month monthly quarter woche monat quartal semaine mois mes 月",
    }
)
KM_IN = _words(
    {1.0: "kilometre kilometer", 0.001: "m metre meter", 1.609344: "mi mile", 0.0003048: "ft feet"}
)
#: Other things that statistical tables list beside tonnes: haulage, shares and money.
OTHER_MEASURE = re.compile(r"km|kilomet|tonmile|км|公里|^pc|percent|prozent|eur|usd|teu|index")


def _any_of(words: Iterable[str]) -> str:
    return "|".join(sorted(words, key=len, reverse=True))


UNIT = re.compile(
    rf"(?:in|en|em|w|v|в|x)??(?P<before>{_any_of(SCALES)})?(?:of|de|di|d)??"
    rf"(?P<measure>{_any_of(MEASURES)})?(?:in|en|x)??(?P<after>{_any_of(SCALES)})?"
    rf"(?:(?:per|pro|par|por|a|je|в|每)??(?P<period>{_any_of(PERIODS)}))?"
)
#: In a title, a unit stands after one of these, or ends before one.
PHRASE_BREAK = re.compile(
    r"[()\[\]（）:：;，–—]|[,.]\s+(?=[A-Z\d])|,\s|\s-\s|\s(?:in|en|em|w|в)\s|\b(?:19|20)\d\d\b"
)


@dataclass(frozen=True)
class Unit:
    """A unit of flow. What it leaves unsaid is None.

    Attributes
    ----------
    factor
        Turns a value into single tonnes or cars.
    measure
        "tonnes", "cars" or "other".
    period
        "year", "day" or "other".
    """

    factor: float
    measure: str | None
    period: str | None

    def fits(self, measure: str) -> bool:
        """Whether this is a multiple of tonnes a year, or of cars a day."""
        period = "year" if measure == "tonnes" else "day"
        return self.measure in (None, measure) and self.period in (None, period)


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text states, or None if it is not known as one."""
    # Eurostat may write "THS_T:Thousand tonnes". Mt is a megatonne, but MT a metric ton.
    key = fold(re.sub(r"\bMt\b", "million t", text[:100].split(":")[0]))
    match = UNIT.fullmatch(key)
    if match is None or not (match["before"] or match["measure"] or match["after"]):
        is_other = OTHER_MEASURE.search(key) or text.strip() == "%"
        return Unit(1.0, "other", None) if is_other else None
    measure, size = MEASURES.get(match["measure"], (None, 1.0))
    scale = SCALES.get(match["before"] or match["after"], 1.0)
    return Unit(scale * size, measure, PERIODS.get(match["period"]))


def units_in(text: str) -> list[Unit]:
    """Return the units of tonnes, cars or bare multiples that a title or header names."""
    phrases = (phrase for phrase in PHRASE_BREAK.split(text[:500]) if len(fold(phrase)) > 1)
    units = (
        parse_unit(phrase)
        for phrase in phrases
        if not phrase.strip().isdecimal() or "000" in phrase
    )
    return [unit for unit in units if unit is not None and unit.measure != "other"]


def unit_of_label(label: str) -> Unit | None:
    """Return the unit that a cell is, or that it names as "Goods (thousand tonnes)" does."""
    unit = parse_unit(label)
    if unit is not None and unit.measure != "other":
        return unit
    named = {named for named in units_in(label) if named.measure == "tonnes" and named.factor != 1}
    return named.pop() if len(named) == 1 else unit


def header_factor(header: str, measure: str) -> float:
    """Return what a header such as "thousand tonnes" or "Menge (1000 t)" multiplies values by."""
    units = units_in(header)
    if not all(unit.fits(measure) for unit in units):
        return 1.0
    return next((unit.factor for unit in units if unit.factor != 1), 1.0)
