"""Reading railway ways from OpenStreetMap files and Overpass replies."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
import shapely

from railyard_gis.errors import InputError
from railyard_gis.rail.freight import LIFECYCLE_KEYS
from railyard_gis.rail.geodesy import Floats, Ints, Mask, metres_between
from railyard_gis.rail.sources import osm_elements
from railyard_gis.rail.sources.columns import OSM_TAGS
from railyard_gis.rail.sources.lines import (
    BUFFER_STOP,
    NODE_VALUES,
    OSM_CREDIT,
    SLIPS,
    Lines,
    pieces,
)
from railyard_gis.rail.sources.osm_elements import Element, check_complete, latest

# What may give a yard its name, best first.
PLACE_KINDS = ("yard", "service_station", "signal_box", "station", "junction", "halt", "stop")
# osmium's id filter takes 4 MB for each block of ids that it touches: 1.5 GB for today's ids.
IDS_PER_BLOCK = 2**25
BLOCKS_PER_PASS = 128
SMALL_FILE_BYTES = 5_000_000
#: The version of a position that a way states for its node; the node's own record beats it.
ON_WAY = -1
RAILWAY_KEYS = frozenset(("railway", *(f"{key}:railway" for key in LIFECYCLE_KEYS)))


@dataclass
class Place:
    """A tagged node, way or relation, by the ids of its nodes."""

    osm_id: str
    tags: dict[str, str]
    rings: list[list[int]]


@dataclass
class OsmData:
    """Railway ways with the positions of their nodes, and the places that may be yards.

    A node may be recorded several times. Its latest record counts, which is NaN if it is deleted.
    """

    name: str
    credit: str = OSM_CREDIT
    way_ids: list[int] = field(default_factory=list)
    way_tags: list[dict[str, str]] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    refs: array[int] = field(default_factory=lambda: array("q"))
    node_ids: array[int] = field(default_factory=lambda: array("q"))
    node_versions: array[int] = field(default_factory=lambda: array("q"))
    node_xy: array[float] = field(default_factory=lambda: array("d"))
    node_tags: dict[int, dict[str, str]] = field(default_factory=dict)  # by record, if railway
    places: list[Place] = field(default_factory=list)
    true_ends: list[int] = field(default_factory=list)  # nodes of track that is gone or unbuilt

    def add_way(self, way: Element) -> None:
        # A country's ways repeat a few thousand texts millions of times.
        tags = {sys.intern(k): sys.intern(str(v)) for k, v in way.get("tags", {}).items()}
        if "railway" not in tags and tags.get("landuse") != "railway":
            return
        refs = self.nodes_of(way)
        if "railway" in tags:
            for part in (refs, *way.get("other_parts", ())):
                self.way_ids.append(way["id"])
                self.way_tags.append(tags)
                self.sizes.append(len(part))
                self.refs.extend(part)
        self.add_place(f"way/{way['id']}", tags, [refs])

    def nodes_of(self, way: Element) -> list[int]:
        """Return the ids of a way's nodes, and record the positions that it states for them."""
        points = way.get("geometry", ())
        # `out tags geom` gives no ids, so the position has to stand for one.
        refs = way["nodes"] if "nodes" in way or not points else list(map(_id_of_point, points))
        for ref, point in zip(refs, points, strict=False):
            if point:
                self.add_node(ref, ON_WAY, point["lon"], point["lat"])
        return refs

    def add_node(
        self, node_id: int, version: int, lon: float, lat: float, tags: dict[str, str] | None = None
    ) -> None:
        if tags and ("railway" in tags or tags.get("landuse") == "railway"):
            self.node_tags[len(self.node_ids)] = tags
        self.node_ids.append(node_id)
        self.node_versions.append(version)
        self.node_xy.extend((lon, lat))

    def add_place(self, osm_id: str, tags: Mapping[str, str], rings: list[list[int]]) -> None:
        kind = tags.get("railway")
        named = "name" in tags and (kind in PLACE_KINDS or tags.get("landuse") == "railway")
        if kind == "yard" or named:
            self.places.append(Place(osm_id, dict(tags), rings))

    def add_node_places(self) -> None:
        for node_id, tags in self._tagged_nodes().items():
            self.add_place(f"node/{node_id}", tags, [[node_id]])

    def nodes_tagged(self, key: str, *values: str) -> Ints:
        """Return the ids of the railway nodes whose tag `key` has one of these values."""
        nodes = self._tagged_nodes().items()
        return np.array([node_id for node_id, tags in nodes if tags.get(key) in values], np.int64)

    def _tagged_nodes(self) -> dict[int, dict[str, str]]:
        records = np.intersect1d(self._latest_records(), list(self.node_tags)).astype(np.int64)
        return {self.node_ids[record]: self.node_tags[record] for record in records.tolist()}

    def _latest_records(self) -> Ints:
        """Return for each node the record of its highest version, or the last among equals."""
        ids = np.asarray(self.node_ids)
        order = np.lexsort((np.asarray(self.node_versions), ids))
        return order[~pd.Index(ids[order]).duplicated(keep="last")]

    def locate(self, refs: Ints) -> tuple[Floats, Mask]:
        """Return the position of each node, and whether the data has one at all."""
        records = self._latest_records()
        row = pd.Index(np.asarray(self.node_ids)[records]).get_indexer(refs)
        xy = np.vstack([np.asarray(self.node_xy).reshape(-1, 2)[records], [np.nan, np.nan]])[row]
        return xy, ~np.isnan(xy[:, 0])

    def clip(self, area: shapely.Geometry) -> None:
        """Keep the ways and places that have a node in an area, whole."""
        shapely.prepare(area)
        refs, way = np.asarray(self.refs), np.repeat(np.arange(len(self.sizes)), self.sizes)
        inside = shapely.intersects_xy(area, *self.locate(refs)[0].T)
        kept = np.bincount(way, inside, len(self.sizes)) > 0
        self.way_ids = list(compress(self.way_ids, kept))
        self.way_tags = list(compress(self.way_tags, kept))
        self.sizes = list(compress(self.sizes, kept))
        self.refs = array("q", refs[kept[way]].tobytes())
        self.places = list(compress(self.places, shapely.intersects(area, self.outlines())))

    def outlines(self) -> np.ndarray:
        """Return each place as a point or an area, or None if its nodes are missing."""
        rings = [ring for place in self.places for ring in place.rings]
        xy = self.locate(np.fromiter(chain.from_iterable(rings), np.int64))[0]
        paths = iter(np.split(xy, np.cumsum([len(ring) for ring in rings])[:-1]))
        outlines = np.full(len(self.places), None, object)
        for row, place in enumerate(self.places):
            parts = [path[~np.isnan(path[:, 0])] for path in islice(paths, len(place.rings))]
            area = shapely.build_area(shapely.MultiLineString([p for p in parts if len(p) > 1]))
            if area.is_empty and sum(map(len, parts)):
                area = shapely.multipoints(np.vstack(parts)).convex_hull
            outlines[row] = None if area.is_empty else area
        return outlines

    def lines(self, keys: Collection[str] = ()) -> Lines:
        """Return the ways as lines that meet where they share a node.

        They have a column for each of the usual tags and of the further `keys` that some way has.
        """
        present = set().union(*self.way_tags)
        columns = [key for key in (*OSM_TAGS, *keys, *map(str.lower, keys)) if key in present]
        values = {key: [way.get(key) for way in self.way_tags] for key in columns}
        tags = pd.DataFrame({"osmid": self.way_ids} | values)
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
        slips = self.nodes_tagged("railway:switch", *SLIPS)
        marked = {v: np.setdiff1d(self.nodes_tagged("railway", v), slips) for v in NODE_VALUES}
        marked[BUFFER_STOP] = np.r_[marked[BUFFER_STOP], np.array(self.true_ends, np.int64)]
        return Lines(
            self.name, tags, xy, ids, u, v, metres_between(xy[u], xy[v]), line,
            credit=self.credit,
            trusted="OpenStreetMap topology is trusted",
            from_osm=True,
            skipped={"fewer than two nodes": np.bincount(line, minlength=len(tags)) == 0},
            warnings=warnings,
            node_tags={value: np.flatnonzero(np.isin(ids, x)) for value, x in marked.items()},
        )  # fmt: skip


