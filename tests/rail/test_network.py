import pickle
import shutil
from dataclasses import FrozenInstanceError, replace

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from rail_helpers import layer, points

from railyard_gis import InputError, RailNetwork, route_yards
from railyard_gis.examples import DATA
from railyard_gis.rail import network_from_links, network_from_points
from railyard_gis.rail.routing import cache, layout, record, shortest_paths

LINES = [[(0, 0), (10, 0), (20, 0)], [(10, 0), (13, 4), (10, 8)], [(50, 0), (70, 0)]]
YARDS = points(A=(0, 0), B=(20, 0), C=(10, 8), D=(60, 0))


def links(*rows):
    return pd.DataFrame(rows, columns=["from", "to", "km"])


@pytest.mark.parametrize("seed", range(8))
def test_km_and_paths_agree_with_networkx(seed, monkeypatch):
    monkeypatch.setattr(shortest_paths, "CELLS_PER_BATCH", 50)
    rng = np.random.default_rng(seed)
    rows = [(str(a), str(b), km) for a, b, km in rng.integers(0, [30, 30, 9], (36, 3))]
    ids = [str(number) for number in range(8)]
    network = network_from_links(links(*rows), pd.DataFrame(index=ids))
    graph = nx.MultiGraph()
    graph.add_nodes_from(ids)
    graph.add_weighted_edges_from(rows)
    for i, origin in enumerate(ids):
        reached = nx.single_source_dijkstra_path_length(graph, origin)
        assert network.km.loc[origin].tolist() == [reached.get(j, np.inf) for j in ids]
        for j, path in enumerate(network.paths([origin] * 8, ids)):
            steps = network.segments.iloc[np.maximum(path, ~path)]
            assert steps["km"].sum() == reached.get(ids[j], 0)
            if len(path):
                tails = np.where(path >= 0, steps["u"], steps["v"])
                heads = np.where(path >= 0, steps["v"], steps["u"])
                assert [*tails, j] == [i, *heads]


def test_routes_follow_the_track_from_origin_to_destination():
    network = route_yards(layer(*LINES), YARDS)
    there, back, none = network.routes(["A", "C", "A"], ["C", "A", "D"])
    assert there.coords[0] == YARDS.geometry["A"].coords[0]
    assert there.equals_exact(back.reverse(), 0)
    assert gpd.GeoSeries([there], crs=4326).to_crs(25832).length[0] == pytest.approx(20_000, abs=20)
    assert none is None
    assert network.segments["km"].sum() == pytest.approx(30, abs=0.01)
    with pytest.raises(InputError, match="no yard Z"):
        network.paths(["A"], ["Z"])


def test_a_junction_is_drawn_between_its_neighbours():
    network = network_from_links(links(("A", "J", 5), ("J", "B", 15)), YARDS[:2])
    junction = network.routes(["A"], ["B"])[0].coords[1]
    assert junction == pytest.approx(points(J=(5, 0)).geometry["J"].coords[0], abs=1e-3)


def test_straight_lines_pass_no_third_yard():
    network = network_from_points(points(A=(0, 0), B=(5, 0), C=(10, 0)))
    assert [len(path) for path in network.paths(["A", "C"], ["C", "B"])] == [1, 1]
    assert network.km.loc["A", "C"] == pytest.approx(10)


def test_a_network_survives_saving_and_pickling(tmp_path):
    network = route_yards(layer(*LINES), YARDS, credit="© Us")
    network.save(tmp_path / "network.zip")
    for copy in RailNetwork.load(tmp_path / "network.zip"), pickle.loads(pickle.dumps(network)):
        pd.testing.assert_frame_equal(copy.km, network.km)
        assert (copy.credit, str(copy.report)) == ("© Us", str(network.report))
        assert copy.routes(["B"], ["C"])[0] == network.routes(["B"], ["C"])[0]
        assert copy.backdrop.geom_equals(network.backdrop).all()
    (tmp_path / "network.zip").write_text("damaged")
    with pytest.raises(InputError, match="saved rail network"):
        RailNetwork.load(tmp_path / "network.zip")


def test_a_routed_network_serves_some_of_its_yards():
    network = route_yards(layer(*LINES), YARDS)
    some = route_yards(network, YARDS.loc[["C", "A"]])
    assert some.km.loc["C"].tolist() == [0, network.km.loc["C", "A"]]
    assert some.routes(["C"], ["A"])[0].equals(network.routes(["C"], ["A"])[0])
    with pytest.raises(InputError, match="routed without A, Z"):
        route_yards(network, points(A=(1, 0), B=(20, 0), Z=(5, 0)))


def test_a_roundabout_route_is_reported():
    report = route_yards(
        layer([(0, 0), (0, 20), (9, 20), (9, 0)]), points(A=(0, 0), B=(9, 0))
    ).report
    assert report.roundabout["ratio"].tolist() == [pytest.approx(49 / 9, abs=0.01)]
    assert "A to B: 49.0 km" in str(report)


