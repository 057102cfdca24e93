"""What the one-page brief of a result, a comparison or a ranking says."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from railyard_gis.case.facts import Note
from railyard_gis.case.money import money_parts, plan_unit, with_money
from railyard_gis.io.wording import counted, headline_text, rounded
from railyard_gis.maps import questions, style
from railyard_gis.maps.findings import (
    NO_RECLASSIFICATION,
    ComparisonFindings,
    RankingFindings,
    doubts_on_input,
)
from railyard_gis.maps.result_picture import UTILIZATION_BREAKS, result_picture
from railyard_gis.maps.sheet import Bars, Brief, render, yard_labels
from railyard_gis.maps.study_pictures import (
    VERDICTS,
    comparison_picture,
    proven_ranges,
    ranking_picture,
)
from railyard_gis.maps.style import Labels
from railyard_gis.result import alternatives, journeys, tables
from railyard_gis.result.lines import full_lines
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.track import result_track

#: What a brief tells the reader to do for each symbol of a yard with a plan.
_ACTIONS = {
    "built": "build",
    "demolished": "demolish",
    "stopped": "stop sorting at",
    "extended": "extend",
    "shrunk": "shrink",
    "modified": "modify",
}
#: Kinds of notes that differ only in their figures, so a comparison gives those of its second side.
_GIVEN_ONCE = {"local_cars", "rare_services", "today"}
_CAR_HOUR = "Costs are in car-hours: one car held for one hour."
_ALTERNATIVES_SHOWN = 2
_OTHER_PLANS = "The choice of plans is not proven: another may cost the same or less."
_LIMITS = "Demand is a steady daily mean, with no timetable. Only given bottlenecks limit a line."


def of_result(result: ResultRecord, *, labels: Labels = "name", **options: Any) -> Figure:
    """Draw the brief that `Result.plot` describes."""
    picture = result_picture(result, result_track(result).table)
    names, traffic = yard_labels(result.yards, labels), result.traffic
    figures = [
        (result.cost, "car-hours a day"),
        (traffic["cars"], "cars a day"),
        (traffic["reclassifications_per_car"], "reclassifications per car"),
        (traffic["trains"], "trains a day"),
        (traffic["train_km"], "train-km a day"),
    ]
    shown = [(headline_text(value), meaning) for value, meaning in figures if not math.isnan(value)]
    if money := money_parts(result.cost, result.settings):
        shown = [(money[0], money[1]), *shown[:2], *shown[3:]]
    if traffic["trains"]:
        shown.append((f"{traffic['fill']:.0%}", "train fill, on average"))
    others = alternatives.findings(result.alternatives, names, result.data["km"])
    plans_are_unproven = result.model == "m4" and result.status == "feasible" and result.run.method
    brief = Brief(
        subject=_subject(result),
        question=questions.of_result(result),
        answer=_answer(result, picture.symbols, names),
        details=[
            *[_OTHER_PLANS] * bool(plans_are_unproven),
            *full_lines(result.data),
            *others[: 1 + _ALTERNATIVES_SHOWN],
            *journeys.describe(result),
        ],
        warnings=[violation.message for violation in result.violations[:3]],
        picture=picture,
        figures=shown,
        bars=partial(_yard_bars, result, names),
        assumptions=[*(note.text for note in assumptions(result)), _LIMITS, _CAR_HOUR],
    )
    return render(brief, labels=labels, **options)


def of_comparison(
    findings: ComparisonFindings, *, labels: Labels = "name", **options: Any
) -> Figure:
    """Draw the brief that `Comparison.plot` describes."""
    before, after, picture = findings.before, findings.after, comparison_picture(findings)
    sides = [
        side.traffic | {"cost": side.cost, "sorted": side.yards["reclassified"].sum()}
        for side in (before, after)
    ]
    meanings = {
        "cost": "car-hours a day",
        "car_km": "car-km a day",
        "train_km": "train-km a day",
        "trains": "trains a day",
        "services": "services",
        "sorted": "cars sorted a day",
    }
    figures = []
    for name, meaning in meanings.items():
        first, second = (side[name] for side in sides)
        doubt = "; not proven" if name == "cost" and not findings.conclusive else ""
        change = headline_text(round(second - first, 6), 2, signed=True)
        figures.append((change, f"{meaning}, from {headline_text(first)}{doubt}"))
    if findings.money:
        doubt = "" if findings.conclusive else "; not proven"
        figures = [(findings.money[0], findings.money[1] + doubt), *figures[:4], figures[5]]
    old, new = assumptions(before), assumptions(after)
    repeated = _GIVEN_ONCE.intersection(note.kind for note in new)
    old = [note for note in old if note in new or note.kind not in repeated]
    brief = Brief(
        subject=" → ".join(dict.fromkeys([_subject(before), _subject(after)])),
        question=questions.of_comparison(before, after),
        answer=findings.answer,
        details=[
            *findings.verdict,
            *(f"After the change. {text}" for text in full_lines(after.data)),
            *journeys.describe_change(before, after),
            *findings.map_caveats,
        ],
        warnings=findings.warnings,
        picture=picture,
        figures=figures,
        bars=partial(_shift_bars, picture.yards, yard_labels(picture.yards, labels)),
        assumptions=[
            *(f"After: {note.text}" for note in new if note not in old),
            *(f"Before: {note.text}" for note in old if note not in new),
            *(note.text for note in new if note in old),
            _LIMITS,
            _CAR_HOUR,
        ],
    )
    return render(brief, labels=labels, **options)


def of_ranking(findings: RankingFindings, *, labels: Labels = "name", **options: Any) -> Figure:
    """Draw the brief that `Ranking.plot` describes."""
    base, rows, warnings = findings.base, findings.rows, doubts_on_input(findings.base)
    notes = [note.text for note in assumptions(base) if note.text not in warnings]
    figures = [(headline_text(base.cost), "car-hours a day as it is")]
    if money := money_parts(base.cost, base.settings):
        figures.insert(0, (money[0], f"{money[1]} as it is"))
    for verdicts, noun, verb in (
        (["indispensable", "critical"], "yard", "critical"),
        (["dispensable"], "yard", "dispensable"),
        (["useful"], "yard", "useful"),
        (["pays"], "plan", "worth taking alone"),
        (["close", "unpriced", "unknown"], "decision", "without a verdict"),
        (["does_not_pay"], "plan", "not worth taking"),
    ):
        if count := rows["verdict"].isin(verdicts).sum():
            figures.append((f"{count:,}", f"{noun}{'' if count == 1 else 's'} {verb}"))
    brief = Brief(
        subject=_subject(base),
        question=questions.of_ranking(rows),
        answer=findings.answer,
        details=findings.remarks,
        warnings=warnings,
        picture=ranking_picture(findings),
        figures=figures[:6],
        bars=partial(_ranking_bars, rows, yard_labels(base.yards, labels)),
        assumptions=[*notes, _LIMITS, _CAR_HOUR],
    )
    return render(brief, labels=labels, **options)


def assumptions(result: ResultRecord) -> list[Note]:
    """Return what a reader must know to judge a result, the particular before the usual."""
    scenario = [Note("scenario", f"{questions.scenario(result)}.")] if result.changes else []
    notes = [note for note in result.note_records if note.kind != "levelled_off"]
    return [*scenario, *notes, *(Note("setting", text) for text in _settings(result))]


def _settings(result: ResultRecord) -> Iterator[str]:
    settings, services = result.settings, tables.services(result.data)
    if len(services):
        sizes = dict.fromkeys(map(rounded, services["train_cars"].agg(["min", "max"])))
        timing = " and leave when full"
        if settings.min_trains:
            timing = (
                f"; each service runs at least {rounded(settings.min_trains)} a day, even if short"
            )
        elif (services["fill"] < 1 - 1e-6).any():
            timing = ", and some services run to a timetable even if short"
        yield f"Trains take {' to '.join(sizes)} cars{timing}."
    if settings.next_yard == "any":
        yield "Cars may be sorted at any yard, even one that lies behind them."
    else:
        detour = f"{rounded(settings.detour_km)} km plus {rounded(100 * settings.detour_ratio)}%"
        yield f"Cars are sorted only on their way, within a detour of {detour}."
    prices = {"a car-km": settings.car_km_hours, "a train-km": settings.train_km_hours}
    priced = [f"{name} costs {rounded(price)}" for name, price in prices.items() if price]
    yield f"In car-hours, {' and '.join(priced)}." if priced else "Distance costs nothing."
    if result.model == "m4":
        spent = result.yards["investment"].sum()
        balance = f"{'save' if spent < 0 else 'cost'} {rounded(abs(spent))} in all"
        budget = "" if settings.budget is None else f", on a budget of {rounded(settings.budget)}"
        yield f"The plans taken {balance}{budget}. {plan_unit(settings)}"
    if price := settings.money_per_car_hour:
        yield f"A car-hour is worth {rounded(price)} {settings.currency or 'in money'}."
    yield f"Journey times are for trains at {rounded(settings.speed_kmh)} km/h."
    reserves = {"capacity": settings.capacity_reserve, "tracks": settings.track_reserve}
    if kept := [f"{share:.0%} of {name}" for name, share in reserves.items() if share]:
        yield f"Yards keep {' and '.join(kept)} in reserve."


def _subject(result: ResultRecord) -> str:
    return " · ".join(filter(None, [result.name, style.MODELS[result.model]]))


def _answer(result: ResultRecord, symbols: pd.Series, names: pd.Series) -> str:
    """Say in one sentence what to do, what it costs and how sure that is."""
    cost = with_money(f"{rounded(result.cost)} car-hours a day", result.cost, result.settings)
    if result.violations:
        broken = counted(len(result.violations), "rule")
        return f"This solution is not workable, as it breaks {broken}; it would cost {cost}."
    if result.run.method is None:
        return f"This solution keeps every rule and costs {cost}; a cheaper one may exist."
    if result.status == "optimal":
        certainty = "proven to be the least possible"
    elif result.gap is None:
        certainty = "but how much less is possible is not known"
    else:
        gap = rounded(100 * result.gap, 2, towards=math.ceil)
        certainty = f"and it is proven that no solution is more than {gap}% cheaper"
    action = _and(list(_actions(result, symbols, names)))
    return f"{action[0].upper()}{action[1:]}: the whole railway then costs {cost}, {certainty}."


def _actions(result: ResultRecord, symbols: pd.Series, names: pd.Series) -> Iterator[str]:
    def some(chosen: pd.Series) -> str:
        return _and(list(names[chosen])) if chosen.sum() <= 2 else counted(chosen.sum(), "yard")

    has_plan, sorts = result.yards["plan"] != "", result.yards["reclassified"] > 0
    for symbol, verb in _ACTIONS.items():
        if (chosen := has_plan & (symbols == symbol)).any():
            yield f"{verb} {some(chosen)}"
    if has_plan.any():
        if sorts.any() and (symbols[has_plan] == "stopped").all():
            yield f"keep it at {some(sorts)}"
        return
    if result.model == "m4":
        yield "take none of the plans"
    yield f"run {counted(result.traffic['services'], 'direct service')}"
    yield f"sort cars at {some(sorts)}" if sorts.any() else "sort no cars on the way"


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _yard_bars(result: ResultRecord, names: pd.Series, most: int) -> Bars | None:
    """Return the utilization of the busiest yards, or without limits what they sort or form."""
    yards = result.yards[result.yards["open"]].sort_values(
        ["reclassified", "trains"], ascending=False, kind="stable"
    )
    if (yards["role"] == tables.SORTING_YARD).any():
        yards = yards[yards["role"] == tables.SORTING_YARD]
    yards = yards[:most]
    rows = names[yards.index] + [f" ({count})" if count else "" for count in yards["feeders"]]
    feeders = "; feeders in brackets" if yards["feeders"].any() else ""
    yards = yards.set_axis(rows)
    limits = {"capacity_utilization": "Capacity", "track_utilization": "Sorting tracks"}
    shares = yards[list(limits)].rename(columns=limits).dropna(axis=1, how="all")
    if shares.shape[1]:
        texts = shares.map(_percent)
        unit = f"share of {' and '.join(shares.columns).lower()} in use{feeders}"
        colours = ["#2f5f8f", "#a9c0d6"][: shares.shape[1]]
        return Bars("The busiest yards", unit, shares, texts, colours, limit=1)
    for column, unit in (("reclassified", "cars sorted a day"), ("trains", "trains formed a day")):
        if len(values := yards.loc[yards[column] > 0, [column]]):
            return Bars(
                "The busiest yards", unit + feeders, values, values.map(rounded), ["#2f5f8f"]
            )
    return None


def _percent(share: float) -> str:
    """Write a utilization. A limit that is exceeded never reads as 100%."""
    if UTILIZATION_BREAKS[-1] < share < 1.005:
        return f"{share:.1%}" if share >= 1.0005 else ">100%"
    return f"{share:.0%}" if np.isfinite(share) else ""


def _shift_bars(yards: pd.DataFrame, names: pd.Series, most: int) -> Bars | None:
    shift = yards["workload_change"].round(1)
    largest = shift[shift != 0].abs().nlargest(most).index
    if largest.empty:
        return None
    values = shift[largest].set_axis(names[largest]).to_frame()
    texts = values.map(lambda cars: rounded(cars, 2, signed=True))
    colours = np.where(shift[largest] > 0, style.MORE, style.FEWER).tolist()
    return Bars("Where the work moves", "change in workload, cars a day", values, texts, [colours])


def _ranking_bars(rows: pd.DataFrame, names: pd.Series, most: int) -> Bars | None:
    """Return the yards that are the dearest and cheapest to lose, and the best plans."""
    change = rows["change"].mask(rows["verdict"] == "indispensable", np.inf)
    known = pd.DataFrame(rows).assign(change=change).dropna(subset="change")
    sorting = known[known["action"] == NO_RECLASSIFICATION].sort_values("change", ascending=False)
    plans = known[known["action"] != NO_RECLASSIFICATION].sort_values("change")
    plans = plans[: max(most // 3, most - len(sorting))]
    room = most - len(plans)
    if len(sorting) > room:
        sorting = pd.concat([sorting[: room - room // 3], sorting[-(room // 3) :]])
    shown = pd.concat([sorting, plans])
    if not shown["change"].any():
        return None
    plan = (": " + shown["action"]).where(shown["action"] != NO_RECLASSIFICATION, "")
    values = shown[["change"]].set_axis(shown["yard"].map(names) + plan)
    texts = values.map(lambda hours: rounded(hours, 2, signed=True) if hours < np.inf else "needed")
    ranges = proven_ranges(shown)
    texts["change"] += [f" ({words})" if words else "" for words in ranges]
    colours = [VERDICTS[verdict][1] for verdict in shown["verdict"]]
    kinds = {"stopped sorting": sorting, "took a plan": plans}
    title = " or ".join(words for words, found in kinds.items() if len(found))
    extremes = "; the extremes" if len(shown) < len(known) else ""
    estimated = ", estimated (and proven range)" if ranges.any() else ""
    unit = f"car-hours a day{estimated}{extremes}"
    return Bars(f"If one yard {title}", unit, values, texts, [colours])
