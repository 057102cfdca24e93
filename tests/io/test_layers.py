"""Points and lines as data portals deliver them, and at paths that GDAL would misread."""

import json
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from input_helpers import faults_of, text

from railyard_gis import gather_demand, read_points, read_table
from railyard_gis.flags import of_command
from railyard_gis.io import read_yard_points
from railyard_gis.io.layer_files import gdal_output
from railyard_gis.io.points import read_shapes

PLACES = {"Köln": shapely.Point(10.2, 48.6), "B": shapely.Point(10.68809, 48.59897)}
YARDS = gpd.GeoDataFrame({"yard": list(PLACES)}, geometry=list(PLACES.values()), crs=4326)


def places(source, **options):
    return read_yard_points(source, **options).geometry.to_dict()


def zipped(folder, inside=""):
    """Move the files of a folder into a zip, with what portals and macOS add."""
    files = list(folder.iterdir())
    with zipfile.ZipFile(folder / "download.zip", "w") as archive:
        for file in files:
            archive.write(file, inside + file.name)
            archive.writestr(f"__MACOSX/._{file.name}", "x")
        archive.writestr("README.txt", "Yards, 2020")
        archive.writestr("metadata.json", '{"title": "Yards"}')
    return folder / "download.zip"


@pytest.mark.parametrize(
    "added", [{"@id": list(PLACES)}, {"@id": [501, 502]}, {"_id": [1, 2]}, {"ID": list(PLACES)}]
)
def test_an_exporter_s_second_id_is_no_doubt(added, tmp_path):
    table = pd.DataFrame(added | {"id": list(PLACES), "geometry": YARDS.geometry})
    assert places(gpd.GeoDataFrame(table)) == PLACES


def test_two_ids_that_differ_are_still_refused():
    table = YARDS.rename(columns={"yard": "id"}).assign(ID=["x", "y"])
    assert "both mean yard" in faults_of(places, table)[0]


@pytest.mark.parametrize("inside", ["", "data/2020/"])
@pytest.mark.parametrize("name", ["a.shp", "a.geojson", "a.gpkg", "a.csv"])
def test_a_zip_is_read_as_the_layer_in_it(name, inside, tmp_path):
    folder = tmp_path / "new!"
    folder.mkdir()
    if name == "a.csv":
        YARDS.to_csv(folder / name, index=False)
    else:
        YARDS.to_file(tmp_path / name, **({"encoding": "cp1252"} if name == "a.shp" else {}))
        for file in set(tmp_path.glob("a.*")) - {tmp_path / "a.cpg"}:
            file.rename(folder / file.name)
    assert places(zipped(folder, inside)) == PLACES


def test_a_zip_with_two_layers_or_none_says_so(tmp_path):
    YARDS.to_file(tmp_path / "a.geojson")
    YARDS[:1].to_file(tmp_path / "a.gpkg")
    assert (
        "which layer to read among a.gpkg/a, a.geojson/a" in faults_of(places, zipped(tmp_path))[0]
    )
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("map.pdf", "")
    assert "no readable layer, but map.pdf" in faults_of(places, tmp_path / "b.zip")[0]


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", ["!new/a.gpkg", "new/a!b.gpkg", "new/a;b.geojson", "a!/b!.shp"])
def test_any_path_is_written_and_read(name, links, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("a required privilege is not held")

    path = tmp_path / name
    path.parent.mkdir()
    if not links:
        monkeypatch.setattr(Path, "symlink_to", refuse)
    if path.suffix == ".shp":
        YARDS.to_file(tmp_path / "b.shp")
        for file in list(tmp_path.glob("b.*")):
            file.rename(path.with_suffix(file.suffix))
    else:
        with gdal_output(path) as stand_in:
            YARDS.to_file(stand_in)
    assert places(path) == PLACES


WRITERS = {
    "Geoposition": lambda p: f"{p.y}, {p.x}",
    "Standort": lambda p: f"({p.y},{p.x})",
    "Coordonnées": lambda p: f"{p.y} {p.x}".replace(".", ","),
    "lat, lon": lambda p: f"{p.y}, {p.x}",
    "Lon/Lat": lambda p: f"{p.x}, {p.y}",
    "coordinates": lambda p: f"[{p.x}, {p.y}]",
    "Geo Shape": lambda p: json.dumps(p.__geo_interface__),
    "Lage": lambda p: f"SRID=4326;{p.wkt}",
    "the_geom": lambda p: p.wkb_hex,
}


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize("header", WRITERS)
def test_points_in_one_column(header, delimiter, tmp_path):
    rows = [[yard, "1,5", WRITERS[header](point)] for yard, point in PLACES.items()]
    (tmp_path / "a.csv").write_text(text([["Yard", "post", header], *rows], delimiter), "utf-8")
    assert places(tmp_path / "a.csv") == PLACES


def test_pairs_in_other_orders_and_systems():
    def first(cell, **options):
        return read_points(pd.DataFrame({"position": [cell]}), **options).geometry[0].coords[0]

    assert first("113.6, 34.7") == (113.6, 34.7)
    for cell in ('{"lon": -58.4, "lat": -34.6}', "latitude=-34.6 lng=-58.4", "34.6° S, 58.4° W"):
        assert first(cell) == (-58.4, -34.6)
    for cell, crs in (("588471, 5383686", 25832), ("SRID=25832;POINT(588471 5383686)", None)):
        assert first(cell, crs=crs) == pytest.approx((10.2, 48.6), abs=1e-4)
    table = pd.DataFrame({"position": ["48.6, 10.2", "near Ulm"]})
    assert "row 1, column position: is not a geometry" in faults_of(read_points, table)[0]


@pytest.mark.parametrize("write", [shapely.to_wkt, shapely.to_geojson])
def test_long_lines_beside_their_midpoints(write, tmp_path):
    line = shapely.LineString([(10 + n / 2**14, 48.125) for n in range(10_000)])
    rows = [["Name", "Geo Point", "Tracé"], *[["#N/A", "48.1, 10.5", write(line)]] * 3]
    (tmp_path / "a.csv").write_text(text(rows, ";"), "utf-8")
    lines = read_shapes(tmp_path / "a.csv")
    assert lines.crs == "EPSG:4326" and list(lines) == ["Name", "Geo Point", "geometry"]
    assert lines.geom_equals_exact(line, 1e-6).tolist() == [True] * 3
    assert len(read_table(tmp_path / "a.csv")) == 3


def test_advice_names_the_flag_for_that_table():
    metres = pd.DataFrame({"id": ["A"], "x": [588471], "y": [5383686]})
    with of_command({"yards_crs"}):
        assert "--yards-crs" in faults_of(places, metres)[0]
    with of_command({"encoding"}):
        assert faults_of(places, metres)[0].endswith('"EPSG:CODE" in case.toml or crs=)')
    assert "--stations-crs" in faults_of(gather_demand, None, metres, YARDS, rail=None)[0]
