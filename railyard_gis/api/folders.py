"""Load whichever output a folder holds."""

import os
from pathlib import Path

from railyard_gis.api.comparison import Comparison
from railyard_gis.api.ranking import Ranking
from railyard_gis.api.result import Result
from railyard_gis.study.comparing import folder as comparison_files
from railyard_gis.study.ranking import folder as ranking_files


def load_any(folder: str | os.PathLike[str]) -> Result | Comparison | Ranking:
    """Read the result, comparison or ranking in a folder."""
    path = Path(folder).expanduser()
    if (path / comparison_files.REPORT).is_file():
        return Comparison.load(path)
    if (path / ranking_files.REPORT).is_file():
        return Ranking.load(path)
    return Result.load(path)
