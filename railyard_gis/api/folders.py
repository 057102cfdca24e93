"""The public `check_folder` function."""

import os
from collections.abc import Callable
from typing import Any

from railyard_gis.case import saving
from railyard_gis.errors import InputError
from railyard_gis.maps.saving import RESULT
from railyard_gis.study.comparing.folder import COMPARISON
from railyard_gis.study.explanation import check_explanation_folder
from railyard_gis.study.ranking.folder import RANKING
from railyard_gis.study.sites import views

CHECKS: dict[str, Callable[[Any], None]] = {
    "case": saving.check,
    "result": RESULT.check,
    "comparison": COMPARISON.check,
    "explanation": check_explanation_folder,
    "ranking": RANKING.check,
    "sites": lambda folder: saving.check(folder, views.VIEWS),
}


def check_folder(folder: str | os.PathLike[str], kind: str) -> None:
    """Raise, before long work, the `InputError` with which `save` would refuse a folder.

    Parameters
    ----------
    folder
        The folder to save to. It need not exist.
    kind
        What is to be saved: ``"case"``, ``"result"``, ``"comparison"``, ``"explanation"``,
        ``"ranking"`` or ``"sites"``.
    """
    if kind not in CHECKS:
        raise InputError(f"unknown kind of folder {kind!r}; use one of {', '.join(CHECKS)}")
    CHECKS[kind](folder)
