import numpy as np
import pandas as pd
import pytest
import shapely
from rail_helpers import layer, points

import railyard_gis as rg
from railyard_gis.rail import NetworkRecord, route_yards

# A main line in two features, a loop of 14 km beside its middle 10 km, and a dead end.
RAIL = layer(
    [(0, 0), (10, 0), (15, 0)],
    [(30, 0), (20, 0), (15, 0)],
    [(10, 0), (10, 2), (20, 2), (20, 0)],
    [(20, 0), (20, -7)],
    name=["main", "main", "loop", "spur"],
)
YARDS = points(A=(0, 0), B=(30, 0))
SERVICES = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"]})


def track_of(network):
    return network.sections.query("feature >= 0")


def test_sections_hold_the_whole_track_by_feature():
    network = route_yards(RAIL, YARDS)
    km = track_of(network).groupby("feature")["km"].apply(lambda km: sorted(km.round(2)))
    assert km.tolist() == [[5, 10], [5, 10], [14], [7]]
    assert network.segments["km"].sum() == pytest.approx(30, abs=0.01)


def test_ids_last_when_rows_yards_and_other_track_change():
    ids = set(track_of(route_yards(RAIL, YARDS)).index)
    assert set(track_of(route_yards(RAIL[::-1], YARDS[::-1])).index) == ids
    closed = route_yards(RAIL, YARDS, close_track=points(cut=(15, 2)))
    assert len(ids - set(track_of(closed).index)) == 1
    assert set(track_of(closed).index) < ids


def test_section_paths_draw_the_same_line_as_the_route():
    network = route_yards(RAIL, YARDS)
    for path, route in zip(
        network.section_paths(["A", "B"], ["B", "A"]),
        network.routes(["A", "B"], ["B", "A"]),
        strict=True,
    ):
        lines = network.sections.geometry.to_numpy()[np.maximum(path, ~path)]
        xy = shapely.get_coordinates(np.where(path < 0, shapely.reverse(lines), lines))
        assert shapely.remove_repeated_points(shapely.LineString(xy)).equals_exact(
            shapely.remove_repeated_points(route), 0
        )


def test_a_stored_route_is_drawn_in_place_of_the_shortest(tmp_path):
    network = route_yards(RAIL, YARDS)
    sections, (there, back) = network.sections, network.section_paths(["A", "B"], ["B", "A"])
    loop = np.flatnonzero(sections["line"] == "loop")[0]
    entered = sections.geometry.iloc[loop].coords[0][0] < sections.geometry.iloc[loop].coords[-1][0]
    diverted = np.array([*there[:2], loop if entered else ~loop, *there[-2:]])
    network.with_routes(SERVICES, [diverted, back]).save(tmp_path / "network.zip")
    stored = NetworkRecord.load(tmp_path / "network.zip")
    drawn = stored.routes(["A", "B"], ["B", "A"]).to_crs(RAIL.crs).length / 1000
    assert drawn.tolist() == pytest.approx([34, 30], abs=0.01)
    assert stored.section_paths(["A"], ["B"])[0].tolist() == diverted.tolist()
    again = route_yards(stored, YARDS).routes(["A"], ["B"]).to_crs(RAIL.crs)
    assert again.length[0] == pytest.approx(30_000, abs=10)


def test_a_saved_result_holds_the_route_of_each_service(tmp_path):
    yards = YARDS.assign(accumulation_hours=10, reclass_hours=4)
    result = rg.Case(yards, SERVICES.assign(cars=50), rail=RAIL).solve()
    result.save(tmp_path)
    steps = NetworkRecord.load(tmp_path / "network.zip").service_routes
    assert steps.groupby(["origin", "destination"]).size().tolist() == [6, 6]
    assert rg.Result.load(tmp_path).services.geom_equals_exact(result.services, 0).all()
