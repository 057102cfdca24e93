"""A ranking in words: its answer, its caveats, and the tables that `railyard rank` prints."""

import math
from collections.abc import Iterator

import pandas as pd

from railyard_gis.case.labels import label, short_names
from railyard_gis.case.money import (
    DAYS_A_YEAR,
    about_free_plans,
    cost_text,
    how_to_get_money,
    plan_unit,
)
from railyard_gis.case.settings import Settings
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted, headline_text, range_text, whole_text
from railyard_gis.maps.findings import NO_RECLASSIFICATION, RankingFindings, doubts_on_input
from railyard_gis.result import text
from railyard_gis.study.comparing.caveats import CAR_NOISE
from railyard_gis.study.ranking.record import CRITICAL_SHARE, DISPENSABLE_SHARE, RankingRecord

ROWS_SHOWN, NAMES_SHOWN = 40, 3
UNDECIDED = ["close", "unknown", "unpriced"]
FIGURES = ["change", "spread", "proven range"]
#: The verdicts as a table groups them, in order.
HEADINGS = {
    "indispensable": "Indispensable",
    "critical": "Critical",
    "useful": "Useful",
    "pays": "Pays",
    "close": "Too close to call",
    "unpriced": "Not fully priced",
    "dispensable": "Dispensable",
    "does_not_pay": "Does not pay",
    "infeasible": "Not workable",
    "unknown": "Not known",
}


def summary(ranking: RankingRecord) -> str:
    """Return the answer, a table of the yards and one of the plans, and the caveats."""
    stops, plans = _split(ranking.rows)
    base, settings = ranking.base, ranking.base.settings
    yearly = [f"{settings.currency or 'money'} a year"] if settings.money_per_car_hour else []
    figures = [*yearly, *FIGURES]
    takers = _takers(ranking)
    stops = stops.assign(detail=[takers.get(yard, "") for yard in stops["yard"]])
    plans = plans.assign(detail=plans["action"])
    notes = (*advice(ranking), *doubts_on_input(base), *how_to_get_money(settings))
    return text.paragraphs(
        [answer(ranking)],
        remarks(ranking),
        _table(["If it stops sorting", "most cars go to", *figures], stops, settings),
        _table(["If it takes a plan", "", *figures, "costs", "saves"], plans, settings),
        [
            f"With its yards as they are, {base.name or 'the railway'} costs "
            f"{cost_text(base.cost, settings)}. {text.certainty(base)}"
        ],
        [f"Note: {note}" for note in notes] + [text.SYNTHETIC_NOTE] * base.synthetic,
    )


def findings(ranking: RankingRecord) -> RankingFindings:
    """Return what a map or a brief shows."""
    tables = (ranking.located_rows, ranking.shifts, ranking.services)
    words = (answer(ranking), list(remarks(ranking)), list(advice(ranking)))
    return RankingFindings(ranking.base, *tables, *words)


def answer(ranking: RankingRecord) -> str:
    """Name the yards that matter most and the best plan, with what they are worth."""
    if ranking.rows["verdict"].isin(UNDECIDED).all():
        return "There is no verdict on any action."
    stops, plans = _split(ranking.rows)
    settings, parts = ranking.base.settings, []
    if len(stops):
        yards = counted(len(stops), "sorting yard")
        if len(needed := _having(stops, "indispensable", "critical")):
            verb = "is" if len(needed) == 1 else "are"
            names = _named(ranking, needed)
            parts.append(f"Keep sorting at {names}: {len(needed)} of {yards} {verb} critical.")
        else:
            parts.append(f"Of {yards}, none is found to be critical.")
        if len(most := _having(stops, "critical", "useful").dropna(subset="change")[:1]):
            loss = cost_text(most["change"].item(), settings)
            is_most = not len(needed) and (stops["change"] <= most["change"].item()).all()
            rank = ", the most of any." if is_most else "."
            parts.append(f"To stop sorting at {_named(ranking, most)} costs {loss}{rank}")
    if len(paying := _having(plans, "pays")):
        saving = cost_text(-paying["change"].iloc[0], settings)
        parts.append(
            f"Of {counted(len(plans), 'plan')}, {len(paying)} would pay. After its cost, "
            f"{_named(ranking, paying[:1])} saves most, {saving}."
        )
    elif len(plans):
        parts.append(f"Of {counted(len(plans), 'plan')}, none is found to pay for itself.")
    is_proven = ranking.rows["status"].isin(["optimal", "infeasible"]).all()
    return " ".join([*parts, "This is proven." if is_proven else "This is an estimate."])


