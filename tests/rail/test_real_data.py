from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from railyard_gis import find_yards, route_yards
from railyard_gis.examples import DATA
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.routing.layout import lay_out
from railyard_gis.rail.routing.shortest_paths import ChainRouter
from railyard_gis.rail.sources.edits import read_edit
from railyard_gis.rail.sources.yards import located_yards
from railyard_gis.rail.topology.editing import close_track
from railyard_gis.rail.topology.prepare import prepare

FILES = {
    "cologne": "cologne-railway.osm.pbf",
    "germany": "germany-db-lines.gpkg",
    "china": "china-osm-lines.geojson",
}


@pytest.fixture
def geodata(shared):
    return shared / "geodata"


@cache
def routed(geodata, name):
    return route_yards(geodata / FILES[name], geodata / "yards" / f"{name}.csv")


@pytest.mark.parametrize("name", FILES)
def test_km_lie_in_the_reference_band(geodata, name):
    network = routed(geodata, name)
    pairs = pd.read_csv(geodata / "reference" / f"{name}.csv").merge(network.distances(), "left")
    assert (
        pairs["km"].between(0.95 * pairs["km_low"] - 3, 1.05 * pairs["km_high"] + 3).mean() >= 0.95
    )
    assert len(network.report.gaps) <= 5


def test_closing_a_german_feature_is_routing_without_its_track(geodata):
    lines = gpd.read_file(geodata / FILES["germany"])
    layout = lay_out(lines, *located_yards(geodata / "yards" / "germany.csv"), RailOptions())
    whole, yards = layout.track, len(layout.ids)

    def route(track):
        edges = layout.places.on(track).edges(track, track.metres)
        return ChainRouter(*edges, len(track.xy) + yards, yards, through_yards=False).all_pairs()

    used = np.unique(whole.line[route(whole)[1][: len(whole.u)]])
    for row in np.random.default_rng(0).choice(used[used >= 0], 50, replace=False):
        closure = read_edit(lines.iloc[[row]], "close_track")
        left = close_track(whole, closure, layout.places.node)[0]
        np.testing.assert_allclose(route(left)[0], route(whole.only(whole.line != row))[0], atol=1)


def cut_gaps(lines, network, seed):
    """Cut 20 gaps of 60 to 900 m into main lines that routes use."""
    rng, lines = np.random.default_rng(seed), lines.to_crs(25832).explode(ignore_index=True)
    main = lines[(lines["bahnart"] == "Hauptbahn") & (lines.length > 1000)]
    middles = main.interpolate(0.5, normalized=True)
    routes = network.segments.to_crs(25832)
    used = main.index[np.unique(routes.sindex.query(middles, "dwithin", distance=1)[0])]
    rows, widths = rng.choice(used, 20, replace=False), rng.uniform(60, 900, 20)
    centres = lines.geometry[rows].interpolate(rng.uniform(0, 1, 20), normalized=True)
    holes = centres.buffer(widths / 2)
    hit = np.unique(lines.sindex.query(holes, "intersects")[1])
    lines.loc[hit, "geometry"] = lines.geometry[hit].difference(holes.union_all())
    return lines


@pytest.mark.parametrize("seed", range(2))
def test_gaps_cut_into_german_main_lines_are_repaired_or_listed(geodata, seed):
    whole, yards = routed(geodata, "germany"), geodata / "yards" / "germany.csv"
    lines = cut_gaps(gpd.read_file(geodata / FILES["germany"]), whole, seed)
    repaired = route_yards(lines, yards)
    listed = repaired.report.gaps
    assert repaired.report.joins["wide"].sum() >= 10 and len(listed) <= 10
    accepted = route_yards(lines, yards, join_gaps=listed[["lon", "lat"]])
    assert (repaired.km / whole.km).min(axis=None) > 0.98
    assert (accepted.km / whole.km).max(axis=None) < 1.05


@pytest.mark.parametrize(("where", "ways"), [("maxspeed >= 80", 1093), ("maxspeed > 100", 448)])
def test_where_compares_the_speeds_of_cologne_as_numbers(geodata, where, ways):
    (note,) = prepare(geodata / FILES["cologne"], RailOptions(where=where)).notes
    assert f"({ways:,} of" in note


def test_the_report_points_to_the_german_passenger_and_high_speed_lines(geodata):
    warning, fast = routed(geodata, "germany").report.warnings
    assert "geschwindigkeit = ab 250 bis 280 km/h or ab 280 bis 300 km/h" in fast
    assert "bahnnutzung NOT IN ('Pz-Bahn', 'S-Bahn')" in warning


def test_an_overpass_reply_and_its_export_agree(geodata):
    lines = gpd.read_file(geodata / "st_poelten.geojson").to_crs(31256)
    spots = lines.sample(20, random_state=0).interpolate(0.5, normalized=True).translate(20, 20)
    yards = gpd.GeoDataFrame(geometry=spots).rename_axis("yard")
    expected = route_yards(geodata / "st_poelten.overpass.json", yards).km
    for source in (geodata / "st_poelten.geojson", lines.sample(frac=1, random_state=1).geometry):
        np.testing.assert_allclose(route_yards(source, yards).km, expected, rtol=1e-4)


def test_the_large_yards_of_cologne_are_found(geodata):
    yards = find_yards(geodata / FILES["cologne"])
    assert set(yards.index[:3]) == {"Gremberg", "Köln-Kalk Nord", "Köln-Eifeltor"}
    lines = gpd.read_file(geodata / FILES["cologne"], layer="lines").to_crs(25832)
    nearest = yards.to_crs(25832).sjoin_nearest(lines[["railway", "geometry"]])
    assert set(nearest["railway"]) == {"rail"}


def test_the_bundled_track_connects_the_yards_of_china(geodata):
    km = route_yards(DATA / "china-rail.parquet", geodata / "yards" / "china.csv").km
    assert km.shape == (49, 49) and np.isfinite(km.to_numpy()).all()
