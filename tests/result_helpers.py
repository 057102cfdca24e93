"""The paper's routings, and a small case whose figures can be worked out by hand."""

from pathlib import Path

import pandas as pd

from railyard_gis import Case
from railyard_gis.cli import main

FORMAT_1 = Path(__file__).parent / "results" / "format-1"
#: The first change of train of each shipment that is not direct, from Tables 4 and 7.
TABLE_4 = {"13": 2, "15": 2, "16": 2, "31": 2, "61": 2, "63": 5}
TABLE_7 = {"13": 2, "14": 2, "15": 2, "26": 5, "41": 2, "62": 5, "63": 5, "64": 5}
PAPER_PLANS = {"Y2": "1", "Y4": "2", "Y5": "1"}


def paper_routing(changes, yards="123456"):
    rows = [(f"Y{i}", f"Y{j}", f"Y{changes.get(i + j, j)}") for i in yards for j in yards if i != j]
    return pd.DataFrame(rows, columns=["yard", "destination", "next"])


def table_4():
    return paper_routing(TABLE_4, "12356")


def line_case(*, capacity=None, tracks=None, **changes):
    """A - B - C - D at 100 km each. A service costs 500 car-hours a day and a change 4 a car."""
    yards = {"yard": list("ABCD"), "accumulation_hours": 10, "reclass_hours": 4}
    yards |= {"capacity": capacity, "tracks": tracks}
    demand = {"origin": list("AABC"), "destination": list("BCCD"), "cars": [150, 60, 30, 20]}
    links = {"from": list("ABC"), "to": list("BCD"), "km": 100}
    tables = {"yards": yards, "demand": demand, "links": links}
    return Case(**{name: pd.DataFrame(table) for name, table in tables.items()} | changes)


def unwrapped(text):
    return " ".join(text.split())


def routing(*rows):
    """Each row is three letters: yard, destination, next."""
    return pd.DataFrame(map(list, rows), columns=["yard", "destination", "next"])


def railyard(*arguments):
    return main(list(map(str, arguments)))
