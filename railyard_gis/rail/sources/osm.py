"""Reading railway ways from OpenStreetMap files and Overpass replies."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress, islice
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.rail.geodesy import Floats, Ints, Mask, metres_between
from railyard_gis.rail.sources.lines import OSM_CREDIT, OSM_TAGS, Lines, pieces

# What may give a yard its name, best first.
PLACE_KINDS = ("yard", "service_station", "signal_box", "station", "junction", "halt", "stop")
# osmium's id filter takes 4 MB for each block of ids that it touches: 1.5 GB for today's ids.
IDS_PER_BLOCK = 2**25
BLOCKS_PER_PASS = 128
SMALL_FILE_BYTES = 5_000_000


@dataclass
class Place:
    """A tagged node, way or relation, by the ids of its nodes."""

    osm_id: str
    tags: dict[str, str]
    rings: list[list[int]]


@dataclass
class OsmData:
    """Railway ways with the positions of their nodes, and the places that may be yards."""

    name: str
    credit: str = OSM_CREDIT
    rows: list[dict[str, Any]] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    refs: array[int] = field(default_factory=lambda: array("q"))
    node_ids: array[int] = field(default_factory=lambda: array("q"))
    node_xy: array[float] = field(default_factory=lambda: array("d"))
    places: list[Place] = field(default_factory=list)

    def add_way(self, way_id: int, tags: Mapping[str, str], refs: list[int]) -> None:
        if "railway" in tags:
            self.rows.append({"osmid": way_id} | {k: tags[k] for k in OSM_TAGS if k in tags})
            self.sizes.append(len(refs))
            self.refs.extend(refs)
        self.add_place(f"way/{way_id}", tags, [refs])

    def add_node(self, node_id: int, lon: float, lat: float) -> None:
        self.node_ids.append(node_id)
        self.node_xy.extend((lon, lat))

    def add_place(self, osm_id: str, tags: Mapping[str, str], rings: list[list[int]]) -> None:
        kind = tags.get("railway")
        named = "name" in tags and (kind in PLACE_KINDS or tags.get("landuse") == "railway")
        if kind == "yard" or named:
            self.places.append(Place(osm_id, dict(tags), rings))

    def locate(self, refs: Ints) -> tuple[Floats, Mask]:
        """Return the position of each node, and whether the data has it at all."""
        ids, first = np.unique(np.asarray(self.node_ids), return_index=True)
        row = pd.Index(ids).get_indexer(refs)
        xy = np.vstack([np.asarray(self.node_xy).reshape(-1, 2)[first], [np.nan, np.nan]])
        return xy[row], row >= 0

    def clip(self, area: shapely.Geometry) -> None:
        """Keep the ways and places that have a node in an area, whole."""
        shapely.prepare(area)
        refs, way = np.asarray(self.refs), np.repeat(np.arange(len(self.rows)), self.sizes)
        inside = shapely.intersects_xy(area, *self.locate(refs)[0].T)
        kept = np.bincount(way, inside, len(self.rows)) > 0
        self.rows, self.sizes = list(compress(self.rows, kept)), list(compress(self.sizes, kept))
        self.refs = array("q", refs[kept[way]].tobytes())
        self.places = list(compress(self.places, shapely.intersects(area, self.outlines())))

    def outlines(self) -> np.ndarray:
        """Return each place as a point or an area, or None if its nodes are missing."""
        rings = [ring for place in self.places for ring in place.rings]
        xy = self.locate(np.concatenate([[], *rings]).astype(np.int64))[0]
        paths = iter(np.split(xy, np.cumsum([len(ring) for ring in rings])[:-1]))
        outlines = np.full(len(self.places), None, object)
        for row, place in enumerate(self.places):
            parts = [path[~np.isnan(path[:, 0])] for path in islice(paths, len(place.rings))]
            area = shapely.build_area(shapely.MultiLineString([p for p in parts if len(p) > 1]))
            if area.is_empty and sum(map(len, parts)):
                area = shapely.multipoints(np.vstack(parts)).convex_hull
            outlines[row] = None if area.is_empty else area
        return outlines

    def lines(self) -> Lines:
        """Return the ways as lines that meet where they share a node."""
        tags = pd.DataFrame(self.rows)
        ids, node = np.unique(np.asarray(self.refs), return_inverse=True)
        xy, found = self.locate(ids)
        ways = np.arange(len(tags))
        u, v, line = pieces(node, np.repeat(ways, self.sizes), ways)
        whole = found[u] & found[v]
        warnings = []
        if cut := len(np.unique(line[~whole])):
            warnings.append(
                f"{cut:,} ways refer to nodes that {self.name} lacks, as at the edge of an "
                "extract; those stretches are left out"
            )
        u, v, line = u[whole], v[whole], line[whole]
        return Lines(
            self.name, tags, xy, ids, u, v, metres_between(xy[u], xy[v]), line,
            credit=self.credit,
            trusted="OpenStreetMap topology is trusted",
            from_osm=True,
            skipped={"fewer than two nodes": np.bincount(line, minlength=len(tags)) == 0},
            warnings=warnings,
        )  # fmt: skip


def read_osm_file(path: Path, *, places: bool = False) -> OsmData:
    """Stream a PBF or XML file, keeping only its railways in memory."""
    data = OsmData(str(path))
    try:
        with osmium.io.Reader(_file(path), osmium.osm.NOTHING) as reader:
            if "synthetic" in reader.header().get("generator"):
                data.credit = "Synthetic track"
        keys = ("railway", "landuse") if places else ("railway",)
        for way in _stream(path, osmium.osm.WAY, osmium.filter.KeyFilter(*keys)):
            if "railway" in way.tags or way.tags.get("landuse") == "railway":
                data.add_way(way.id, dict(way.tags), [node.ref for node in way.nodes])
        if places:
            _read_places(path, data)
        rings = [ring for place in data.places for ring in place.rings]
        wanted = np.unique(np.concatenate([data.refs, *rings]).astype(np.int64))
        for node in _with_ids(path, osmium.osm.NODE, wanted):
            if (location := node.location).valid():
                data.add_node(node.id, location.lon, location.lat)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data ({error}). If it was cut short, "
            "download it again"
        ) from error
    return data


def read_overpass(replies: Iterable[Mapping[str, Any]], name: str) -> OsmData:
    """Read Overpass JSON, written with ``out body`` or ``out geom``, in any order."""
    elements: dict[tuple[str, int], dict[str, Any]] = {}
    data = OsmData(name)
    try:
        for reply in replies:
            check_complete(reply, name)
            for element in reply["elements"]:
                # A node may come twice, with and without its tags.
                elements.setdefault((element["type"], element["id"]), {}).update(element)
        for (kind, number), element in elements.items():
            tags = element.get("tags", {})
            if kind == "node" and "lon" in element:
                data.add_node(number, element["lon"], element["lat"])
                data.add_place(f"node/{number}", tags, [[number]])
            elif kind == "way":
                refs = element["nodes"]
                data.add_way(number, tags, refs)
                for ref, point in zip(refs, element.get("geometry", ()), strict=False):
                    if point:
                        data.add_node(ref, point["lon"], point["lat"])
            elif kind == "relation":
                members = [(m["type"], m["ref"]) for m in element.get("members", ())]
                ways = [elements[key] for key in members if key[0] == "way" and key in elements]
                data.add_place(f"relation/{number}", tags, [way["nodes"] for way in ways])
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{name}: is not a full Overpass reply (at {error}). End the query with "
            "'(._;>;); out body;' or 'out geom;'"
        ) from error
    return data


def check_complete(reply: Mapping[str, Any], name: str) -> None:
    """Refuse a reply that the server broke off, which otherwise looks like a whole one."""
    remark = str(reply.get("remark", ""))
    if any(word in remark.lower() for word in ("error", "timed out", "timeout", "out of memory")):
        raise InputError(
            f"{name}: the reply is incomplete ({remark}). Ask for a smaller area, allow a longer "
            "timeout, or use an .osm.pbf extract"
        )


def _read_places(path: Path, data: OsmData) -> None:
    kinds = osmium.filter.TagFilter(*(("railway", kind) for kind in PLACE_KINDS))
    for node in _stream(path, osmium.osm.NODE, kinds):
        data.add_place(f"node/{node.id}", dict(node.tags), [[node.id]])
    areas = osmium.filter.TagFilter(("railway", "yard"), ("landuse", "railway"))
    relations = [
        (relation.id, dict(relation.tags), [m.ref for m in relation.members if m.type == "w"])
        for relation in _stream(path, osmium.osm.RELATION, areas)
    ]
    wanted = np.unique([way for _, _, ways in relations for way in ways]).astype(np.int64)
    rings = {w.id: [n.ref for n in w.nodes] for w in _with_ids(path, osmium.osm.WAY, wanted)}
    for number, tags, ways in relations:
        data.add_place(f"relation/{number}", tags, [rings[way] for way in ways if way in rings])


def _with_ids(path: Path, kind: Any, ids: Ints) -> Iterator[Any]:
    """Yield at least the objects with these ascending ids, within a bound on memory."""
    if not len(ids):
        return
    # Editors number new objects below zero, which the id filter does not take.
    if ids[0] < 0 or path.stat().st_size < SMALL_FILE_BYTES:
        yield from _stream(path, kind)
        return
    starts = np.unique(ids // IDS_PER_BLOCK, return_index=True)[1]
    for batch in np.split(ids, starts[BLOCKS_PER_PASS::BLOCKS_PER_PASS]):
        yield from _stream(path, kind, osmium.filter.IdFilter(batch.tolist()))


def _stream(path: Path, kind: Any, only: Any = None) -> Iterator[Any]:
    processor = osmium.FileProcessor(_file(path), kind)
    yield from processor if only is None else processor.with_filter(only)


def _file(path: Path) -> osmium.io.File:
    name = path.name.lower()
    packed = next((suffix for suffix in (".gz", ".bz2") if name.endswith(suffix)), "")
    # An absolute path, as osmium would fetch a name that looks like a URL.
    return osmium.io.File(str(path.resolve()), "pbf" if name.endswith(".pbf") else "osm" + packed)
