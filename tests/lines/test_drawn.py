"""Bottlenecks and cost factors on a rail layer."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from matplotlib.text import Text
from rail_helpers import PLANE, layer, points

import railyard_gis as rg
from railyard_gis.examples import DATA

# Double track from km 10 to 20, whose second track is drawn backwards, and a loop 10 km longer.
RAIL = layer(
    [(-10, 0), (0, 0), (10, 0)],
    [(10, 0), (15, 0), (20, 0)],
    [(20, 0), (19, 0.005), (11, 0.005), (10, 0)],
    [(20, 0), (30, 0)],
    [(10, 0), (10, 5), (20, 5), (20, 0)],
    name=["west", "main", "main", "east", "loop"],
    paths=[None, 2, 0, None, None],
    dear=[None, 3, 3, None, None],
)
YARDS = points(A=(0, 0), B=(30, 0), C=(-10, 0)).assign(accumulation_hours=10, reclass_hours=40)
DEMAND = pd.DataFrame({"origin": [*"ACB"], "destination": [*"BBA"], "cars": [100, 50, 50]})
ACROSS = layer([(15, -1), (15, 1)], name=["Bridge"], max_trains=[2])


def case(**changes):
    return rg.Case(
        **{"yards": YARDS, "demand": DEMAND, "rail": RAIL, "train_km_hours": 1} | changes
    )


def extra_km(result):
    return result.services["extra_km"].round(1).tolist()


def trains_across(result, line):
    return result.services["trains"][result.services.intersects(line)].sum()


@pytest.mark.parametrize(
    "shape",
    [
        shapely.LineString([(15e3, -1e3), (15e3, 1e3)]),  # Through a vertex.
        shapely.LineString([(14e3, 1e3), (13e3, 2), (14e3, -1e3)]),
        shapely.MultiLineString([[(13e3, -9), (13e3, 2)], [(14e3, 9), (14e3, 3)]]),
        shapely.MultiPoint([(14e3, -1), (14e3, 6)]),
    ],
)
def test_a_shape_across_parallel_tracks_is_one_bottleneck(shape):
    result = case(bottlenecks=ACROSS.set_geometry([shape], crs=PLANE)).solve()
    trains = result.bottlenecks.set_index("direction")["trains"]
    assert trains.to_dict() == {"eastbound": 2, "westbound": 1}
    assert extra_km(result) == [0, 0, 10]
    assert trains_across(result, ACROSS.to_crs(4326).geometry[0]) == 3
    assert result.track.groupby("line")["trains"].max()["loop"] == 1


def test_a_point_limits_one_track_and_says_so(caplog):
    result = case(bottlenecks=points("name", P=(14, 0)).assign(max_trains=0)).solve()
    assert "another beside it stays free" in caplog.text
    assert (result.bottlenecks["trains"].sum(), max(extra_km(result))) == (0, 0)


@pytest.mark.parametrize(
    ("bottlenecks", "fault"),
    [
        (layer([(15, 1), (15, 2)], name=["X"], max_trains=[1]), r"\(X\): crosses no usable track"),
        (points("name", X=(15, 2)).assign(max_trains=1), "is over 500 m from all usable track"),
        (RAIL[:1].assign(max_trains=1), "runs along the track"),
        (ACROSS.set_geometry(ACROSS.buffer(50)), "is no line or point"),
        (ACROSS.drop(columns="max_trains"), "max_trains"),
        (pd.concat([ACROSS, ACROSS]), "Bridge"),
    ],
)
def test_faulty_bottlenecks_are_refused(bottlenecks, fault):
    with pytest.raises(rg.InputError, match=fault):
        case(bottlenecks=bottlenecks)


def test_a_column_limits_each_section_and_a_what_if_one_of_them(tmp_path):
    tight = case(rail_options={"max_trains": "paths"})
    result = tight.solve()
    assert extra_km(result) == [0, 0, 10]
    name = result.bottlenecks.query("max_trains == 2")["name"].iloc[0]
    assert name.startswith("main at 10.2")
    tight.what_if(max_trains={name: 3}).save(tmp_path)
    assert extra_km(rg.Case.load(tmp_path).solve()) == [0, 0, 0]


@pytest.mark.parametrize("factor", ["dear", {"name = 'main'": 3, "paths >= 0": 1.5}])
def test_factors_keep_trains_off_dear_lines(factor, tmp_path):
    RAIL.to_file(tmp_path / "rail.gpkg")
    case(rail=tmp_path / "rail.gpkg", rail_options={"cost_factor": factor}).save(tmp_path / "case")
    result = rg.Case.load(tmp_path / "case").solve()
    assert result.services["km"].round(1).tolist() == [40, 40, 50]
    assert set(result.track["line"]) == {"west", "loop", "east"}
    slight = case(rail_options={"cost_factor": {"name = 'main'": 1.5}}).solve().services
    assert slight[["km", "priced_km"]].round(1).iloc[0].tolist() == [30, 35]


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"cost_factor": "name"}, "feature 1: name is 'west'; give a factor"),
        ({"cost_factor": "paths"}, "feature 3: paths is '0.0'"),
        ({"max_trains": "absent"}, "no column 'absent'"),
        ({"max_trains": {"paths > 1": -1}}, "give a column's name, or a table of conditions"),
    ],
)
def test_faulty_values_of_lines_are_refused(options, fault):
    with pytest.raises(rg.InputError, match=fault):
        case(rail_options=options)


def test_cases_and_results_keep_their_bottlenecks_and_routes(tmp_path):
    case(bottlenecks=ACROSS).save(tmp_path / "case")
    loaded = rg.Case.load(tmp_path / "case")
    (result := loaded.solve()).save(tmp_path / "result")
    again = rg.Result.load(tmp_path / "result")
    assert again.services.geom_equals_exact(result.services, 0).all()
    roomy = loaded.what_if(max_trains={"Bridge": 9})
    assert (
        extra_km(roomy.evaluate(tmp_path / "result"))
        == extra_km(roomy.evaluate(again))
        == [0, 0, 10]
    )
    assert extra_km(roomy.evaluate(result.routing)) == [0, 0, 0]


def test_closed_and_added_track_meet_the_bottlenecks():
    tight, cut = case(bottlenecks=ACROSS), ACROSS.geometry
    closed = tight.what_if(close_track=cut).solve(start=tight.solve())
    assert closed.bottlenecks["trains"].tolist() == [0, 0]
    assert closed.services["km"].round().tolist() == [40, 40, 50]
    bypass = layer([(10, 0), (10, -2), (20, -2), (20, 0)])
    comparison = tight.estimate(tight.what_if(add_track=bypass), time_limit=20)
    assert comparison.change == pytest.approx(-6, abs=0.02)
    track = comparison.track
    assert track["km"] @ track["trains_change"] == pytest.approx(comparison.change, abs=0.01)


def test_a_network_without_its_whole_track_refuses_limits():
    network = case().network
    assert extra_km(case(rail=network, bottlenecks=ACROSS).solve()) == [0, 0, 10]
    with pytest.raises(
        rg.InputError, match=r"stored by an earlier release .* set rail to the rail file"
    ):
        case(rail=replace(network, _sections=None), bottlenecks=ACROSS)
    with pytest.raises(rg.InputError, match="give the rail file or graph instead"):
        case(rail=network, rail_options={"max_trains": "paths"})


def test_trains_pass_through_a_yard_only_where_nothing_else_joins_the_track():
    apart = layer([(0, 0), (10, 0)], [(10, 0.3), (30, 0.3)])
    yards = YARDS.set_geometry(points(A=(0, 0), B=(30, 0.3), C=(10, 0.1)).geometry)
    given = {"yards": yards, "rail": apart, "rail_options": {"tolerance": 0}}
    limited = case(**given, bottlenecks=ACROSS.assign(max_trains=9)).solve()
    assert limited.cost == pytest.approx(case(**given).solve().cost, abs=0.01)


def test_exported_trains_across_a_line_in_cologne_are_the_reported_ones(shared, tmp_path):
    yards = pd.read_csv(shared / "geodata/yards/cologne.csv")
    pairs = pd.merge(yards["yard"].rename("origin"), yards["yard"].rename("destination"), "cross")
    demand = pairs.query("origin != destination").assign(cars=50)
    yards = yards.assign(accumulation_hours=1, reclass_hours=40)
    free = case(yards=yards, demand=demand, rail=shared / "geodata/cologne-railway.osm.pbf")
    south_bridge = shapely.LineString([(6.9735, 50.9155), (6.9715, 50.9200)])
    before = trains_across(free.solve(), south_bridge)
    drawn = gpd.GeoDataFrame(
        {"name": ["bridge"], "max_trains": 1}, geometry=[south_bridge], crs=4326
    )
    result = free.replace(bottlenecks=drawn).solve(time_limit=120)
    result.save(tmp_path)
    exported = gpd.read_file(tmp_path / "result.gpkg", layer="services")
    counted = exported["trains"][exported.intersects(south_bridge)].sum()
    assert counted == result.bottlenecks["trains"].sum() == 2 < before


def test_the_picture_marks_full_lines_and_the_track_round_them(tmp_path):
    east = layer([(25, -1), (25, 1)], name=["<East>"], max_trains=[9])
    result = case(bottlenecks=pd.concat([ACROSS, east], ignore_index=True)).solve()
    result.save(tmp_path)
    full, roomy, round_about = (
        gpd.read_file(tmp_path / "result.gpkg", layer=name)
        for name in ("full_lines", "bottlenecks", "diversions")
    )
    assert full["text"].tolist() == ["Bridge, trains a day: 1 of 2 westbound, 2 of 2 eastbound"]
    assert roomy["name"].tolist() == ["<East>"]
    assert round_about[["line", "trains"]].to_numpy().tolist() == [["loop", 1]]
    assert "<East>" not in (tmp_path / "map.html").read_text("utf-8")
    words = {text.get_text() for text in result.plot().findobj(Text)}
    assert {"full bottleneck", "diverted trains"} <= words
    assert any("Full: Bridge." in text for text in words)


def test_the_stretches_of_a_comparison_add_up_to_what_a_limit_costs():
    tight = case(bottlenecks=ACROSS)
    comparison = rg.compare(tight.solve(), tight.what_if(max_trains={"Bridge": 1}).solve())
    track = comparison.track
    assert comparison.change == pytest.approx(10, abs=0.01)
    assert track["km"] @ track["trains_change"] == pytest.approx(comparison.change)
    assert track["km"] @ track["cars_change"] == pytest.approx(
        comparison.traffic.at["car_km", "change"]
    )


def test_exported_trains_across_germanys_bottlenecks_are_the_reported_ones():
    drawn = gpd.read_file(DATA / "germany" / "bottlenecks.geojson")
    limited = rg.load_example("germany").replace(bottlenecks=drawn)
    result = limited.solve(model="m3", iterations=400, time_limit=600)
    table = result.bottlenecks
    counted = [trains_across(result, line) for line in drawn.geometry]
    assert counted == pytest.approx(table.groupby("name")["trains"].sum()[drawn["name"]].tolist())
    assert 0.98 < table["utilization"].max() <= 1 + 1e-6
    assert result.services["extra_km"].max() > 1
