"""The public `check_folder` function."""

import os
from collections.abc import Callable
from typing import Any

from railyard_gis.errors import InputError
from railyard_gis.io.folders import check_target
from railyard_gis.result.folder import check_result_folder
from railyard_gis.study.comparing.folder import check_comparison_folder
from railyard_gis.study.explanation import check_explanation_folder
from railyard_gis.study.ranking.folder import check_ranking_folder
from railyard_gis.study.sites.views import check_sites_folder

CHECKS: dict[str, Callable[[Any], None]] = {
    "case": lambda folder: check_target(
        folder, "case", names=["case.toml", "yards.csv", "demand.csv"]
    ),
    "result": check_result_folder,
    "comparison": check_comparison_folder,
    "explanation": check_explanation_folder,
    "ranking": check_ranking_folder,
    "sites": check_sites_folder,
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