def test_the_cache_is_used_until_file_yards_or_options_change(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(
        cache, "route_yards", lambda *a, **k: calls.append(1) or layout.route_yards(*a, **k)
    )
    path, folder = tmp_path / "rail.shp", tmp_path / "cache"

    def routed(yards=YARDS, folder=folder, **options):
        before = len(calls)
        cache.cached_route(path, yards, options, folder)
        return len(calls) > before

    layer(*LINES, state=list("aaa")).to_file(path)
    assert [routed(), routed(), routed(tolerance=3), routed(YARDS[:3])] == [True, False, True, True]
    layer(*LINES, state=list("aab")).to_file(path)
    assert [routed(), routed()] == [True, False]
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert [routed(), routed(), routed(folder=path)] == [True, False, True]


def test_the_bundled_track_gives_the_on_the_way_sets_of_the_paper():
    def on_the_way(network):
        km = network.km.to_numpy()
        direct, first, rest = km[:, :, None], km[:, None, :], km.T[None]
        return (rest < direct) & (first + rest <= 1.02 * direct + 20.002)

    network = route_yards(DATA / "china-rail.parquet", DATA / "paper" / "yards.csv")
    rows = [(1, 2, 237), (2, 3, 668), (2, 4, 520), (2, 5, 762), (3, 4, 569), (3, 5, 560)]
    rows += [(4, 5, 440), (5, 6, 812)]
    table = links(*((f"Y{a}", f"Y{b}", km) for a, b, km in rows))
    expected = network_from_links(table, network.yards.to_frame())
    np.testing.assert_array_equal(on_the_way(network), on_the_way(expected))
    np.testing.assert_allclose(network.km, expected.km, rtol=0.03)
    assert "OpenStreetMap contributors (ODbL)" in network.credit


def test_the_cache_is_not_used_after_the_code_of_any_stage_changes(tmp_path, monkeypatch):
    code = shutil.copytree(cache.RAIL_CODE, tmp_path / "code")
    monkeypatch.setattr(cache, "RAIL_CODE", code)
    layer(*LINES).to_file(tmp_path / "rail.gpkg")
    for count, name in enumerate(["track.py", "sources/lines.py", "topology/repair.py"], 1):
        (code / name).write_text("# changed")
        cache.cached_route(tmp_path / "rail.gpkg", YARDS, {}, tmp_path / "cache")
        assert len(list((tmp_path / "cache").iterdir())) == count


def test_a_network_is_a_frozen_dataclass():
    network = replace(route_yards(layer(*LINES), YARDS), credit="© Us")
    assert route_yards(network, YARDS[:2]).credit == "© Us"
    assert RailNetwork(network.km, network.yards, network.segments).backdrop.empty
    with pytest.raises(FrozenInstanceError):
        network.credit = ""


def test_the_cache_follows_yards_and_unsaved_edits_and_stays_small(tmp_path):
    path, folder = tmp_path / "rail.gpkg", tmp_path / "cache"
    layer(*LINES).to_file(path)

    def km(**yards):
        return cache.cached_route(path, points(**yards), {}, folder).km

    assert km(A=(0, 0), B=(20, 0)).loc["A", "B"] == pytest.approx(20, abs=0.01)
    assert km(A=(0, 0), B=(15, 0)).loc["A", "B"] == pytest.approx(15, abs=0.01)
    assert list(km(A=(0, 0), Z=(15, 0))) == ["A", "Z"]
    (tmp_path / "rail.gpkg-wal").touch()  # where SQLite keeps edits until it merges them
    km(A=(0, 0), B=(20, 0))
    assert len(list(folder.iterdir())) == 4
    km(A=(0, 0), B=(5, 0))
    assert len(list(folder.iterdir())) == cache.NETWORKS_KEPT


def test_warnings_name_yards_and_shrink_to_a_line_once_cached(tmp_path, caplog):
    layer(*LINES).to_file(tmp_path / "rail.gpkg")
    for _ in range(2):
        cache.cached_route(
            tmp_path / "rail.gpkg", YARDS.assign(name="Dale"), {}, tmp_path / "cache"
        )
    assert caplog.text.count("no track connects D Dale") == 1
    assert caplog.messages[-1] == "Rail network: 1 warning, as before; see `railyard check`"


def test_a_network_of_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(record, "FILE_FORMAT", 2)
        network_from_points(YARDS).save(tmp_path / "network.zip")
    with pytest.raises(InputError, match="format 2; upgrade"):
        RailNetwork.load(tmp_path / "network.zip")


def test_a_failed_save_leaves_the_earlier_network(tmp_path):
    network = network_from_points(YARDS)
    network.save(tmp_path / "network.zip")
    with pytest.raises(TypeError):
        replace(network, credit=object()).save(tmp_path / "network.zip")
    assert RailNetwork.load(tmp_path / "network.zip").km.equals(network.km)


def test_a_loaded_network_still_passes_no_third_yard(tmp_path):
    network = network_from_points(points(A=(0, 0), B=(5, 0), C=(10, 0)))
    shortcut = network.segments.assign(km=network.segments["km"] ** 2)
    replace(network, segments=shortcut).save(tmp_path / "network.zip")
    assert len(RailNetwork.load(tmp_path / "network.zip").paths(["A"], ["C"])[0]) == 1
