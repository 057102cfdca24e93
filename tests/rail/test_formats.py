"""Track and yards in every format: one reader, one list of a layer's files."""

import bz2
import gzip
import re
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest
from rail_helpers import layer, points

import railyard_gis as rg
from railyard_gis.cli import main

FAULTS = Path(__file__).parent / "faults"
DIRECT, AROUND = [(0, 0), (30, 0)], [(0, 0), (15, 20), (30, 0)]
TRACK = layer(DIRECT, AROUND, kind=["Fußweg", "Güterbahn"], tracks=[1.0, 2.0]).to_crs(4326)
YARDS = points(A=(0, 0), Köln=(30, 0)).reset_index()
TIMES = {"accumulation_hours": 9, "reclass_hours": 4}
WHERE = "kind <> 'Fußweg'"
VRT = """<OGRVRTDataSource><OGRVRTLayer name="{0}">
<SrcDataSource relativeToVRT="1">data/{0}.shp</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"""
FORMATS = [
    *(".gpkg", ".gdb", ".fgb", ".sqlite", ".geojson", ".json", ".geojsonl", ".gml", ".vrt", ".shp"),
    *(".tab", ".mif", ".kml", ".kmz", ".parquet", " parts", ".csv", ".tsv", ".txt", ".xlsx"),
    *(".geojson.gz", ".geojson.bz2", ".csv.gz", ".csv.bz2", ".shp.zip", ".gdb.zip", ".csv.zip"),
]


def write(frame, folder, stem, form):
    """Write a layer in a format, and return its path."""
    path = folder / (stem + form)
    inner, _, packing = form.rpartition(".")
    if inner:
        (scratch := folder.parent / f"{stem} unpacked").mkdir()
        file = write(frame, scratch, stem, inner)
        if packing == "zip":
            shutil.make_archive(path.with_suffix(""), "zip", scratch)
        else:
            path.write_bytes({"gz": gzip, "bz2": bz2}[packing].compress(file.read_bytes()))
    elif form == " parts":
        (path := folder / stem).mkdir(exist_ok=True)
        (path / "_SUCCESS").touch()
        for row in range(len(frame)):
            frame[row : row + 1].to_parquet(path / f"part.{row}.parquet", index=False)
    elif form == ".vrt":
        (folder / "data").mkdir(exist_ok=True)
        frame.to_file(folder / "data" / f"{stem}.shp")
        path.write_text(VRT.format(stem))
    elif form in (".csv", ".tsv", ".txt"):
        frame.to_wkt().to_csv(path, sep="," if form == ".csv" else "\t", index=False)
    elif form == ".xlsx":
        pd.DataFrame(frame.to_wkt()).to_excel(path, index=False)
    elif form == ".parquet":
        frame.to_parquet(path)
    else:
        drivers = {".kml": "LIBKML", ".kmz": "LIBKML", ".json": "GeoJSON", ".sqlite": "SQLite"}
        drivers[".gdb"] = "OpenFileGDB"
        # MapInfo files are in a code page, which they state or not.
        options = {".tab": {"ENCODING": "CP1252"}, ".mif": {"ENCODING": "CP1252"}}.get(form, {})
        frame.to_file(path, driver=drivers.get(form), **options)
    return path


def km(rail, yards=YARDS, **options):
    return rg.route_yards(rail, yards, **options).km.iloc[0, 1]


def write_case(folder, form, track=TRACK):
    folder.mkdir()
    yards = YARDS.assign(**TIMES)
    if form in (".shp", ".shp.zip", ".vrt"):
        yards = yards.rename(columns=lambda name: name[:10])
    write(yards, folder, "yards", form)
    rail = write(track, folder, "track", form)
    (folder / "demand.csv").write_text("origin,destination,cars\nA,Köln,5\n", "utf-8")
    settings = f'rail = "{rail.name}"\nrail_options = {{ where = "{WHERE}" }}\n'
    (folder / "case.toml").write_text(settings, "utf-8")
    return folder


def case_km(folder):
    return rg.Case.load(folder).network.km.loc["A", "Köln"]


@pytest.mark.filterwarnings("ignore:Field .* will be written as a Float64")
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_km_in_a_case_that_saves_and_opens_again(form, tmp_path):
    folder = write_case(tmp_path / "case", form)
    case = rg.Case.load(folder)
    assert case.network.km.loc["A", "Köln"] == pytest.approx(50, abs=0.01)
    case.save(tmp_path / "saved")
    shutil.rmtree(folder)
    assert case_km(tmp_path / "saved") == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize("form", [".tab", ".mif", ".vrt", ".shp", " parts"])
