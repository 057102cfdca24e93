"""`Table` and `Column`, which declare what `io.tables.read` expects, and the shared columns."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from railyard_gis.io.limits import MAX_NUMBER, MAX_ROWS


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes
    ----------
    name
        The name it has once read.
    kind
        A blank reads as "" in text and keywords, NaN in numbers and False in flags.
        A coordinate is a number that never has a thousands separator.
    synonyms
        Other headers that mean the same, best first. Case, spaces and punctuation do not count.
    required
        Whether the header must be there and, unless `allow_blank`, every cell filled.
    minimum, maximum, positive, infinite
        The range of a number: inclusive ends, whether 0 is refused, whether inf is accepted.
    keywords
        For a keyword: each value, with other words for it.
    units
        Ways to write the unit. One may follow the header or a number; any other is refused.
    hint
        What to enter, for messages.
    measure
        For a flow, whether it counts "tonnes" a year or "cars" a day.
    """

    name: str
    kind: Literal["text", "number", "coordinate", "flag", "keyword"] = "text"
    synonyms: tuple[str, ...] = ()
    required: bool = False
    allow_blank: bool = False
    minimum: float = -MAX_NUMBER
    maximum: float = MAX_NUMBER
    positive: bool = False
    infinite: bool = False
    keywords: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    units: tuple[str, ...] = ()
    hint: str = ""
    measure: str = ""

    @property
    def is_numeric(self) -> bool:
        """Whether the column holds floats."""
        return self.kind in ("number", "coordinate")

    @property
    def blank(self) -> float | bool | str:
        """What an empty cell reads as."""
        return math.nan if self.is_numeric else False if self.kind == "flag" else ""

    def accepts_unit(self, unit: str) -> bool:
        """Whether `unit` is a way to write this column's unit."""
        return "*" in self.units or fold(unit) in map(fold, self.units)


@dataclass(frozen=True)
class Table:
    """One kind of table.

    Attributes
    ----------
    name
        Names a DataFrame in messages, and the sheet to take from a workbook.
    unique
        Columns whose values may not repeat together.
    matrix
        Whether the first three columns may come as a matrix: rows, columns and cells.
    """

    name: str
    columns: tuple[Column, ...]
    unique: tuple[str, ...] = ()
    matrix: bool = False
    max_rows: int = MAX_ROWS

    @property
    def measure(self) -> str:
        """What the table counts if it is one of flows, to which `io.statistics` applies."""
        return next((c.measure for c in self.columns if c.measure and c.required), "")

    @property
    def keys(self) -> list[str]:
        """The columns of ids that every row has."""
        return [c.name for c in self.columns if c.required and c.kind == "text"]


def fold(word: object) -> str:
    """Reduce a header or keyword to its lower-case letters and digits, without accents."""
    return _fold(str(word))


@lru_cache(maxsize=4096)
def _fold(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text).casefold())


HOURS = ("h", "hr", "hrs", "hour", "hours", "h/car", "hours/car", "hours per car", "小时", "Std")
CAR_WORDS = ("", "cars", "car", "railcars", "wagons", "Wagen", "车", "辆")
DAY_WORDS = ("", "/d", "/day", "a day", "per day", "daily", "/Tag", "pro Tag", "/日", "/天")
CARS_A_DAY = tuple(f"{car} {day}" for car in CAR_WORDS for day in DAY_WORDS if car or day)
DEGREES = ("deg", "degrees", "°", "WGS84", "dd", "decimal degrees", "m")

YARD = Column(
    "yard",
    synonyms=(
        *("yard_id", "yard_code", "id", "code", "编组站", "yard_name", "station", "name"),
        *("Kuerzel", "Kürzel", "RIL100", "RL100", "DS100"),
    ),
    required=True,
    hint="the yard's id",
)
NAME = Column("name", synonyms=("yard_name", "名称", "站名", "Bezeichnung"))
ORIGIN = Column(
    "origin",
    synonyms=("from", "from_yard", "origin_yard", "orig", "source", "o", "von", "发站", "起点"),
    required=True,
)
DESTINATION = Column(
    "destination",
    synonyms=("to", "to_yard", "destination_yard", "dest", "target", "d", "nach", "到站", "终点"),
    required=True,
)
CARS = Column(
    "cars",
    "number",
    synonyms=("wagons", "railcars", "carloads", "daily_cars", "demand", "flow", "Wagen", "车数"),
    required=True,
    minimum=0,
    maximum=1e7,
    units=CARS_A_DAY,
    hint="cars a day",
    measure="cars",
)
LON = Column(
    "lon",
    "coordinate",
    ("longitude", "long", "lng", "经度", "geogr_laenge", "Längengrad", "x", "xcoord", "easting"),
    units=DEGREES,
)
LAT = Column(
    "lat",
    "coordinate",
    ("latitude", "纬度", "geogr_breite", "Breitengrad", "y", "ycoord", "northing"),
    units=DEGREES,
)
