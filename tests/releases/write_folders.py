"""Write the folders of one release, from a synthetic railway: a ring of four yards and a site.

With that release installed, `python write_folders.py 0.2` packs them into 0.2.tar.xz. Maps, GIS
layers and workbooks are left out, since they are large and nothing is loaded from them.
"""

import inspect
import sys
import tarfile
import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

import railyard_gis as rg

PLACES = {"A": (10, 50), "B": (11, 50), "C": (12, 50), "D": (11, 50.6), "E": (11.5, 50)}


def layer(*geometries):
    return gpd.GeoDataFrame(geometry=list(geometries), crs="EPSG:4326")


def line(*yards):
    return shapely.LineString([PLACES[yard] for yard in yards])


def ring(scratch):
    yards = pd.DataFrame(
        {
            "yard": list(PLACES),
            "name": ["Aue", "Börde", "Celle; Ost", "Dorf", "Site"],
            "lon": [lon for lon, _ in PLACES.values()],
            "lat": [lat for _, lat in PLACES.values()],
            "status": ["stay", "modify", "stay", "modify", "new"],
            "accumulation_hours": 11,
            "reclass_hours": [4, 3, 4, 4, None],
            "capacity": [300, 40, 300, 100, None],
            "tracks": [4, 4, 4, 4, None],
            "owner": ["north", "north", "south", "south", "south"],
        }
    )
    flows = [("A", "B", 100), ("A", "C", 45), ("B", "C", 170), ("C", "A", 30), ("D", "A", 20)]
    flows += [("C", "B", 60), ("B", "A", 80), ("A", "D", 25), ("E", "A", 10), ("C", "C", 5)]
    plans = [("B", "extend", 2.5, 100, 1, 30), ("B", "rebuild", 2, 200, 2, 80)]
    plans += [("D", "extend", 3, 50, 1, 20), ("E", "build", 3, 200, 4, 90)]
    columns = ["yard", "plan", "reclass_hours", "capacity_change", "tracks_change", "cost"]
    rail = scratch / "rail.geojson"
    layer(line("A", "B"), line("B", "E", "C"), line("C", "D"), line("D", "A")).to_file(rail)
    return rg.Case(
        yards,
        pd.DataFrame(flows, columns=["origin", "destination", "cars"]),
        rail=rail,
        plans=pd.DataFrame(plans, columns=columns),
        services=pd.DataFrame({"origin": ["D"], "destination": ["A"], "rule": ["require"]}),
        name="Ring",
        description="A synthetic ring.",
        synthetic=True,
        budget=200,
        car_km_hours=0.01,
    )


def write(out, scratch):
    case = ring(scratch)
    is_first_release = "close_track" not in inspect.signature(case.what_if).parameters
    if not is_first_release:
        case = case.replace(next_yard="any", min_trains=1, train_km_hours=0.5)
    scale = {(None, None): 1.1, "A": 1.2, ("B", "C"): 0.5}
    varied = case.what_if(force={"B": "extend"}, bar={"B": "rebuild"}, scale_demand=scale)
    varied = varied.what_if(shut={"D": "A"}, budget=150)
    cases = {"case": case, "case-what-if": varied}
    before, after = case.solve(model="m3", method="exact"), varied.solve(method="exact")
    close = case.solve(method="exact", today=before, max_changes=1)
    tight = case.replace(yards=case.yards.assign(tracks=1))
    results = {"result": before, "result-what-if": after, "result-today": close}
    results["result-broken"] = tight.evaluate(before)
    studies = {"comparison": rg.compare(before, after)}
    if not is_first_release:
        cases["case-track"] = case.what_if(
            close_track=layer(shapely.Point(10.5, 50)), add_track=layer(line("B", "D"))
        )
        studies["estimate"] = case.estimate(cases["case-track"], time_limit=120)
        case.rank(out=out / "ranking", yards="B", time_limit=120, workers=1)
    for name, output in (cases | results | studies).items():
        output.save(out / name)
    rg.sweep(case, {"budget": [0, 200]}, out=out / "sweep", method="exact", workers=1)
    for path in list(out.rglob("*")):
        if path.suffix in (".html", ".xlsx", ".png", ".gpkg"):
            path.unlink()


def pack(folder):
    def anonymous(entry):
        entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
        return entry

    with tarfile.open(Path(__file__).parent / f"{folder.name}.tar.xz", "w:xz") as archive:
        archive.add(folder, folder.name, filter=anonymous)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch, sys.argv[1]), Path(scratch))
        pack(Path(scratch, sys.argv[1]))
