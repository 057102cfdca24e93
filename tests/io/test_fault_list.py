import pandas as pd

from railyard_gis.io.faults import Faults


def table(source):
    frame = pd.DataFrame({"yard": ["A"], "lon": [1.0]})
    frame.attrs = {"source": source, "headers": {"lon": "x"}}
    return frame


def test_a_fault_concerns_its_own_table_and_column_whatever_its_text():
    faults = Faults()
    faults.add_rows(table("yards"), [False], "lon", "is wrong")
    faults.add_rows(table("yards"), [True], "yard", "unknown yard 'column x: '")
    faults.add_rows(table("yards.csv"), [True], "lon", "is wrong")
    assert faults.concern(table("yards"), "yard")
    assert faults.concern(table("yards.csv"), "lon")
    assert not faults.concern(table("yards"), "lon")
