"""A ranking in words: its answer, its caveats, and the tables that `railyard rank` prints."""

import math
from collections.abc import Iterator

import pandas as pd

from railyard_gis.case.labels import label, labels, short_names
from railyard_gis.case.money import (
    DAYS_A_YEAR,
    about_free_plans,
    how_to_get_money,
    plan_unit,
    with_money,
)
from railyard_gis.case.settings import Settings
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted, headline_text, range_text, rounded, whole_text
from railyard_gis.maps.findings import NO_RECLASSIFICATION, RankingFindings, doubts_on_input
from railyard_gis.result import text
from railyard_gis.study.comparing.caveats import CAR_NOISE
from railyard_gis.study.ranking.record import CRITICAL_SHARE, DISPENSABLE_SHARE, RankingRecord

ROWS_SHOWN, NAMES_SHOWN = 40, 3
UNDECIDED = ["close", "unknown", "unpriced"]
FIGURES = ["change", "spread", "proven range"]


def summary(ranking: RankingRecord) -> str:
    """Return the answer, a table of the yards and one of the plans, and the caveats."""
    verdicts = ranking.rows["verdict"].str.replace("_", " ")
    stops, plans = _split(ranking.rows.assign(verdict=verdicts))
    base, takers, settings = ranking.base, _takers(ranking), ranking.base.settings
    cost = with_money(f"{base.cost:,.0f} car-hours a day", base.cost, settings)
    yearly = [f"{settings.currency or 'money'} a year"] if settings.money_per_car_hour else []
    figures = [*yearly, *FIGURES]
    notes = (*remarks(ranking), *doubts_on_input(base), *how_to_get_money(settings))
    yard_rows = [
        [label(row.yard, row.name), row.verdict, takers.get(row.yard, ""), *_figures(row, settings)]
        for row in stops.itertuples()
    ]
    plan_rows = [
        [
            *(label(row.yard, row.name), row.action, row.verdict, *_figures(row, settings)),
            *(whole_text(row.investment), whole_text(row.investment - row.change)),
        ]
        for row in plans.itertuples()
    ]
    return text.paragraphs(
        [f"Base: {text.headline(base)}, {cost}", answer(ranking)],
        _table(["If it stops sorting", "", "most cars go to", *figures], yard_rows),
        _table(["If it takes a plan", "", "", *figures, "costs", "saves"], plan_rows),
        [f"Note: {remark}" for remark in notes],
        [text.SYNTHETIC_NOTE] if base.synthetic else [],
    )


def findings(ranking: RankingRecord) -> RankingFindings:
    """Return what a map or a brief shows."""
    tables = (ranking.located_rows, ranking.shifts, ranking.services)
    return RankingFindings(ranking.base, *tables, answer(ranking), list(remarks(ranking)))


def answer(ranking: RankingRecord) -> str:
    """Say in one sentence what the ranking found."""
    if ranking.rows["verdict"].isin(UNDECIDED).all():
        return "There is no verdict on any action; the notes say why."
    stops, plans = _split(ranking.rows)
    parts, settings, names = [], ranking.base.settings, short_names(ranking.base.yards)
    if len(stops):
        needed = stops["verdict"].isin(["indispensable", "critical"]).sum()
        spare = (stops["verdict"] == "dispensable").sum()
        yards = _with_undecided(stops, "sorting yard")
        parts.append(f"of {yards}, {needed} critical and {spare} dispensable")
        critical = stops[(stops["verdict"] == "critical") & stops["change"].notna()]
        for most in critical.nlargest(1, "change").itertuples():
            loss = with_money(f"{rounded(most.change)} car-hours a day", most.change, settings)
            parts[0] += f", and to stop sorting at {names[most.yard]} costs {loss}"
    if len(plans):
        paying = plans[plans["verdict"] == "pays"]
        part = f"of {_with_undecided(plans, 'plan')}, {len(paying) or 'none'} paying"
        for best in paying.head(1).itertuples():
            saving = with_money(f"{rounded(-best.change)} car-hours a day", -best.change, settings)
            part += f", and {names[best.yard]} ({best.action}) saves most, {saving}"
        parts.append(part)
    is_proven = ranking.rows["status"].isin(["optimal", "infeasible"]).all()
    return f"{'Proven' if is_proven else 'By estimate'}: {'; '.join(parts)}."


