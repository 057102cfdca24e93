"""Run notebooks and store their outputs, with a small picture in place of each interactive map.

python scripts/refresh_notebooks.py [NOTEBOOK ...]
"""

import argparse
import base64
import html
import re
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from screenshot import photograph, with_palette

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
WIDTH, HEIGHT = 1000, 600
FOLIUM_PAGE = re.compile(r'<iframe srcdoc="([^"]*)"')


def small_picture(png: bytes) -> str:
    return base64.b64encode(with_palette(png, WIDTH, 128)).decode()


def refresh(path: Path) -> None:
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
            png = photograph(html.unescape(found[1]), WIDTH, HEIGHT)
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
    for path in args.notebooks or sorted(NOTEBOOKS.glob("*.ipynb")):
        refresh(path)


if __name__ == "__main__":
    main()
