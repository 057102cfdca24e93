"""Every request here goes to a mock server on loopback."""

import json
import re
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote_plus

import osmnx
import pandas as pd
import pytest
import shapely
from rail_helpers import overpass, points, rail

from railyard_gis import InputError, find_yards, graph_from_bbox, graph_from_place, route_yards
from railyard_gis.cli import main
from railyard_gis.rail import OsmServer
from railyard_gis.rail.sources import download

BOX = (9.9, 49.9, 10.5, 50.1)
REPLY = overpass(
    (rail(), [(0, 0), (20, 0)]),
    (rail(), [(0, 90), (20, 90)]),
    nodes=[({"railway": "yard", "name": "Hump"}, (1, 0.05))],
)
OK = (200, REPLY)


@pytest.fixture
def mock(tmp_path, monkeypatch):
    """Serve `replies` in turn, the last one for good, and record requests and pauses."""
    state = SimpleNamespace(replies=[OK], requests=[], pauses=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            state.requests.append(unquote_plus(f"{self.path} {body}"))
            status, reply, *more = state.replies.pop(0) if state.replies[1:] else state.replies[0]
            if status is None:
                return
            reply = reply(state.requests[-1]) if callable(reply) else reply
            content = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
            self.send_response(status)
            for header in ({"Content-Length": len(content)} | dict(more)).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)
            if ("Stall", 1) in more:
                self.rfile.read(1)  # Returns when the client gives up.

        do_GET = do_POST

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(osmnx.settings, "overpass_url", f"{state.url}/api")
        monkeypatch.setattr(osmnx.settings, "nominatim_url", state.url)
        monkeypatch.setattr(osmnx.settings, "cache_folder", tmp_path / "cache")
        monkeypatch.setattr(download, "time", SimpleNamespace(sleep=state.pauses.append))
        yield state
        server.shutdown()


def test_a_box_is_downloaded_once_and_clipped(mock):
    assert [graph_from_bbox(BOX).size("length") for _ in range(2)] == [pytest.approx(40_000)] * 2
    (request,) = mock.requests
    assert request.startswith("/api/interpreter") and 'way["railway"]' in request
    assert "49.900000 9.900000" in request
    graph_from_bbox(BOX, server=OsmServer(overpass_url=f"{mock.url}/b/interpreter", cache=False))
    assert mock.requests[1].startswith("/b/interpreter ")


@pytest.mark.parametrize(("box", "count"), [((5.9, 47.3, 15, 55), 1), ((-5, 42, 16, 52), 2)])
def test_a_country_takes_few_requests(mock, box, count):
    assert graph_from_bbox(box).number_of_edges() == 4
    assert len(mock.requests) == count


def test_a_busy_server_is_asked_again_with_a_message(mock, caplog):
    cut_short = (200, b'{"elements": [', ("Content-Length", 500))
    mock.replies = [(429, b"", ("Retry-After", 7)), (504, b""), cut_short, OK]
    assert graph_from_bbox(BOX).number_of_edges() == 2
    assert mock.pauses == [30, 15, 45]
    assert "HTTP 429 Too Many Requests; trying again in 30 s" in caplog.text


PARSE_ERROR = b"""<html><head><title>OSM3S Response</title></head><p>The data is from OSM.</p>
<p><strong style="color:#FF0000">Error</strong>: line 1: Unknown type &quot;wr&quot; </p></html>"""
BUSY = "runtime error: Dispatcher_Client::request_read_and_idx::timeout. The server is too busy"


@pytest.mark.parametrize(
    ("reply", "pauses"),
    [
        ((500, b""), [5, 15, 45]),
        ((429, b""), [30, 30, 45]),
        ((429, b"", ("Retry-After", 200)), [200] * 3),
        ((429, b"", ("Retry-After", "soon")), [30, 30, 45]),
        ((503, b"", ("Retry-After", 2)), [2] * 3),
        ((200, f"<html><p>{BUSY}</p></html>".encode()), [5, 15, 45]),
        ((200, {"elements": [], "remark": BUSY}), [5, 15, 45]),
        ((200, b"<p>Dispatcher_Client::request_read_and_idx::rate_limited</p>"), [30, 30, 45]),
        ((200, b'{"elements": [', ("Content-Length", 500), ("Stall", 1)), [5, 15, 45]),
        ((200, b'{"elements": ['), [5, 15, 45]),
        ((None, b""), [5, 15, 45]),
    ],
)
def test_a_passing_fault_gets_four_attempts(mock, reply, pauses):
    mock.replies = [reply] * 3 + [OK]
    server = OsmServer(timeout=0.3 if ("Stall", 1) in reply else None)
    assert graph_from_bbox(BOX, server=server).number_of_edges() == 2
    assert mock.pauses == pauses


def test_a_pause_may_be_named_as_a_date(mock):
    mock.replies = [(429, b"", ("Retry-After", formatdate(time.time() + 90, usegmt=True))), OK]
    graph_from_bbox(BOX)
    assert 60 < mock.pauses[0] <= 90


