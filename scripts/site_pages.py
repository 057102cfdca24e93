"""MkDocs hooks that add to the site what lies outside docs/, and the API reference.

Pages link to each other by their paths in the repository, so that they can be read there too.
The links are turned into the site's paths here.
"""

import base64
import inspect
import json
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

import railyard_gis as rg

ROOT = Path(__file__).resolve().parents[1]
#: The site's page for each file outside docs/.
PAGE_OF = {"README.md": "index.md", "data/README.md": "data.md", "LICENSE": "licence.md"} | {
    f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in ROOT.glob("notebooks/*.ipynb")
}
SOURCE_OF = {page: source for source, page in PAGE_OF.items()}
#: Users get these from other calls, so the reference leaves out their constructors.
NOT_CONSTRUCTED = ("Explanation", "RailNetwork", "Result", "NetworkReport", "GatheredDemand")
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")


def on_files(files, config):
    pages = {"reference.md": reference()}
    for source, page in PAGE_OF.items():
        text = (ROOT / source).read_text("utf-8")
        pages |= (
            notebook_files(page, json.loads(text)) if source.endswith("ipynb") else {page: text}
        )
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    source = SOURCE_OF.get(here, f"docs/{here}")

    def on_site(link):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        target = PAGE_OF.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(target, posixpath.dirname(here) or ".")

    return RELATIVE_LINK.sub(on_site, markdown)


def on_page_content(html, page, **_):
    """Turn the docstrings' mentions of pages, such as docs/maps.md, into links."""
    if page.file.src_uri != "reference.md":
        return html
    return re.sub(r"docs/([\w-]+)\.md", r'<a href="\1.html">\g<0></a>', html)


def reference():
    """Return a page on which mkdocstrings documents every export."""
    sections = {"Classes": [], "Functions": [], "Errors": []}
    for name in rg.__all__:
        value = getattr(rg, name)
        if not inspect.isclass(value):
            sections["Functions"].append(name)
        else:
            sections["Errors" if issubclass(value, Exception) else "Classes"].append(name)
    parts = ["# API reference", "[Python](python.md) has an example and an overview."]
    for title, names in sections.items():
        parts.append(f"## {title}")
        for name in names:
            options = {"merge_init_into_class": name not in NOT_CONSTRUCTED}
            parts.append(f"::: railyard_gis.{name}\n    options: {json.dumps(options)}")
    return "\n\n".join(parts)


def notebook_files(page, notebook):
    """Return a notebook with its stored outputs as a Markdown page and its pictures, by path."""
    parts, pictures = [], {}
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", []):
            data = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in data:
                path = f"{page.removesuffix('.md')}-{len(pictures) + 1}.png"
                pictures[path] = base64.b64decode("".join(data["image/png"]))
                parts.append(f"![The output of this cell]({posixpath.basename(path)})")
            elif "text/html" in data:
                # The theme styles only tables that have no class.
                html = re.sub(r"<table[^>]*>", "<table>", "".join(data["text/html"]))
                parts.append(f"<div>{html}</div>")
            else:
                parts.append(f"```text\n{''.join(data['text/plain']).rstrip()}\n```")
    return {page: "\n\n".join(parts), **pictures}