def remarks(ranking: RankingRecord) -> Iterator[str]:
    """Yield the other findings, and what the reader has to know before acting on them."""
    rows, settings = ranking.rows, ranking.base.settings
    stops, plans = _split(rows)
    if len(needed := _having(stops, "indispensable")):
        yield f"It is proven that no solution works without sorting at {_named(ranking, needed)}."
    if len(spare := _having(stops, "dispensable")[::-1]):
        most, high = spare["change"].max(), spare["change_high"].max()
        ceiling = cost_text(most, settings, math.ceil)
        price = f"for {ceiling} or less" if most >= 0.005 else "at no cost"
        proof = ""
        if high > most + 0.005:
            proof = " That is an estimate, and no proof."
            if math.isfinite(high):
                limit = cost_text(high, settings, math.ceil)
                proof += f" It is only proven that none costs more than {limit}."
        who = "One yard" if len(spare) == 1 else f"Any one of {len(spare)} dispensable yards"
        yield f"{who} could stop sorting {price}: {_named(ranking, spare)}.{proof}"
    if len(close := _having(rows, "close")):
        yield f"Too close to call, so decide nothing yet: {_named(ranking, close)}."
    if len(unknown := _having(rows, "unknown")):
        yield f"The searches found no answer for {_named(ranking, unknown)}."
    if len(unpriced := _having(rows, "unpriced")):
        yield f"Some of the cost has no price, so nothing is judged at {_named(ranking, unpriced)}."
    if len(stops):
        yield (
            "What a yard costs to run is not counted: to stop its sorting pays only if that saves "
            "more than the cost given here."
        )
    if len(rows) > 1:
        yield "Each figure is for one decision alone. Several together may turn out otherwise."
    if len(plans):
        yield plan_unit(settings)
        yield from about_free_plans(plans["investment"], ranking.base.traffic["cars"])


def advice(ranking: RankingRecord) -> Iterator[str]:
    """Yield how to read the figures, and what to do about those that are missing."""
    rows, settings = ranking.rows, ranking.base.settings
    yield "A change is in car-hours a day: + is an extra cost, and - a saving."
    if (rows["status"] == "feasible").any():
        yield (
            "A change is an estimate, and its spread is how far it moved between repeated "
            "searches. Only the range is proven: the true change lies within it."
        )
    if len(_split(rows)[0]):
        yield (
            f"A yard is critical if doing without it adds {CRITICAL_SHARE:.0%} to the railway's "
            f"cost, and dispensable below {DISPENSABLE_SHARE:.1%}. Between them it is useful."
        )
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
        yield "A longer time limit may settle what is too close to call."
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


def _having(rows: pd.DataFrame, *verdicts: str) -> pd.DataFrame:
    return rows[rows["verdict"].isin(verdicts)]


def _named(ranking: RankingRecord, rows: pd.DataFrame) -> str:
    """Name the first yards of some rows, each with its plan if it has one."""
    plan = (" (" + rows["action"] + ")").where(rows["action"] != NO_RECLASSIFICATION, "")
    return listed(rows["yard"].map(short_names(ranking.base.yards)) + plan, NAMES_SHOWN)


def _takers(ranking: RankingRecord) -> dict[str, str]:
    """For each yard that sorts cars in the base, the yard that gains most if it stops."""
    stops, shifts = _split(ranking.rows)[0], _split(ranking.shifts)[0]
    busy = stops.loc[stops["reclassified_before"] > 0, "yard"]
    gains = shifts[(shifts["reclassified_change"] > 0) & shifts["yard"].isin(busy)]
    most = gains.sort_values("reclassified_change").drop_duplicates("yard", keep="last")
    return dict(zip(most["yard"], short_names(ranking.base.yards)[most["other"]], strict=True))


def _table(header: list[str], rows: pd.DataFrame, settings: Settings) -> list[str]:
    """Group the rows by verdict. A long table keeps the first rows of every group."""
    groups = {words: _having(rows, verdict) for verdict, words in HEADINGS.items()}
    sizes = [len(group) for group in groups.values()]
    most = max(n for n in range(ROWS_SHOWN + 1) if sum(min(n, s) for s in sizes) <= ROWS_SHOWN)
    cells = []
    for words, group in groups.items():
        cells += [[words]] * bool(len(group))
        for row in group[:most].itertuples():
            cells.append([f"  {label(row.yard, row.name)}", row.detail, *_figures(row, settings)])
            if row.action != NO_RECLASSIFICATION:
                cells[-1] += [whole_text(row.investment), whole_text(row.investment - row.change)]
        cells += [[f"  ... and {len(group) - most:,} more"]] * (len(group) > most)
    lines = text.columns(header, cells, left=2)
    return lines + ["All rows are in ranking.csv."] * (max(sizes) > most)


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
