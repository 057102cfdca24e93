"""How two results differ, and whether their bounds prove which one is cheaper."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from railyard_gis.case.settings import Settings
from railyard_gis.model.quality import rounding_slack
from railyard_gis.result import tables
from railyard_gis.result.record import ResultRecord
from railyard_gis.study.comparing import caveats
from railyard_gis.study.pairing.pairs import Estimate

PAIR = ["origin", "destination"]
TRAFFIC = ["car_km", "train_km", "trains"]


@dataclass(frozen=True)
class ComparisonRecord:
    """Two results and their differences. `Comparison` describes the properties."""

    before: ResultRecord
    after: ResultRecord
    #: Set if the two come from paired searches.
    estimate: Estimate | None = None

    @property
    def change(self) -> float:
        return self.after.cost - self.before.cost

    @property
    def change_range(self) -> tuple[float, float]:
        if self.estimate is not None:
            return self.estimate.low, self.estimate.high
        before, after = self.before, self.after
        return _least_cost(after) - before.cost, after.cost - _least_cost(before)

    @property
    def is_exact(self) -> bool:
        least, most = self.change_range
        return most - least <= 2 * self._noise

    @property
    def conclusive(self) -> bool:
        least, most = self.change_range
        return not self.objections and (least > self._noise or most < -self._noise)

    @cached_property
    def objections(self) -> list[str]:
        """Why there is no verdict, whatever the gaps."""
        change = self.change if abs(self.change) > self._noise else 0.0
        return caveats.objections(self.before, self.after, change)

    @property
    def other_warnings(self) -> list[str]:
        return list(caveats.warnings(self.before, self.after))

    @property
    def warnings(self) -> list[str]:
        return [*self.objections, *self.other_warnings]

    @property
    def money(self) -> Settings:
        """The settings that say what a car-hour is worth: the second's, unless they do not."""
        is_priced = self.after.settings.money_per_car_hour is not None
        return (self.after if is_priced else self.before).settings

    @property
    def synthetic(self) -> bool:
        return self.before.synthetic or self.after.synthetic

    @property
    def traffic(self) -> pd.DataFrame:
        table = _side_by_side(self.before.traffic, self.after.traffic)
        return table.loc[TRAFFIC].rename_axis("measure")

    @property
    def costs(self) -> pd.DataFrame:
        sides = (side.costs | {"total": side.cost} for side in (self.before, self.after))
        return _side_by_side(*sides).rename_axis("term")

    @property
    def services(self) -> pd.DataFrame:
        sides = (self.before, self.after)
        one, other = (tables.services(result.data)[[*PAIR, "cars"]] for result in sides)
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

    @property
    def _noise(self) -> float:
        return rounding_slack(self.before.cost, self.after.cost)


def _side_by_side(before: dict[str, float], after: dict[str, float]) -> pd.DataFrame:
    table = pd.DataFrame({"before": before, "after": after})
    return table.assign(change=table["after"] - table["before"])


def _least_cost(result: ResultRecord) -> float:
    if result.run.method is None:
        return result.cost
    return -math.inf if result.lower_bound is None else result.lower_bound
