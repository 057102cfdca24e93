"""The tables of a case. docs/formats.md describes the same columns."""

from dataclasses import replace

from railyard_gis.io.limits import MAX_LINKS, MAX_NUMBER, MAX_PLANS, MAX_YARDS
from railyard_gis.io.schema import (
    CARS,
    CARS_A_DAY,
    DESTINATION,
    HOURS,
    LAT,
    LON,
    NAME,
    ORIGIN,
    YARD,
    Column,
    Table,
)


def _hours(name: str, synonyms: tuple[str, ...], hint: str) -> Column:
    return Column(name, "number", synonyms, minimum=0, maximum=10_000, units=HOURS, hint=hint)


ACCUMULATION_HOURS = _hours(
    "accumulation_hours",
    ("accumulation", "accumulation_time", "accumulation_parameter", "c_i", "集结系数"),
    "hours (typically 10.5 to 12)",
)
RECLASS_HOURS = _hours(
    "reclass_hours",
    (
        *("reclass", "reclass_time", "reclassification", "reclassification_time"),
        *("classification_hours", "tau", "τ", "τ_k", "改编时间"),
    ),
    "hours per car (typically 3.4 to 4.5)",
)
TRAIN_CARS = Column(
    "train_cars",
    "number",
    ("train_size", "cars_per_train", "wagons_per_train", "train_wagons", "编成辆数"),
    positive=True,
    maximum=10_000,
    units=("cars", "wagons", "辆"),
    hint="cars per train",
)
MIN_TRAINS = Column(
    "min_trains",
    "number",
    ("minimum_trains", "min_trains_per_day", "min_frequency", "minimum_frequency"),
    minimum=0,
    maximum=1000,
    units=("trains", "trains/day", "trains a day", "per day"),
    hint="trains a day",
)
MAX_TRAINS = replace(
    MIN_TRAINS,
    name="max_trains",
    synonyms=(),
    maximum=MAX_NUMBER,
    infinite=True,
    hint="trains a day in each direction",
)
COST_FACTOR = Column(
    "cost_factor", "number", positive=True, maximum=1000, hint="a factor such as 1.5"
)
#: The columns of links that formats 1 and 2 carried without using them.
LINE_COLUMNS = ["max_trains", "cost_factor"]
TRACK_UNITS = ("tracks", "count", "number", "no", "条")
RULE = Column(
    "rule",
    "keyword",
    keywords={
        "require": ("required", "force", "forced", "mandatory"),
        "forbid": ("forbidden", "bar", "barred", "prohibited"),
    },
)
KM = Column(
    "km",
    "number",
    ("distance", "dist", "length", "kilometres", "kilometers", "Entfernung", "距离", "里程"),
    required=True,
    minimum=0,
    maximum=1e6,
    units=("km", "kilometres", "kilometers", "公里"),
    hint="km",
)

YARDS = Table(
    "yards",
    (
        YARD,
        NAME,
        LON,
        LAT,
        Column(
            "status",
            "keyword",
            ("状态",),
            keywords={
                "stay": ("stays", "existing", "unchanged", "keep"),
                "modify": ("modified", "modifiable"),
                "new": ("candidate",),
            },
        ),
        replace(ACCUMULATION_HOURS, required=True),
        RECLASS_HOURS,
        Column(
            "capacity",
            "number",
            ("reclass_capacity", "reclassification_capacity", "cap", "Kapazität", "改编能力"),
            minimum=0,
            infinite=True,
            units=CARS_A_DAY,
            hint="cars a day (blank for unlimited)",
        ),
        Column(
            "tracks",
            "number",
            (
                *("sorting_tracks", "classification_tracks", "number_of_tracks", "num_tracks"),
                *("n_tracks", "track_count", "Gleise", "股道数"),
            ),
            minimum=0,
            infinite=True,
            units=TRACK_UNITS,
            hint="sorting tracks (blank for unlimited)",
        ),
        TRAIN_CARS,
        Column("fallback", synonyms=("fallback_yard",)),
        _hours("fallback_hours", ("fallback_time",), "hours per car"),
        MIN_TRAINS,
    ),
    unique=("yard",),
    max_rows=MAX_YARDS,
)
#: A further column of the yards, which a case has only if it is given.
OBSERVED_WORKLOAD = Column(
    "observed_workload", "number", minimum=0, units=CARS_A_DAY, hint="cars a day"
)
DEMAND = Table("demand", (ORIGIN, DESTINATION, CARS), matrix=True)
PLANS = Table(
    "plans",
    (
        replace(YARD, synonyms=("yard_id", "yard_code", "编组站", "yard_name", "station")),
        Column("plan", synonyms=("plan_id", "plan_name", "option", "方案"), required=True),
        RECLASS_HOURS,
        Column(
            "capacity_change",
            "number",
            ("delta_capacity", "added_capacity", "extra_capacity"),
            units=CARS_A_DAY,
            hint="cars a day",
        ),
        Column(
            "tracks_change",
            "number",
            ("track_change", "delta_tracks", "added_tracks", "extra_tracks"),
            units=TRACK_UNITS,
            hint="a number of tracks",
        ),
        Column(
            "cost",
            "number",
            ("costs", "investment", "investment_cost", "capex", "Kosten", "投资"),
            units=("*",),
            hint="a plain number in the unit of the budget",
        ),
        Column("closes", "flag", ("close", "closed", "demolish", "demolishes")),
        RULE,
    ),
    unique=("yard", "plan"),
    max_rows=MAX_PLANS,
)
SERVICES = Table(
    "services",
    (ORIGIN, DESTINATION, RULE, TRAIN_CARS, MIN_TRAINS),
    unique=("origin", "destination"),
)
LINKS = Table(
    "links",
    (
        replace(ORIGIN, name="from", synonyms=("origin", "start", "u", *ORIGIN.synonyms)),
        replace(
            DESTINATION, name="to", synonyms=("destination", "end", "v", *DESTINATION.synonyms)
        ),
        KM,
        MAX_TRAINS,
        COST_FACTOR,
    ),
    max_rows=MAX_LINKS,
)
DISTANCES = Table(
    "distances", (ORIGIN, DESTINATION, replace(KM, allow_blank=True, infinite=True)), matrix=True
)
BOTTLENECKS = Table(
    "bottlenecks",
    (Column("name", required=True), replace(MAX_TRAINS, required=True, allow_blank=True)),
    unique=("name",),
    max_rows=MAX_LINKS,
)
TABLES = {table.name: table for table in (YARDS, DEMAND, PLANS, SERVICES, LINKS, DISTANCES)}
