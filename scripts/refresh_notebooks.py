"""Run notebooks and store their outputs, with a small picture in place of each interactive map.

python scripts/refresh_notebooks.py [NOTEBOOK ...]
"""

import argparse
import base64
import html
import io
import re
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import sync_playwright

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
WIDTH, HEIGHT = 1000, 600
FOLIUM_PAGE = re.compile(r'<iframe srcdoc="([^"]*)"')


def photograph(map_html: str, chromium: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}, offline=True)
        page.set_content(map_html, wait_until="networkidle")
        return page.screenshot()


def small_picture(png: bytes) -> str:
    """Return the picture with a palette and at most WIDTH pixels a side, in base64."""
    picture, stored = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.thumbnail((WIDTH, WIDTH))
    picture.quantize(128, kmeans=2, dither=Image.Dither.NONE).save(stored, "png", optimize=True)
    return base64.b64encode(stored.getvalue()).decode()


def refresh(path: Path, chromium: str) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        ).execute()
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        data = output.get("data", {})
        if found := FOLIUM_PAGE.search(data.get("text/html", "")):
            png = photograph(html.unescape(found[1]), chromium)
            caption = "A picture of the map. Run the cell to explore it."
            output["data"] = {"image/png": small_picture(png), "text/plain": caption}
        elif "image/png" in data:
            data["image/png"] = small_picture(base64.b64decode(data["image/png"]))
    notebook.metadata.pop("language_info", None)
    nbformat.write(notebook, path)
    print(f"Wrote {path.name}, {path.stat().st_size / 1000:.0f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all in notebooks/")
    args = parser.parse_args()
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        parser.error("chromium is not on PATH")
    for path in args.notebooks or sorted(NOTEBOOKS.glob("*.ipynb")):
        refresh(path, chromium)


if __name__ == "__main__":
    main()
