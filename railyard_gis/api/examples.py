"""The cases that come with the package."""

import os
from pathlib import Path

from railyard_gis.api.case import Case
from railyard_gis.case import loading
from railyard_gis.case.template import copy_case
from railyard_gis.errors import InputError
from railyard_gis.examples import DATA, example_names


def load_example(name: str) -> Case:
    """Return a bundled case.

    Parameters
    ----------
    name
        ``"paper"`` for the six yards of Zhao and Lin (2020) and ``"china"`` for a national
        network, both on OpenStreetMap track with synthetic demand; ``"germany"`` for hubs, feeders
        and daily trains on Deutsche Bahn's track, also with synthetic demand; ``"valley"`` for a
        small synthetic railway.
    """
    return Case._of(loading.load(_folder_of(name), use_cache=False))


def copy_example(name: str, folder: str | os.PathLike[str]) -> None:
    """Copy a bundled case (see `load_example`) and its track into a folder, to run or edit."""
    copy_case(_folder_of(name), Path(folder).expanduser())


def _folder_of(name: str) -> Path:
    if name not in example_names():
        raise InputError(f"there is no example {name!r}; there are {', '.join(example_names())}")
    return DATA / name
