import pandas as pd
import pytest
from rail_helpers import layer, osm_file, osm_xml, overpass, rail

from railyard_gis import InputError, find_yards, graph_from_file
from railyard_gis.cli import main
from railyard_gis.examples import DATA

MAIN = (rail(), [(-5, -0.01), (30, -0.01)])


def fan(x, count, tags=None, y=0):
    """Parallel tracks 1 km long, each drawn as two ways."""
    tags = tags or rail(service="yard")
    rows = [y + 0.005 * n for n in range(count)]
    return [(tags, [(x + a, row), (x + a + 0.5, row)]) for row in rows for a in (0, 0.5)]


def test_clusters_are_measured_and_named_after_what_is_near(tmp_path):
    tram = {"railway": "tram", "service": "yard"}
    nodes = [
        ({"railway": "signal_box", "name": "Old Town North B1"}, (0.1, -0.03)),
        ({"railway": "signal_box", "name": "Old Town North B2"}, (0.9, -0.03)),
        ({"railway": "station", "name": "=Mill"}, (10.5, -0.3)),
        ({"railway": "station", "name": "Metro", "station": "subway"}, (10.5, -0.1)),
        ({"railway": "yard", "name": "Tram depot"}, (20.5, 1.01)),
    ]
    ways = [MAIN, *fan(0, 9), *fan(10, 5), *fan(15, 2), *fan(20, 12, tram, y=1), *fan(25, 4)]
    path = osm_file(tmp_path, *ways, nodes=nodes)
    yards = find_yards(path)
    assert yards.index.tolist() == ["Old Town North", "Mill", "yard 1"]
    assert yards["tracks_estimate"].tolist() == [9, 5, 4]
    assert yards["track_km"].tolist() == [9, 5, 4]
    assert yards["length_km_estimate"].tolist() == [1, 1, 1]
    assert yards["named_by"][:2].str.startswith("estimate").all()
    assert len(find_yards(path, min_tracks=2)) == 4
    assert find_yards(graph_from_file(path))["tracks_estimate"].tolist() == [9, 5, 4]


def test_tagged_points_areas_and_relations_are_each_listed_once(tmp_path):
    def ring(x):
        return [
            (x - 0.1, -0.005),
            (x + 1.1, -0.005),
            (x + 1.1, 0.1),
            (x - 0.1, 0.1),
            (x - 0.1, -0.005),
        ]

    reply = overpass(
        ({}, ring(10)),
        ({"railway": "yard"}, ring(0)),
        *(MAIN, *fan(0, 3, rail(service="siding")), *fan(10, 6), *fan(20, 2)),
        nodes=[
            ({"railway": "yard", "name": "Area"}, (0.5, 0.05)),
            ({"railway": "yard", "name": "Point"}, (20.5, 0.05)),
            ({"railway": "yard", "name": "Point"}, (28, 0.05)),
        ],
    )
    members = [{"type": "way", "ref": 1}]
    tags = {"railway": "yard", "name": "Relation"}
    reply["elements"].append({"type": "relation", "id": 1, "members": members, "tags": tags})
    (tmp_path / "a.osm").write_text(osm_xml(reply))
    yards = find_yards(tmp_path / "a.osm")
    tracks = yards["tracks_estimate"].fillna(-1).to_dict()
    assert tracks == {"Relation": 6, "Area": 3, "Point": 2, "Point 2": -1}
    assert set(yards["found_by"]) == {"railway=yard"}


def test_the_bundled_sample():
    yards = find_yards(DATA / "valley" / "valley.osm")
    expected = {"Midvale": 20, "Westport": 12, "Eastfield": 10, "Northmoor": 8, "Southwick": 6}
    assert yards["tracks_estimate"].to_dict() == expected
    assert yards.attrs["credit"] == "Synthetic track"


def test_data_without_yards_or_without_tags(tmp_path):
    assert find_yards(osm_file(tmp_path, MAIN)).empty
    with pytest.raises(InputError, match="no OpenStreetMap tags"):
        find_yards(layer([(0, 0), (1, 0)]))


AREA = [(-0.1, -0.005), (1.1, -0.005), (1.1, 0.6), (-0.1, 0.6), (-0.1, -0.005)]
FREIGHT = {"railway": "yard", "name": "Freight"}


@pytest.mark.parametrize(
    "other",
    [
        {"railway": "subway", "tunnel": "yes"},
        {"railway": "subway", "service": "siding", "layer": "-2"},
        {"railway": "tram"},
    ],
)
def test_a_yard_keeps_its_name_whatever_passes_through_its_area(tmp_path, other):
    ways = [(FREIGHT, AREA), *fan(0, 6, rail(service="siding")), (other, [(0.5, -1), (0.5, 2)])]
    yards = find_yards(osm_file(tmp_path, MAIN, *ways))
    assert yards[["tracks_estimate", "track_km"]].to_dict("index") == {
        "Freight": {"tracks_estimate": 6, "track_km": 6}
    }


@pytest.mark.parametrize("sidings", [fan(0, 6), []])
def test_a_yard_that_is_a_point_over_a_subway_is_listed(tmp_path, sidings):
    subway = ({"railway": "subway", "tunnel": "yes"}, [(0.5, -1), (0.5, 2)])
    file = osm_file(tmp_path, MAIN, subway, *sidings, nodes=[(FREIGHT, (0.5, 0.1))])
    assert find_yards(file).index.tolist() == ["Freight"]


def test_a_metro_depot_beside_the_line_is_left_out(tmp_path):
    depot = fan(0, 6, {"railway": "subway", "service": "yard", "tunnel": "yes"}, y=0.08)
    assert find_yards(osm_file(tmp_path, MAIN, *depot, nodes=[(FREIGHT, (0.5, 0.1))])).empty


def test_hump_purpose_and_disuse_are_read(tmp_path, capsys):
    tags = {"railway:yard:hump": "yes", "railway:yard:purpose": "manifest;storage"}
    nodes = [
        (FREIGHT | tags, (0.5, 0.01)),
        ({"railway": "yard", "name": "Flagged", "disused": "yes"}, (10.5, 0.01)),
        ({"railway": "yard", "name": "Lifted"}, (15.5, 0.01)),
        ({"railway": "yard", "name": "Rusting"}, (20.5, 0.1)),
        ({"railway": "yard", "name": "Once a halt", "disused:railway": "halt"}, (25, 0.01)),
    ]
    idle = [*fan(15, 4, {"railway": "abandoned"}), *fan(20, 4, rail(disused="yes"), y=0.09)]
    area = ({"railway": "yard"}, AREA)
    file = osm_file(tmp_path, MAIN, area, *fan(0, 6), *fan(10, 5), *idle, nodes=nodes)
    assert main(["yards", str(file), "--out", str(tmp_path / "found.csv")]) == 0
    yards = pd.read_csv(tmp_path / "found.csv", index_col="yard", keep_default_na=False)
    assert yards.loc["Freight", ["hump", "purpose"]].tolist() == ["yes", "manifest;storage"]
    assert yards["lifecycle"].to_dict() == {
        "Freight": "",
        "Flagged": "disused",
        "Lifted": "no track in use",
        "Rusting": "no track in use",
        "Once a halt": "",
    }
    assert "3 of these yards" in capsys.readouterr().out
