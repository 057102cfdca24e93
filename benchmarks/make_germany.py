"""Draw the synthetic figures of the example `germany` again: python benchmarks/make_germany.py

It starts from the names, positions and kinds in data/germany/places.csv. With --stations, the
feeders among them are first chosen again from Deutsche Bahn's list of operating points.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import geopandas as gpd
import hub_and_feeder
import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parents[1] / "data" / "germany"
RAIL = FOLDER.parent / "germany-rail.parquet"
SEED, FEEDERS = 2016, 100
#: The least metres between a feeder and any other yard, and the most from it to the track.
APART, NEAR_TRACK = 38_000, 100
#: The ports of Hamburg and Bremen, the Ruhr and Munich have more traffic than their kind suggests.
BUSIER = {"AM": 4.0, "HBR": 2.0, "EOS": 2.0, "EHGV": 2.0, "MN": 2.0}
UTM = "EPSG:25832"


def choose_feeders(stations_file: Path, sorting: pd.DataFrame) -> pd.DataFrame:
    """Return the stations where most lines meet, as far as they are well apart."""
    columns = {
        "KUERZEL": "yard",
        "BEZEICHNUNG": "name",
        "GEOGR_LAENGE": "lon",
        "GEOGR_BREITE": "lat",
    }
    rows = pd.read_csv(stations_file, encoding="cp850").rename(columns=columns)
    by_station = rows[rows["STELLE_ART"] == "Bf"].dropna(subset="lon").groupby("yard")
    order = by_station["STRECKE_NR"].nunique().sort_values(ascending=False, kind="stable").index
    stations = by_station[["name", "lon", "lat"]].first().loc[order].round(4)
    points = _points(stations)
    track = gpd.read_parquet(RAIL).to_crs(UTM).sindex
    on_track = np.unique(track.query(points, "dwithin", distance=NEAR_TRACK)[0])
    taken, chosen = _points(sorting).union_all(), []
    for station, point in points.iloc[on_track].items():
        if len(chosen) < FEEDERS and point.distance(taken) >= APART:
            taken = taken.union(point)
            chosen.append(station)
    feeders = stations.loc[sorted(chosen)].assign(kind="feeder")
    return feeders.rename(index=lambda code: "-".join(code.split()))


def _points(table: pd.DataFrame) -> gpd.GeoSeries:
    return gpd.GeoSeries.from_xy(table["lon"], table["lat"], crs="EPSG:4326").to_crs(UTM)


def main() -> None:
    """Write yards.csv, demand.csv and plans.csv."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stations", type=Path, metavar="FILE")
    stations_file = parser.parse_args().stations
    places = pd.read_csv(FOLDER / "places.csv", index_col="yard")
    if stations_file:
        sorting = places[places["kind"] != "feeder"]
        places = pd.concat([sorting, choose_feeders(stations_file, sorting)])
        places.to_csv(FOLDER / "places.csv")
    rng = np.random.default_rng(SEED)
    case = hub_and_feeder.with_plans(hub_and_feeder.make_case(places, rng, BUSIER, rail=RAIL), rng)
    figures = ["status", "accumulation_hours", "reclass_hours", "capacity", "tracks"]
    tables = {
        "yards": places.join(case.yards[figures]).reset_index(),
        "demand": case.demand,
        "plans": case.plans[["yard", "plan", "capacity_change", "tracks_change", "cost"]],
    }
    for name, table in tables.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%g")


if __name__ == "__main__":
    main()
