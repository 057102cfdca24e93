"""Each way of saving the paper's case gives the solver the same arrays as the clean files."""

import csv
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from input_helpers import TEXTS, frame, paper_case, rows, text, write_case, write_workbook

from railyard_gis import Case
from railyard_gis.case.arrays import fingerprint

CHINESE = ["武威南", "迎水桥", "包头西", "延安", "太原北", "青岛西"]
WESTERN = ["Köln Süd", "Gießen", "Béziers", "Málaga", "Hallsberg Västra", "Nîmes"]


@pytest.fixture(scope="module")
def clean():
    return paper_case()


def assert_same(path, clean):
    case = Case.load(path)
    assert fingerprint(case._record) == fingerprint(clean._record)
    np.testing.assert_allclose(case.yards[["lon", "lat"]], clean.yards[["lon", "lat"]], atol=1e-7)
    return case


def each_cell(change):
    return lambda records: [[change(cell) for cell in record] for record in records]


def with_header(change):
    return lambda records: [[change(cell) for cell in records[0]], *records[1:]]


decimal_commas = each_cell(lambda cell: re.sub(r"(\d)\.(\d)", r"\1,\2", cell))
FORMS = {
    "bom": lambda r: text(r).encode("utf-8-sig"),
    "utf-16 with tabs": lambda r: text(r, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda r: text(r).encode("utf-16-be"),
    "old Mac line ends": lambda r: text(r, lineterminator="\r"),
    "semicolons": lambda r: text(r, ";"),
    "semicolons and decimal commas": lambda r: text(decimal_commas(r), ";"),
    "tabs and decimal commas": lambda r: text(decimal_commas(r), "\t"),
    "quoted decimal commas": lambda r: text(decimal_commas(r)),
    "sep line": lambda r: "sep=;\n" + text(r, ";"),
    "everything quoted": lambda r: text(r, quoting=csv.QUOTE_ALL),
    "padded cells": lambda r: text(each_cell(lambda cell: f" {cell}\xa0 ")(r)),
    "upper-case headers": lambda r: text(with_header(str.upper)(r)),
    "headers as words": lambda r: text(with_header(lambda h: h.replace("_", " ").title())(r)),
    "title": lambda r: "Yard study, 2020; draft\nSource: the paper\n\n" + text(r),
    "title over semicolons": lambda r: "Cars, per day\n" + text(decimal_commas(r), ";"),
    "empty rows and columns": lambda r: text(
        [[], *(["", row[0], "", *row[1:], ""] for row in r), [""] * 3]
    ).replace("\n", "\n\n"),
    "reversed columns": lambda r: text([row[::-1] for row in r]),
    "trailing separators": lambda r: text([r[0], *([*row, ""] for row in r[1:])]),
    "pandas index": lambda r: text([["", *r[0]], *([i, *row] for i, row in enumerate(r[1:]))]),
    "footnote": lambda r: text(r) + "\nNote: figures of 2020\n# checked\n",
    "minus signs": lambda r: text(each_cell(lambda cell: cell.replace("-", "−"))(r)),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_form(form, tmp_path, clean):
    tables = {name: FORMS[form](rows(name)) for name in TEXTS}
    case = assert_same(write_case(tmp_path, **tables), clean)
    assert list(case.yards["name"]) == list(clean.yards["name"])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("gbk", CHINESE), ("utf-16", CHINESE), ("cp1252", WESTERN), ("cp850", WESTERN)],
)
def test_encoding_is_recognized(encoding, names, tmp_path, clean):
    yards = frame("yards").assign(name=names).to_csv(index=False).encode(encoding)
    assert list(assert_same(write_case(tmp_path, yards=yards), clean).yards["name"]) == names


def test_encoding_setting_leaves_utf8_files_alone(tmp_path, clean):
    yards = frame("yards").assign(name="Пермь").to_csv(index=False).encode("cp1251")
    plans = frame("plans").assign(note="größer").to_csv(index=False)
    write_case(tmp_path, 'hours_per_cost = 1000\nencoding = "cp1251"', yards=yards, plans=plans)
    case = assert_same(tmp_path, clean)
    assert (case.yards["name"].iloc[0], case.plans["note"][0]) == ("Пермь", "größer")