def read_osm_file(path: Path, *, places: bool = False) -> OsmData:
    """Read the railways of a PBF or XML file, each object in its latest version."""
    data = OsmData(str(path))
    if not path.name.lower().endswith(".pbf") and osm_elements.needs_own_parser(path):
        _add_elements(data, list(osm_elements.parse_xml(path)))
    else:
        _add_streamed(data, path, places)
    return data


def read_overpass(replies: Iterable[Mapping[str, Any]], name: str) -> OsmData:
    """Read Overpass JSON, written with ``out body`` or ``out geom``, in any order."""

    data, elements = OsmData(name), []
    try:
        for reply in replies:
            check_complete(str(reply.get("remark", "")), name)
            elements += reply["elements"]
        _add_elements(data, elements)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{name}: is not a full Overpass reply (at {error}). End the query with "
            "'(._;>;); out body;' or 'out geom;'"
        ) from error
    return data


def _add_elements(data: OsmData, elements: list[Element]) -> None:
    current = latest(elements)
    # Where track is gone on purpose, the repair of gaps must not put it back.
    for way in elements:
        if way["type"] == "way" and not RAILWAY_KEYS.isdisjoint(way.get("tags", ())):
            now = current["way", way["id"]]
            if not (now["visible"] and "railway" in now.get("tags", ())):
                data.true_ends.extend(data.nodes_of(way))
    for (kind, number), element in current.items():
        if kind == "node" and not element["visible"]:
            data.add_node(number, 0, np.nan, np.nan)
        elif kind == "node" and "lon" in element:
            data.add_node(number, 0, element["lon"], element["lat"], element.get("tags"))
        elif kind == "way" and element["visible"]:
            data.add_way(element)
        elif kind == "relation" and element["visible"]:
            # `out geom` writes a member's positions into the relation.
            members = [m for m in element.get("members", ()) if m["type"] == "way"]
            ways = [current.get(("way", member["ref"]), member) for member in members]
            drawn = [w for w in ways if w.get("visible", True) and w.keys() & {"nodes", "geometry"}]
            tags = element.get("tags", {})
            if tags.get("railway") in PLACE_KINDS or tags.get("landuse") == "railway":
                data.add_place(f"relation/{number}", tags, [data.nodes_of(way) for way in drawn])
    data.add_node_places()


