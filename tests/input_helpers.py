"""The paper's case on a table of links, as clean rows from which tests write other forms."""

import csv
import io

import openpyxl
import pandas as pd
import pytest

from railyard_gis import Case, InputError
from railyard_gis.examples import DATA

LINKS = """from,to,km
Y1,Y2,237
Y2,Y3,668
Y2,Y4,520
Y2,Y5,762
Y3,Y4,569
Y3,Y5,560
Y4,Y5,440
Y5,Y6,812
"""
TEXTS = {
    **{n: (DATA / "paper" / f"{n}.csv").read_text("utf-8") for n in ("yards", "demand", "plans")},
    "links": LINKS,
}


def rows(name):
    return list(csv.reader(io.StringIO(TEXTS[name])))


def frame(name):
    return pd.read_csv(io.StringIO(TEXTS[name]))


def text(records, delimiter=",", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, **{"lineterminator": "\n", **options}).writerows(
        records
    )
    return buffer.getvalue()


def paper_case(**changes):
    return Case(**{**{name: frame(name) for name in TEXTS}, "hours_per_cost": 1000, **changes})


def write_case(folder, settings="hours_per_cost = 1000\n", **tables):
    """Write the case, with the text or bytes given for a table in its place; None omits it."""
    folder.mkdir(exist_ok=True)
    files = {f"{name}.csv": content for name, content in (TEXTS | tables).items()}
    for name, content in (files | {"case.toml": settings}).items():
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def write_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, records in sheets.items():
        sheet = workbook.create_sheet(name)
        for record in records:
            sheet.append(record)
    workbook.save(path)
    return path


def faults_of(call, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        call(*args, **kwargs)
    return caught.value.faults
