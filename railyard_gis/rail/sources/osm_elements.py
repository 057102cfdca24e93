"""OpenStreetMap objects in the form of Overpass JSON: their latest versions, and those of XML."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from railyard_gis.errors import InputError
from railyard_gis.io.layer_files import open_packed

Element = dict[str, Any]
#: osmium passes over an editor's deletions and the remark that ends a reply which Overpass broke
#: off, and refuses some of what Overpass adds on request.
BEYOND_OSMIUM = re.compile(rb"""action\s*=\s*["']delete|<center |</member>|<nd lat=|<remark>""")
BEYOND_OSMIUM_WORDS = (b"delete", b"<center ", b"</member>", b"<nd lat=", b"<remark>")


def latest(elements: Iterable[Element]) -> dict[tuple[str, int], Element]:
    """Return the latest version of each object by type and id, with ``visible`` set.

    Copies of one version complete each other, as Overpass may list a node with and without its
    tags. Merged extracts may each hold another stretch of a way; those are its ``other_parts``.
    """
    current: dict[tuple[str, int], Element] = {}
    for given in elements:
        key = given["type"], given["id"]
        visible = given.get("visible") not in (False, "false") and given.get("action") != "delete"
        element, known = given | {"visible": visible}, current.get(key)
        if known is None or (age := _newer_by(element, known)) > 0:
            current[key] = element
        elif age == 0:
            if known.get("nodes") and element.get("nodes") not in (None, known["nodes"]):
                element["other_parts"] = [known["nodes"], *known.get("other_parts", ())]
            element["tags"] = element.get("tags") or known.get("tags", {})
            known.update(element, visible=visible and known["visible"])
    return current


def _newer_by(element: Element, known: Element) -> int:
    """Return the difference in version, or 0 if one of the two states none."""
    versions = int(element.get("version") or 0), int(known.get("version") or 0)
    return versions[0] - versions[1] if all(versions) else 0


def needs_own_parser(path: Path) -> bool:
    """Whether an XML file has something that osmium would misread or refuse."""
    text = b""
    with open_packed(path) as file:
        while block := file.read(2**20):
            text = text[-100:] + block
            # Looking for plain words first is many times faster than the pattern.
            if any(word in text for word in BEYOND_OSMIUM_WORDS) and BEYOND_OSMIUM.search(text):
                return True
    return False


def parse_xml(path: Path) -> Iterator[Element]:
    """Yield the nodes, ways and relations of an XML file."""
    with open_packed(path) as file:
        for _, item in ElementTree.iterparse(file):
            if item.tag in ("node", "way", "relation"):
                yield _element(item)
                item.clear()
            elif item.tag == "remark":
                check_complete((item.text or "").strip(), str(path))


def check_complete(remark: str, name: str) -> None:
    """Refuse a reply that the server broke off, which otherwise looks like a whole one."""
    if any(word in remark.lower() for word in ("error", "timed out", "timeout", "out of memory")):
        raise InputError(
            f"{name}: the reply is incomplete ({remark}). Ask for a smaller area, allow a longer "
            "timeout, or use an .osm.pbf extract"
        )


def _element(item: ElementTree.Element) -> Element:
    element: Element = {key: item.get(key) for key in ("version", "visible", "action")}
    element |= {"type": item.tag, "id": int(item.attrib["id"])}
    element["tags"] = {tag.attrib["k"]: tag.attrib["v"] for tag in item.iterfind("tag")}
    if item.tag == "relation":
        element["members"] = [
            {"type": member.get("type"), "ref": int(member.attrib["ref"])} | _course(member)
            for member in item.iterfind("member")
        ]
    return element | (_point(item) or {}) | _course(item)


def _course(way: ElementTree.Element) -> Element:
    """Return the ids and the positions of a way's nodes, as far as it states them."""
    nodes, course = way.findall("nd"), dict[str, Any]()
    if any(points := [_point(node) for node in nodes]):
        course["geometry"] = points
    if (nodes or way.tag == "way") and all("ref" in node.attrib for node in nodes):
        course["nodes"] = [int(node.attrib["ref"]) for node in nodes]
    return course


def _point(node: ElementTree.Element) -> dict[str, float] | None:
    if "lon" not in node.attrib:
        return None
    return {"lon": float(node.attrib["lon"]), "lat": float(node.attrib["lat"])}
