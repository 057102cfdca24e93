"""The loads on each stretch of track."""

import numpy as np
import pandas as pd
import pytest
import shapely
from map_helpers import line_case, price
from rail_helpers import layer, points
from result_helpers import FORMAT_1

from railyard_gis import Case, Result
from railyard_gis.result.track import result_track, track_changes


def direct(rail, cars, **yards):
    """Evaluate direct trains for `cars`, such as {"AB": 10}, between yards placed in km."""
    table = points(**yards).reset_index().assign(accumulation_hours=10, reclass_hours=4)
    demand = pd.DataFrame([(*pair, n) for pair, n in cars.items()])
    demand.columns = ["origin", "destination", "cars"]
    routing = demand.rename(columns={"origin": "yard"}).assign(next=demand["destination"])
    return Case(table, demand, rail=rail).evaluate(routing.drop(columns="cars"))


def car_km(table):
    return table["cars"] @ table["km"]


def km_by(track, column):
    return track.groupby(column)["km"].sum().round().loc[lambda km: km > 0].to_dict()


def test_both_directions_add_up_on_named_lines():
    rail = layer([(0, 0), (50, 0), (100, 0)], [(50, 0), (50, 30)], ref=["1720", "44"])
    result = direct(rail, {"AB": 100, "BA": 50, "AC": 25}, A=(0, 0), B=(100, 0), C=(50, 30))
    assert km_by(result.track, ["line", "cars", "trains"]) == {
        ("1720", 175, 3.5): 50,
        ("1720", 150, 3): 50,
        ("44", 25, 0.5): 30,
    }


def test_real_track_keeps_the_car_km_and_does_not_overlap(paper):
    lines = paper.track.geometry.to_numpy()
    assert car_km(paper.track) == pytest.approx(car_km(paper.services))
    assert shapely.union_all(lines).length == pytest.approx(shapely.length(lines).sum(), rel=1e-9)


def test_each_path_follows_its_service(paper):
    track = result_track(paper._record)
    for path, route in zip(track.paths, paper.services.geometry, strict=True):
        lines = track.table.geometry.to_numpy()[np.maximum(path, ~path)]
        xy = shapely.get_coordinates(np.where(path < 0, shapely.reverse(lines), lines))
        assert shapely.LineString(xy).length == pytest.approx(route.length, rel=1e-6)
        assert xy[0] == pytest.approx(route.coords[0], abs=1e-6)


def test_links_drawn_over_each_other_are_one_stretch():
    yards = pd.DataFrame({"yard": list("ABC"), "lon": [10, 11, 12], "lat": 50})
    demand = pd.DataFrame({"origin": "A", "destination": ["B", "C"], "cars": [10, 30]})
    links = pd.DataFrame({"from": "A", "to": ["B", "C"], "km": [100, 160]})
    case = Case(yards.assign(accumulation_hours=10, reclass_hours=4), demand, links=links)
    result = case.evaluate(
        pd.DataFrame({"yard": "A", "destination": ["B", "C"], "next": ["B", "C"]})
    )
    assert km_by(result.track, "cars") == {40: 85, 30: 80}


def test_straight_lines_take_the_km_of_the_case():
    case = line_case("AB")
    km = pd.DataFrame({"origin": ["A"], "destination": "B", "km": 250})
    result = price(Case(case.yards.reset_index(), case.demand, distances=km))
    assert result.track[["km", "cars"]].to_numpy().tolist() == [[250, 10]]


def test_changes_cancel_on_the_track_that_two_networks_share():
    ends, detour = ([(0, 0), (20, 0)], [(80, 0), (100, 0)]), [(20, 0), (50, 40), (80, 0)]
    before = direct(layer(*ends, [(20, 0), (80, 0)]), {"AB": 10}, A=(0, 0), B=(100, 0))
    after = direct(layer(*ends, detour), {"AB": 10}, A=(0, 0), B=(100, 0))
    changes = track_changes(before._record, after._record).table
    assert km_by(changes, "cars_change") == {-10: 60, 0: 40, 10: 100}


@pytest.mark.parametrize(
    "lines",
    [
        [[(0, 0), (7, 1), (7.00001, 1), (14, 2), (14.000007, 2), (20, 0)]],
        [[(0, 0), (10, 0)], [(10, 0), (10.00002, 0)], [(10.00002, 0), (20, 0)]],
        [[(0, 0), (9.99, 0), (10, 0), (9.9995, 0), (10.01, 0), (20, 0)]],
    ],
    ids=["near vertices", "a tiny line", "doubling back"],
)
def test_flaws_of_drawing_leave_no_stubs(lines):
    rail = layer(*lines, ref=list("abc")[: len(lines)])
    result = direct(rail, {"AB": 100}, A=(0, 0), B=(20, 0))
    assert set(result.track["cars"]) == {100}
    assert result.track["km"].min() > 0.001
    assert car_km(result.track) == pytest.approx(car_km(result.services), rel=1e-4)


def test_a_folder_of_format_1_has_track():
    result = Result.load(FORMAT_1 / "result")
    assert car_km(result.track) == pytest.approx(car_km(result.services))
    assert len(result.track) == 2


def test_without_coordinates_the_table_is_empty():
    track = price(line_case(yards={"lon": np.nan, "lat": np.nan})).track
    assert track.empty
    assert list(track) == ["line", "km", "cars", "trains", "geometry"]
