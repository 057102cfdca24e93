"""Make a small picture of the map or brief of a result, comparison or ranking, for the manual.

python scripts/screenshot.py FOLDER PICTURE.png [--brief] [--labels id] [--yard ID]
"""

import argparse
import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from railyard_gis.cli.commands.map import load_any


def photograph(map_html: str, width: int, height: int, yard: str | None = None) -> bytes:
    """Return a map as Chromium draws it, with `yard` selected."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
        page.set_content(map_html, wait_until="networkidle")
        if yard:
            page.get_by_label("Find a yard").fill(yard)
            page.keyboard.press("Enter")
            page.get_by_label("Find a yard").blur()
        return page.screenshot()


def with_palette(png: bytes, most_pixels: int, colours: int) -> bytes:
    """Return a picture with at most so many pixels a side and colours, at a third of the size."""
    picture, small = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.thumbnail((most_pixels, most_pixels))
    # An octree keeps the colours of small symbols, which the default method merges.
    method = Image.Quantize.FASTOCTREE
    picture.quantize(colours, method, dither=Image.Dither.NONE).save(small, "png", optimize=True)
    return small.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--brief", action="store_true", help="the brief in place of the map")
    parser.add_argument("--labels", choices=["name", "id"], default="name")
    parser.add_argument("--yard", help="a yard to select on the map")
    args = parser.parse_args()
    subject = load_any(Path(args.folder))
    if args.brief:
        page = io.BytesIO()
        subject.plot(labels=args.labels).savefig(page, format="png", dpi=119)
        png = page.getvalue()
    else:
        map_html = subject.explore(labels=args.labels).get_root().render()
        png = photograph(map_html, 1400, 900, args.yard)
    args.picture.write_bytes(with_palette(png, 1400, 256))
    print(f"Wrote {args.picture}")


if __name__ == "__main__":
    main()
