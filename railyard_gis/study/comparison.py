"""How two results differ, and whether their bounds prove which one is cheaper."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from railyard_gis.io.faults import listed
from railyard_gis.io.folders import replace_folder
from railyard_gis.io.wording import amount_text, counted
from railyard_gis.maps.findings import ComparisonFindings
from railyard_gis.maps.saving import write_view
from railyard_gis.model.quality import rounding_slack
from railyard_gis.result import tables, text
from railyard_gis.result.folder import MAP, write_json, write_table
from railyard_gis.result.record import ResultRecord, finite_or_none

if TYPE_CHECKING:
    import folium

PAIR = ["origin", "destination"]
#: Settings that change what one and the same solution costs.
COST_SETTINGS = ("train_cars", "hours_per_cost", "car_km_hours", "min_trains", "train_km_hours")
#: Smaller differences in cars a day are rounding noise.
CAR_NOISE = 1e-6
SHIFTS_SHOWN = 6


@dataclass(frozen=True)
class ComparisonRecord:
    """Two results and their differences. `Comparison` describes the properties."""

    before: ResultRecord
    after: ResultRecord

    @property
    def change(self) -> float:
        return self.after.cost - self.before.cost

    @property
    def change_range(self) -> tuple[float, float]:
        return _least_cost(self.after) - self.before.cost, self.after.cost - _least_cost(
            self.before
        )

    @property
    def conclusive(self) -> bool:
        least, most = self.change_range
        return least > self._noise or most < -self._noise

    @property
    def costs(self) -> pd.DataFrame:
        table = pd.DataFrame({"before": self.before.costs, "after": self.after.costs})
        table.index.name = "term"
        table.loc["total"] = [self.before.cost, self.after.cost]
        return table.assign(change=table["after"] - table["before"])

    @property
    def services(self) -> pd.DataFrame:
        one, other = (tables.services(result.data)[[*PAIR, "cars"]] for result in self._both)
        table = one.merge(other, "outer", PAIR, suffixes=("_before", "_after"))
        absent = [table["cars_before"].isna(), table["cars_after"].isna()]
        table.insert(2, "change", np.select(absent, ["added", "dropped"], "kept"))
        table = table.fillna({"cars_before": 0.0, "cars_after": 0.0})
        return table.assign(cars_change=table["cars_after"] - table["cars_before"])

    @property
    def yards(self) -> pd.DataFrame:
        one, other = self.before.yards, self.after.yards
        ids = one.index.union(other.index, sort=False)
        table = {"name": other["name"].combine_first(one["name"]).reindex(ids)}
        blanks: dict[str, Any] = {"plan": "", "decision": "absent"}
        blanks |= dict.fromkeys(("investment", "workload", "tracks_used"), 0)
        for name, blank in blanks.items():
            before, after = (side[name].reindex(ids, fill_value=blank) for side in (one, other))
            table |= {f"{name}_before": before, f"{name}_after": after}
            if blank == 0:
                table[f"{name}_change"] = after - before
        return pd.DataFrame(table)

    def warnings(self) -> Iterator[str]:
        """Yield each reason why the two costs may not be like for like."""
        one, other = (_carried(result) for result in self._both)
        differing = int((other.sub(one, fill_value=0).abs() > CAR_NOISE).sum())
        if differing:
            yield (
                f"The two do not carry the same cars: {amount_text(one.sum())} a day before and "
                f"{amount_text(other.sum())} after, with {counted(differing, 'shipment')} "
                "differing. The change in cost includes that traffic."
            )
        for word, result in zip(("first", "second"), self._both, strict=True):
            if result.status == "broken":
                yield f"The {word} plan breaks {counted(len(result.violations), 'rule')}."
        old, new = (asdict(result.settings) for result in self._both)
        for name in COST_SETTINGS:
            if old[name] != new[name]:
                yield f"They are priced differently: {name} is {old[name]}, then {new[name]}."
        if old["workload"] != new["workload"]:
            yield f"Workload counts {old['workload']} cars before and {new['workload']} cars after."

    def summary(self) -> str:
        """Return the verdict and the main changes as text."""
        labels = text.TERM_LABELS | {"total": "Total"}
        costs = [
            [labels[term], f"{before:,.2f}", f"{after:,.2f}", f"{change:+,.2f}"]
            for term, before, after, change in self.costs.itertuples()
            if before or after or term == "total"
        ]
        yards = self.yards
        return text.paragraphs(
            [*_introduce("Before: ", self.before), *_introduce("After:  ", self.after)],
            text.columns(["Car-hours a day", "before", "after", "change"], costs),
            [self._verdict(), *(f"Warning: {warning}" for warning in self.warnings())],
            _service_lines(self.services),
            _decision_lines(yards),
            _shift_lines(yards),
            [text.SYNTHETIC_NOTE] if self._synthetic else [],
        )

    def explore(self, **options: Any) -> folium.Map:
        """Map the differences. The options are those of `Comparison.explore`."""
        from railyard_gis.maps.difference_map import explore

        words = (self._verdict(), [], list(self.warnings()), self.conclusive)
        findings = ComparisonFindings(*self._both, self.yards, self.services, *words)
        return explore(findings, **options)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write comparison.json, the three tables and the map, all or nothing."""
        with replace_folder(folder, "comparison") as draft:
            keys = ("name", "description", "model", "status", "cost", "lower_bound", "gap")
            report = {
                "format": 1,
                "change": self.change,
                "change_range": list(map(finite_or_none, self.change_range)),
                "conclusive": self.conclusive,
                "verdict": self._verdict(),
                "warnings": list(self.warnings()),
                "costs": self.costs.to_dict("index"),
                "before": {key: getattr(self.before, key) for key in keys},
                "after": {key: getattr(self.after, key) for key in keys},
                "synthetic": self._synthetic,
            }
            write_json(report, draft / "comparison.json")
            write_table(self.costs.reset_index(), draft / "costs.csv")
            write_table(self.services, draft / "services.csv")
            write_table(self.yards.reset_index(), draft / "yards.csv")
            if all(result.network is not None for result in self._both):
                write_view(draft / MAP, lambda path: self.explore().save(path))

    @property
    def _both(self) -> tuple[ResultRecord, ResultRecord]:
        return self.before, self.after

    @property
    def _synthetic(self) -> bool:
        return self.before.synthetic or self.after.synthetic

    @property
    def _noise(self) -> float:
        return rounding_slack(self.before.cost, self.after.cost)

    def _verdict(self) -> str:
        change, (least, most) = self.change, self.change_range
        share = f" ({abs(change / self.before.cost):.2%})" if self.before.cost else ""
        amount = f"{abs(change):,.2f} car-hours a day{share}"
        finding = (
            f"The second saves {amount}." if change < 0 else f"The second costs {amount} more."
        )
        if abs(change) < 0.005:
            finding = "Both cost the same."
        if most - least <= 2 * self._noise:
            return f"{finding} Neither has a gap, so this is exact."
        span = f"with them closed, the change is {least:+,.2f} to {most:+,.2f}"
        if math.isinf(most - least):
            span = "one solve has no bound"
        if self.conclusive:
            return f"{finding} The difference is larger than the gaps: {span}."
        return (
            f"{finding} The difference is not larger than the gaps, so which is cheaper is not "
            f"proven: {span}. Solve for longer to narrow this."
        )


