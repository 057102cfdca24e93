"""The yards and services of a result as layers of a GeoPackage, for a desktop GIS."""

from pathlib import Path

import geopandas as gpd

from railyard_gis.result.record import ResultRecord
from railyard_gis.result.tables import without_infinity


def write_layers(result: ResultRecord, path: Path) -> None:
    """Write the layers ``yards`` and ``services``."""
    for name, layer, kind in (
        ("yards", result.yards.reset_index(), "Point"),
        ("services", result.services, "LineString"),
    ):
        # A GeoPackage ignores case in field names, and keeps two for itself.
        names = layer.columns.str.lower()
        fit = (~names.duplicated() & ~names.isin(["fid", "geom"])) | (layer.columns == "geometry")
        fields = gpd.GeoDataFrame(without_infinity(layer.loc[:, fit]))
        fields.to_file(path, layer=name, driver="GPKG", geometry_type=kind, index=False)
