"""Earlier output and other people's files survive whatever happens while writing."""

import errno
import json
import subprocess
import sys

import pytest
from input_helpers import faults_of, write_case

from railyard_gis.io import folders
from railyard_gis.io.folders import check_target, replace_file, replace_folder


def write(target, kind="result", **files):
    with replace_folder(target, kind) as scratch:
        for name, content in files.items():
            (scratch / name).write_text(content)


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != folders.MANIFEST)
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


@pytest.mark.parametrize("way", ["exchange", "two renames", "with a subfolder", "from inside"])
def test_only_our_own_files_are_replaced(way, tmp_path, monkeypatch):
    out = tmp_path / "out"
    write(out, a="old", stale="old")
    mine = "plots/notes" if way == "with a subfolder" else "notes"
    (out / mine).parent.mkdir(exist_ok=True)
    (out / mine).write_text("mine")
    if way == "two renames":
        monkeypatch.setattr(folders, "_exchange", lambda *_: False)
    if way == "from inside":
        monkeypatch.chdir(out)
    write("." if way == "from inside" else out, a="new")
    assert contents(tmp_path) == {"out/a": "new", f"out/{mine}": "mine"}


def test_a_full_disk_leaves_the_earlier_output(tmp_path):
    write(tmp_path / "out", a="old")
    with pytest.raises(OSError) as caught, replace_folder(tmp_path / "out", "result") as scratch:
        (scratch / "a").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(KeyboardInterrupt), replace_file(tmp_path / "out" / "a") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert caught.value.filename == str(tmp_path / "out")
    assert contents(tmp_path) == {"out/a": "old"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_leaves_the_earlier_output_and_the_next_run_clears_up(tmp_path):
    write(tmp_path / "out", a="old")
    script = f"""
import os, signal
from railyard_gis.io.folders import replace_folder
with replace_folder({str(tmp_path / "out")!r}, "result") as scratch:
    (scratch / "a").write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -9
    assert contents(tmp_path / "out") == {"a": "old"}
    write(tmp_path / "out", a="new")
    assert contents(tmp_path) == {"out/a": "new"}


def test_output_set_aside_by_a_killed_run_comes_back(tmp_path):
    write(tmp_path / "out", a="old")
    (tmp_path / "out").rename(folders._aside(tmp_path / "out"))
    check_target(tmp_path / "out", "result")
    assert contents(tmp_path) == {"out/a": "old"}


def test_refusals(tmp_path):
    (tmp_path / "a").write_text("mine")
    assert "did not write" in faults_of(write, tmp_path, a="ours", b="ours")[0]
    assert "is a file" in faults_of(check_target, tmp_path / "a" / "out", "result")[0]
    assert contents(tmp_path) == {"a": "mine"}
    (tmp_path / "yards.csv").write_text("mine")
    assert "yards.csv" in faults_of(check_target, tmp_path, "result")[0]
    assert "holds a case" in faults_of(check_target, write_case(tmp_path / "case"), "result")[0]
    write(tmp_path / "out", a="old")
    assert "holds result output" in faults_of(check_target, tmp_path / "out", "network")[0]


def test_a_manifest_cannot_claim_files_outside_its_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine").write_text("mine")
    manifest = {"kind": "result", "files": {"../mine": "", str(tmp_path / "mine"): ""}}
    (tmp_path / "out" / folders.MANIFEST).write_text(json.dumps(manifest))
    write(tmp_path / "out", a="new")
    assert contents(tmp_path) == {"mine": "mine", "out/a": "new"}
