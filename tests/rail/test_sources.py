import bz2
import gzip
import json

import networkx as nx
import numpy as np
import osmium
import osmnx
import pytest
from rail_helpers import PASSENGER, layer, osm_file, osm_xml, overpass, points, rail

from railyard_gis import InputError, graph_from_file, graph_from_gdf, route_yards
from railyard_gis.rail.sources import osm

LINES = [[(0, 0), (3, 4), (6, 0), (12, 0)], [(6, 0), (6, -7)]]
REPLY = overpass(
    *((rail(name="Köln"), line) for line in LINES),
    ({"highway": "primary"}, [(0, 0), (6, 0)]),
    (PASSENGER, [(0, 0), (6, -7)]),
)
YARDS = points(A=(0, 0), B=(12, 0), C=(6, -7))
KM = [[0, 16, 17], [16, 0, 13], [17, 13, 0]]


def assert_km(source, **options):
    np.testing.assert_allclose(route_yards(source, YARDS, **options).km, KM, rtol=3e-3)


@pytest.fixture
def xml(tmp_path):
    path = tmp_path / "rail.osm"
    path.write_text(osm_xml(REPLY), "utf-8")
    return path


@pytest.mark.parametrize(
    "name", ["a.osm", "a.xml", "a.osm.gz", "a.OSM.bz2", "a.json", "a.json.gz", "a.txt"]
)
def test_openstreetmap_text_files(tmp_path, name):
    text = json.dumps(REPLY) if "json" in name or "txt" in name else osm_xml(REPLY)
    pack = {"gz": gzip.compress, "bz2": bz2.compress}.get(name.split(".")[-1], bytes)
    (tmp_path / name).write_bytes(pack(text.encode()))
    assert_km(tmp_path / name)


def test_a_large_pbf_is_read_in_passes(xml, monkeypatch):
    monkeypatch.setattr(osm, "SMALL_FILE_BYTES", 0)
    monkeypatch.setattr(osm, "IDS_PER_BLOCK", 1)
    monkeypatch.setattr(osm, "BLOCKS_PER_PASS", 2)
    pbf = xml.with_suffix(".osm.pbf")
    with osmium.SimpleWriter(pbf) as writer:
        for element in osmium.FileProcessor(xml):
            writer.add(element)
    assert_km(pbf)
    pbf.write_bytes(pbf.read_bytes()[:-20])
    with pytest.raises(InputError, match="download it again"):
        graph_from_file(pbf)


def test_an_editor_s_negative_ids(xml):
    xml.write_text(xml.read_text("utf-8").replace('"12000', '"-12000'), "utf-8")
    assert_km(xml)


def test_overpass_with_inline_geometry(tmp_path):
    nodes = {e["id"]: e for e in REPLY["elements"] if e["type"] == "node"}
    ways = [e for e in REPLY["elements"] if e["type"] == "way"]
    ways = [way | {"geometry": [nodes[ref] for ref in way["nodes"]]} for way in ways]
    (tmp_path / "a.json").write_text(json.dumps({"elements": ways}))
    assert_km(tmp_path / "a.json")


def test_openstreetmap_topology_is_trusted(tmp_path):
    path = osm_file(tmp_path, (rail(), [(0, 0), (6, 0)]), (rail(), [(6, 0, "twin"), (12, 0)]))
    assert route_yards(path, YARDS[:2], tolerance=0).km.iloc[0, 1] == np.inf
    assert route_yards(path, YARDS[:2], tolerance=1).km.iloc[0, 1] == pytest.approx(12, abs=0.01)


def test_a_missing_node_breaks_the_way_and_is_reported(tmp_path):
    reply = overpass((rail(), [(0, 0), (3, 0), (6, 5), (9, 0), (12, 0)]))
    del reply["elements"][3]
    (tmp_path / "a.osm").write_text(osm_xml(reply))
    network = route_yards(tmp_path / "a.osm", YARDS[:2])
    assert network.km.iloc[0, 1] == np.inf
    assert "1 ways refer to nodes" in network.report.warnings[0]


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.fgb", "a.parquet"])
def test_line_layer_files(tmp_path, name):
    lines = layer(*LINES).to_crs(25832)
    (lines.to_parquet if "parquet" in name else lines.to_file)(tmp_path / name)
    assert_km(tmp_path / name)


def test_the_line_layer_of_a_geopackage_is_found_or_asked_for(tmp_path):
    path = tmp_path / "a.gpkg"
    YARDS.to_file(path, layer="stations")
    layer(*LINES).to_file(path, layer="rail")
    assert_km(path)
    layer([(0, 0), (12, 0)]).to_file(path, layer="roads")
    with pytest.raises(InputError, match="has the layers stations, rail, roads"):
        graph_from_file(path)
    assert_km(path, layer="rail")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.osm", '<osm version="0.6"><way', "cannot be read"),
        ("a.osm", '<osm version="0.6"/>', "holds no railway lines"),
        ("a.osm.pbf", "", "cannot be read"),
        ("a.osm.gz", "plain", "cannot be read"),
        ("a.gpkg", "text", "not a readable layer"),
        ("a.graphml", "<graphml><graph", "cannot be read"),
        ("a.csv", "a,b\n1,2\n", "no geometry"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no usable track"),
        ("a.json", '{"elements": [', "cannot be read"),
        (
            "a.json",
            '{"elements": [{"type": "way", "id": 1, "tags": {"railway": "rail"}}]}',
            "not a full Overpass reply",
        ),
        ("a.json", '{"elements": [], "remark": "runtime error: timed out"}', "incomplete"),
        (
            "a.osm",
            '<osm version="0.6"><remark> runtime error: Query timed out </remark></osm>',
            "incomplete",
        ),
    ],
)
def test_a_broken_file_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        graph_from_file(tmp_path / name)


def test_osmnx_works_on_the_graph(xml, tmp_path):
    graph = graph_from_file(xml)
    osmnx.convert.validate_graph(graph)
    assert {name for *_, name in graph.edges(data="name")} == {"Köln"}
    a, b = osmnx.nearest_nodes(graph, YARDS.geometry.x[:2], YARDS.geometry.y[:2])
    assert a == 12_000_000_000
    route = osmnx.routing.route_to_gdf(graph, osmnx.shortest_path(graph, b, a))
    assert route["length"].sum() == pytest.approx(16_000, abs=1)
    assert route.geometry.iloc[0].coords[0] == (graph.nodes[b]["x"], graph.nodes[b]["y"])
    osmnx.save_graphml(osmnx.project_graph(graph), tmp_path / "a.graphml")
    assert_km(tmp_path / "a.graphml")
    assert_km(osmnx.convert.to_undirected(graph))


def test_a_graph_made_by_osmnx(tmp_path):
    path = osm_file(tmp_path, *((rail(oneway="yes"), line) for line in LINES))
    for simplify in (True, False):
        graph = osmnx.graph_from_xml(path, simplify=simplify, retain_all=True)
        assert_km(graph)
    assert_km(nx.relabel_nodes(graph, str))


def test_the_graph_of_a_layer_keeps_attributes_and_marks_joins():
    graph = graph_from_gdf(layer([(0, 0), (9, 0)], [(4, 0.01), (4, 5)], owner=["X", None]))
    osmnx.convert.validate_graph(graph)
    edges = osmnx.graph_to_gdfs(graph, nodes=False)
    assert edges.groupby("owner")["length"].sum()["X"] == pytest.approx(18_000, abs=1)
    assert edges["joined"].count() == 2
    assert nx.is_strongly_connected(graph)