def test_synonyms_units_and_keywords(tmp_path, clean):
    yards = TEXTS["yards"].replace("yard,name,lon,lat", "ID,Name,Longitude,Latitude")
    yards = yards.replace("capacity", "Capacity (cars/day)").replace("modify", " MODIFY")
    demand = TEXTS["demand"].replace("origin,destination,cars", "From,To,Wagons per day")
    links = TEXTS["links"].replace("from,to,km", "origin,destination,Distance [km]")
    plans = re.sub(r",(0\.\d)\n", r",$\1\n", TEXTS["plans"])
    settings = "Hours-Per-Cost = 1000\r\nworkload = ' Reclassified'\r\n".encode("utf-8-sig")
    write_case(tmp_path, settings, yards=yards, demand=demand, links=links, plans=plans)
    assert_same(tmp_path, clean)


@pytest.mark.parametrize(
    ("delimiter", "capacity", "point"),
    [(",", '"1,200"', "."), (";", "1.200", ","), (";", "1 200", ","), ("\t", "1'200.0", ".")],
)
def test_thousands_separators(delimiter, capacity, point, tmp_path):
    yards = text(rows("yards"), delimiter).replace(".", point).replace("450", capacity)
    assert Case.load(write_case(tmp_path, yards=yards)).yards.at["Y1", "capacity"] == 1200


def matrix():
    return frame("demand").pivot(index="origin", columns="destination", values="cars")


def with_totals(table):
    table = table.assign(Total=table.sum(axis=1).round(2))
    return pd.concat([table, table.sum().round(2).to_frame("Total").T])


MATRICES = {
    "blank diagonal": lambda: matrix().to_csv(),
    "blank corner": lambda: matrix().rename_axis(None).to_csv(),
    "as the paper prints it": lambda: (
        "Table 2. The volume of railcars (cars per day).\n\n"
        + matrix().rename_axis("Yard").to_csv(sep="\t", na_rep="—")
    ),
    "decimal commas": lambda: matrix().to_csv(sep=";", decimal=",", na_rep="-"),
    "dashes in gbk": lambda: matrix().to_csv(na_rep="—").encode("gbk"),
    "dashes in cp1252": lambda: matrix().to_csv(na_rep="—").encode("cp1252"),
    "totals": lambda: with_totals(matrix()).to_csv(na_rep="x"),
    "other column order": lambda: matrix().iloc[:, ::-1].to_csv(),
    "transposed": lambda: matrix().T.rename_axis("to\\from").to_csv(),
    "no corner cell": lambda: matrix().to_csv(index_label=False),
    "pivot table": lambda: "Sum of cars,destination,,,,,,\n" + with_totals(matrix()).to_csv(),
    "list with a total": lambda: TEXTS["demand"] + "Total,,1870.2\n",
    "list with a split pair": lambda: TEXTS["demand"].replace("78.54", "78.54\nY1,Y4,0"),
}


@pytest.mark.parametrize("form", MATRICES)
def test_demand_form(form, tmp_path, clean):
    assert_same(write_case(tmp_path, demand=MATRICES[form]()), clean)


def test_triangle_of_distances(tmp_path, clean):
    km = clean.data["km"].to_pandas()
    triangle = km.where(np.tri(6, dtype=bool)).to_csv()
    assert_same(write_case(tmp_path, links=None, distances=triangle), clean)


def cells(name):
    table = frame(name).astype(object)
    return [list(table.columns), *table.where(table.notna(), None).to_numpy().tolist()]


@pytest.mark.parametrize("by_folder", [False, True])
def test_one_workbook(by_folder, tmp_path, clean):
    path = write_workbook(
        tmp_path / "study.xlsx",
        Notes=[["Made for a test"]],
        Yards=[["The yards"], [], *cells("yards")],
        Demand=list(csv.reader(matrix().to_csv().splitlines())),
        Plans=cells("plans"),
        Links=cells("links"),
        Settings=[["Setting", "Value"], ["Hours per cost", 1000], ["budget", None]],
    )
    assert_same(tmp_path if by_folder else path, clean)