def test_an_edit_of_any_file_of_a_layer_is_noticed(form, tmp_path):
    folder = write_case(tmp_path / "case", form)
    case = rg.Case.load(folder)
    assert case.network.km.loc["A", "Köln"] == pytest.approx(50, abs=0.01)
    if form == ".tab":
        (folder / "track.tab").unlink()
    write(TRACK.assign(kind=TRACK["kind"][::-1].to_numpy()), folder, "track", form)
    assert case_km(folder) == pytest.approx(30, abs=0.01)
    case.save(tmp_path / "saved")
    assert case_km(tmp_path / "saved") == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(
    ("file", "yards", "options", "right"),
    [
        ("same-layer-twice/portal.zip", "yards.csv", {"layer": "track"}, 65.1),
        ("same-layer-twice/portal.zip", "yards.csv", {}, 65.1),
        ("google-earth/folders.kml", "yards.csv", {"layer": "Main,Branch"}, 65.1),
        ("google-earth/rail.geojson", "places.kml", {}, 65.1),
        ("arrow-column/rail.parquet", "yards.csv", {}, 44.6),
        ("graphml-from-networkx/typed.graphml", "yards.csv", {}, 28.7),
        ("graphml-from-networkx/text_ids.graphml", "yards.csv", {}, 28.7),
    ],
)
def test_files_of_portals_and_other_programs(file, yards, options, right):
    found = km(FAULTS / file, (FAULTS / file).with_name(yards), **options)
    assert found == pytest.approx(right, abs=0.05)


def test_a_zip_s_copies_are_one_layer_and_its_versions_are_offered_by_name(tmp_path):
    for name, frame in {"track": TRACK, "yards": YARDS}.items():
        (tmp_path / name / "utm").mkdir(parents=True)
        write(frame.to_crs(25832), tmp_path / name / "utm", name, ".shp")
        for form in (".gpkg", ".kml"):
            write(frame, tmp_path / name, name, form)
        shutil.make_archive(tmp_path / name, "zip", tmp_path / name)
    assert km(tmp_path / "track.zip", tmp_path / "yards.zip") == pytest.approx(30, abs=0.01)
    write(TRACK[1:], tmp_path / "track", "track", ".geojson")
    rail = shutil.make_archive(tmp_path / "track", "zip", tmp_path / "track")
    with pytest.raises(rg.InputError, match="no layer 'track'; it has") as refusal:
        km(rail, layer="track")
    names = str(refusal.value).split("it has ")[1].split(", ")
    assert [round(km(rail, layer=name)) for name in names] == [30, 50]


def placemarks(folder, frame):
    """Write a folder as Google Earth's web version does, with ids of its own."""
    marks = []
    for name, shape in zip(frame.iloc[:, 0], frame.geometry, strict=True):
        xy = " ".join(f"{x},{y},0" for x, y in shape.coords)
        drawn = f"<{shape.geom_type}><coordinates>{xy}</coordinates></{shape.geom_type}>"
        marks.append(f'<Placemark id="{ord(name[0]):020X}"><name>{name}</name>{drawn}</Placemark>')
    return f"<Folder><name>{folder}</name>{''.join(marks)}</Folder>"


