"""Earlier output and other people's files survive whatever happens while writing."""

import errno
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from input_helpers import faults_of, write_case

from railyard_gis import InputError
from railyard_gis.io import folders, manifest, placing
from railyard_gis.io.folders import check_target, replace_file, replace_folder, save_folder
from railyard_gis.maps.saving import RESULT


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
        monkeypatch.setattr(placing, "_exchange", lambda *_: False)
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
    (tmp_path / "out").rename(placing._aside(tmp_path / "out"))
    check_target(tmp_path / "out", "result")
    assert contents(tmp_path) == {"out/a": "old"}


def test_refusals(tmp_path):
    (tmp_path / "a").write_text("mine")
    assert "did not write" in faults_of(write, tmp_path, a="ours", b="ours")[0]
    assert "is a file" in faults_of(check_target, tmp_path / "a" / "out", "result")[0]
    assert contents(tmp_path) == {"a": "mine"}
    (tmp_path / "yards.csv").write_text("mine")
    assert "yards.csv" in faults_of(RESULT.check, tmp_path)[0]
    assert "holds a case" in faults_of(check_target, write_case(tmp_path / "case"), "result")[0]
    write(tmp_path / "out", a="old")
    assert "holds result output" in faults_of(check_target, tmp_path / "out", "network")[0]


def test_a_manifest_cannot_claim_files_outside_its_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine").write_text("mine")
    listed = {"kind": "result", "files": {"../mine": "", str(tmp_path / "mine"): ""}}
    (tmp_path / "out" / folders.MANIFEST).write_text(json.dumps(listed))
    assert not folders.own_files(tmp_path / "out")
    write(tmp_path / "out", a="new")
    assert contents(tmp_path) == {"mine": "mine", "out/a": "new"}


def test_an_edited_case_is_not_replaced(tmp_path):
    write(tmp_path / "out", "case", a="old")
    write(tmp_path / "out", "case", a="new")
    (tmp_path / "out" / "a").write_text("edited")
    assert "you have edited" in faults_of(write, tmp_path / "out", "case", a="newer")[0]
    assert contents(tmp_path) == {"out/a": "edited"}


def test_a_file_is_not_written_over_a_folder(tmp_path):
    with pytest.raises(InputError, match="is a folder"), replace_file(tmp_path):
        pass


def test_a_read_only_place_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(folders.os, "access", lambda *_: False)
    assert "no permission" in faults_of(check_target, tmp_path / "out", "result")[0]


@pytest.mark.parametrize("whole_folder", [True, False])
def test_a_full_disk_that_shows_on_flushing_leaves_the_earlier_output(
    whole_folder, tmp_path, monkeypatch
):
    def flush(path):
        if path.name == "a":
            raise OSError(errno.ENOSPC, "No space left on device")

    write(tmp_path / "out", a="old")
    monkeypatch.setattr(folders, "_flush", flush)
    with pytest.raises(OSError, match="No space"):
        if whole_folder:
            write(tmp_path / "out", a="new")
        else:
            with replace_file(tmp_path / "out" / "a") as scratch:
                scratch.write_text("new")
    assert contents(tmp_path) == {"out/a": "old"}


def test_a_failed_second_rename_puts_the_earlier_output_back(tmp_path, monkeypatch):
    def rename(path, target, real=Path.replace):
        if path.name.startswith(folders.SCRATCH):
            raise OSError(errno.EIO, "Input/output error")
        return real(path, target)

    write(tmp_path / "out", a="old")
    monkeypatch.setattr(placing, "_exchange", lambda *_: False)
    monkeypatch.setattr(Path, "replace", rename)
    with pytest.raises(OSError, match=r"Input/output.*kept in .*out-new"):
        write(tmp_path / "out", a="new")
    assert contents(tmp_path) == {"out/a": "old", "out-new/a": "new"}


def test_a_running_writer_keeps_its_scratch_folder(tmp_path):
    with replace_folder(tmp_path / "first", "result") as scratch:
        (scratch / "a").write_text("first")
        write(tmp_path / "second", a="second")
    assert contents(tmp_path) == {"first/a": "first", "second/a": "second"}