def _with_undecided(rows: pd.DataFrame, noun: str) -> str:
    undecided = rows["verdict"].isin(UNDECIDED).sum()
    return counted(len(rows), noun) + (f" ({undecided} without a verdict)" if undecided else "")


def remarks(ranking: RankingRecord) -> Iterator[str]:
    """Yield what the reader has to know before acting on the ranking."""
    rows, settings = ranking.rows, ranking.base.settings
    yield (
        "Each change is in car-hours a day, for that one decision alone. Changes do not add up: "
        "two yards may each be dispensable only while the other sorts."
    )
    if (rows["status"] == "feasible").any():
        yield (
            "A change is an estimate from paired searches, and its spread is how far it moved "
            "between them. Only the range is proven."
        )
    if (rows["action"] == NO_RECLASSIFICATION).any():
        yield (
            f"A yard is critical from {CRITICAL_SHARE:.0%} of the base's cost, and dispensable "
            f"below {DISPENSABLE_SHARE:.1%}. What it costs to keep a yard sorting is not counted."
        )
    if len(plans := _split(rows)[1]):
        yield plan_unit(settings)
        yield from about_free_plans(plans["investment"], ranking.base.traffic["cars"])
    if not (settings.car_km_hours or settings.train_km_hours):
        yield "Km cost nothing in this case. Price them with car_km_hours or train_km_hours."
    elif not settings.train_km_hours and ranking.base.traffic["fill"] < 1 - CAR_NOISE:
        yield "Short trains cost nothing to run in this case. Price them with train_km_hours."
    unpriced = rows[rows["verdict"] == "unpriced"]
    for row in unpriced.head(NAMES_SHOWN).itertuples():
        yield f"No verdict on {label(row.yard, row.name)}, {row.action}. {row.finding}"
    if len(unpriced) > NAMES_SHOWN:
        yield f"The column finding says why {len(unpriced) - NAMES_SHOWN} more have no verdict."
    if (rows["verdict"] == "close").any():
        yield "A row is close if the searches were not steady enough to tell. More time may help."
    is_unknown = rows["status"] == "unknown"
    if unsolved := (is_unknown & (rows["rounds"] > 0)).sum():
        yield (
            f"For {counted(unsolved, 'row')} the searches found no solution, and no proof that "
            "there is none. The column finding says more; a longer time limit may settle it."
        )
    unknown = (is_unknown & (rows["rounds"] == 0)).sum()
    single = ((rows["status"] == "feasible") & rows["spread"].isna()).sum()
    lacking = {"change": unknown, "spread": single}
    if lacks := [
        f"{counted(count, 'row')} without a {what}" for what, count in lacking.items() if count
    ]:
        yield (
            f"Time ran short, which leaves {listed(lacks)}. Run the same command again to go on, "
            "give a longer time limit, or rank fewer yards."
        )


def _split(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    is_stop = rows["action"] == NO_RECLASSIFICATION
    return rows[is_stop], rows[~is_stop]


def _takers(ranking: RankingRecord) -> dict[str, str]:
    """For each yard that sorts cars in the base, the yard that gains most if it stops."""
    stops, shifts = _split(ranking.rows)[0], _split(ranking.shifts)[0]
    busy = stops.loc[stops["reclassified_before"] > 0, "yard"]
    gains = shifts[(shifts["reclassified_change"] > 0) & shifts["yard"].isin(busy)]
    most = gains.sort_values("reclassified_change").drop_duplicates("yard", keep="last")
    return dict(zip(most["yard"], labels(ranking.base.yards)[most["other"]], strict=True))


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    lines = text.columns(header, rows[:ROWS_SHOWN], left=3)
    more = len(rows) - ROWS_SHOWN
    return [*lines, f"  ... and {more:,} more in ranking.csv"] if more > 0 else lines


def _figures(row: pd.Series, settings: Settings) -> list[str]:
    price = settings.money_per_car_hour
    money = [] if price is None else [_short_money(row.change * price * DAYS_A_YEAR)]
    if row.status == "infeasible":
        return [*money, "no solution", "", "proven"]
    span = "exact" if row.status == "optimal" else "-"
    if row.status != "optimal" and not math.isnan(row.change_low):
        span = range_text(row.change_low, row.change_high, decimals=0)
    return [*money, whole_text(row.change, "+"), whole_text(row.spread), span]


def _short_money(amount: float) -> str:
    return "-" if math.isnan(amount) else headline_text(round(amount), 2, signed=True)