@pytest.mark.parametrize(
    ("reply", "message", "requests"),
    [
        ((429, b""), "HTTP 429.*after 4 attempts", 4),
        ((504, b""), "HTTP 504.*after 4 attempts", 4),
        ((429, b"", ("Retry-After", 3600)), "asks to wait 3,600 s", 1),
        ((200, BUSY.encode()), "too busy .it says .*Dispatcher.*after 4 attempts", 4),
        ((400, b""), "refused the request", 1),
        ((400, PARSE_ERROR), "400 Bad Request .it says 'line 1: Unknown type \"wr\"'.;", 1),
        ((500, b"<h1>Disk full</h1>"), "500.*it says 'Disk full'.*after 4 attempts", 4),
        ((200, b"<p>Please log in</p>"), "not JSON .it says 'Please log in'", 1),
        ((200, REPLY | {"remark": "runtime error: Query timed out"}), "incomplete", 1),
        ((200, {"elements": REPLY["elements"][:3]}), "ways without their nodes", 1),
        ((200, {"elements": []}), "no railway in that area", 1),
        ((200, b""), "empty, cut short or not JSON", 1),
        ((200, b"<html>"), "not JSON", 1),
        ((200, [1]), "not Overpass JSON", 1),
    ],
)
def test_a_bad_reply_is_an_error_and_is_not_cached(mock, reply, message, requests):
    mock.replies = [reply]
    with pytest.raises(InputError, match=message):
        graph_from_bbox(BOX)
    assert len(mock.requests) == requests
    mock.replies = [OK]
    assert graph_from_bbox(BOX).number_of_edges() == 2


def selecting(*ways):
    """Reply as a server would, with those ways whose tags the query asks for."""

    def reply(query):
        asked = re.findall(r'way\["([^"]+)"(?:="([^"]+)")?\]', query)
        kept = [w for w in ways if any(k in w[0] and v in ("", w[0][k]) for k, v in asked)]
        return overpass(*kept)

    return 200, reply


@pytest.mark.parametrize(
    "gone", [{"railway": "abandoned"}, {"razed:railway": "rail"}, {"railway": "light_rail"}]
)
def test_lifted_track_is_not_taken_for_a_gap(mock, tmp_path, gone):
    mock.replies = [
        selecting(
            (rail(ref="12"), [(0, 0), (10, 0)]),
            (gone, [(10, 0), (10.86, 0)]),
            (rail(ref="12"), [(10.86, 0), (24, 0)]),
            (rail(), [(0, 0), (12, 16), (24, 0)]),
        )
    ]
    yards = points(A=(0, 0), B=(24, 0))
    assert route_yards(graph_from_bbox(BOX), yards).km.loc["A", "B"] == pytest.approx(40, abs=0.01)


def test_a_download_gives_the_km_of_a_file_with_abandoned_track(mock):
    folder = Path(__file__).parent / "faults" / "download-bridges-lifted-track"
    whole = json.loads((folder / "full.json").read_text())

    def reply(query):
        kinds = ("rail", None) if 'way["railway"]' not in query else ("rail", "abandoned", None)
        kept = [e for e in whole["elements"] if e.get("tags", {}).get("railway") in kinds]
        return {"elements": kept}

    mock.replies = [(200, reply)]
    lon, lat = pd.read_csv(folder / "yards.csv")[["lon", "lat"]].mean()
    for rail_data in (folder / "full.json", graph_from_bbox((lon - 1, lat - 1, lon + 1, lat + 1))):
        km = route_yards(rail_data, folder / "yards.csv").km
        assert km.iloc[0, 1] == pytest.approx(44.6, abs=0.05)


def test_an_empty_tile_that_track_runs_into_is_an_error(mock):
    mock.replies = [OK, (200, {"elements": []}), OK]
    with pytest.raises(InputError, match=r"longitude 10.1 to 20.2.* empty, though track runs"):
        graph_from_bbox((0, 49, 20.2, 52))
    assert graph_from_bbox((0, 49, 20.2, 52)).number_of_edges() == 4
    assert len(mock.requests) == 3


def test_any_other_empty_tile_is_named(mock, caplog):
    mock.replies = [OK, (200, {"elements": []})]
    assert graph_from_bbox((0, 49, 24, 52)).number_of_edges() == 4
    assert "longitude 12 to 24, latitude 49 to 52 is empty" in caplog.text


def test_the_credit_gives_the_date_of_the_data_also_from_the_cache(mock):
    mock.replies = [(200, REPLY | {"osm3s": {"timestamp_osm_base": "2024-03-01T10:00:00Z"}})]
    for _ in range(2):
        assert graph_from_bbox(BOX).graph["credit"].endswith("(ODbL), data of 2024-03-01")


def test_a_place_is_its_first_area(mock):
    shapes = [shapely.Point(10, 50), shapely.box(*BOX)]
    mock.replies = [
        (200, [{"geojson": shape.__geo_interface__} for shape in shapes]),
        OK,
        (200, []),
    ]
    server = OsmServer(nominatim_url=f"{mock.url}/geo")
    assert graph_from_place("Tal & Au", server=server).number_of_edges() == 2
    assert mock.requests[0].startswith("/geo/search?q=Tal & Au")
    with pytest.raises(InputError, match="no area named 'Nowhere'"):
        graph_from_place("Nowhere")


def test_a_bad_box_is_refused_before_any_request(mock):
    with pytest.raises(InputError, match="west, south, east, north"):
        graph_from_bbox((50.1, 49.9, 10.5, 9.9))
    assert not mock.requests


def test_yards_are_found_in_a_download(mock):
    assert find_yards(shapely.box(*BOX)).index.tolist() == ["Hump"]
    assert 'nwr["railway"~"^(yard|' in mock.requests[0]


def test_the_command_downloads(mock, tmp_path):
    points(A=(0, 0), B=(20, 0)).to_file(tmp_path / "yards.gpkg")
    source = ["--bbox", *map(str, BOX), "--overpass-url", f"{mock.url}/mine"]
    files = ["--yards", str(tmp_path / "yards.gpkg"), "--out", str(tmp_path / "out")]
    assert main(["network", *source, *files]) == 0
    assert mock.requests[0].startswith("/mine/interpreter")
    assert pd.read_csv(tmp_path / "out" / "distances.csv")["km"].tolist() == [20, 20]
