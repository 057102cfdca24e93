"""`railyard example`, `check` and `init`."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from input_helpers import TEXTS, frame, paper_case, write_case

from railyard_gis import Case, InputError, init_case, load_example
from railyard_gis.case.arrays import fingerprint, to_problem
from railyard_gis.cli import main
from railyard_gis.examples import DATA
from railyard_gis.model.next_yards import may_go

TRACK = DATA / "china-rail.parquet"


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture(scope="module")
def example():
    return load_example("paper")


def test_on_real_track_the_same_yards_are_on_the_way(example):
    triples = np.indices((6, 6, 6))
    on_track, on_links = (to_problem(case._record, "m4") for case in (example, paper_case()))
    assert (may_go(on_track, *triples) == may_go(on_links, *triples)).all()
    assert not (DATA / "paper" / ".railyard-cache").exists()


def test_example_is_whole_and_never_overwrites_edits(example, tmp_path, capsys):
    assert run("example", "paper", tmp_path) == run("example", "paper", tmp_path) == 0
    assert tomllib.loads((tmp_path / "case.toml").read_text("utf-8"))["rail"] == TRACK.name
    assert fingerprint(Case.load(tmp_path)._record) == fingerprint(example._record)
    edited = TEXTS["yards"].replace("450", "451")
    (tmp_path / "yards.csv").write_text(edited)
    assert run("example", "paper", tmp_path) == run("example", "papers", tmp_path / "x") == 2
    assert (tmp_path / "yards.csv").read_text() == edited
    assert "no example 'papers'" in capsys.readouterr().err


def test_check_says_what_was_read_or_what_is_wrong(tmp_path, capsys):
    assert run("check", write_case(tmp_path)) == 0
    report = capsys.readouterr().out
    assert "1,870.20 cars a day in 30 pairs" in report and "M4 must build it" in report
    write_case(tmp_path, "budjet = 1", yards=TEXTS["yards"].replace("450", "-1"))
    assert run("check", tmp_path) == 2
    assert "2 faults" in capsys.readouterr().err


def test_init_without_files_writes_templates_that_can_be_filled(tmp_path, capsys):
    assert run("init", tmp_path) == 0
    assert run("check", tmp_path) == 2
    assert "has no yards" in capsys.readouterr().err
    settings = (tmp_path / "case.toml").read_text()
    write_case(tmp_path, re.sub(r"(?m)^# (?=\w+ = )", "", settings))
    examples = {"budget": 1000, "money_per_car_hour": 4, "currency": "EUR"}
    assert Case.load(tmp_path).settings == (
        paper_case(hours_per_cost=1, car_km_hours=0.02, **examples).settings
    )


def test_from_track_and_points_to_a_map_in_three_commands(tmp_path, caplog):
    points = frame("yards")[["yard", "lon", "lat", "reclass_hours"]]
    points.to_csv(tmp_path / "points.csv", index=False)
    case, out = tmp_path / "case", tmp_path / "out"
    flags = ["--rail", TRACK, "--yards", tmp_path / "points.csv", "--gauge", 1435]
    assert run("init", case, *flags) == 0
    assert tomllib.loads((case / "case.toml").read_text())["rail_options"] == {"gauge": [1435]}
    assert run("demand", "gravity", case, "--total", 2000) == 0
    yards = Case.load(case).yards
    assert yards.loc[["Y3", "Y4"], "reclass_hours"].tolist() == [4.2, 4.1]
    assert yards.at["Y4", "placeholder"] == "accumulation_hours reclass_hours"
    assert "6 of 6 yards have placeholder values" in caplog.text
    assert run("solve", case, "--out", out, "--method", "exact") == 0
    assert json.loads((out / "summary.json").read_text())["synthetic"] is True
    assert "placeholders" in (out / "map.html").read_text("utf-8")


PLACES = pd.DataFrame(
    {"yard": list("ABC"), "name": ["Alt, Nord", "Berg", "Cella"], "type": ["Rbf", "Bf", "Rbf"]}
)


@pytest.mark.parametrize(
    "chosen", ["A, C", ["Alt, Nord", "cella"], "type=rbf", ["A", "name=Cella"]]
)
def test_init_makes_feeders_of_the_yards_that_do_not_sort(chosen, tmp_path):
    yards = init_case(tmp_path, yards=PLACES, sorting_yards=chosen)
    assert yards["capacity"].fillna(np.inf).tolist() == [np.inf, 0, np.inf]
    settings = tomllib.loads((tmp_path / "case.toml").read_text())
    assert (settings["next_yard"], settings["min_trains"], settings["train_km_hours"]) == (
        "any",
        1,
        3,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sorting_yards": "A,Bergg"}, "'Bergg' selects no yard; did you mean 'Berg'"),
        ({"sorting_yards": "type=Hp"}, "that column has 'Rbf', 'Bf'"),
        ({"sorting_yards": "kind=Rbf"}, "the columns are yard"),
        ({"sorting_yards": "A", "yards": PLACES.assign(capacity=0)}, "capacity of A is 0"),
        ({"sorting_yards": "A", "yards": None}, "need a table of yards"),
        ({"feeders": PLACES[1:]}, "B, C: among both the yards and the feeders"),
        ({"style": "hub"}, "use dense or hubs"),
    ],
)
def test_init_refuses_roles_that_it_cannot_give(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        init_case(tmp_path / "case", **{"yards": PLACES} | options)
    assert not (tmp_path / "case").exists()


def test_init_says_which_capacities_it_takes_away(tmp_path, caplog):
    yards = init_case(tmp_path, yards=PLACES.assign(capacity=[900, 80, None]), sorting_yards="A")
    assert yards["capacity"].tolist() == [900, 0, 0]
    assert "capacity set to 0: B" in caplog.text


def test_from_track_and_points_to_hubs_and_daily_trains(tmp_path, capsys):
    places = pd.read_csv(DATA / "germany" / "places.csv", index_col="yard")
    places.loc[["AM", "NNR"]].to_csv(tmp_path / "yards.csv")
    places.loc[["AF", "AL", "NPA", "NRH"]].to_csv(tmp_path / "feeders.csv")
    case, out = tmp_path / "case", tmp_path / "out"
    files = ["--yards", tmp_path / "yards.csv", "--feeders", tmp_path / "feeders.csv"]
    assert run("init", case, "--rail", DATA / "germany-rail.parquet", *files) == 0
    assert "Sorting yards: 2; feeders: 4." in capsys.readouterr().out
    assert run("demand", "gravity", case, "--total", 60) == 0
    assert run("solve", case, "--out", out) == 0
    hubs = pd.read_csv(out / "yards.csv", index_col="yard")["hub"].dropna()
    assert hubs.to_dict() == {"AF": "AM", "AL": "AM", "NPA": "NNR", "NRH": "NNR"}
    assert pd.read_csv(out / "services.csv")["trains"].min() == 1
    assert "Deutsche Bahn" in (out / "map.html").read_text("utf-8")
