"""Downloading railways from Overpass, with osmnx's settings for endpoints and cache.

osmnx's own requests retry without end and take a reply that timed out for a whole one, so the
requests are made here.
"""

import hashlib
import html
import json
import logging
import math
import re
import textwrap
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import requests
import shapely
import urllib3

from railyard_gis._version import __version__
from railyard_gis.errors import InputError
from railyard_gis.io.folders import replace_file
from railyard_gis.rail.sources.osm import PLACE_KINDS, RAILWAY_KEYS, OsmData, read_overpass

logger = logging.getLogger(__name__)

PAUSES = (5.0, 15.0, 45.0)  # seconds before each further attempt, unless the server names them
RATE_LIMIT_PAUSE = 30.0  # the least that Overpass's operators ask for after a 429
LONGEST_PAUSE = 600.0
TOO_MANY_REQUESTS = 429
BUSY = (TOO_MANY_REQUESTS, 500, 502, 503, 504)
# Overpass may also say these with status 200, on a page or in a remark.
RATE_LIMITED = re.compile("rate.?limit|too many requests|quota", re.IGNORECASE)
TOO_BUSY = re.compile("busy|overloaded|dispatcher|unavailable|try again", re.IGNORECASE)
TILE_DEGREES = 12.0  # railways are sparse enough for a country of this size in one request
OUTLINE_VERTICES = 60


@dataclass(frozen=True, kw_only=True)
class OsmServer:
    """Where to download from, how long to wait, and where to keep the replies.

    Each value left at None is taken from ``osmnx.settings``.

    Parameters
    ----------
    overpass_url
        The Overpass endpoint, with or without ``/interpreter``.
    nominatim_url
        The Nominatim endpoint that finds a place by its name.
    timeout
        Seconds that one request may take.
    cache
        The folder that keeps complete replies, or False for none.
    """

    overpass_url: str | None = None
    nominatim_url: str | None = None
    timeout: float | None = None
    cache: str | Path | bool | None = None

    def __post_init__(self) -> None:
        if self.timeout is not None and not 0 < self.timeout < np.inf:
            raise InputError(f"timeout is {self.timeout!r}; give seconds above 0")
        for url in (self.overpass_url, self.nominatim_url):
            if url is not None and not re.match("https?://.", url):
                raise InputError(f"{url!r} is no endpoint; give a URL that starts with https://")


def geocode(place: str, server: OsmServer) -> shapely.Geometry:
    """Return the outline of the first area that Nominatim finds for a name."""
    url = (server.nominatim_url or _settings().nominatim_url).rstrip("/") + "/search"
    fields = {"q": place, "format": "json", "polygon_geojson": "1", "polygon_threshold": "0.001"}
    if _settings().nominatim_key and server.nominatim_url is None:
        fields["key"] = _settings().nominatim_key

    def first_area(reply: Any) -> shapely.Geometry:
        for result in reply if isinstance(reply, list) else ():
            if "Polygon" in result.get("geojson", {}).get("type", ""):
                logger.info("%s is taken to be %s", place, result.get("display_name", place))
                return shapely.make_valid(shapely.geometry.shape(result["geojson"]))
        raise InputError(f"{url} knows no area named {place!r}; add its country, or give a box")

    return _fetch("GET", url, fields, server, first_area)


def box(bbox: tuple[float, float, float, float]) -> shapely.Polygon:
    """Return the polygon of (west, south, east, north), as osmnx orders a box."""
    try:
        west, south, east, north = map(float, bbox)
    except (TypeError, ValueError):
        west = south = east = north = np.nan
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(f"the box is {bbox!r}; give west, south, east, north in degrees")
    return shapely.box(west, south, east, north)


