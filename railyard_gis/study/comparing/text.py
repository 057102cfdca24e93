"""A comparison in words: its verdict, and the summary that `railyard compare` prints."""

import math

import pandas as pd

from railyard_gis.case.facts import Change, describe
from railyard_gis.case.labels import label, labels
from railyard_gis.case.money import (
    cost_text,
    how_to_get_money,
    money_parts,
    money_text,
    plan_unit,
    proven_change,
    with_money,
)
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import amount_text, range_text, rounded
from railyard_gis.maps.findings import ComparisonFindings
from railyard_gis.result import journeys, text
from railyard_gis.result.lines import bottleneck_labels
from railyard_gis.result.record import ResultRecord
from railyard_gis.study.comparing.caveats import CAR_NOISE
from railyard_gis.study.comparing.record import ComparisonRecord

SHIFTS_SHOWN = 6
NO_VERDICT = "No verdict: the two are not like for like."
TRAFFIC_LABELS = {"car_km": "Car-km", "train_km": "Train-km", "trains": "Trains"}


def summary(comparison: ComparisonRecord) -> str:
    """Return the verdict and the main changes as text."""
    terms = text.TERM_LABELS | {"total": "Total"}
    costs = [
        [terms[term], f"{before:,.2f}", f"{after:,.2f}", f"{change:+,.2f}"]
        for term, before, after, change in comparison.costs.itertuples()
        if before or after or term == "total"
    ]
    traffic = [
        [TRAFFIC_LABELS[name], f"{before:,.0f}", f"{after:,.0f}", f"{change:+,.0f}"]
        for name, before, after, change in comparison.traffic.itertuples()
    ]
    yards, objections = comparison.yards, [f"  - {line}" for line in comparison.objections]
    decisions = _decision_lines(yards)
    before, after = comparison.before, comparison.after
    added = [step for step in after.changes if step not in before.changes]
    return text.paragraphs(
        [NO_VERDICT, *objections] if objections else [],
        [describe(added, labels(after.yards))] if added else [],
        [*verdict(comparison), *(f"Warning: {line}" for line in comparison.other_warnings)],
        journeys.describe_change(before, after),
        [*_introduce("Before: ", before, added), *_introduce("After:  ", after, added)],
        text.columns(["Car-hours a day", "before", "after", "change"], costs),
        text.columns(["Traffic a day", "before", "after", "change"], traffic),
        _service_lines(comparison.services, labels(yards)),
        decisions + [plan_unit(after.settings)] * bool(yards["investment_change"].any()),
        _shift_lines(yards),
        _bottleneck_lines(comparison),
        [f"Note: {note}" for note in how_to_get_money(comparison.money)]
        + [text.SYNTHETIC_NOTE] * comparison.synthetic,
    )


def verdict(comparison: ComparisonRecord) -> list[str]:
    """Say what changes, and how sure that is."""
    decimals = 2 if comparison.is_exact or comparison.estimate is None else None
    return [*_verdict(comparison, decimals), *_upkeep(comparison), *_advice(comparison)]


def findings(comparison: ComparisonRecord) -> ComparisonFindings:
    """Return what a map or a brief shows, with rounded figures."""
    answer, *evidence = _verdict(comparison)
    if comparison.objections:
        answer, evidence = NO_VERDICT, [*comparison.objections, answer, *evidence]
    return ComparisonFindings(
        before=comparison.before,
        after=comparison.after,
        yards=comparison.yards,
        services=comparison.services,
        answer=answer,
        verdict=[*evidence, *_upkeep(comparison)],
        advice=_advice(comparison),
        warnings=comparison.other_warnings,
        conclusive=comparison.conclusive,
        money=money_parts(comparison.change, comparison.money, signed=True),
    )


