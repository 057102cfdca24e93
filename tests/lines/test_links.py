"""Limits and factors in a table of links, on a case that can be worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from result_helpers import railyard, routing

import railyard_gis as rg
from railyard_gis.io.folders import replace_folder

# A to B direct is 100 km, and through the junction J 150. C feeds A. Two trains of A and one of C
# are bound for B, and a km costs each of them 1 car-hour.
LINKS = pd.DataFrame({"from": [*"AAJC"], "to": [*"BJBA"], "km": [100, 70, 80, 10]})
UNLIMITED = 2 * 500 + 2 * 100 + 110


def case(links=LINKS, **changes):
    yards = {"yard": [*"ABC"], "lon": [8, 9, 7.9], "lat": 50, "accumulation_hours": 10}
    demand = pd.DataFrame({"origin": [*"AC"], "destination": "B", "cars": [100, 50]})
    given = {"yards": pd.DataFrame(yards).assign(reclass_hours=40), "train_km_hours": 1}
    return rg.Case(**given | changes, demand=demand, links=links)


def limited(direct=2, round_about=np.nan, **changes):
    return case(LINKS.assign(max_trains=[direct, round_about, np.nan, np.nan]), **changes)


def test_a_full_line_diverts_the_service_that_loses_least(tmp_path):
    result = limited().solve()
    assert (result.status, result.cost) == ("optimal", UNLIMITED + 50)
    services = result.services.set_index("origin")
    assert services[["km", "extra_km"]].to_numpy().tolist() == [[100, 0], [160, 50]]
    assert result.shipments["km"].tolist() == [100, 160]
    assert result.shipments["cars"] @ result.shipments["hours"] == pytest.approx(result.cost)
    assert result.track["km"] @ result.track["trains"] == pytest.approx(360)
    table = result.bottlenecks.set_index("direction")
    assert table.loc["A to B", ["trains", "utilization", "price"]].tolist() == [2, 1, 50]
    assert table.loc["B to A", ["trains", "price"]].tolist() == [0, 0]
    assert "Diverted round full lines: 1 train a day of 1 service" in result.summary()

    result.save(tmp_path)
    steps = pd.read_csv(tmp_path / "routes.csv").query("origin == 'C'")
    assert (steps["from"] + steps["to"]).tolist() == ["CA", "AJ", "JB"]
    loaded = rg.Result.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.bottlenecks, result.bottlenecks)
    pd.testing.assert_frame_equal(loaded.services, result.services)
    assert json.loads((tmp_path / "summary.json").read_text())["format"] == 3


def test_a_limit_holds_for_the_reverse_unless_that_has_a_row():
    back = pd.DataFrame({"from": ["B"], "to": ["A"], "km": [100], "max_trains": [0]})
    assert case(pd.concat([LINKS, back])).solve().cost == UNLIMITED
    assert case(pd.concat([LINKS[1:], back])).solve().cost == UNLIMITED + 150


def test_a_factor_moves_trains_and_leaves_reported_km_true(tmp_path):
    result = case(LINKS.assign(cost_factor=[2, 1.25, None, None])).solve()
    assert result.services[["km", "priced_km"]].to_numpy().tolist() == [[150, 167.5], [160, 177.5]]
    assert result.costs["train_km"] == 2 * 167.5 + 177.5
    assert result.traffic["train_km"] == result.track["km"] @ result.track["trains"] == 460
    assert result.shipments["cars"] @ result.shipments["hours"] == pytest.approx(result.cost)
    result.save(tmp_path)
    assert pd.read_csv(tmp_path / "distances.csv").iloc[0].tolist() == ["A", "B", 150, 167.5]


def test_a_line_with_no_way_round_is_priced_by_the_services_that_it_prevents():
    # Two daily trains from A and C would save 10 cars their sorting and a wait, less 100 train-km.
    links = pd.DataFrame({"from": [*"AC"], "to": [*"BA"], "km": [100, 10], "max_trains": [1, None]})
    thin = case(links).replace(demand=case().demand.assign(cars=10), min_trains=1)
    result = thin.solve(method="search", iterations=300)
    saved = result.cost - thin.what_if(max_trains={"A-B": 2}).solve().cost
    assert saved == 400
    there, back = result.bottlenecks["price"]
    assert back == 0 < saved <= there < 2 * saved


def test_explain_names_the_line_and_its_remedy_works():
    explanation = limited(2, 0).explain()
    assert explanation.status == "infeasible"
    assert explanation.shortfalls[["rule", "amount"]].to_numpy().tolist() == [["bottleneck", 1]]
    assert "lacks room for 1 train a day" in explanation.summary()
    assert explanation.remedy().solve().status == "optimal"


def test_evaluate_keeps_given_routes_and_finds_the_others(tmp_path):
    direct = routing("ABB", "CBB")
    assert limited().evaluate(direct).cost == UNLIMITED + 50
    assert limited(2, 0).evaluate(direct).violations["amount"].tolist() == [1]
    direct.to_csv(tmp_path / "routing.csv", index=False)
    (tmp_path / "routes.csv").write_text("origin,destination,from,to\nC,B,C,A\nC,B,A,B\n")
    assert limited().evaluate(tmp_path).services["extra_km"].tolist() == [50, 0]
    (tmp_path / "routes.csv").write_text("origin,destination,from,to\nC,B,C,A\nC,B,J,B\n")
    with pytest.raises(rg.InputError, match=r"routes\.csv, row 2: these rows do not lead along"):
        limited().evaluate(tmp_path)
    assert limited(1).evaluate(limited().solve()).status == "broken"


def test_a_start_and_today_keep_the_limits():
    earlier = case().solve()
    assert limited().solve(start=earlier).cost == UNLIMITED + 50
    assert limited().solve(today=earlier, max_changes=0).cost == UNLIMITED + 50
    searched = limited().solve(start=limited().solve(), method="search", iterations=1)
    assert searched.cost == UNLIMITED + 50


def test_the_milp_can_be_built_and_the_papers_refuses():
    tight = limited()
    assert tight.solve_model(tight.build_model()).cost == UNLIMITED + 50
    with pytest.raises(rg.InputError, match="not built from this case"):
        limited(3).solve_model(tight.build_model())
    with pytest.raises(rg.InputError, match="no bottlenecks"):
        tight.solve(method="paper")


def test_free_detours_are_warned_of_and_not_taken_needlessly():
    result = limited(3, train_km_hours=0).solve()
    assert any("any detour round a full line is free" in note for note in result.notes)
    assert not result.services["extra_km"].any()


def test_a_what_if_sets_one_limit(tmp_path, capsys):
    tight = limited()
    assert tight.estimate(tight.what_if(max_trains={"B-A": 3}), time_limit=20).change == -50
    assert tight.what_if(max_trains={"A-B": None}).solve().cost == UNLIMITED
    assert case().what_if(max_trains={"B to A": 0}).solve().cost == UNLIMITED
    assert case().what_if(max_trains={"A to B": 0}).solve().cost == UNLIMITED + 150
    with pytest.raises(rg.InputError, match="unknown bottleneck 'A-X'"):
        tight.what_if(max_trains={"A-X": 1})
    tight.save(tmp_path / "case")
    assert (
        railyard("solve", tmp_path / "case", "--out", tmp_path / "out", "--max-trains", "A-B=1")
        == 0
    )
    assert "A-B takes at most 1 trains a day" in capsys.readouterr().out
    assert rg.Result.load(tmp_path / "out").cost == UNLIMITED + 100


def test_a_sweep_keeps_the_routes_of_its_scenarios(tmp_path):
    for _ in ("solved", "resumed"):
        swept = rg.sweep(limited(), {"train_km_hours": [1, 2]}, out=tmp_path, workers=1)
        assert swept["cost"].values.tolist() == [1360, 1720]


def test_a_ranking_keeps_the_limits():
    ranking = limited(yards=case().yards.assign(reclass_hours=1)).rank(yards="A", workers=1)
    # Sorted at A, C's cars join a service of three trains, which all have to go round.
    assert ranking.base.cost == UNLIMITED + 50
    assert ranking.actions["change"].tolist() == [0]


@pytest.mark.parametrize(
    ("links", "fault"),
    [
        (LINKS.assign(max_trains=[-1, 1, 1, 1]), "column max_trains"),
        (LINKS.assign(cost_factor=[0, 1, 1, 1]), "column cost_factor"),
        (pd.concat([LINKS, LINKS[:1].assign(max_trains=3)]), "a second link from A to B"),
    ],
)
def test_faulty_links_are_refused(links, fault):
    with pytest.raises(rg.InputError, match=fault):
        case(links)


def test_columns_that_an_earlier_release_saved_stay_unused(tmp_path):
    case().save(tmp_path / "new")
    assert "max_trains" not in (tmp_path / "new" / "links.csv").read_text()
    with replace_folder(old := tmp_path / "old", "case") as draft:
        for file in (tmp_path / "new").glob("[!.]*"):
            (draft / file.name).write_bytes(file.read_bytes())
        LINKS.assign(max_trains=1, cost_factor="high").to_csv(draft / "links.csv", index=False)
    rg.Case.load(old).save(tmp_path / "again")
    for folder in (old, tmp_path / "again"):
        result = rg.Case.load(folder).solve()
        assert result.cost == UNLIMITED
        assert any("did not use its max_trains" in note for note in result.notes)
    LINKS.assign(max_trains=2).to_csv(old / "links.csv", index=False)
    assert rg.Case.load(old).solve().cost == UNLIMITED + 50