@pytest.mark.parametrize("suffix", ["XLSX", "parquet"])
def test_a_file_for_each_table(suffix, tmp_path, clean):
    write_case(tmp_path, **dict.fromkeys(TEXTS))
    for name in TEXTS:
        path = tmp_path / f"{name.title()}.{suffix}"
        if suffix == "parquet":
            frame(name).to_parquet(path)
        else:
            write_workbook(path, Sheet1=cells(name), Sheet2=[])
    assert_same(tmp_path, clean)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet"])
def test_yards_as_a_projected_layer(suffix, tmp_path, clean):
    yards = frame("yards").assign(name=CHINESE)
    points = gpd.points_from_xy(yards.pop("lon"), yards.pop("lat"), crs=4326)
    layer = gpd.GeoDataFrame(yards, geometry=points).to_crs(32649)
    path = write_case(tmp_path, yards=None) / f"yards.{suffix}"
    layer.to_parquet(path) if suffix == "parquet" else layer.to_file(path)
    assert list(assert_same(tmp_path, clean).yards["name"]) == CHINESE


def test_totals_under_yards_and_plans(tmp_path, clean):
    yards, plans = TEXTS["yards"] + "Total,,,,,,,2380,60\n", TEXTS["plans"] + "Sum,24,,,,3.3\n"
    assert_same(write_case(tmp_path, yards=yards, plans=plans), clean)


def test_the_clean_case_has_the_known_optimum(clean):
    assert clean.solve(method="exact").cost == pytest.approx(12843.48, abs=0.01)


def test_ids_stay_text(tmp_path):
    ids = {"Y1": "007", "Y2": "NA", "Y3": "7", "Y4": "1e3", "Y5": "null", "Y6": "Total"}
    tables = {name: re.sub(r"Y\d", lambda m: ids[m[0]], TEXTS[name]) for name in TEXTS}
    tables["demand"] = matrix().rename(index=ids, columns=ids).to_csv()
    case = Case.load(write_case(tmp_path / "typed", **tables))
    case.save(tmp_path / "saved")
    for read in (case, Case.load(tmp_path / "saved")):
        assert list(read.yards.index) == list(ids.values())
        assert read.data["demand"].sel(origin="007", destination="NA") == 79.51
        assert read.data["demand"].sel(origin="Total", destination="7") == 69.87


@pytest.mark.parametrize("form", ["folder", "workbook"])
def test_the_rules_of_a_scheduled_railway_are_read_and_saved(form, tmp_path):
    yards = [
        [*row, cell]
        for row, cell in zip(rows("yards"), ["Min trains", "1,5", *[""] * 5], strict=True)
    ]
    services = [["origin", "destination", "min_trains"], ["Y1", "Y2", 0], ["Y2", "Y1", 3]]
    if form == "folder":
        settings = 'Next_Yard = "Any"\nmin_trains = 1\ntrain_km_hours = 0.25\n'
        path = write_case(tmp_path / "a", settings, yards=text(yards, ";"), services=text(services))
    else:
        sheets = {name: rows(name) for name in ("demand", "links", "plans")}
        sheets["settings"] = [["Next yard", "any"], ["Min trains", 1], ["train-km hours", "0,25"]]
        path = write_workbook(tmp_path / "a.xlsx", yards=yards, services=services, **sheets)
    Case.load(path).save(tmp_path / "saved")
    for case in (Case.load(path), Case.load(tmp_path / "saved")):
        settings = case.settings
        assert (settings.next_yard, settings.min_trains, settings.train_km_hours) == (
            "any",
            1,
            0.25,
        )
        assert case.yards["min_trains"].fillna(-1).tolist() == [1.5, *[-1] * 5]
        assert case.services["min_trains"].tolist() == [0, 3]
