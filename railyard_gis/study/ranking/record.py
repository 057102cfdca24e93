"""The data of a ranking, and the verdict on each of its rows."""

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.case.money import proven_change
from railyard_gis.case.record import CaseRecord
from railyard_gis.io.wording import counted, rounded
from railyard_gis.maps.findings import NO_RECLASSIFICATION
from railyard_gis.model.evaluate import evaluate
from railyard_gis.result.building import build_result
from railyard_gis.result.record import ResultRecord, Run
from railyard_gis.study.comparing.caveats import objections
from railyard_gis.study.pairing.pairs import Estimate, Pair, Side
from railyard_gis.study.ranking.actions import Action
from railyard_gis.study.ranking.shifts import shifts_at

#: A yard is critical if doing without its sorting costs this share of the base's cost, and
#: dispensable if that costs less than this.
CRITICAL_SHARE, DISPENSABLE_SHARE = 0.01, 0.001
#: The error, as a share of the base's cost, that is allowed for in a row with only one search.
ONE_ROUND_SHARE = 0.002
BREACHES_SHOWN = 2

#: The columns of the three tables, with their types.
KEY = {"yard": str, "action": str}
ROWS = {
    **{"yard": str, "name": str, "action": str, "status": str},
    **dict.fromkeys(("change", "spread", "change_low", "change_high"), float),
    **{"verdict": str, "investment": float, "break_even_cost": float},
    **dict.fromkeys(("reclassified_before", "reclassified_after"), float),
    **{"car_km_change": float, "train_km_change": float, "rounds": int, "finding": str},
}
SHIFTS = {**KEY, "other": str, "reclassified_change": float}
SERVICES = {**KEY, "origin": str, "destination": str, "cars_before": float, "cars_after": float}


@dataclass(frozen=True, eq=False)
class RankingRecord:
    """A base result and what each action changes in it. `Ranking` describes the tables."""

    base: ResultRecord
    rows: pd.DataFrame
    shifts: pd.DataFrame
    services: pd.DataFrame

    @property
    def located_rows(self) -> gpd.GeoDataFrame:
        points = self.base.yards.geometry[self.rows["yard"]]
        return gpd.GeoDataFrame(self.rows.copy(), geometry=points.array)


def build_ranking(
    case: CaseRecord, base: ResultRecord, actions: list[Action], pairs: list[Pair]
) -> RankingRecord:
    """Return the ranking: yards from the most critical down, then plans from the best down."""
    rows, shifts, services = [], [], []
    for action, pair in zip(actions, pairs, strict=True):
        estimate, after = pair.estimate(), None
        if not math.isnan(estimate.change) and pair.variant.best is not None:
            evaluation = evaluate(action.problem, pair.variant.best.solution)
            after = build_result(case, "m4", action.problem, evaluation, Run())
            key = {"yard": action.yard, "action": action.name}
            by_yard, by_service = shifts_at(case.yards.index.get_loc(action.yard), base, after)
            shifts.append(by_yard.assign(**key))
            services.append(by_service.assign(**key))
        rows.append(_row(action, pair, estimate, base, after))
    table = typed([pd.DataFrame(rows)], ROWS)
    is_plan = table["action"] != NO_RECLASSIFICATION
    change = table["change"].mask(table["status"] == "infeasible", np.inf)
    order = np.lexsort([np.where(is_plan, change, -change), is_plan])
    table = table.iloc[order].reset_index(drop=True)
    return RankingRecord(base, table, typed(shifts, SHIFTS), typed(services, SERVICES))


def typed(parts: list[pd.DataFrame], columns: dict[str, type]) -> pd.DataFrame:
    """Join the parts of a table, which has these columns even if there are none."""
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=list(columns)).astype(columns)


