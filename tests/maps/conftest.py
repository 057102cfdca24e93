import shutil

import pytest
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


@pytest.fixture
def show(browser, tmp_path):
    """Open a folium map from a file. The test fails on any error or outside request."""
    opened = []

    def open_map(m, width=1300, height=800):
        path = tmp_path / f"map{len(opened)}.html"
        m.save(path)
        page = browser.new_page(viewport={"width": width, "height": height})
        opened.append(MapPage(page, path))
        return opened[-1]

    yield open_map
    for view in opened:
        view.page.close()
        assert view.faults == []


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
