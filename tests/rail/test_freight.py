import math

import pytest
from rail_helpers import PASSENGER, layer, osm_file, points, rail

from railyard_gis import FreightFilter, InputError, graph_from_file, route_yards
from railyard_gis.rail import check_rail_options

DIRECT, AROUND = [(0, 0), (30, 0)], [(0, 0), (15, 20), (30, 0)]
ENDS = points(A=(0, 0), B=(30, 0))


@pytest.mark.parametrize(
    ("tags", "options", "km"),
    [
        (rail(), {}, 30),
        ({"railway": "tram"}, {}, 50),
        ({"railway": "light_rail"}, {}, 50),
        ({"railway": "platform"}, {}, 50),
        ({"railway": "abandoned"}, {}, 50),
        ({"highway": "primary"}, {}, 50),
        (rail(disused="yes"), {}, 50),
        (rail(usage="tourism"), {}, 50),
        (rail(usage="tourism"), {"usage": "tourism"}, 30),
        (PASSENGER, {}, 50),
        (PASSENGER, {"passenger": True}, 30),
        ({"railway": "narrow_gauge"}, {"railway": ["rail", "narrow_gauge"]}, 30),
        (rail(gauge="1000"), {"gauge": 1435}, 50),
        (rail(gauge="1000;1435"), {"gauge": 1435}, 30),
        (rail(highspeed="yes"), {}, 30),
        (rail(highspeed="yes"), {"highspeed": False}, 50),
        (rail(usage="branch"), {"usage": ["main"]}, 50),
        (rail(service="spur"), {"service": False}, 50),
        (rail(service="crossover"), {"service": ["crossover"]}, 30),
        (rail(oneway="-1"), {}, 30),
    ],
)
def test_which_short_cuts_count(tmp_path, tags, options, km):
    path = osm_file(tmp_path, (tags, DIRECT), (rail(), AROUND))
    network = route_yards(path, ENDS, freight=FreightFilter(**options))
    assert network.km.loc["A", "B"] == pytest.approx(km, abs=0.01)


@pytest.mark.parametrize("through_graph", [False, True])
def test_excluded_track_that_leads_to_a_yard_is_put_back(tmp_path, through_graph):
    path = osm_file(
        tmp_path,
        (rail(), [(0, 0), (10, 0), (20, 0), (30, 0)]),
        (PASSENGER, [(10, 0), (10, 8)]),
        (rail(service="yard"), [(10, 8), (10, 12)]),
        (PASSENGER, [(20, 0), (20, 8)]),
    )
    freight = FreightFilter(service=False)
    source = graph_from_file(path, freight=freight) if through_graph else path
    options = {} if through_graph else {"freight": freight}
    network = route_yards(source, points(A=(0, 0), Y=(10, 12)), **options)
    assert network.km.loc["A", "Y"] == pytest.approx(22, abs=0.01)
    assert network.report.restored_km == pytest.approx(12, abs=0.01)
    assert network.report.dropped["km"].sum() == pytest.approx(8, abs=0.01)


def test_a_yard_beside_a_passenger_line_takes_the_freight_line_behind_it(tmp_path):
    path = osm_file(
        tmp_path, (rail(), [(0, 0), (15, 0), (30, 0)]), (PASSENGER, [(0, 0), (15, 0.9), (30, 0.9)])
    )
    assert route_yards(path, points(A=(0, 0), Y=(20, 0.85))).report.restored_km == 0


@pytest.mark.parametrize(("max_detour", "km"), [(1.5, 30), (2, 56), (math.inf, 56)])
def test_an_excluded_link_is_put_back_to_spare_a_long_detour(tmp_path, max_detour, km):
    around = [(0, 0), (14, 0), (14, 13), (16, 13), (16, 0), (30, 0)]
    path = osm_file(tmp_path, (rail(), around), (PASSENGER, [(14, 0), (16, 0)]))
    network = route_yards(path, ENDS, freight=FreightFilter(max_detour=max_detour))
    assert network.km.loc["A", "B"] == pytest.approx(km, abs=0.01)
    assert any("A to B" in warning for warning in network.report.warnings) == (km == 30)


@pytest.mark.parametrize(
    ("columns", "km"),
    [
        ({"railway": ["tram", None]}, 50),
        ({"railway": ["Northern", "Southern"]}, 30),
        ({"highway": ["crosses A7", None]}, 30),
        ({"osm_id": [1, 2], "fclass": ["subway", "rail"]}, 50),
        ({"other_tags": ['"name"=>"x","usage"=>"tourism"', None]}, 50),
    ],
)
def test_tags_are_recognized_in_line_layers(columns, km):
    network = route_yards(layer(DIRECT, AROUND, **columns), ENDS)
    assert network.km.loc["A", "B"] == pytest.approx(km, abs=0.01)


def test_a_flat_table_of_options_becomes_keywords():
    options = check_rail_options({"gauge": [1435], "passenger": True, "tolerance": 5})
    assert options == {"freight": FreightFilter(gauge=1435, passenger=True), "tolerance": 5.0}


@pytest.mark.parametrize(
    "table",
    [{"tolerence": 5}, {"gauge": "wide"}, {"passenger": "no"}, {"railway": []}, {"max_detour": 0}],
)
def test_a_bad_option_is_named(table):
    with pytest.raises(InputError, match=next(iter(table))):
        check_rail_options(table)
