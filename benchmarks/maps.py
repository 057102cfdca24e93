"""Measure the size and speed of a result's map and workbook.

python benchmarks/maps.py RESULT [RESULT ...]
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import railyard_gis as rg

# Both wait for the frame after the one that shows the change.
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
LOAD = f"async () => {{ await {PAINTED}; return performance.now(); }}"
CLICK = f"""async node => {{
    const start = performance.now();
    node.click();
    await {PAINTED};
    return performance.now() - start;
}}"""


def measure(folder: str, browser: Browser, scratch: Path) -> str:
    result, path = rg.Result.load(folder), scratch / "map.html"
    start = time.process_time()
    result.explore().save(path)
    mapped = time.process_time()
    result.to_excel(scratch / "plan.xlsx")
    written = time.process_time()
    page = browser.new_page(viewport={"width": 1440, "height": 900}, offline=True)
    page.goto(path.as_uri())
    load = page.evaluate(LOAD)
    busiest = result.yards["services"][result.yards.geometry.notna()].argmax()
    click = page.locator(".ry-yard").nth(int(busiest)).evaluate(CLICK)
    page.close()
    return (
        f"| {result.name} | {len(result.yards)} | {len(result.services):,} "
        f"| {path.stat().st_size / 1e6:.2f} | {mapped - start:.2f} | {written - mapped:.2f} "
        f"| {load / 1000:.2f} | {click / 1000:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", nargs="+", help="result folders")
    folders = parser.parse_args().results
    print("| Case | Yards | Services | MB | Map (s) | Workbook (s) | Open (s) | Click (s) |")
    print("|---|" + "--:|" * 7)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        measure(folders[0], browser, Path(scratch))  # so that imports are not timed
        for folder in folders:
            print(measure(folder, browser, Path(scratch)))


if __name__ == "__main__":
    main()
