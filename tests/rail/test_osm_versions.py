"""Only what OpenStreetMap data holds today is track, in every form in which it is saved."""

import json
import re

import osmium
import pytest
from rail_helpers import lon_lat, overpass, points, rail

from railyard_gis import find_yards, route_yards
from railyard_gis.rail.sources import osm

YARDS = points(A=(0, 0), B=(24, 0))
DIRECT_KM, ROUND_KM = 24, 26
FORMS = ["osm", "pbf", "json"]


def elements():
    """Return a way round, the direct way, the direct way's middle node, and all other nodes."""
    reply = overpass((rail(), [(0, 0), (12, 5), (24, 0)]), (rail(), [(0, 0), (12, 0), (24, 0)]))
    round_way, direct, *nodes, middle = (e | {"version": 1} for e in reply["elements"])
    return round_way, direct, middle, nodes


def as_xml(element):
    keys = [key for key in element if key not in ("type", "tags", "nodes")]
    attributes = "".join(f" {key}='{str(element[key]).lower()}'" for key in keys)
    inner = [f"<nd ref='{ref}'/>" for ref in element.get("nodes", ())]
    inner += [f"<tag k='{k}' v='{v}'/>" for k, v in element.get("tags", {}).items()]
    return f"<{element['type']}{attributes}>{''.join(inner)}</{element['type']}>"


def saved(folder, form, items):
    path = folder / f"rail.{'json' if form == 'json' else 'osm'}"
    xml = f"<osm version='0.6'>{''.join(map(as_xml, items))}</osm>"
    path.write_text(json.dumps({"elements": items}) if form == "json" else xml)
    if form != "pbf":
        return path
    with osmium.SimpleWriter(folder / "rail.osh.pbf") as writer:
        for item in osmium.FileProcessor(path):
            writer.add(item)
    return folder / "rail.osh.pbf"


def km(path):
    return pytest.approx(route_yards(path, YARDS).km.iloc[0, 1], abs=0.01)


@pytest.mark.parametrize(
    ("form", "mark", "expected"),
    [
        ("osm", {"action": "delete"}, ROUND_KM),
        ("json", {"action": "delete"}, ROUND_KM),
        ("osm", {"action": "modify"}, DIRECT_KM),
        *((form, {"visible": False}, ROUND_KM) for form in FORMS),
    ],
)
@pytest.mark.parametrize("marked", ["way", "node"])
def test_what_is_deleted_is_no_track(tmp_path, form, mark, expected, marked):
    round_way, direct, middle, nodes = elements()
    (direct if marked == "way" else middle).update(mark)
    assert km(saved(tmp_path, form, [*nodes, middle, round_way, direct])) == expected


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "later",
    [
        {"tags": {"railway": "abandoned"}},
        {"tags": {"highway": "cycleway"}},
        {"tags": {}, "nodes": [], "visible": False},
    ],
)
def test_only_the_latest_version_of_a_way_counts(tmp_path, form, order, later):
    round_way, direct, middle, nodes = elements()
    versions = [direct, direct | later | {"version": 2}][::order]
    assert km(saved(tmp_path, form, [*nodes, middle, round_way, *versions])) == ROUND_KM


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "versions",
    [
        [{"visible": False}],
        [{"tags": {"razed:railway": "rail"}}],
        [{}, {"version": 2, "tags": {}, "nodes": [], "visible": False}],
    ],
)
def test_a_short_way_that_is_gone_is_no_gap_to_repair(tmp_path, form, versions):
    paths = [(12, 0), (12.14, 0)], [(0, 0), (12, 0)], [(12.14, 0), (24, 0)]
    reply = overpass(*((rail(), path) for path in (*paths, [(0, 0), (12, 16), (24, 0)])))
    short, *others = (e | {"version": 1} for e in reply["elements"])
    assert km(saved(tmp_path, form, [*others, *(short | v for v in versions)])) == 40


@pytest.mark.parametrize("form", FORMS)
def test_a_node_has_the_place_and_tags_of_its_latest_version(tmp_path, form, monkeypatch):
    monkeypatch.setattr(osm, "SMALL_FILE_BYTES", 0)
    _, direct, middle, nodes = elements()
    lon, lat = lon_lat(12, -9)
    moved = middle | {"version": 2, "lon": lon, "lat": lat, "tags": {"railway": "switch"}}
    middle["tags"] = {"railway": "yard", "name": "Gone"}
    path = saved(tmp_path, form, [*nodes, middle, moved, middle, direct])
    assert km(path) == 30
    data = (
        osm.read_overpass([json.loads(path.read_text())], "")
        if form == "json"
        else osm.read_osm_file(path, places=True)
    )
    assert data.nodes_tagged("railway", "switch").tolist() == [middle["id"]]
    assert not data.places


def test_stretches_of_one_version_in_merged_extracts_are_all_kept(tmp_path):
    _, direct, middle, nodes = elements()
    halves = [direct | {"nodes": direct["nodes"][start : start + 2]} for start in (0, 1)]
    assert km(saved(tmp_path, "osm", [*nodes, middle, *halves])) == DIRECT_KM


def out_geom(folder, more=""):
    def nd(ref, x, y):
        return '<nd ref="{0}" lat="{2}" lon="{1}"/>'.format(ref, *lon_lat(x, y))

    bounds = '<bounds minlat="49" minlon="9" maxlat="51" maxlon="11"/>'
    ways = [
        f'<way id="{n}">{bounds}{nd(n, *a)}{nd(n + 1, *b)}<tag k="railway" v="rail"/></way>'
        for n, a, b in ((1, (0, 0), (12, 5)), (2, (12, 5), (24, 0)))
    ]
    head = '<osm version="0.6" generator="Overpass API"><note>ODbL</note><meta osm_base="x"/>'
    (folder / "geom.osm").write_text(f"{head}{''.join(ways)}{more}</osm>")
    return folder / "geom.osm"


def test_positions_on_ways_need_no_nodes(tmp_path):
    path, pbf = out_geom(tmp_path), tmp_path / "rail.pbf"
    assert km(path) == ROUND_KM
    with osmium.SimpleWriter(osmium.io.File(str(pbf), "pbf,locations_on_ways=true")) as writer:
        for way in osmium.FileProcessor(path):
            writer.add(way)
    assert km(pbf) == ROUND_KM
    path.write_text(re.sub(r' ref="\d+"', "", path.read_text()))
    assert km(path) == ROUND_KM


def test_a_yard_drawn_inside_its_relation_is_found(tmp_path):
    corners = [(0, -0.2), (1, 0), (1, 0.6), (0, 0.2), (0, -0.2)]
    ring = "".join('<nd lat="{1}" lon="{0}"/>'.format(*lon_lat(*at)) for at in corners)
    tags = '<tag k="railway" v="yard"/><tag k="name" v="Hump"/>'
    relation = f'<relation id="1"><member type="way" ref="9">{ring}</member>{tags}</relation>'
    path = out_geom(tmp_path, relation)
    assert km(path) == ROUND_KM
    assert find_yards(path).index.tolist() == ["Hump"]
