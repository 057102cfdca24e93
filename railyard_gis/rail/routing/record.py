"""`NetworkRecord`: km and route lines between all yards, and the file that stores them."""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.folders import replace_file
from railyard_gis.rail.chains import contract, label_changes, ranks
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, Mask
from railyard_gis.rail.routing.report import NetworkReport
from railyard_gis.rail.routing.shortest_paths import ChainRouter, Router

FILE_FORMAT = 1
EDITS = ("closed_track", "added_track")
TABLE_READERS = {"parquet": pd.read_parquet, "geoparquet": gpd.read_parquet}


@dataclass(frozen=True, eq=False, repr=False)
class NetworkRecord:
    """The data of a `RailNetwork`, which describes the fields and methods."""

    km: pd.DataFrame
    yards: gpd.GeoSeries
    segments: gpd.GeoDataFrame
    credit: str = ""
    report: NetworkReport | None = None
    _closed_nodes: int = 0  # routes avoid passing through the nodes below this number
    closed_track: gpd.GeoDataFrame | None = None
    added_track: gpd.GeoDataFrame | None = None

    @property
    def backdrop(self) -> gpd.GeoSeries:
        if self.report is None:
            return gpd.GeoSeries([], crs=WGS84)
        lines = shapely.get_parts(self.report.components.geometry.to_numpy())
        return gpd.GeoSeries(lines, crs=WGS84)

    def distances(self) -> pd.DataFrame:
        """Return ``origin``, ``destination`` and ``km`` of each connected pair, both ways."""
        km = self.km.to_numpy()
        one, other = np.nonzero(np.isfinite(km) & ~np.eye(len(km), dtype=bool))
        ids = self.km.index
        return pd.DataFrame(
            {"origin": ids[one], "destination": ids[other], "km": km[one, other].round(3)}
        )

    def paths(self, origins: Iterable[str], destinations: Iterable[str]) -> list[Ints]:
        """Return per pair its rows of `segments` in travel order, as ``~row`` if reversed."""
        start, end = self._positions(origins), self._positions(destinations)
        if len(start) != len(end):
            raise InputError(f"{len(start)} origins but {len(end)} destinations: give pairs")
        u, v, km = (self.segments[column].to_numpy() for column in ("u", "v", "km"))
        yards = np.arange(max(len(self.km), self._closed_nodes))
        router = Router(u, v, km, yards, through_yards=not self._closed_nodes)
        return router.trace(start, end)

    def routes(self, origins: Iterable[str], destinations: Iterable[str]) -> gpd.GeoSeries:
        """Return per pair the line along the track, or None if there is no route."""
        paths = self.paths(origins, destinations)
        signed = np.concatenate([np.empty(0, np.int64), *paths])
        pair = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        geometry = self.segments.geometry.to_numpy()
        sizes = shapely.get_num_coordinates(geometry).astype(np.int64)
        segment = np.maximum(signed, ~signed)
        count = sizes[segment]
        rank = ranks(count)
        along = np.where(np.repeat(signed < 0, count), np.repeat(count - 1, count) - rank, rank)
        vertex = np.repeat((sizes.cumsum() - sizes)[segment], count) + along
        # A segment starts where the one before it ends.
        keep = (rank > 0) | np.repeat(np.diff(pair, prepend=-1) != 0, count)
        lines = np.full(len(paths), None, object)
        if keep.any():
            points = shapely.get_coordinates(geometry)[vertex[keep]]
            shapely.linestrings(points, indices=np.repeat(pair, count)[keep], out=lines)
        return gpd.GeoSeries(lines, crs=WGS84)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network as one file, a zip archive of (Geo)Parquet tables."""
        parts: dict[str, Any] = {
            "format": FILE_FORMAT,
            "credit": self.credit,
            "closed_nodes": self._closed_nodes,
            "km": pd.DataFrame({"km": self.km.to_numpy().ravel()}),
            "yards": self.yards.to_frame("geometry"),
            "segments": self.segments,
        }
        parts |= {name: edit for name in EDITS if (edit := getattr(self, name)) is not None}
        if self.report is not None:
            parts |= {f"report.{f.name}": getattr(self.report, f.name) for f in fields(self.report)}
        with replace_file(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name in [name for name, part in parts.items() if isinstance(part, pd.DataFrame)]:
                table = io.BytesIO()
                kind = "geoparquet" if isinstance(parts[name], gpd.GeoDataFrame) else "parquet"
                parts.pop(name).to_parquet(table, compression="zstd")
                archive.writestr(zipfile.ZipInfo(f"{name}.{kind}"), table.getvalue())
            archive.writestr(zipfile.ZipInfo("network.json"), json.dumps(parts))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> NetworkRecord:
        """Read a network that `save` wrote."""
        try:
            with zipfile.ZipFile(path) as archive:
                parts = json.loads(archive.read("network.json"))
                if parts["format"] != FILE_FORMAT:
                    raise ValueError(f"it has format {parts['format']}; upgrade railyard_gis")
                for member in archive.namelist():
                    name, _, kind = member.rpartition(".")
                    if kind in TABLE_READERS:
                        parts[name] = TABLE_READERS[kind](io.BytesIO(archive.read(member)))
            report = None
            if "report.lines" in parts:
                # A field that an earlier release did not save keeps its default.
                saved: dict[str, Any] = {
                    f.name: parts.get(f"report.{f.name}") for f in fields(NetworkReport)
                }
                if "wide" not in saved["joins"]:
                    saved["joins"] = saved["joins"].assign(wide=False, used=False)
                report = NetworkReport(**{k: x for k, x in saved.items() if x is not None})
            yards = parts["yards"].geometry
            km = _km_table(parts["km"].to_numpy().reshape(len(yards), len(yards)), yards.index)
            segments = parts["segments"]
            if "line" not in segments:
                segments.insert(3, "line", pd.Series(index=segments.index, dtype="str"))
            edits = {name: parts.get(name) for name in EDITS}
            return cls(km, yards, segments, parts["credit"], report, parts["closed_nodes"], **edits)
        except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: cannot be read as a saved rail network: {error}") from error

    def _positions(self, yards: Iterable[str]) -> Ints:
        ids = pd.Index([yards] if isinstance(yards, str) else list(yards)).astype(str)
        positions = self.km.index.get_indexer(ids)
        if (positions < 0).any():
            raise InputError(f"the network has no yard {listed(ids[positions < 0].unique())}")
        return positions.astype(np.int64)


def route_edges(
    ids: pd.Index, xy: Floats, u: Ints, v: Ints, km: Floats, names: Any = "", *, through_yards: bool
) -> tuple[NetworkRecord, Mask]:
    """Route on straight edges whose first nodes are the yards.

    Return the network, whose segments are the edges in use merged by line name, and those edges.
    """
    router = ChainRouter(u, v, km, len(xy), len(ids), through_yards=through_yards)
    between, used = router.all_pairs()
    u, v, km, names = u[used], v[used], km[used], pd.Series(names, range(len(used)), "str")[used]
    yards = np.arange(len(ids))
    renamed = label_changes(u, v, pd.factorize(names)[0], len(xy))
    graph = contract(u, v, len(xy), np.append(yards, renamed))
    chains = graph.chains
    names = names.iloc[chains.edge[chains.first]]
    placed = ~np.isnan(xy.sum(axis=1))
    lines = chains.lines(np.nan_to_num(xy))
    lines[~placed[chains.start]] = None
    segments = gpd.GeoDataFrame(
        {"u": graph.u, "v": graph.v, "km": chains.total(km), "line": names.mask(names == "").array},
        geometry=gpd.GeoSeries(lines, crs=WGS84),
    )
    ids = ids.astype(str).rename("yard")
    points = np.where(placed[yards], shapely.points(np.nan_to_num(xy[yards])), None)
    positions = gpd.GeoSeries(points, index=ids, crs=WGS84, name="geometry")
    closed = 0 if through_yards else len(ids)
    return NetworkRecord(_km_table(between, ids), positions, segments, _closed_nodes=closed), used


def _km_table(km: Floats, ids: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(km, index=ids.rename("origin"), columns=ids.rename("destination"))