def test_the_working_directory_stays_in_place(tmp_path, monkeypatch):
    write(tmp_path / "out", a="old")
    monkeypatch.chdir(tmp_path / "out")
    write(".", a="new")
    assert Path("a").read_text() == "new"


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and file modes")
def test_nothing_is_removed_through_a_link_to_another_folder(tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "a").write_text("mine")
    write(tmp_path / "out", a="old")
    (tmp_path / "out" / "link").symlink_to(tmp_path / "mine")
    manifest.write_manifest(tmp_path / "out", "result", {"a": "", "link/a": ""})
    monkeypatch.chdir(tmp_path / "out")
    write(".", a="new")
    assert contents(tmp_path / "mine") == {"a": "mine"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and file modes")
def test_private_output_stays_private(tmp_path):
    out = tmp_path / "out"
    write(out, a="old")
    out.chmod(0o700)
    write(out, a="new")
    (out / "a").chmod(0o600)
    with replace_file(out / "a") as scratch:
        scratch.write_text("newer")
    assert [path.stat().st_mode & 0o777 for path in (out, out / "a")] == [0o700, 0o600]


@pytest.fixture
def opened(monkeypatch):
    """As on Windows, the files in this set and their folders cannot be renamed or deleted."""
    held = set()

    def guarded(real, count):
        def call(*args, **options):
            for path in args[:count]:
                if any(file.is_relative_to(Path(path).absolute()) for file in held):
                    raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return real(*args, **options)

        return call

    for name, count in (("rename", 2), ("replace", 2), ("unlink", 1), ("rmdir", 1)):
        monkeypatch.setattr(os, name, guarded(getattr(os, name), count))
    monkeypatch.setattr(placing, "_exchange", lambda *_: False)
    monkeypatch.setattr(placing, "PAUSES", (0,))
    return held


@pytest.mark.parametrize("kind", ["result", "comparison", "sweep"])
@pytest.mark.parametrize("name", ["a", "m", "stale", "a-wal"])
@pytest.mark.parametrize("mine", ["notes", "plots/notes"])
def test_an_open_file_leaves_the_old_output_whole_and_the_new_beside_it(
    kind, name, mine, opened, tmp_path
):
    out = tmp_path / "out"
    write(out, kind, a="old", m="old", stale="old")
    (out / mine).parent.mkdir(exist_ok=True)
    for file in (mine, "a-wal"):
        (out / file).write_text("mine")
    before = contents(out)
    opened.add(out / name)
    for kept in ("out-new", "out-new-2"):
        with pytest.raises(PermissionError, match=f"{name} may be open.* kept in .*{kept}"):
            write(out, kind, a="new", m="new", z="new")
        assert contents(tmp_path / kept) == {"a": "new", "m": "new", "z": "new"}
    assert contents(out) == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "out-new", "out-new-2"]
    opened.clear()
    write(out, kind, a="newer")
    assert contents(out) == {"a": "newer", mine: "mine"}


def test_an_open_file_of_the_user_s_stops_nothing(opened, tmp_path):
    write(tmp_path / "out", a="old", stale="old")
    (tmp_path / "out" / "notes").write_text("mine")
    opened.add(tmp_path / "out" / "notes")
    write(tmp_path / "out", a="new")
    assert contents(tmp_path) == {"out/a": "new", "out/notes": "mine"}


def test_a_file_that_is_held_for_a_moment_is_waited_for(opened, tmp_path, monkeypatch):
    write(tmp_path / "out", a="old")
    opened.add(tmp_path / "out" / "a")
    monkeypatch.setattr(placing.time, "sleep", lambda _: opened.clear())
    write(tmp_path / "out", a="new")
    assert contents(tmp_path) == {"out/a": "new"}


def test_a_single_file_loses_its_sidecars_only_if_it_is_replaced(opened, tmp_path):
    def replace():
        with replace_file(tmp_path / "a.gpkg") as scratch:
            scratch.write_text("new")

    for name in ("a.gpkg", "a.gpkg-wal"):
        (tmp_path / name).write_text("old")
    opened.add(tmp_path / "a.gpkg")
    with pytest.raises(PermissionError, match=r"a\.gpkg may be open in another program"):
        replace()
    assert contents(tmp_path) == {"a.gpkg": "old", "a.gpkg-wal": "old"}
    opened.clear()
    replace()
    assert contents(tmp_path) == {"a.gpkg": "new"}


def test_the_essentials_are_kept_whatever_stops_the_writing(tmp_path, monkeypatch, caplog):
    def exhaust(_):
        raise MemoryError

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(MemoryError):
        save_folder(tmp_path / "out", "sweep", exhaust, lambda at: (at / "a").write_text("new"))
    (kept,) = tmp_path.iterdir()
    assert contents(kept) == {"a": "new"} and f"kept in {kept}" in caplog.text
    with pytest.raises(MemoryError):
        save_folder(tmp_path / "out", "sweep", exhaust)
    assert list(tmp_path.iterdir()) == [kept]


def test_an_open_file_is_noticed_before_the_solve(tmp_path, monkeypatch):
    def open_file(path, *args, real=Path.open, **options):
        if path.name == "b":
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *args, **options)

    write(tmp_path / "out", a="old", b="old")
    monkeypatch.setattr(Path, "open", open_file)
    assert folders.open_files(tmp_path / "out") == ["b"]
