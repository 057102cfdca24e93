import gc
import sys
from types import SimpleNamespace

import pytest

from railyard_gis import cli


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
