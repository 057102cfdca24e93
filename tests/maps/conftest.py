import shutil
from contextlib import closing

import pytest
from firefox_helpers import Firefox
from map_helpers import MapPage
from matplotlib import pyplot as plt

from railyard_gis import load_example


@pytest.fixture(scope="session")
def paper():
    return load_example("paper").solve(model="m4")


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api", reason="browser tests need Playwright")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("browser tests need chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def firefox(tmp_path_factory):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        pytest.skip("this test needs firefox-esr or firefox on PATH")
    with closing(Firefox(program, tmp_path_factory.mktemp("firefox"))) as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Open a folium map from a file. The test fails on any error, or request beyond `allowed`."""
    pages, faults = [], []

    def open_map(m, width=1300, height=800, allowed=None):
        path = tmp_path / f"map{len(pages)}.html"
        m.save(path)

        def guard(route):
            if route.request.url.startswith((path.as_uri(), allowed or path.as_uri())):
                route.continue_()
            else:
                faults.append(f"request to {route.request.url}")
                route.abort()

        pages.append(page := browser.new_page(viewport={"width": width, "height": height}))
        page.set_default_timeout(20_000)
        page.route("**/*", guard)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append("dialog"), dialog.dismiss()))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(path.as_uri())
        return MapPage(page, m.get_name())

    yield open_map
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def show_in_firefox(firefox, tmp_path):
    """Like `show`, for one map of a desktop's size."""

    def open_map(m):
        m.save(tmp_path / "map.html")
        firefox.open(tmp_path / "map.html")
        return MapPage(firefox, m.get_name())

    yield open_map
    assert firefox.errors() == []


@pytest.fixture(params=["chromium", "firefox"])
def show_in_both(request):
    return request.getfixturevalue("show" if request.param == "chromium" else "show_in_firefox")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