def _row(
    action: Action, pair: Pair, estimate: Estimate, base: ResultRecord, after: ResultRecord | None
) -> dict[str, object]:
    problem, is_plan = action.problem, action.name != NO_RECLASSIFICATION
    yard = problem.names.index(action.yard)
    investment = problem.hours_per_cost * problem.options.cost[yard]
    row = {
        "yard": action.yard,
        "name": base.data["name"].to_numpy()[yard],
        "action": action.name,
        "investment": investment,
        "reclassified_before": base.data["reclassified"].to_numpy()[yard],
        "rounds": estimate.rounds,
    }
    if pair.variant.is_infeasible:
        finding = f"It is proven that no solution keeps every rule. {_lacks(pair)}".strip()
        verdict = "infeasible" if is_plan else "indispensable"
        return row | {"status": "infeasible", "verdict": verdict, "finding": finding}
    row |= {"change_low": estimate.low, "change_high": estimate.high}
    if after is None:
        finding = f"No solution was found, though one may exist. {_lacks(pair)}".strip()
        if not estimate.rounds:
            finding = "There was no time to search this."
        verdict = "unknown"
        if not is_plan and estimate.low > CRITICAL_SHARE * abs(base.cost):
            verdict = "critical"
            least = rounded(estimate.low, towards=math.floor)
            finding += f" Any would cost at least {least} car-hours a day more."
        return row | {"status": "unknown", "verdict": verdict, "finding": finding}

    turning_point = 0 if is_plan else DISPENSABLE_SHARE * abs(base.cost)
    doubts = objections(base, after, estimate.change - turning_point, lenient=True)
    finding = _finding(estimate, pair.is_proven, base)
    if is_plan and problem.hours_per_cost:
        even = (investment - estimate.change) / problem.hours_per_cost
        row["break_even_cost"] = even
        cost = rounded(problem.options.cost[yard])
        finding += (
            f" It breaks even at a plan cost of {rounded(even)}, and is to cost {cost}, in units "
            f"that each count as {counted(problem.hours_per_cost, 'car-hour')} a day."
        )
    verdict = (_plan_verdict if is_plan else _yard_verdict)(estimate, pair.base)
    return row | {
        "status": "optimal" if pair.is_proven else "feasible",
        "change": estimate.change,
        "spread": estimate.spread,
        "verdict": "unpriced" if doubts else verdict,
        "reclassified_after": after.data["reclassified"].to_numpy()[yard],
        **{f"{km}_change": after.traffic[km] - base.traffic[km] for km in ("car_km", "train_km")},
        "finding": " ".join([*doubts, finding]),
    }


def _yard_verdict(estimate: Estimate, base: Side) -> str:
    """A yard is too close to call if the searches' noise could hide its worth, or be all of it."""
    change, small = estimate.change, DISPENSABLE_SHARE * abs(base.cost)
    if change < small:
        noise = base.late_gain if math.isnan(estimate.spread) else estimate.spread
        return "dispensable" if noise < small or estimate.high < small else "close"
    if not (change > _margin(estimate, base) or estimate.low >= small):
        return "close"
    return "critical" if change >= CRITICAL_SHARE * abs(base.cost) else "useful"


def _plan_verdict(estimate: Estimate, base: Side) -> str:
    margin = _margin(estimate, base)
    if estimate.high < 0 or estimate.change < -margin:
        return "pays"
    return "does_not_pay" if estimate.low >= 0 or estimate.change > margin else "close"


def _margin(estimate: Estimate, base: Side) -> float:
    """How far from zero an estimate has to be for its sign to count; NaN if none is far enough."""
    if math.isnan(estimate.spread):
        return base.late_gain + ONE_ROUND_SHARE * abs(base.cost)
    return estimate.spread


def _finding(estimate: Estimate, is_proven: bool, base: ResultRecord) -> str:
    change = rounded(round(estimate.change, 2), signed=True)
    proof = proven_change(estimate.low, estimate.high, base.settings)
    if is_proven:
        return f"The cost changes by {change} car-hours a day, which is proven."
    if not estimate.rounds:
        return f"The same trains can still run, at {change} car-hours a day. {proof}"
    spread = f"varied by {rounded(round(estimate.spread, 2), 2)} between searches"
    if math.isnan(estimate.spread):
        spread = "rests on one search"
    return f"The estimate is {change} car-hours a day, and {spread}. {proof}"


def _lacks(pair: Pair) -> str:
    """Say what stands in the way of a variant that has no solution."""
    variant = pair.variant
    if variant.message or variant.best is None:
        return variant.message
    breaches = evaluate(variant.problem, variant.best.solution).violations[:BREACHES_SHOWN]
    return " ".join(["In the closest attempt:", *(breach.message for breach in breaches)])
