import geopandas as gpd
import osmnx
import pandas as pd
import pytest
from rail_helpers import layer, points

from railyard_gis import InputError, route_yards, write_network
from railyard_gis.cli import main
from railyard_gis.examples import DATA

OSM, YARDS = (str(DATA / "valley" / name) for name in ("valley.osm", "yards.csv"))


def test_network_writes_distances_graph_report_and_map(tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["network", OSM, "--yards", YARDS, "--out", str(out)]) == 0
    distances = pd.read_csv(out / "distances.csv")
    pd.testing.assert_frame_equal(distances, route_yards(OSM, YARDS).distances())
    pd.testing.assert_frame_equal(distances, route_yards(out / "graph.graphml", YARDS).distances())
    graph = osmnx.load_graphml(out / "graph.graphml")
    assert {yard for _, yard in graph.nodes(data="yard") if yard} == set(distances["origin"])
    assert "passenger-only" in capsys.readouterr().out
    assert "railway=tram" in (out / "report.txt").read_text("utf-8")
    assert gpd.read_file(out / "network.gpkg", layer="components")["yards"].tolist() == [5]
    assert "Synthetic track" in (out / "map.html").read_text("utf-8")

    assert main(["network", OSM, "--yards", YARDS, "--out", str(out), "--passenger"]) == 0
    assert pd.read_csv(out / "distances.csv")["km"].sum() < distances["km"].sum() - 50


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--gauge", "1000", "--railway", "subway"], "no usable track"),
        (["--tolerance", "nan"], "nan"),
    ],
)
def test_a_refused_network_leaves_nothing(tmp_path, capsys, flags, message):
    assert main(["network", OSM, "--yards", YARDS, "--out", str(tmp_path / "out"), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_map_shows_every_finding_and_keeps_ids_inert():
    name = "<img src=x>{{7*7}}"
    lines = layer([(0, 0), (0, 20), (9, 20)], [(9, 19.99), (9, 0)], [(40, 0), (70, 0)])
    yards = points(**{name: (0, 0), "B": (9, 0), "C": (50, 0)})
    page = route_yards(lines, yards).explore().get_root().render()
    for text in ("unconnected track", "Gap of 10.0 m", "times the straight line"):
        assert text in page
    assert "<img src=x>" not in page and "7*7" in page


def test_yards_writes_a_table_and_protects_edits(tmp_path, capsys):
    command = ["yards", OSM, "--out", str(tmp_path / "found.csv")]
    assert main(command) == 0
    assert len(route_yards(OSM, tmp_path / "found.csv").km) == 5
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0


def test_the_graph_file_holds_any_name(tmp_path):
    layer([(0, 0), (9, 0)], name=["<Köln & \x01Bonn>"]).to_file(tmp_path / "a.gpkg")
    points(A=(0, 0), B=(9, 0)).to_file(tmp_path / "y.gpkg")
    files = [str(tmp_path / name) for name in ("a.gpkg", "y.gpkg", "out")]
    assert main(["network", files[0], "--yards", files[1], "--out", files[2]]) == 0
    graph = osmnx.load_graphml(tmp_path / "out" / "graph.graphml")
    osmnx.convert.validate_graph(graph)
    assert {name for *_, name in graph.edges(data="name")} == {"<Köln &  Bonn>"}


def test_python_writes_the_network_folder_too(tmp_path):
    network = write_network(layer([(0, 0), (9, 0)]), points(A=(0, 0), B=(9, 0)), tmp_path)
    assert network.km.loc["A", "B"] == pytest.approx(9)
    files = {"distances.csv", "graph.graphml", "report.txt", "network.gpkg", "map.html"}
    assert {file.name for file in tmp_path.glob("[!.]*")} == files


def test_a_clash_in_the_folder_is_refused_before_the_track_is_read(tmp_path):
    (tmp_path / "report.txt").write_text("mine")
    with pytest.raises(InputError, match=r"holds report\.txt"):
        write_network("absent.osm", YARDS, tmp_path)
