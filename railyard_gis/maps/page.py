"""The HTML page of every map: folium with Leaflet inlined, and users' text escaped."""

import base64
import copy
import html
import json
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any, TypeAlias

import folium
from branca.element import CssLink, Element, JavascriptLink, MacroElement
from xyzservices import TileProvider, providers

from railyard_gis.errors import InputError

Tiles: TypeAlias = str | TileProvider | folium.TileLayer | folium.WmsTileLayer | None
MOST_ZOOM = 18

# folium puts texts into template literals and then passes them through Jinja once more.
_TEMPLATE_CHARACTERS = {ord(character): f"&#{ord(character)};" for character in "{}$`\\"}


def safe_text(text: object) -> str:
    """Return HTML that shows `text` as typed in folium's tooltips, popups and layer names."""
    return html.escape(str(text)).translate(_TEMPLATE_CHARACTERS)


def base_map(m: folium.Map | None, tiles: Tiles) -> folium.Map:
    """Return `m`, or a new map that needs no network, with `tiles` added."""
    if m is None:
        m = folium.Map(
            tiles=None,
            control_scale=True,
            zoom_control="topright",
            font_size="13px",
            zoom_snap=0.05,
        )
        m.options["maxZoom"] = MOST_ZOOM
        m.default_js, m.default_css, m.glyphicons_css = [], [], ""
        m.add_child(_InlineLeaflet())
    elif not isinstance(m, folium.Map):
        raise InputError(f"m must be a folium.Map, not {type(m).__name__}")
    if tiles is not None:
        m.add_child(_tile_layer(tiles))
    return m


def add_script(m: folium.Map, function: str, data: Any, *, scripts: Iterable[str]) -> None:
    """Have the page call ``function(map, data)``, which the files `scripts` in assets/ define."""
    # Without "<", no text can end the script element or open a comment in it.
    payload = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    code = "\n".join(map(_asset, scripts))
    call = f"{function}({m.get_name()}, {payload});"
    m.add_child(_Script(f'(() => {{\n"use strict";\n{code}\n{call}\n}})();'))


class _Verbatim(Element):
    """Text that goes into the page as it is; a plain Element would treat it as a template."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Script(MacroElement):
    def __init__(self, code: str) -> None:
        super().__init__()
        self.code = code

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        style = f"<style>{_asset('panel.css')}{_asset('map.css')}</style>"
        page.header.add_child(_Verbatim(style), name="railyard_style")
        page.script.add_child(_Verbatim(self.code), name=self.get_name())


class _InlineLeaflet(MacroElement):
    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(_leaflet()), name="railyard_leaflet")
        if not _needs_folium_libraries(page):
            return
        for link, sources in (
            (JavascriptLink, folium.Map.default_js),
            (CssLink, folium.Map.default_css),
        ):
            for name, url in sources:
                if name not in ("leaflet", "leaflet_css"):
                    page.header.add_child(link(url), name=name)


def _needs_folium_libraries(element: Element) -> bool:
    """Tell whether a user's layer counts on the icon fonts or jQuery of folium's usual page."""
    needs = isinstance(element, folium.Icon) or bool(getattr(element, "default_js", None))
    return needs or any(map(_needs_folium_libraries, element._children.values()))


def _tile_layer(tiles: Tiles) -> folium.TileLayer | folium.WmsTileLayer:
    if isinstance(tiles, folium.WmsTileLayer):
        return tiles
    if isinstance(tiles, str) and ("://" in tiles or "{z}" in tiles):
        host = re.sub(r"^\w+://(\{s\}\.)?|/.*", "", tiles)
        tiles = folium.TileLayer(tiles, attr=safe_text(f"Tiles: {host}"), name="Tiles")
    elif isinstance(tiles, str | TileProvider):
        tiles = folium.TileLayer(_provider(tiles))
    elif not isinstance(tiles, folium.TileLayer):
        raise InputError(
            f"tiles must be a name, a URL or a folium tile layer, not {type(tiles).__name__}"
        )
    fields = set(re.findall(r"\{ *([\w -]+?) *\}", tiles.tiles))
    if unfilled := sorted(fields - {"s", "z", "x", "y", "-y", "r", *tiles.options}):
        raise InputError(f"the tiles' URL has {{{unfilled[0]}}}: write its value there instead")
    if not {"x", "z"} <= fields:
        raise InputError("the tiles' URL needs {z}, {x} and {y}; for WMS give folium.WmsTileLayer")
    # Beyond the provider's last zoom level, Leaflet then enlarges the tiles of that level.
    tiles = copy.copy(tiles)
    last_zoom: Any = tiles.options["max_zoom"]
    tiles.options = tiles.options | {"max_zoom": max(MOST_ZOOM, last_zoom)}
    return tiles


def _provider(tiles: str | TileProvider) -> TileProvider:
    if isinstance(tiles, str):
        name = "OpenStreetMap Mapnik" if tiles.lower() == "openstreetmap" else tiles
        try:
            tiles = providers.query_name(name)
        except ValueError:
            raise InputError(
                f"there are no tiles named {name!r}: give a name from xyzservices, such as "
                "'Esri.WorldGrayCanvas', or a URL with {z}, {x} and {y}"
            ) from None
    if tiles.requires_token():
        raise InputError(f"the tiles {tiles.name} need a key: give their URL with the key in it")
    return tiles


@cache
def _asset(name: str) -> str:
    return (files("railyard_gis.maps") / "assets" / name).read_text(encoding="utf-8")


@cache
def _leaflet() -> str:
    folder = files("xstatic.pkg.leaflet") / "data"

    def image(name: str) -> str:
        content = (folder / "images" / name).read_bytes()
        return f"data:image/png;base64,{base64.b64encode(content).decode()}"

    style = (folder / "leaflet.css").read_text(encoding="utf-8")
    style = re.sub(r"url\(images/([\w.-]+)\)", lambda found: f"url({image(found[1])})", style)
    script = (folder / "leaflet.js").read_text(encoding="utf-8")
    script = re.sub(r"//# sourceMappingURL=\S+", "", script)
    marker = {"icon": image("marker-icon-2x.png"), "shadow": image("marker-shadow.png")}
    support = f"({_asset('offline.js')})({json.dumps(marker)});"
    return (
        f'<link rel="icon" href="data:,"><style>{style}</style>'
        f"<script>{script}</script><script>{support}</script>"
    )
