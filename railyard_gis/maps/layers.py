"""Results, comparisons, rankings and sites as GeoPackages whose layers open styled in QGIS."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import pyogrio

from railyard_gis.io.layer_files import gdal_output
from railyard_gis.maps import qgis, style
from railyard_gis.maps.findings import ComparisonFindings, RankingFindings, SitesFindings
from railyard_gis.maps.picture import Picture, straight_lines
from railyard_gis.maps.result_picture import result_picture
from railyard_gis.maps.study_pictures import comparison_picture, ranking_picture, sites_picture
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.tables import along_track, without_infinity
from railyard_gis.result.track import result_track

_ROUTES = "routes of the services"


class _Layer(NamedTuple):
    name: str
    table: gpd.GeoDataFrame
    geometry_type: str | None
    style: str


def write_result(result: ResultRecord, path: Path) -> None:
    """Write the layers ``yards``, ``services`` and ``track``, and those of the overlays."""
    picture = result_picture(result, result_track(result).table)
    _write(picture, [_details("services", result.services, _ROUTES)], path)


def write_comparison(findings: ComparisonFindings, path: Path) -> None:
    """Write the changes at ``yards``, in ``services`` and on the ``track``, and the track edits."""
    services = findings.services
    dropped = services["change"] == "dropped"
    routes = [
        along_track(services[dropped], findings.before.network),
        along_track(services[~dropped], findings.after.network),
    ]
    details = _details("services", pd.concat(routes).sort_index(), _ROUTES)
    _write(comparison_picture(findings), [details], path)


def write_ranking(findings: RankingFindings, path: Path) -> None:
    """Write the ``yards``, the base's ``track``, all rows of the ``ranking`` and the ``shifts``."""
    points = findings.base.yards.geometry
    rows = gpd.GeoDataFrame(findings.rows, geometry=points[findings.rows["yard"]].values)
    shifts = straight_lines(findings.shifts, "yard", "other", points)
    details = [
        _Layer("ranking", rows, "Point", qgis.unticked_style("every decision", "marker")),
        _details("shifts", shifts, "where cars would be sorted instead"),
    ]
    _write(ranking_picture(findings), details, path)


def write_sites(findings: SitesFindings, path: Path) -> None:
    """Write the ``sites``, the case's ``yards`` and the demand on the ``track``."""
    picture = sites_picture(findings)
    sites = _points("sites", replace(picture, yards=findings.sites))
    yards = findings.yards[["name", "geometry"]].assign(**{"score": 0, picture.size.column: 0})
    _write(replace(picture, yards=yards), [], path, before=[sites])


def _details(name: str, lines: gpd.GeoDataFrame, label: str) -> _Layer:
    return _Layer(name, lines, "LineString", qgis.unticked_style(label, "line"))


def _points(name: str, picture: Picture) -> _Layer:
    """Return the picture's yards, with the fields that their style reads."""
    ids = picture.yards.index
    classes = replace(picture.colouring, classes=picture.colouring.classes[ids])
    picture = replace(picture, symbols=picture.symbols[ids], colouring=classes)
    for_style = {
        qgis.CLASS: qgis.yard_classes(picture).to_numpy(),
        qgis.PRIORITY: picture.importance[ids].to_numpy(),
        qgis.NOTE: [picture.notes.get(yard, "") for yard in ids],
    }
    yards = picture.yards.rename_axis("yard").reset_index()
    yards = yards.rename(columns=lambda n: f"{n}_input" if n.lower() in for_style else n)
    return _Layer(name, yards.assign(**for_style), "Point", qgis.yards_style(picture))


def _write(
    picture: Picture, details: Sequence[_Layer], path: Path, before: Sequence[_Layer] = ()
) -> None:
    track = picture.track
    if picture.track_colouring.title:
        track = track.assign(**{qgis.CLASS: picture.track_colouring.classes})
    layers = [
        *before,
        _points("yards", picture),
        *details,
        *(_Layer(o.name, o.table, None, qgis.overlay_style(o.look)) for o in picture.overlays),
        # Last both in the file and by name, so that QGIS draws it under the other lines.
        _Layer("track", track, "LineString", qgis.track_style(picture)),
    ]
    credits = dict.fromkeys(network.credit for network in picture.networks if network is not None)
    credit = "; ".join(filter(None, credits))
    about = ". ".join(filter(None, [style.SYNTHETIC if picture.synthetic else "", credit]))
    with gdal_output(path) as name:
        for layer in layers:
            pyogrio.write_dataframe(
                _fields(layer.table),
                name,
                layer.name,
                driver="GPKG",
                geometry_type=layer.geometry_type,
                layer_metadata={"DESCRIPTION": about},
                dataset_options={"VERSION": "1.2"},  # Older QGIS warns of later versions.
            )
        pyogrio.write_dataframe(_styles(layers), name, "layer_styles", driver="GPKG")


def _fields(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    # A GeoPackage ignores case in field names, and keeps two for itself.
    names = table.columns.str.lower()
    fit = (~names.duplicated() & ~names.isin(["fid", "geom"])) | (table.columns == "geometry")
    return gpd.GeoDataFrame(without_infinity(table.loc[:, fit]))


def _styles(layers: Sequence[_Layer]) -> pd.DataFrame:
    """Return the table in which QGIS looks for each layer's default style."""
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": [layer.name for layer in layers],
            "f_geometry_column": "geom",
            "styleName": "railyard",
            "styleQML": [layer.style for layer in layers],
            "styleSLD": "",
            "useAsDefault": True,
            "description": "As on the map",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC"),
        }
    )
