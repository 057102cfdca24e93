import gc
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from railyard_gis import cli
from railyard_gis.cli.commands import check


@pytest.mark.parametrize(
    ("flags", "is_hidden"),
    [([], True), (["--scheduler", "tcp://host"], False), (["--scheduler=tcp://host"], False)],
)
def test_the_command_hides_dask_unless_it_is_to_use_a_cluster(flags, is_hidden, monkeypatch):
    modules = {}
    with monkeypatch.context() as patch:
        patch.setattr(cli, "sys", SimpleNamespace(argv=flags, modules=modules, exit=sys.exit))
        patch.setattr(cli, "main", lambda: 0)
        patch.setattr(cli.threading, "enumerate", list)
        patch.setattr(gc, "set_threshold", lambda _: None)
        patch.setattr(gc, "freeze", lambda: None)
        with pytest.raises(SystemExit):
            cli.console()
    assert modules == ({"dask": None} if is_hidden else {})


@pytest.mark.parametrize("error", [ImportError("failed to map segment"), SystemError(), OSError()])
def test_under_a_low_memory_limit_a_library_that_fails_is_no_traceback(error, monkeypatch, capsys):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(check, "run", Mock(side_effect=error))
    monkeypatch.setattr(resource, "getrlimit", lambda _: (900_000 * 1024, -1))
    assert cli.main(["check", "case"]) == 2
    first, last = capsys.readouterr().err.splitlines()
    assert "docs/limits.md" in first and "out of memory, as `ulimit -v` allows only 0.9 GB" in last


def test_without_a_memory_limit_a_broken_installation_shows_its_traceback(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(check, "run", Mock(side_effect=ImportError))
    monkeypatch.setattr(resource, "getrlimit", lambda _: (-1, -1))
    with pytest.raises(ImportError):
        cli.main(["check", "case"])
