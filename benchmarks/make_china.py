"""Draw the synthetic figures of the example `china` again: python benchmarks/make_china.py

The ids, names and positions in data/china/yards.csv are kept; all else is rewritten. The
figures are drawn on the track as it is stored, without the joins of case.toml.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import synthetic

import railyard_gis as rg

FOLDER = Path(__file__).resolve().parents[1] / "data" / "china"
SEED, CARS_PER_YARD, HOURS_PER_COST = 2020, 1300, 100
OLD, NEW, TERMINAL = "Zhengzhou North", "Zhengzhou Outer", "Zhengzhou Terminal"


def main() -> None:
    """Write yards.csv, demand.csv and plans.csv."""
    rng = np.random.default_rng(SEED)
    places = pd.read_csv(FOLDER / "yards.csv", index_col="yard")[["name", "lon", "lat"]]
    yards = synthetic.hours(places.drop([NEW, TERMINAL]), rng)
    # A fast hump makes the old yard the hub that is worth arguing about.
    yards.loc[OLD, "reclass_hours"] = 3.4
    first = pd.DataFrame({"origin": [OLD], "destination": yards.index[:1], "cars": 1})
    case = rg.Case(yards, first, rail=FOLDER.parent / "china-rail.parquet")
    demand = synthetic.demand(case.data["km"].to_pandas(), CARS_PER_YARD, rng)
    yards = yards.join(synthetic.limits(case.replace(demand=demand), rng))

    resized = yards.drop(OLD).sample(12, random_state=rng)
    capacity, tracks = yards.loc[OLD, ["capacity", "tracks"]]
    move = pd.DataFrame(
        [
            (OLD, "demolish", None, None, None, -180, True),
            (NEW, "small", 3.0, round(0.6 * capacity, -1), round(0.6 * tracks), 30, None),
            (NEW, "large", 2.6, round(1.3 * capacity, -1), round(1.3 * tracks), 48, None),
        ],
        columns=[
            "yard",
            "plan",
            "reclass_hours",
            "capacity_change",
            "tracks_change",
            "cost",
            "closes",
        ],
    )
    plans = pd.concat([move, synthetic.resizing_plans(resized, HOURS_PER_COST, rng)])

    yards = places.join(yards.drop(columns=places.columns))
    yards.loc[[OLD, *resized.index], "status"] = "modify"
    yards.loc[OLD, ["fallback", "fallback_hours"]] = [TERMINAL, 1.0]
    yards.loc[NEW, ["status", "accumulation_hours"]] = ["new", 10.0]
    # The terminal only makes up trains for the city's own cars, should the old yard go.
    columns = ["status", "accumulation_hours", "reclass_hours", "capacity"]
    yards.loc[TERMINAL, columns] = ["stay", 12.0, 5.0, 0]

    for name, table in {"yards": yards.reset_index(), "demand": demand, "plans": plans}.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%g")


if __name__ == "__main__":
    main()