def _verdict(comparison: ComparisonRecord, decimals: int | None = None) -> list[str]:
    """Return the finding, and then the evidence for it, to `decimals` or else to three digits."""
    plain = rounded if decimals is None else f"{{:,.{decimals}f}}".format
    change, (least, most) = comparison.change, comparison.change_range
    cost, estimate = comparison.before.cost, comparison.estimate
    signed = rounded(change, signed=True) if decimals is None else f"{change:+,.{decimals}f}"
    share = f" ({abs(change / cost):.2%})" if cost else ""
    amount = f"{plain(abs(change))} car-hours a day{share}"
    signed_amount = with_money(f"{signed} car-hours a day", change, comparison.money, signed=True)
    proof = proven_change(least, most, comparison.money)

    if comparison.objections:
        span = range_text(least, most, digits=3, decimals=decimals)
        proven = "" if comparison.is_exact else f" Its proven range in car-hours a day: {span}."
        return [f"As far as it is priced, the change is {signed_amount}.{proven}"]
    effect = f"saves {amount}" if change < 0 else f"costs {amount} more"
    if money := money_text(abs(change), comparison.money):
        effect = f"saves {money}, or {amount}" if change < 0 else f"costs {money} more, or {amount}"
    subject = "This" if comparison.after.changes and not comparison.before.changes else "The second"
    if comparison.is_exact:
        finding = "Both cost the same." if abs(change) < 0.005 else f"{subject} {effect}."
        return [f"{finding} That is exact, and proven."]
    if estimate is not None:
        finding = f"By estimate, {subject.lower()} {effect}."
        evidence = "There was no time to repeat the search, so the estimate may be unsteady."
        if not math.isnan(estimate.spread):
            spread = cost_text(estimate.spread, comparison.money)
            evidence = f"Between repeated searches the estimate varied by {spread}."
            if abs(change) <= estimate.spread:
                finding = f"By estimate, the two are too close to call: {signed_amount}."
        return [finding, evidence, proof]
    if comparison.conclusive:
        return [f"{subject} {effect}.", proof]
    finding = f"The second solution {effect}, but which side is cheaper at best is not proven."
    return [finding, proof] if math.isfinite(least) or math.isfinite(most) else [finding]


def _upkeep(comparison: ComparisonRecord) -> list[str]:
    """Say what the cost of shutting a yard has to be weighed against."""
    was_open = comparison.yards["decision_before"] != "shut"
    if (
        comparison.objections
        or not (was_open & (comparison.yards["decision_after"] == "shut")).any()
    ):
        return []
    weigh = ": shutting it pays only if that is more than this cost" * (comparison.change > 0)
    return [f"What the yard costs to run is not counted{weigh}."]


def _advice(comparison: ComparisonRecord) -> list[str]:
    """Say what to run if only the gaps of two separate solves stand in the way of a verdict."""
    if comparison.objections or comparison.estimate or comparison.is_exact or comparison.conclusive:
        return []
    return ["Solve for longer to narrow this, or let `railyard estimate` pair the searches."]


def _introduce(word: str, result: ResultRecord, known: list[Change]) -> list[str]:
    others = [step for step in result.changes if step not in known]
    changes = " " * len(word) + describe(others, labels(result.yards))
    return [word + text.headline(result), *([changes] if others else [])]


def _service_lines(services: pd.DataFrame, names: pd.Series) -> list[str]:
    counts = services["change"].value_counts()
    parts = (f"{counts.get(change, 0):,} {change}" for change in ("added", "dropped", "kept"))
    lines = [f"Services: {', '.join(parts)}"]
    for change, cars in (("added", "cars_after"), ("dropped", "cars_before")):
        rows = services[services["change"] == change].sort_values(cars, ascending=False)
        if len(rows):
            ends = zip(names[rows["origin"]], names[rows["destination"]], strict=True)
            lines.append(f"  {change.capitalize()}: {listed(map(' to '.join, ends), SHIFTS_SHOWN)}")
    return lines


def _decision_lines(yards: pd.DataFrame) -> list[str]:
    def state(row: pd.Series, side: str) -> str:
        plan = row[f"plan_{side}"]
        return row[f"decision_{side}"] + (f" (plan {plan})" if plan else "")

    rows = [
        [label(yard, row["name"]), *states, amount_text(row["investment_change"])]
        for yard, row in yards.iterrows()
        if len(set(states := [state(row, "before"), state(row, "after")])) == 2
    ]
    return text.columns(["Decisions", "before", "after", "change in cost"], rows, left=3)


def _bottleneck_lines(comparison: ComparisonRecord) -> list[str]:
    sides = (comparison.before.bottlenecks, comparison.after.bottlenecks)
    trains = pd.concat(
        [side["trains"].set_axis(bottleneck_labels(side)) for side in sides], axis=1
    ).dropna()
    shift = (trains.iloc[:, 1] - trains.iloc[:, 0]).abs()
    largest = trains.loc[shift[shift > CAR_NOISE].nlargest(text.BOTTLENECKS_SHOWN).index]
    rows = (
        [name, f"{before:,.1f}", f"{after:,.1f}", f"{after - before:+,.1f}"]
        for name, before, after in largest.itertuples()
    )
    return text.columns(["Bottlenecks, trains a day", "before", "after", "change"], rows)


def _shift_lines(yards: pd.DataFrame) -> list[str]:
    shift = yards["workload_change"].abs()
    columns = ["name", "workload_before", "workload_after", "workload_change"]
    largest = yards.loc[shift[shift > CAR_NOISE].nlargest(SHIFTS_SHOWN).index, columns]
    rows = (
        [label(yard, name), f"{before:,.2f}", f"{after:,.2f}", f"{change:+,.2f}"]
        for yard, name, before, after, change in largest.itertuples()
    )
    return text.columns(["Largest shifts, cars a day", "before", "after", "change"], rows)