def download(area: shapely.Geometry, server: OsmServer, *, places: bool = False) -> OsmData:
    """Fetch the railway ways that touch an area, and on request what may be or name a yard."""
    is_area = isinstance(area, shapely.Geometry) and area.area > 0 and area.is_valid
    if not is_area or not shapely.box(-180, -90, 180, 90).covers(area):
        raise InputError("the area must be a valid (Multi)Polygon in longitude and latitude")
    base = (server.overpass_url or _settings().overpass_url).rstrip("/")
    url = base.removesuffix("/interpreter") + "/interpreter"
    # Every kind is fetched, as a file has it. Lifted track that is missing would look like a gap.
    selectors = [f'way["{key}"]' for key in sorted(RAILWAY_KEYS)]
    if places:
        selectors.append(f'nwr["railway"~"^({"|".join(PLACE_KINDS)})$"]')
        selectors.append('wr["landuse"="railway"]["name"]')

    def complete(reply: Any) -> Any:
        if not isinstance(reply, dict) or not isinstance(reply.get("elements"), list):
            raise InputError(f"{url}: the reply is not Overpass JSON; check the endpoint")
        data = read_overpass([reply], url)
        if not data.locate(np.asarray(data.refs))[1].all():
            raise InputError(f"{url}: the reply has ways without their nodes; try again")
        return reply

    def fetch(number: int, tile: shapely.Polygon) -> Any:
        logger.info("Downloading railways from %s (%d of %d)", url, number, len(tiles))
        ring = shapely.get_coordinates(tile)[:-1].clip((-180, -90), (180, 90))
        outline = " ".join(f"{y:.6f} {x:.6f}" for x, y in ring)
        union = "".join(f'{selector}(poly:"{outline}");' for selector in selectors)
        query = f"[out:json][timeout:{max(1, round(_timeout(server)))}];({union});(._;>;);out qt;"
        return _fetch("POST", url, {"data": query}, server, complete)

    tiles = _tiles(area)
    replies = [fetch(number, tile) for number, tile in enumerate(tiles, 1)]
    data = read_overpass(replies, url)
    data.clip(area)
    if not data.way_ids:
        raise InputError(
            f"{url}: no railway in that area. Check the order of its coordinates (longitude "
            "first) and that this server covers it"
        )
    for tile in compress(tiles, [not reply["elements"] for reply in replies]):
        empty = "{}: the reply for longitude {:g} to {:g}, latitude {:g} to {:g} is empty"
        empty = empty.format(url, *tile.bounds[::2], *tile.bounds[1::2])
        if shapely.intersects_xy(tile, *data.locate(np.asarray(data.refs))[0].T).any():
            raise InputError(f"{empty}, though track runs into it; try again or another endpoint")
        logger.warning("%s; unless that is sea or has no railway, download again", empty)
    stamps = " ".join(str(reply.get("osm3s")) for reply in replies)
    if dates := re.findall(r"timestamp_osm_base\W+(\d{4}-\d\d-\d\d)", stamps):
        data.credit += f", data of {' to '.join(sorted({min(dates), max(dates)}))}"
        logger.info("%s", data.credit)
    return data


def _tiles(area: shapely.Geometry) -> list[shapely.Polygon]:
    """Cover an area with few simple outlines."""
    west, south, east, north = area.bounds
    columns, rows = (
        pairwise(np.linspace(low, high, int(np.ceil((high - low) / TILE_DEGREES)) + 1))
        for low, high in ((west, east), (south, north))
    )
    outlines = []
    for (x0, x1), (y0, y1) in product(columns, rows):
        if (hull := (area & shapely.box(x0, y0, x1, y1)).convex_hull).area > 0:
            if shapely.get_num_coordinates(hull) > OUTLINE_VERTICES:
                slack = hull.length / 1000
                hull = hull.simplify(slack).buffer(slack, join_style="mitre")
            outlines.append(hull)
    return outlines


def _fetch(
    method: str, url: str, fields: dict[str, str], server: OsmServer, read: Callable[[Any], Any]
) -> Any:
    """Return `read` of a JSON reply. Only a reply that it accepts is cached."""
    file = _cache_file(url, fields, server)
    if file is not None:
        with suppress(OSError, ValueError):
            return read(json.loads(file.read_bytes()))
    content, reply = _request(method, url, fields, _timeout(server))
    result = read(reply)
    # An empty reply may be a server's passing fault, which must not outlive it.
    if file is not None and (isinstance(reply, list) or reply["elements"]):
        with suppress(OSError, InputError), replace_file(file) as draft:
            draft.write_bytes(content)
    return result


class _PassingError(Exception):
    """A request failed in a way that a later one may not.

    Attributes
    ----------
    asked, least
        The seconds to wait that the server named, if any, and the least that are polite.
    """

    def __init__(self, trouble: str, asked: float | None = None, least: float = 0.0) -> None:
        super().__init__(trouble)
        self.asked, self.least = asked, least


