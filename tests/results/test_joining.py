"""A result's figures on the user's own layers."""

import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import osmnx
import pandas as pd
import pytest
import shapely
from rail_helpers import layer, osm_file, points, rail
from result_helpers import FORMAT_1, line_case, routing

import railyard_gis as rg
from railyard_gis.rail.routing.layout import YARD_LINK

TIMES = {"accumulation_hours": 10, "reclass_hours": 4}
YARDS = (
    points(A=(0, 0), B=(15, 0), C=(40, 0)).to_crs(25832).set_axis([101, 102, 103]).assign(**TIMES)
)
DEMAND = pd.DataFrame(
    {"origin": [101, 101, 103], "destination": [102, 103, 101], "cars": [10, 50, 20]}
)
ROUTING = pd.DataFrame(
    [(101, 102, 102), (101, 103, 102), (102, 103, 103), (103, 101, 101)],
    columns=["yard", "destination", "next"],
)
# The yard 102 is halfway along the second line, and the last line bridges the middle of the first.
LINES = [(0, 0), (10, 0)], [(20, 0), (10, 0)], [(20, 0), (30, 0), (40, 0)], [(5, -5), (5, 5)]
TRACK = layer(*LINES, cars=list("wxyz")).set_axis([7, 5, 5, 1])


def priced(yards=YARDS, track=TRACK):
    return rg.Case(yards, DEMAND, rail=track).evaluate(ROUTING)


@pytest.fixture(scope="module")
def result():
    return priced()


@pytest.mark.parametrize(
    "yards",
    [
        YARDS,
        YARDS.rename_axis("yard"),
        YARDS.rename_axis("site_no").assign(name=["Aue", "Bonn", "Celle"]),
        YARDS.rename_axis("site_no").reset_index().assign(id=[3, 2, 1]),
        YARDS.assign(yard=[101.0, 102.0, 103.0]).set_axis(list("xyz")),
    ],
    ids=["index", "named yard", "beside names", "beside other ids", "floats"],
)
def test_yards_keep_their_index_crs_and_types(yards):
    yards = yards.assign(capacity=np.int16(900), kind=pd.Categorical(list("aab")))
    joined = priced(yards).join_yards(yards[::-1])
    pd.testing.assert_frame_equal(joined[yards.columns], yards[::-1])
    assert joined.crs == 25832 and joined["reclassified"].tolist() == [0, 50, 0]
    assert joined["capacity_result"].tolist() == [900] * 3 and "kind_result" not in joined


def test_a_yard_that_the_result_lacks_is_blank(result, caplog):
    joined = result.join_yards(pd.DataFrame({"yard": [102, 999]}))
    assert joined["services"].tolist() == [1, pd.NA] and "no yard 999" in caplog.text


def test_the_column_of_ids_can_be_named_and_is_not_guessed(result):
    table = pd.DataFrame({"a": [101, 102, 103], "b": [102, 101, 103], "c": [101, 5, 6]})
    assert result.join_yards(table, on="b")["reclassified"].tolist() == [50, 0, 0]
    with pytest.raises(rg.InputError, match="name the one that does with on="):
        result.join_yards(table[["c"]])


def test_features_get_the_mean_load_along_them(result, tmp_path):
    result.save(tmp_path)
    joined = rg.Result.load(tmp_path).join_track(TRACK)
    pd.testing.assert_frame_equal(joined[TRACK.columns], TRACK)
    assert joined["cars_result"].tolist() == pytest.approx([80, 75, 70, 0], abs=0.01)
    assert joined["trains"].tolist() == pytest.approx([1.6, 1.5, 1.4, 0], abs=0.01)
    assert joined["car_km"].sum() == pytest.approx(result.traffic["car_km"], rel=1e-4)


def test_the_layer_may_be_sorted_cut_down_and_projected(result, caplog):
    joined = result.join_track(TRACK.iloc[[2, 0]].to_crs(3857).geometry)
    assert joined["cars"].tolist() == pytest.approx([70, 80], abs=0.01)
    assert "25.4% of the car-km run on track that this layer lacks" in caplog.text
    with pytest.raises(rg.InputError, match="no feature lies on the result's track"):
        result.join_track(TRACK.translate(0, 100))


