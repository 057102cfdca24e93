"""Making, changing, saving and copying a case."""

import importlib.util
import pickle
import shutil
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from input_helpers import faults_of, frame, paper_case, write_case

from railyard_gis import Case
from railyard_gis.case.arrays import (
    cars_left_out,
    choose_model,
    fingerprint,
    to_problem,
)


@pytest.fixture(scope="module")
def case():
    return paper_case()


def track():
    """The links as straight lines."""
    at = frame("yards").set_index("yard")[["lon", "lat"]]
    lines = [shapely.LineString(at.loc[[a, b]]) for a, b, _ in frame("links").to_numpy()]
    return gpd.GeoDataFrame(geometry=lines, crs=4326)


def test_data_has_named_dimensions(case):
    data = case.data
    assert data["demand"].sel(origin="Y5", destination="Y2") == 118.67
    assert data["km"].sel(origin="Y1", destination="Y6") == 237 + 762 + 812
    assert data["capacity"].sel(yard="Y3") == 640
    assert data["plan_capacity_change"].sel(yard="Y2", plan="3") == -109
    assert data["plan_offered"].sum("plan").to_numpy().tolist() == [0, 3, 3, 3, 3, 0]


def test_pandas_and_xarray_objects_give_the_same_case(case):
    demand, km = case.data["demand"], case.data["km"]
    for changes in (
        {"demand": demand},
        {"demand": demand.transpose().rename(origin="from", destination="to")},
        {"demand": demand.to_pandas().rename_axis(index=None, columns=None)},
        {"demand": demand.to_series()},
        {"demand": demand.astype("float32")},
        {"distances": km},
        {"yards": case.yards.to_crs(3857).drop(columns=["lon", "lat"])},
        {"yards": frame("yards").set_index("yard").rename_axis(None).convert_dtypes()},
    ):
        assert fingerprint(case.replace(**changes)._record) == fingerprint(case._record)


def test_a_case_cannot_be_changed_from_outside():
    yards = frame("yards")
    case = paper_case(yards=yards)
    before = fingerprint(case._record)
    yards.loc[0, "capacity"] = 1
    handed_out = case.yards
    handed_out.loc["Y1", "capacity"] = 2
    case.data["km"].to_numpy()[:] = 3
    with pytest.raises(AttributeError):
        case.settings = None
    assert fingerprint(case._record) == before
    assert fingerprint(case.replace(yards=handed_out)._record) != before


def test_options_follow_the_rules_of_the_model():
    yards = frame("yards").assign(tracks=[15, 15, 12, None, 7, None], train_cars=[40] + [None] * 5)
    plans = frame("plans").assign(closes=[False, False, True] + [False] * 9)
    plans.loc[1, "reclass_hours"] = None
    services = pd.DataFrame(
        {
            "origin": "Y1",
            "destination": ["Y2", "Y3"],
            "rule": ["require", ""],
            "train_cars": [None, 30],
        }
    )
    case = paper_case(yards=yards, plans=plans, services=services, capacity_reserve=0.5)
    problem = to_problem(case._record, "m4")
    options = problem.options
    y2, y4 = options.yard == 1, options.yard == 3
    assert options.plan[y2].tolist() == ["", "1", "2", "3"]
    assert options.capacity[y2].tolist() == [165, 395, 256, 0]
    assert options.reclass_hours[y2].tolist() == [3.8, 3.4, 3.8, 4.0]
    assert options.is_open[y2].tolist() == [True, True, True, False]
    assert options.is_open[y4].tolist() == [False, True, True, True]
    assert options.tracks[y4].tolist() == [0, 20, 15, 25]
    assert options.tracks[-1] == np.inf
    assert problem.train_cars[:2, 1:4].tolist() == [[40, 30, 40], [50, 50, 50]]
    assert (problem.accumulation_hours[0], problem.train_cars[0, 2]) == (11, 30)
    assert np.argwhere(problem.required).tolist() == [[0, 1]]


def test_m3_leaves_out_the_cars_of_a_new_yard(case):
    assert (
        choose_model(case._record, None),
        choose_model(case.replace(plans=None)._record, None),
    ) == ("m4", "m3")
    assert to_problem(case._record, "m3").demand.sum() == pytest.approx(1320.71)
    assert cars_left_out(case._record, "m3") == pytest.approx(case.demand["cars"].sum() - 1320.71)
    assert cars_left_out(case._record, "m4") == 0


