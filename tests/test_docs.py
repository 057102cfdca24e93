"""The code in the manual and the notebooks runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path
from unittest.mock import Mock

import nbformat
import pytest
from nbclient import NotebookClient

import railyard_gis as rg
from railyard_gis.cli import COMMANDS, main
from railyard_gis.study.pairing.searches import PairedSearches

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "data" / "README.md"]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PRINTED = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
#: These install and test the project itself.
SET_UP = ("make", "pip", "python3", ".")
#: On a national case these search for minutes, so they run only until their input is accepted.
LONG = ("rank", "estimate")
SMALL_CASES = ("paper", "valley")


class SearchesReachedError(Exception):
    """Ends a command whose flags, files and names are sound."""


def run(arguments, monkeypatch):
    if arguments[0] == "sites":  # Later commands need its folder, but not its estimates.
        arguments = [*arguments, "--time-limit", "0"]
    if arguments[0] not in LONG or arguments[1] in SMALL_CASES:
        assert main(arguments) == 0, arguments
        return
    with monkeypatch.context() as patch, pytest.raises(SearchesReachedError):
        patch.setattr(PairedSearches, "solve_base", Mock(side_effect=SearchesReachedError))
        main(arguments)


def lines_of(output):
    """The lines of a summary, without their spacing and the seconds that the solve took."""
    return [re.sub(r"[\d.]+ s\b", "", " ".join(line.split())) for line in output.splitlines()]


def name_of(path):
    return path.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=name_of
)
def test_a_pages_code_runs_and_prints_its_samples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program in ("railyard", *SET_UP)
            if program == "railyard":
                run(arguments, monkeypatch)
    printed = lines_of(capsys.readouterr().out)
    samples = lines_of("".join(PRINTED.findall(page.read_text("utf-8"))))
    assert [line for line in samples if line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]


def test_every_public_name_and_command_is_listed():
    api, commands = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("python.md", "commands.md")
    )
    assert [
        name for name in rg.__all__ if f"`{name}`" not in api or not getattr(rg, name).__doc__
    ] == []
    assert [name for name in COMMANDS if f"| `{name} " not in commands] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=name_of)
def test_a_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("<iframe" in output.get("data", {}).get("text/html", "") for output in outputs)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=name_of)
def test_a_notebook_is_stored_with_small_outputs(path):
    """`make notebooks` stores them."""
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert path.stat().st_size < 300_000
    assert not re.search(r"<iframe|/(home|tmp|Users)/|site-packages", path.read_text("utf-8"))