def test_of_lines_on_top_of_each_other_the_routed_one_gets_the_cars():
    track = layer(*[[(0, 0), (40, 0)]] * 2, [(0, 0), (1, 1)], railway=["tram", "rail", "rail"])
    track.loc[2, "geometry"] = None
    assert (priced(track=track).join_track(track)["cars"] > 0).tolist() == [False, True, False]


@pytest.mark.parametrize("form", ["simplified", "whole", "one way", "undirected"])
def test_the_edges_of_a_graph_count_each_car_once(form, tmp_path):
    file = osm_file(
        tmp_path, (rail(oneway="yes" if form == "one way" else "no"), [(0, 0), (9, 1), (40, 0)])
    )
    graph = osmnx.graph_from_xml(file, simplify=form != "whole")
    graph = osmnx.convert.to_undirected(graph) if form == "undirected" else graph
    result = priced(track=graph)
    edges = result.join_track(graph)
    assert edges["cars"] @ edges["length"] / 1000 == pytest.approx(result.traffic["car_km"], 1e-3)
    assert not nx.get_edge_attributes(graph, "cars")
    if form == "simplified":
        westwards = shapely.get_x(shapely.get_point(edges.geometry, 0)) > 10.1
        assert edges["cars"][westwards].tolist() == [pytest.approx(20)]


def test_a_result_without_track_says_so():
    result = line_case().evaluate(routing("ABB", "ACC", "BCC", "CDD"))
    with pytest.raises(rg.InputError, match="solve a case that has rail"):
        result.join_track(TRACK)


@pytest.mark.parametrize("form", ["layer", "osmnx", "graph_from_file"])
def test_car_km_on_real_features_are_those_of_the_result(form, shared, tmp_path):
    folder, name = shared / "geodata", "germany" if form == "layer" else "cologne"
    yards = rg.read_points(folder / "yards" / f"{name}.csv").assign(**TIMES)
    if form == "layer":
        track = gpd.read_file(folder / "germany-db-lines.gpkg").to_crs(25832)
    elif form == "graph_from_file":
        track = rg.graph_from_file(folder / "cologne-railway.osm.pbf")
    else:
        file, rails = (
            folder / "cologne-railway.osm.pbf",
            osmium.filter.TagFilter(("railway", "rail")),
        )
        with osmium.BackReferenceWriter(tmp_path / "rail.osm", file) as writer:
            for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(rails):
                writer.add(way)
        track = osmnx.graph_from_xml(tmp_path / "rail.osm", retain_all=True)
    pairs = yards[["yard"]].merge(yards["yard"].rename("destination"), "cross")
    pairs = pairs.query("yard != destination").assign(next=pairs["destination"], cars=5)
    demand = pairs.rename(columns={"yard": "origin"}).drop(columns="next")
    result = rg.Case(yards, demand, rail=track).evaluate(pairs)
    joined = result.join_track(track).to_crs(25832)
    network, services = result._record.network, result.services
    link_km = network.sections["km"].where(network.sections["feature"] == YARD_LINK, 0).to_numpy()
    paths = network.section_paths(services["origin"], services["destination"])
    on_links = sum(5 * link_km[np.maximum(path, ~path)].sum() for path in paths)
    on_track = pytest.approx(result.traffic["car_km"] - on_links, rel=0.002)
    assert joined["cars"] @ joined.length / 1000 == on_track and joined["car_km"].sum() == on_track


def test_whose_cars_a_yard_sorts():
    demand = pd.DataFrame({"origin": list("AAB"), "destination": list("CDD"), "cars": [1, 2, 4]})
    result = line_case(demand=demand).evaluate(routing("ACB", "ADB", "BCC", "BDC", "CDD"))
    sorted_at = result.data["reclassified_from"]
    assert sorted_at.dims == ("origin", "yard") and sorted_at.attrs["units"] == "cars/day"
    assert sorted_at.to_numpy()[:2].tolist() == [[0, 3, 2, 0], [0, 0, 4, 0]]


def test_an_earlier_result_knows_whose_cars_it_sorts():
    data = rg.Result.load(FORMAT_1 / "result").data
    assert data["reclassified"].sum() > 0
    np.testing.assert_allclose(data["reclassified_from"].sum("origin"), data["reclassified"])