def test_one_direction_of_a_distance_serves_both():
    yards = frame("yards").iloc[:3].drop(columns=["lon", "lat"])
    demand = pd.DataFrame({"origin": ["Y1", "Y1"], "destination": "Y2", "cars": [1.5, 2]})
    distances = pd.DataFrame(
        [("Y1", "Y2", 10), ("Y2", "Y3", 7), ("Y3", "Y2", 8)], columns=["from", "to", "km"]
    )
    case = Case(yards, demand, distances=distances)
    assert case.data["km"].to_numpy().tolist() == [[0, 10, np.inf], [10, 0, 7], [np.inf, 8, 0]]
    assert case.demand["cars"].tolist() == [3.5]
    assert case.network is None


def test_save_and_load_lose_nothing(tmp_path):
    yards = frame("yards").assign(
        name=['say "hi", twice', "two\nlines", "=1+1", "延安", "NA", ""],
        code=["007", "1", "2", "3", "4", "5"],
        lines="1,2",
        opened=1950,
        share=0.125,
        hump=[True, False] * 3,
        capacity=[0.1 + 0.2, 1.234, np.inf, None, 1e-7, 400],
    )
    case = paper_case(
        yards=yards, budget=0, description='C:\\new "x"\n\xa0😀', synthetic=True, workload="handled"
    )
    case.save(tmp_path / "case")
    again = Case.load(tmp_path / "case")
    for table in ("yards", "demand", "plans", "services"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(case, table), check_exact=True)
    assert again.data.identical(case.data)
    for name in ("settings", "name", "description", "synthetic"):
        assert getattr(again, name) == getattr(case, name)


def test_save_keeps_edits_unless_told_to_overwrite(case, tmp_path):
    case.save(tmp_path)
    case.replace(plans=None).save(tmp_path)
    assert Case.load(tmp_path).plans.empty
    (tmp_path / "case.toml").write_text("budget = 7")
    assert "case.toml" in faults_of(case.save, tmp_path)[0]
    assert Case.load(tmp_path).settings.budget == 7
    case.save(tmp_path, overwrite=True)
    assert fingerprint(Case.load(tmp_path)._record) == fingerprint(case._record)
    (tmp_path / "services.csv").write_text("origin,destination\n")
    assert "would be read as part of this case" in faults_of(case.save, tmp_path)[0]


def test_a_case_on_track_outlives_its_files(tmp_path):
    folder = write_case(tmp_path / "case", 'rail = "track.gpkg"', links=None)
    track().to_file(folder / "track.gpkg")
    case = Case.load(folder)
    case.save(tmp_path / "with-file")
    shutil.rmtree(folder)
    travelled = pickle.loads(pickle.dumps(case))
    travelled.save(tmp_path / "with-network")
    assert case.replace(budget=1)._record.routes is case._record.routes
    for same in (
        travelled,
        *(Case.load(tmp_path / name) for name in ("with-file", "with-network")),
    ):
        assert fingerprint(same._record) == fingerprint(case._record)
        assert same.network.routes(["Y1"], ["Y6"])[0].length > 15


def test_moving_a_yard_routes_again():
    case = paper_case(links=None, rail=track())
    yards = frame("yards")
    yards.loc[0, ["lon", "lat"]] = yards.loc[:1, ["lon", "lat"]].mean()
    before, after = (c.data["km"][0, 1].item() for c in (case, case.replace(yards=yards)))
    assert after == pytest.approx(before / 2, rel=0.01)


def test_km_come_from_the_table_when_there_is_also_track(case):
    assert fingerprint(paper_case(rail=track())._record) == fingerprint(case._record)


def test_demand_that_says_it_is_synthetic_marks_the_case(case):
    assert not case.synthetic
    assert case.replace(demand=case.demand.assign(synthetic=True)).synthetic


def test_the_reference_scorer_reads_saved_cases_alike(shared, tmp_path):
    spec = importlib.util.spec_from_file_location("score", shared / "score.py")
    score = sys.modules["score"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(score)
    for name in ("tiny-01", "tiny-04", "ras2019-16", "china-49-site"):
        case = Case.load(shared / "cases" / name)
        case.save(tmp_path / name)
        theirs, saved = (score.read_case(root / name) for root in (shared / "cases", tmp_path))
        assert (saved.settings.items() >= theirs.settings.items()) and saved.km == theirs.km
        assert saved.demand == theirs.demand
        plans = dict(list(theirs.plans))
        routing = {(i, j): j for i in theirs.yards for j in theirs.yards}
        assert score.price(saved, plans, routing) == score.price(theirs, plans, routing)
        km = case.data["km"].to_series()
        assert all(km[i, j] == pytest.approx(theirs.km[i, j]) for i, j in theirs.demand)
