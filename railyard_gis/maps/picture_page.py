"""Put a picture on an interactive page, beside the panel that a map's own scripts fill."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import folium
import shapely

from railyard_gis.maps import drawing, style
from railyard_gis.maps.background import CREDIT, surroundings
from railyard_gis.maps.drawing import encode_lines, numbers, simplify, unwrap
from railyard_gis.maps.page import Tiles, add_script, base_map, safe_text
from railyard_gis.maps.picture import FEW_YARDS, Colouring, Overlay, Picture
from railyard_gis.maps.style import Background, Labels, check_choice

_SCRIPTS = (
    "dom.js",
    "terms.js",
    "sidebar.js",
    "table.js",
    "lines.js",
    "background.js",
    "track.js",
    "labels.js",
    "yards.js",
    "search.js",
    "legend.js",
    "frame.js",
    "scene.js",
)


def show(
    picture: Picture,
    function: str,
    data: dict[str, Any],
    scripts: Sequence[str],
    *,
    m: folium.Map | None = None,
    tiles: Tiles = None,
    title: str,
    labels: Labels = "name",
    background: Background = "countries",
) -> folium.Map:
    """Return a map whose page calls `function` with `data` and the picture.

    Columns in ``data["yards"]`` are added to those of the picture's yards.
    """
    check_choice("labels", labels, Labels)
    check_choice("background", background, Background)
    picture.require_positions()
    is_bare = m is None and tiles is None
    data = data | {
        "title": title,
        "synthetic": bool(picture.synthetic),
        "options": {"labels": labels, "fit": m is None},
        "yards": _yards(picture) | data.get("yards", {}),
        "picture": _picture(picture),
        "credit": safe_text(picture.credit),
        "background": _background(picture, background) if is_bare else None,
    }
    m = base_map(m, tiles)
    add_script(m, function, data, scripts=(*_SCRIPTS, *scripts))
    return m


def encode_colouring(colouring: Colouring) -> dict[str, Any]:
    """Pack the classes that occur, and each row's position among them (-1 for none)."""
    positions = {label: number for number, label in enumerate(colouring.keys)}
    return {
        "title": colouring.title,
        "unit": colouring.unit,
        "keys": list(colouring.keys.items()),
        "classes": [positions.get(label, -1) for label in colouring.classes],
    }


def _background(picture: Picture, background: Background) -> dict[str, Any] | None:
    if (found := surroundings(picture.yards.geometry, background)) is None:
        return None
    scale = round(3 / found.accuracy)
    return {
        "water": encode_lines(found.water, scale),
        "borders": encode_lines(found.borders, scale),
        "accuracy": found.accuracy,
        "colours": {"water": style.WATER, "border": style.BORDER},
        "credit": CREDIT,
    }


def _yards(picture: Picture) -> dict[str, list]:
    yards = picture.yards
    return {
        "id": yards.index.tolist(),
        "name": style.yard_names(yards).tolist(),
        "symbol": picture.symbols.tolist(),
        "size": numbers(picture.radii, 1),
        "importance": picture.importance.tolist(),
        "note": [picture.notes.get(yard, "") for yard in yards.index],
        "ringed": numbers(yards.index.isin(picture.ringed)),
        **drawing.encode_positions(yards.geometry),
    }


def _picture(picture: Picture) -> dict[str, Any]:
    def lines(shapes: Any, vertices: int, drop_short: bool = False) -> dict[str, Any]:
        shapes = unwrap(shapes, picture.yards.geometry)
        return encode_lines(simplify(shapes, vertices, drop_short=drop_short))

    def overlay(overlay: Overlay) -> dict[str, Any]:
        parts, rows = shapely.get_parts(overlay.table.geometry, return_index=True)
        texts = overlay.table["text"].iloc[rows].tolist() if "text" in overlay.table else None
        packed = {"name": overlay.name, "lines": lines(parts, drawing.TRACK_VERTICES)}
        if overlay.name in style.EDITS:
            (place,) = unwrap([overlay.middle], picture.yards.geometry)
            packed["place"] = [place.y, place.x]
        rings = numbers(picture.needs_ring(overlay))
        return overlay.look._asdict() | packed | {"texts": texts, "rings": rings}

    size, flow = picture.size, picture.flow
    radii = list(zip(size.steps, numbers(picture.radius(size.steps), 1), strict=True))
    return {
        "symbols": {name: symbol._asdict() for name, symbol in style.SYMBOLS.items()},
        "symbolKeys": list(picture.symbol_keys),
        "faintOpacity": style.FAINT_OPACITY,
        "colours": {"more": style.MORE, "fewer": style.FEWER, "bar": style.CORRIDOR},
        "fewYards": FEW_YARDS,
        "size": asdict(size) | {"keys": radii} if picture.has_sizes else None,
        "colouring": encode_colouring(picture.colouring),
        "track": {
            "stretches": lines(picture.track.geometry, drawing.TRACK_VERTICES),
            "backdrop": lines(picture.backdrop, drawing.BACKDROP_VERTICES, drop_short=True),
            "backdropColour": style.BACKDROP,
            "names": picture.track["line"].tolist(),
            "flows": numbers(picture.track[flow.column]),
            "flow": asdict(flow) | {"keys": flow.steps, "unit": picture.flow_unit},
            "widths": [style.THINNEST_LINE, style.WIDEST_LINE],
            "colouring": encode_colouring(picture.track_colouring),
        },
        "overlays": [overlay(each) for each in picture.overlays],
    }
