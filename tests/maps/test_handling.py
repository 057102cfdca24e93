"""The keyboard, a phone, users' own layers and tiles."""

import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import folium
import numpy as np
import pandas as pd
import pytest
from map_helpers import line_case, overlap, price
from PIL import Image
from xyzservices import TileProvider

from railyard_gis import InputError, load_example

PHONE = (390, 720)


@pytest.fixture(scope="module")
def line():
    names = ["Hagen-Vorhalle", "Halle (Saale) Gbf", "Hallesches Tor", "Wuwei South"]
    return price(line_case(yards={"name": names}))


@pytest.fixture(scope="module")
def germany():
    """Real places, with each feeder's cars sent straight to their destination."""
    case = load_example("germany")
    demand = case.demand.nlargest(300, "cars")
    routing = demand.rename(columns={"origin": "yard"}).assign(next=demand["destination"])
    return case.replace(demand=demand).evaluate(routing.drop(columns="cars")).explore()


def test_escape_clears_a_selection_made_in_a_table_and_a_journey(show_in_both, line):
    view = show_in_both(line.explore())
    view.tab("Yards")
    view.click("[data-table=yards] tbody")
    assert view.count(".ry-chosen") == 1
    view.page.keyboard.press("Escape")
    assert view.count(".ry-chosen") == 0 and len(view.rows("yards")) == 4

    view.tab("Journey")
    for clear in (
        lambda: view.page.keyboard.press("Escape"),
        lambda: view.click(".ry-link", "Clear"),
    ):
        for yard in "AD":
            view.page.mouse.click(*view.centre(yard))
        assert view.count(".ry-route") == 3
        clear()
        assert view.count(".ry-route") == view.count(".ry-chosen") == 0


def test_back_keeps_the_order_of_a_table(show_in_both, line):
    view = show_in_both(line.explore())
    view.tab("Yards")
    first = view.rows("yards")
    view.click("th button", "Yard")
    chosen = view.rows("yards")
    view.click("[data-table=yards] tbody")
    view.click(".ry-link", "Back")
    assert view.rows("yards") == chosen != first


def test_the_search_takes_the_best_match(show_in_both, line):
    view = show_in_both(line.explore())
    for text, yard in [("Halle", "B"), ("halles", "C"), ("vorh", "A"), ("south", "D"), ("c", "C")]:
        view.find(text)
        assert view.text("h2").endswith(f"({yard})")


def test_the_search_and_the_layer_switches_are_at_hand(show, germany):
    view = show(germany)
    for _ in range(3):
        view.page.keyboard.press("Tab")
    assert view.count("[type=search]:focus") == 1
    view.page.mouse.click(*(view.boxes(".ry-display")[0][side] + 15 for side in "xy"))
    switches = view.boxes(".ry-display [type=checkbox]")
    assert len(switches) >= 2 and all(0 < box["top"] < 300 for box in switches)


def test_on_a_phone_a_tap_opens_the_yard_under_it_and_labels_keep_off_yards(show, germany):
    view = show(germany, *PHONE)
    sorting = view.boxes(".ry-yard svg:not([width^='4.4'])")  # all but the feeders' dots
    labels = view.boxes(".ry-label")
    assert len(sorting) == 26 and len(labels) >= 8
    assert not any(overlap(label, yard) for label in labels for yard in sorting)
    for yard in ("MN", "MOR", "MLR", "KG", "KKAN"):
        view.page.mouse.click(*view.centre(yard))
        assert view.text("h2").endswith(f"({yard})")
        view.page.keyboard.press("Escape")
        view.click(".ry-home")


def test_turning_a_phone_keeps_the_network_in_view(show, germany):
    view = show(germany, *PHONE)
    for width, height in (PHONE[::-1], PHONE):
        view.on_map(
            "void map.once('resize', () => (window.turned = true)), (window.turned = false)"
        )
        view.page.set_viewport_size({"width": width, "height": height})
        view.page.wait_for_function("window.turned")
        yards, (panel,) = pd.DataFrame(view.boxes(".ry-yard")), view.boxes(".ry-sidebar")
        assert yards["x"].between(0, width).all() and yards["y"].between(0, height).all()
        assert np.ptp(yards["y"]) > 250
        assert not any(overlap(yard, panel) for _, yard in yards.iterrows())


def test_a_phones_panel_cuts_off_no_name(show):
    names = [f"Wuwei South marshalling yard, {side} hump" for side in ("up", "down", "old", "new")]
    view = show(
        price(line_case(yards={"name": names, "capacity": 99, "tracks": 9})).explore(), *PHONE
    )
    for step in (lambda: view.tab("Yards"), lambda: view.tab("Services"), lambda: view.find("up")):
        step()
        assert max(box["right"] for box in view.boxes(".ry-view :is(td, th, h2, dd)")) <= PHONE[0]


def test_a_users_filled_polygon_lets_clicks_through_to_the_track(show_in_both, line):
    m = line.explore()
    folium.Rectangle([(49, 9), (52, 14)], fill=True, popup="Study area").add_to(m)
    view = show_in_both(m)
    view.click_between("B", "C")
    assert view.figure("Cars a day, both ways") == 40
    x, y = view.centre("B")
    view.page.mouse.click(x, y - 60)
    assert "Study area" in view.texts(".leaflet-popup-content")[-1]


@pytest.fixture(scope="module")
def tile_server():
    """The address of a server on loopback that answers every request with one tile."""
    tile = io.BytesIO()
    Image.new("RGB", (256, 256), "white").save(tile, "png")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def loaded_tiles(view):
    view.page.wait_for_selector(".leaflet-tile-loaded", state="attached")
    return view.each(".leaflet-tile", "tile => tile.src")


@pytest.mark.parametrize("kind", ["provider", "layer"])
def test_tiles_are_enlarged_beyond_their_last_zoom_level(show, line, tile_server, kind):
    url = tile_server + "{z}/{x}/{y}.png"
    tiles = TileProvider(name="Mock", url=url, attribution="Mock", max_zoom=9)
    if kind == "layer":
        tiles = folium.TileLayer(url, attr="Mock", max_zoom=9)
    view = show(line.explore(tiles=tiles), allowed=tile_server)
    view.on_map("void map.setZoom(14, { animate: false })")
    assert view.on_map("map.getZoom()") == 14
    assert any(address.startswith(f"{tile_server}9/") for address in loaded_tiles(view))


def test_a_wms_layer_is_shown(show, line, tile_server):
    wms = folium.WmsTileLayer(tile_server + "wms", layers="relief", attr="Mock")
    assert "layers=relief" in loaded_tiles(show(line.explore(tiles=wms), allowed=tile_server))[0]


@pytest.mark.parametrize(
    ("path", "message"), [("{z}/{x}/{y}.png?key={apikey}", "has {apikey}"), ("wms", "needs {z}")]
)
def test_a_tile_address_that_would_break_the_page_is_refused(line, tile_server, path, message):
    with pytest.raises(InputError, match=message):
        line.explore(tiles=tile_server + path)