def _add_streamed(data: OsmData, path: Path, places: bool) -> None:
    """Read a file in passes that keep only its railways in memory.

    Objects are found by their tags and then read by id, as a later version may lack the tag.
    """
    with osmium.io.Reader(_file(path), osmium.osm.NOTHING) as reader:
        if "synthetic" in reader.header().get("generator"):
            data.credit = "Synthetic track"
    way_ids = _ids(path, osmium.osm.WAY, osmium.filter.KeyFilter(*RAILWAY_KEYS))
    node_ids: list[int] = []
    relations: list[Element] = []
    if places:
        areas = osmium.filter.TagFilter(("railway", "yard"), ("landuse", "railway"))
        kinds = osmium.filter.TagFilter(*(("railway", kind) for kind in PLACE_KINDS))
        node_ids = _ids(path, osmium.osm.NODE, kinds)
        relations = _elements(path, osmium.osm.RELATION, _ids(path, osmium.osm.RELATION, areas))
        way_ids += _ids(path, osmium.osm.WAY, areas)
        way_ids += [member["ref"] for relation in relations for member in relation["members"]]
    _add_elements(data, [*_elements(path, osmium.osm.WAY, way_ids), *relations])
    rings = [ring for place in data.places for ring in place.rings]
    wanted = np.unique(np.fromiter(chain(data.refs, node_ids, *rings), np.int64))
    for node in _with_ids(path, osmium.osm.NODE, wanted):
        if not node.visible:
            data.add_node(node.id, node.version, np.nan, np.nan)
        elif (location := node.location).valid():
            tags = dict(node.tags) if "railway" in node.tags else None
            data.add_node(node.id, node.version, location.lon, location.lat, tags)
    data.add_node_places()


def _ids(path: Path, kind: Any, only: Any) -> list[int]:
    return [item.id for item in _stream(path, kind, only)]


def _elements(path: Path, kind: Any, ids: list[int]) -> list[Element]:
    """Return every version of these ways or relations."""
    wanted, elements = set(ids), []
    for item in _with_ids(path, kind, np.unique(ids).astype(np.int64)):
        if item.id not in wanted:
            continue
        element = {"id": item.id, "version": item.version, "visible": item.visible}
        element["tags"] = {sys.intern(key): sys.intern(value) for key, value in item.tags}
        if kind == osmium.osm.WAY:
            nodes = list(item.nodes)
            element |= {"type": "way", "nodes": [node.ref for node in nodes]}
            if any(node.location.valid() for node in nodes):
                element["geometry"] = [_point(node.location) for node in nodes]
        else:
            members = [{"type": "way", "ref": m.ref} for m in item.members if m.type == "w"]
            element |= {"type": "relation", "members": members}
        elements.append(element)
    return elements


def _point(location: Any) -> dict[str, float] | None:
    return {"lon": location.lon, "lat": location.lat} if location.valid() else None


def _id_of_point(point: Mapping[str, float] | None) -> int:
    """Number a position, far below the ids of OpenStreetMap and its editors."""
    if not point:
        return -(2**40)
    east, north = round((point["lon"] + 180) * 1e7), round((point["lat"] + 90) * 1e7)
    return -(2**41) - (east << 31) - north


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
