"""`NetworkRecord`: km and route lines between all yards, and the file that stores them."""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.folders import replace_file
from railyard_gis.io.points import points_at
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, Mask
from railyard_gis.rail.routing.report import NetworkReport
from railyard_gis.rail.routing.sections import (
    UNUSED,
    along_sections,
    along_segments,
    cut_into_sections,
    joined_lines,
    merge_sections,
    paths_of,
    priced_km,
    route_weights,
    steps_of,
)
from railyard_gis.rail.routing.shortest_paths import ChainRouter, Router

FILE_FORMAT = 1
OPTIONAL_TABLES = ("closed_track", "added_track", "sections", "service_routes", "priced_km")
TABLE_READERS = {"parquet": pd.read_parquet, "geoparquet": gpd.read_parquet}


@dataclass(frozen=True, eq=False, repr=False)
class NetworkRecord:
    """The data of a `RailNetwork`, which describes the public fields and methods.

    Attributes
    ----------
    sections
        The whole track by lasting id, as `sections.merge_sections` returns it. ``feature`` is the
        row of the source, and negative for joins, added track and the links from yards. None for
        straight lines, and for a network that an earlier release stored.
    service_routes
        In a result, a row for each step of each service: ``origin``, ``destination``,
        ``section`` and ``backwards``. Other pairs take their cheapest route.
    priced_km
        Like `km`, where lines have a ``cost_factor``. Both are along the routes of least priced km.
    """

    km: pd.DataFrame
    yards: gpd.GeoSeries
    segments: gpd.GeoDataFrame
    credit: str = ""
    report: NetworkReport | None = None
    _closed_nodes: int = 0  # routes avoid passing through the nodes below this number
    closed_track: gpd.GeoDataFrame | None = None
    added_track: gpd.GeoDataFrame | None = None
    sections: gpd.GeoDataFrame | None = None
    service_routes: pd.DataFrame | None = None
    priced_km: pd.DataFrame | None = None

    @property
    def backdrop(self) -> gpd.GeoSeries:
        parts = [] if self.report is None else self.report.components.geometry.to_numpy()
        return gpd.GeoSeries(shapely.get_parts(parts), crs=WGS84)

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
        paths = self._stored_paths(start, end)
        if missing := [pair for pair, path in enumerate(paths) if not len(path)]:
            (u, v), km = self.segments[["u", "v"]].to_numpy().T, route_weights(self.segments)
            router = Router(u, v, km, np.arange(self.terminals), through_yards=self.through_yards)
            for pair, path in zip(missing, router.trace(start[missing], end[missing]), strict=True):
                paths[pair] = path
        return paths

    def section_paths(self, origins: Iterable[str], destinations: Iterable[str]) -> list[Ints]:
        """Return the same as `paths`, in rows of `sections`, which must be there."""
        paths = self.paths(origins, destinations)
        return paths_of(*along_sections(self.sections, *steps_of(paths)), len(paths))

    def routes(self, origins: Iterable[str], destinations: Iterable[str]) -> gpd.GeoSeries:
        """Return per pair the line along the track, or None if there is no route."""
        paths = self.paths(origins, destinations)
        return joined_lines(self.segments.geometry.to_numpy(), *steps_of(paths), len(paths))

    def with_routes(
        self, services: pd.DataFrame, paths: Sequence[Ints] | None = None
    ) -> NetworkRecord:
        """Store a path along the sections for each service, by default the one that it has."""
        sections, segments = self.sections, self.segments
        if sections is None:
            return self
        ends = services[["origin", "destination"]]
        if paths is None:
            paths = self.section_paths(ends["origin"], ends["destination"])
        signed, service = steps_of(paths)
        row, used = np.maximum(signed, ~signed), (sections["segment"] != UNUSED).to_numpy(copy=True)
        if not used[row].all():
            used[row] = True
            segments, sections = merge_sections(sections, used, self.terminals)
        steps = ends.astype("category").iloc[service].reset_index(drop=True)
        steps = steps.assign(section=sections.index[row], backwards=signed < 0)
        return replace(self, segments=segments, sections=sections, service_routes=steps)

    @property
    def terminals(self) -> int:
        """How many of the first nodes are yards, including those left out since the routing."""
        return max(len(self.km), self._closed_nodes)

    @property
    def through_yards(self) -> bool:
        """Whether routes pass through yards, as they do along links."""
        return not self._closed_nodes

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
        parts |= {name: getattr(self, name) for name in OPTIONAL_TABLES}
        if self.report is not None:
            parts |= {f"report.{f.name}": getattr(self.report, f.name) for f in fields(self.report)}
        with replace_file(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name in [name for name, part in parts.items() if isinstance(part, pd.DataFrame)]:
                content = io.BytesIO()
                kind = "geoparquet" if isinstance(parts[name], gpd.GeoDataFrame) else "parquet"
                parts.pop(name).to_parquet(content, compression="zstd")
                archive.writestr(zipfile.ZipInfo(f"{name}.{kind}"), content.getvalue())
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
            # A field that an earlier release did not save keeps its default.
            keys = {f.name: f"report.{f.name}" for f in fields(NetworkReport)}
            saved = {name: parts[key] for name, key in keys.items() if key in parts}
            if saved and "wide" not in saved["joins"]:
                saved["joins"] = saved["joins"].assign(wide=False, used=False)
            report = NetworkReport(**saved) if saved else None
            yards = parts["yards"].geometry
            km = _km_table(parts["km"].to_numpy().reshape(len(yards), len(yards)), yards.index)
            segments = parts["segments"]
            if "line" not in segments:
                segments.insert(3, "line", pd.Series(index=segments.index, dtype="str"))
            more = {name: parts.get(name) for name in OPTIONAL_TABLES}
            return cls(km, yards, segments, parts["credit"], report, parts["closed_nodes"], **more)
        except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: cannot be read as a saved rail network: {error}") from error

    def _stored_paths(self, start: Ints, end: Ints) -> list[Ints]:
        """Return each pair's stored path along the segments, which is empty if it has none."""
        steps, size, none = self.service_routes, len(self.km), np.empty(0, np.int64)
        if steps is None or self.sections is None:
            return [none] * len(start)
        origin, target = (self.km.index.get_indexer(steps[at]) for at in ("origin", "destination"))
        path, pairs = pd.factorize(origin * size + target)
        row = self.sections.index.get_indexer(steps["section"])
        signed = np.where(steps["backwards"], ~row, row)
        stored = [*paths_of(*along_segments(self.sections, signed, path), len(pairs)), none]
        return [stored[at] for at in pd.Index(pairs).get_indexer(start * size + end)]

    def _positions(self, yards: Iterable[str]) -> Ints:
        ids = pd.Index([yards] if isinstance(yards, str) else list(yards)).astype(str)
        positions = self.km.index.get_indexer(ids)
        if (positions < 0).any():
            raise InputError(f"the network has no yard {listed(ids[positions < 0].unique())}")
        return positions.astype(np.int64)


def route_edges(
    ids: pd.Index,
    xy: Floats,
    edges: pd.DataFrame,
    *,
    through_yards: bool,
    node_names: pd.Index | None = None,
    junctions: Ints | Sequence[int] = (),
) -> tuple[NetworkRecord, Mask]:
    """Route on straight edges whose first nodes are the yards. Also return the edges in use.

    `edges` has the columns of `cut_into_sections`, and the name of each ``line`` or "".
    Sections also end at the `junctions`.
    """
    u, v, km = (edges[column].to_numpy() for column in ("u", "v", "km"))
    router = ChainRouter(u, v, route_weights(edges), len(xy), len(ids), through_yards=through_yards)
    (between, used), priced = router.all_pairs(), None
    if "cost_factor" in edges:
        between, priced = (
            router.along_all_pairs(router.chains.total(x)) for x in (km, priced_km(edges))
        )
    keys = np.nan_to_num(xy).round(7) if node_names is None else node_names.to_numpy(object)
    stops = np.append(np.arange(len(ids)), junctions).astype(np.int64)
    sections, edge = cut_into_sections(edges, xy, keys, stops)
    sections["line"] = sections["line"].astype("str").mask(sections["line"] == "")
    segments, sections = merge_sections(sections, used[edge], len(ids))
    ids = ids.astype(str).rename("yard")
    positions = gpd.GeoSeries(points_at(xy[: len(ids)]), index=ids, crs=WGS84, name="geometry")
    closed = 0 if through_yards else len(ids)
    network = NetworkRecord(_km_table(between, ids), positions, segments, _closed_nodes=closed)
    priced_table = None if priced is None else _km_table(priced, ids)
    return replace(network, sections=sections, priced_km=priced_table), used


def _km_table(km: Floats, ids: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(km, index=ids.rename("origin"), columns=ids.rename("destination"))