def _least_cost(result: ResultRecord) -> float:
    if result.run.method is None:
        return result.cost
    return -math.inf if result.lower_bound is None else result.lower_bound


def _carried(result: ResultRecord) -> pd.Series:
    shipments = result.shipments
    travels = shipments["carried"] & (shipments["origin"] != shipments["destination"])
    return shipments[travels].set_index(PAIR)["cars"]


def _introduce(word: str, result: ResultRecord) -> list[str]:
    _, marker, changes = (result.description or "").partition("What if:")
    headline = word + text.headline(result)
    return [headline, " " * len(word) + marker + changes] if marker else [headline]


def _service_lines(services: pd.DataFrame) -> list[str]:
    counts = services["change"].value_counts()
    parts = (f"{counts.get(change, 0):,} {change}" for change in ("added", "dropped", "kept"))
    lines = [f"Services: {', '.join(parts)}"]
    for change, cars in (("added", "cars_after"), ("dropped", "cars_before")):
        rows = services[services["change"] == change].sort_values(cars, ascending=False)
        if len(rows):
            names = map(" to ".join, zip(rows["origin"], rows["destination"], strict=True))
            lines.append(f"  {change.capitalize()}: {listed(names, SHIFTS_SHOWN)}")
    return lines


def _decision_lines(yards: pd.DataFrame) -> list[str]:
    def state(row: pd.Series, side: str) -> str:
        plan = row[f"plan_{side}"]
        return row[f"decision_{side}"] + (f" (plan {plan})" if plan else "")

    rows = [
        [text.label(yard, row["name"]), *states, amount_text(row["investment_change"])]
        for yard, row in yards.iterrows()
        if len(set(states := [state(row, "before"), state(row, "after")])) == 2
    ]
    return text.columns(["Decisions", "before", "after", "change in cost"], rows, left=3)


def _shift_lines(yards: pd.DataFrame) -> list[str]:
    shift = yards["workload_change"].abs()
    rows = (
        [
            text.label(yard, row["name"]),
            f"{row['workload_before']:,.2f}",
            f"{row['workload_after']:,.2f}",
            f"{row['workload_change']:+,.2f}",
        ]
        for yard, row in yards.loc[shift[shift > CAR_NOISE].nlargest(SHIFTS_SHOWN).index].iterrows()
    )
    return text.columns(["Largest shifts, cars a day", "before", "after", "change"], rows)