def test_one_kmz_holds_yards_and_track_in_several_folders(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mixed = pd.concat([YARDS[1:].rename(columns={"yard": "kind"}), TRACK[1:]])
    folders = {"West": YARDS[:1], "Old": TRACK[:1], "New": mixed}
    text = "".join(placemarks(*item) for item in folders.items())
    with zipfile.ZipFile("study.kmz", "w") as archive:
        kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{text}</Document></kml>'
        archive.writestr("doc.kml", kml)
    command = ["network", "study.kmz", "--yards", "study.kmz", "--out", "out"]
    assert main(command) == 2
    assert "Old, New; give --layer" in capsys.readouterr().err
    assert main([*command, "--layer", "Old", "--layer", "New"]) == 0
    assert pd.read_csv("out/distances.csv").iloc[0].tolist() == ["A", "Köln", pytest.approx(30)]
    found = km("study.kmz", layer="Old, New", where="source_layer <> 'Old'")
    assert found == pytest.approx(50, abs=0.01)


def test_arrow_and_categorical_columns_are_as_any_others():
    def arrow(values, kind=None):
        return pd.arrays.ArrowExtensionArray(pa.array(values, kind))

    track = TRACK.assign(
        railway=arrow(["rail", "rail"]),
        usage=pd.Categorical(["main", None]),
        tracks=arrow([None, 2]),
        axle=arrow([22.5, 20.0], pa.float32()),
        wired=arrow([False, True]),
        owners=arrow([["X", "Y"], None]),
        raw=arrow([b"\xff", None]),
    )
    yards = YARDS.assign(yard=arrow(["A", "Köln"]), tracks=arrow([None, 3]))
    assert km(track, yards) == pytest.approx(30, abs=0.01)
    for where in ("tracks > 1", "axle < 21", "wired", "usage <> 'main'"):
        assert km(track, yards, where=where) == pytest.approx(50, abs=0.01)


def test_an_undirected_graphml_with_wkt_and_typed_values(tmp_path):
    graph = nx.Graph(crs="EPSG:4326")
    for yard, point in zip(YARDS["yard"], YARDS.geometry, strict=True):
        graph.add_node(yard, x=point.x, y=point.y)
    graph.add_edge("A", "Köln", geometry=TRACK.geometry[1].wkt, oneway=True, osmid=7, tracks=2)
    nx.write_graphml(graph, tmp_path / "a.graphml.gz")
    assert km(tmp_path / "a.graphml.gz", where="tracks = 2") == pytest.approx(50, abs=0.01)


def test_yard_areas_are_read_from_their_own_layer(tmp_path):
    folder = FAULTS / "yard-areas-in-gpkg"
    right = {"Two parts": 8.6, "Split ring": 5.7, "Closed way": 4.3}
    # Other exporters give each tag a column, and the layers other names.
    for name, source in {"gleise": "lines", "flaechen": "multipolygons"}.items():
        frame = gpd.read_file(folder / "rail.gpkg", layer=source)
        for key in {"service", "railway"} - set(frame):
            frame[key] = frame["other_tags"].str.extract(f'"{key}"=>"(\\w+)"')[0]
        frame.drop(columns="other_tags").to_file(tmp_path / "a.gpkg", layer=name)
    for file in (folder / "rail.osm", folder / "rail.gpkg", tmp_path / "a.gpkg"):
        found = rg.find_yards(file)["track_km"].to_dict()
        assert found == pytest.approx(right, abs=0.05)


def test_the_encoding_reaches_the_track(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FAULTS / "code-page-of-track", tmp_path / "files"))
    flags = ["--yards", "yards.csv", "--encoding", "gbk", "--where", "TYPE <> '高速铁路'"]
    assert main(["network", "rail.shp", "--out", "out", *flags]) == 0
    assert pd.read_csv("out/distances.csv")["km"][0] == pytest.approx(44.6, abs=0.05)
    assert main(["init", "case", "--rail", "rail.shp", *flags]) == 0
    Path("case/demand.csv").write_text("origin,destination,cars\nA,B,5\n")
    rg.Case.load("case").save("saved")
    assert rg.Case.load("saved").network.km.iloc[0, 1] == pytest.approx(44.6, abs=0.05)


@pytest.mark.parametrize(
    ("form", "written", "given", "column", "values"),
    [
        (".shp", "UTF-8", None, "类型", ["客运", "货运"]),
        (".shp", "UTF-8", "gbk", "类型", ["客运", "货运"]),
        (".shp", "GBK", None, "类型", ["客运专线", "普通铁路"]),
        (".shp", "CP1251", "cp1251", "тип", ["метро", "грузовая"]),
        (".mif", "GBK", "gbk", "kind", ["客运", "货运"]),
    ],
)
def test_text_in_a_code_page_that_the_file_does_not_state(
    form, written, given, column, values, tmp_path
):
    path = tmp_path / f"a{form}"
    layer(DIRECT, AROUND, **{column: values}).to_crs(4326).to_file(path, encoding=written)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    found = km(path, encoding=given, where=f"{column} <> '{values[0]}'")
    assert found == pytest.approx(50, abs=0.01)


def test_an_unclear_code_page_is_refused_only_where_it_changes_the_km(tmp_path, caplog):
    path, where = tmp_path / "a.shp", "kind <> 'метро'"
    layer(DIRECT, AROUND, kind=["метро", "грузовая"]).to_file(path, encoding="CP1251")
    path.with_suffix(".cpg").unlink()
    assert km(path) == pytest.approx(30, abs=0.01)
    assert re.search("encoding is unclear.*may be garbled", caplog.text)
    with pytest.raises(rg.InputError, match="encoding is unclear"):
        km(path, where=where)
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[29] = 201  # The header's own code for cp1251.
    path.with_suffix(".dbf").write_bytes(table)
    assert km(path, where=where) == pytest.approx(50, abs=0.01)


def test_parquet_parts_take_a_column_from_their_folders(tmp_path):
    for row, use in enumerate(["P", "G"]):
        (tmp_path / f"use={use}").mkdir()
        TRACK[row : row + 1].to_parquet(tmp_path / f"use={use}" / "0.parquet", index=False)
    (tmp_path / "README.md").write_text("Track")
    assert km(tmp_path, where="use = 'G'") == pytest.approx(50, abs=0.01)


def test_a_folder_of_tables_is_no_layer(tmp_path):
    write(YARDS, tmp_path, "yards", ".csv")
    with pytest.raises(rg.InputError, match="is a folder of tables"):
        km(TRACK, tmp_path)
