"""Photograph a result's map in Chromium. Without arguments, make the README's picture.

python scripts/screenshot.py [RESULT] [--out FILE] [--yard ID] [--size WIDTH HEIGHT]
"""

import argparse
import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import railyard_gis as rg

README_PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "china.png"


def photograph(result: rg.Result, chromium: str, size: list[int], yard: str | None) -> Image.Image:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder) / "map.html"
        result.explore(labels="id").save(path)
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": size[0], "height": size[1]}, offline=True)
        page.goto(path.as_uri())
        if yard:
            page.get_by_label("Find a yard").fill(yard)
            page.keyboard.press("Enter")
            page.get_by_label("Find a yard").blur()
        return Image.open(io.BytesIO(page.screenshot()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("result", nargs="?", help="a result folder (default: solve `china`)")
    parser.add_argument("--out", type=Path, default=README_PICTURE)
    parser.add_argument("--yard", help="a yard to select first")
    parser.add_argument("--size", type=int, nargs=2, default=[1440, 900])
    args = parser.parse_args()
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        parser.error("chromium is not on PATH")
    result = rg.Result.load(args.result) if args.result else rg.load_example("china").solve()
    picture = photograph(result, chromium, args.size, args.yard).convert("RGB")
    # A palette makes the file a third of the size.
    picture.quantize(256, kmeans=2, dither=Image.Dither.NONE).save(args.out, optimize=True)
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    main()
