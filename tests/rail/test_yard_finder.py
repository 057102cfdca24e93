import pytest
from rail_helpers import layer, osm_file, osm_xml, overpass, rail

from railyard_gis import InputError, find_yards, graph_from_file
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