def _request(method: str, url: str, fields: dict[str, str], timeout: float) -> tuple[bytes, Any]:
    """Return a reply and its JSON, asking again while the server is busy or silent."""
    remedy = "Try later, name another endpoint, or use an .osm.pbf extract"
    for usual in PAUSES:
        try:
            return _attempt(method, url, fields, timeout)
        except _PassingError as fault:
            pause = max(usual if fault.asked is None else fault.asked, fault.least)
            if pause > LONGEST_PAUSE:
                raise InputError(
                    f"{url}: {fault}, and the server asks to wait {pause:,.0f} s. {remedy}"
                ) from None
            logger.warning("%s: %s; trying again in %g s", url, fault, pause)
            time.sleep(pause)
    try:
        return _attempt(method, url, fields, timeout)
    except _PassingError as fault:
        raise InputError(f"{url}: {fault}, after {len(PAUSES) + 1} attempts. {remedy}") from None


def _attempt(method: str, url: str, fields: dict[str, str], timeout: float) -> tuple[bytes, Any]:
    arguments: dict[str, Any] = {"params" if method == "GET" else "data": fields}
    arguments |= {"headers": {"User-Agent": f"railyard_gis/{__version__}"}}
    # The margin lets the server report its own timeout first.
    arguments |= {"timeout": 1.2 * timeout} | _settings().requests_kwargs
    try:
        response = requests.request(method, url, **arguments)
    except requests.RequestException as error:
        # requests calls a reply that stalls or breaks off a ConnectionError, like a wrong address.
        cause = error.args[0] if error.args else None
        stalled = isinstance(cause, urllib3.exceptions.ReadTimeoutError)
        if stalled or isinstance(error, requests.Timeout):
            raise _PassingError(f"no reply in {timeout:g} s") from error
        if isinstance(cause, urllib3.exceptions.ProtocolError):
            raise _PassingError("the reply was cut short") from error
        raise InputError(
            f"{url}: cannot be reached ({type(error).__name__}). Check the connection and the "
            "endpoint, or use an .osm.pbf extract"
        ) from error
    if response.ok:
        return response.content, _json_of(response, url)
    trouble = f"HTTP {response.status_code} {response.reason}{_quote(response.content)}"
    if response.status_code not in BUSY:
        raise InputError(f"{url}: refused the request with {trouble}; check the endpoint")
    least = RATE_LIMIT_PAUSE if response.status_code == TOO_MANY_REQUESTS else 0.0
    raise _PassingError(trouble, _asked_pause(response), least)


def _json_of(response: requests.Response, url: str) -> Any:
    try:
        reply = json.loads(response.content)
    except ValueError as error:
        if response.content.lstrip().startswith((b"{", b"[")):
            raise _PassingError("the reply was cut short") from error
        _check_not_busy(response.content[:10_000].decode(errors="replace"), response)
        raise InputError(
            f"{url}: the reply is empty, cut short or not JSON{_quote(response.content)}; check "
            "the endpoint or try again"
        ) from error
    if isinstance(reply, dict):
        _check_not_busy(str(reply.get("remark", "")), response)
    return reply


def _check_not_busy(text: str, response: requests.Response) -> None:
    said = _quote(text.encode())
    if RATE_LIMITED.search(text):
        raise _PassingError(f"too many requests{said}", _asked_pause(response), RATE_LIMIT_PAUSE)
    if TOO_BUSY.search(text):
        raise _PassingError(f"the server is too busy{said}", _asked_pause(response))


def _quote(page: bytes) -> str:
    """Return a server's own explanation in brackets, without its markup; "" if it gives none."""
    text = re.sub(r"(?s)<head>.*?</head>|<[^<>]*>", "", page[:10_000].decode(errors="replace"))
    # Overpass puts its licence before the errors.
    text = html.unescape(text.partition("Error:")[2] or text)
    return f" (it says {textwrap.shorten(text, 300)!r})" if text.strip() else ""


def _asked_pause(response: requests.Response) -> float | None:
    """Return the seconds that Retry-After names, as a number or as a date."""
    try:
        return float(math.ceil(urllib3.Retry().parse_retry_after(response.headers["Retry-After"])))
    except (KeyError, urllib3.exceptions.InvalidHeader):
        return None


def _settings() -> Any:
    import osmnx  # slow to import, and most studies download nothing

    return osmnx.settings


def _timeout(server: OsmServer) -> float:
    return float(server.timeout or _settings().requests_timeout)


def _cache_file(url: str, fields: dict[str, str], server: OsmServer) -> Path | None:
    cache = _settings().use_cache if server.cache is None else server.cache
    if cache is False:
        return None
    request = re.sub(r"\[timeout:\d+\]", "", json.dumps([url, fields]))
    name = hashlib.sha256(request.encode()).hexdigest()[:32]
    return Path(_settings().cache_folder if cache is True else cache) / f"{name}.json"
