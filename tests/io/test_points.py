"""Points from tables and layers."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from input_helpers import faults_of

from railyard_gis import read_points
from railyard_gis.io import read_yard_points


def test_german_stations(shared, caplog):
    points = read_points(shared / "geodata" / "germany-db-stations.csv")
    assert {"Flensburg Süd", "Gießen", "Köln Hbf"} <= set(points["BEZEICHNUNG"])
    assert points.geometry.isna().sum() == 5
    assert "row 547, 992, 1841, 1864, 9505" in caplog.text
    assert shapely.box(5, 47, 16, 56).contains(shapely.box(*points.total_bounds))


def test_projected_columns_need_their_reference_system():
    table = pd.DataFrame({"X": [500_000], "Y": [5_650_000]})
    assert "name the reference system" in faults_of(read_points, table)[0]
    assert read_points(table, crs="EPSG:25832").geometry[0].x == pytest.approx(9)
    assert "look like degrees" in faults_of(read_points, table / 1e5, crs="EPSG:25832")[0]


def test_geometry_as_text_and_areas(tmp_path):
    path = tmp_path / "yards.csv"
    path.write_text('WKT,name\nPOINT (7 51),A\n"POLYGON ((8 50,10 50,10 52,8 52,8 50))",B\n,C\n')
    yards = read_yard_points(path)
    assert yards.geometry.to_dict() == {
        "A": shapely.Point(7, 51),
        "B": shapely.Point(9, 51),
        "C": None,
    }


def test_zeros_far_from_all_else_are_no_position():
    assert read_points(pd.DataFrame({"lon": [7, 0], "lat": [51, 0]})).geometry[1] is None
    assert read_points(pd.DataFrame({"lon": [1, 0], "lat": [1, 0]})).geometry[1] is not None


def test_lines_and_tables_without_coordinates_are_refused():
    lines = gpd.GeoDataFrame(geometry=[shapely.LineString([(7, 51), (8, 51)])], crs=4326)
    assert "is a line" in faults_of(read_points, lines)[0]
    assert "no coordinates" in faults_of(read_points, pd.DataFrame({"a": [1]}))[0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("郑州北", "gbk"), ("Köln Süd", "cp1252"), ("Köln Süd", "utf-8")]
)
def test_shapefile_that_does_not_state_its_encoding(name, encoding, tmp_path):
    layer = gpd.GeoDataFrame({"yard": [name]}, geometry=[shapely.Point(7, 51)], crs=4326)
    layer.to_file(tmp_path / "yards.shp", encoding=encoding)
    (tmp_path / "yards.cpg").unlink()
    assert list(read_yard_points(tmp_path / "yards.shp").index) == [name]


def test_the_point_layer_of_a_geopackage_is_found(tmp_path):
    path = tmp_path / "study.gpkg"
    line = shapely.LineString([(7, 51), (8, 51)])
    for layer, shape in (("track", line), ("sites", line.centroid)):
        gpd.GeoDataFrame({"id": [1]}, geometry=[shape], crs=4326).to_file(path, layer=layer)
    assert read_yard_points(path).at["1", "lon"] == 7.5
