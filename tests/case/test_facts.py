"""What-ifs and notes are stored as records, and older folders get theirs from their text."""

import json

import pytest
from rail_helpers import points
from result_helpers import line_case
from study_helpers import DIRECT, VIA_B, triangle

import railyard_gis as rg
from railyard_gis.case.facts import change
from railyard_gis.case.labels import labels
from railyard_gis.case.migration import changes_in


def test_the_sentences_of_release_0_2_become_records():
    yards = line_case().yards.assign(name=["Aue; Ost", "", "Celle", ""])
    description = (
        "Mine. What if: 1,020.5 km of track are closed (cut.gpkg); A Aue; Ost takes plan big; "
        "B takes no plan; demand from A Aue; Ost to D times 1.5. "
        "What if: C Celle is shut, its cars go "
        "to B at 7.4 hours each, assumed from the 100 km and sorting there; D falls back on B at "
        "3 hours each; budget = 40. Remedy: tracks = 3 at B."
    )
    assert changes_in(description, labels(yards)) == (
        change("close_track", km=1020.5, file="cut.gpkg"),
        change("force", yard="A", plan="big"),
        change("bar", yard="B"),
        change("scale_demand", origin="A", destination="D", factor=1.5),
        change("shut", yard="C", fallback="B", hours=7.4, assumed_km=100),
        change("fall_back", yard="D", fallback="B", hours=3),
        change("setting", name="budget", value=40),
    )


def test_an_older_folder_keeps_its_warning_of_assumed_hours(tmp_path):
    case = line_case(car_km_hours=0.01)
    case.what_if(shut={"D": "C"}).save(tmp_path)
    (tmp_path / "what_if.json").unlink()
    older = rg.Case.load(tmp_path).replace(description="Close D")
    assert "these hours are assumed" in rg.compare(case.solve(), older.solve()).warnings[0]


def test_a_saved_case_has_the_same_changes(tmp_path):
    case = triangle(*VIA_B, DIRECT).what_if(close_track=points(cut=(100, 0)), scale_demand={"A": 2})
    case = case.what_if(budget=None)
    case.save(tmp_path)
    changes = rg.Case.load(tmp_path)._record.changes
    assert [step.kind for step in changes] == ["close_track", "scale_demand", "setting"]
    assert changes == case._record.changes


def test_a_change_of_an_unknown_kind_keeps_its_text(tmp_path):
    line_case().save(tmp_path)
    (tmp_path / "what_if.json").write_text(json.dumps([{"kind": "flood", "text": "B floods"}]))
    assert rg.Case.load(tmp_path)._record.changes == (change("other", text="B floods"),)


@pytest.mark.parametrize(
    "content", ["{", "7", '[{"kind": "shut"}]', '[{"kind": "add_track", "values": {"km": "x"}}]']
)
def test_a_damaged_list_of_changes_is_named(content, tmp_path):
    line_case().save(tmp_path)
    (tmp_path / "what_if.json").write_text(content)
    with pytest.raises(rg.InputError, match=r"what_if\.json: cannot be read"):
        rg.Case.load(tmp_path)
