import pandas as pd
import pytest
from rail_helpers import PASSENGER, PLANE, layer, osm_file, points, rail

from railyard_gis import InputError, gather_demand

# A hairpin: the station Across is 6 km from A as the crow flies, and 106 km by rail.
RAIL = layer([(0, 0), (25, 0), (50, 0), (50, 6), (25, 6), (0, 6)], [(0, 40), (30, 40)])
YARDS = points(A=(0, 0), B=(50, 6))
STATIONS = points(
    "station", Near=(4, 0), Next=(9, 0.5), Across=(0, 6), Island=(9, 40), Far=(0, -90)
)


def flows(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "cars"])


def test_cars_go_to_the_yard_nearest_by_rail_and_are_conserved():
    table = flows(
        ("Near", "Across", 10), ("Next", "Across", 2.5), ("Near", "Next", 4), ("B", "Next", 1)
    )
    gathered = gather_demand(table, STATIONS, YARDS, rail=RAIL)
    assert gathered.demand.to_numpy().tolist() == [["A", "B", 12.5], ["B", "A", 1]]
    assert gathered.within.to_dict() == {"A": 4, "B": 0}
    km = gathered.stations["km"].to_dict()
    assert km == pytest.approx({"Near": 4, "Next": 9, "Across": 50, "B": 0}, abs=0.02)
    assert "17.50" in str(gathered)


def test_zones_and_a_matrix():
    zones = STATIONS.to_crs(PLANE).buffer(1500).to_frame("geometry").rename_axis("zone")
    matrix = pd.DataFrame([[1, 2], [3, 0]], ["Near", "Across"], ["Near", "Across"])
    gathered = gather_demand(matrix, zones, YARDS, rail=RAIL)
    assert gathered.demand["cars"].tolist() == [2, 3]
    assert gathered.within["A"] == 1


@pytest.mark.parametrize(
    ("station", "message"),
    [
        ("Island", "'Island' lies on track that leads to no yard"),
        ("Far", "'Far' is over 50 km from the track"),
        ("Blank", "'Blank' has no coordinates"),
        ("Naer", "unknown station 'Naer'; did you mean 'Near'"),
    ],
)
def test_a_station_without_a_yard_is_refused_or_accounted_for(station, message):
    stations = STATIONS.reindex([*STATIONS.index, "Blank"])
    table = flows(("Near", "Across", 10), (station, "Near", 3))
    with pytest.raises(InputError, match=message):
        gather_demand(table, stations, YARDS, rail=RAIL)
    gathered = gather_demand(table, stations, YARDS, rail=RAIL, skip_unplaced=True)
    assert gathered.left_out.to_numpy().tolist() == [[station, "Near", 3]]
    assert gathered.demand["cars"].sum() == 10


def test_a_station_on_excluded_track_is_served_at_its_true_km(tmp_path):
    path = osm_file(tmp_path, (rail(), [(0, 0), (9, 0), (50, 6)]), (PASSENGER, [(9, 0), (9, 20)]))
    stations = points("code", S=(9, 20))
    gathered = gather_demand(flows(("S", "B", 1)), stations, YARDS, rail=path)
    assert gathered.stations.loc["S", ["yard", "km"]].tolist() == ["A", pytest.approx(29, abs=0.01)]


def test_flows_between_yards_alone_or_none_at_all():
    assert gather_demand(flows(("A", "B", 2)), STATIONS, YARDS, rail=RAIL).demand["cars"].sum() == 2
    assert gather_demand(flows(("A", "B", 0)), STATIONS, YARDS, rail=RAIL).demand.empty
