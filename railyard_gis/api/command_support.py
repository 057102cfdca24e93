"""What the commands use beside the exports. Nothing here gives a result that Python cannot.

A command refuses bad options and folders before a long solve instead of after it, and counts its
own reading and writing against the time limit.
"""

from typing import Any

from railyard_gis import solving
from railyard_gis.api.case import Case
from railyard_gis.api.explanation import Explanation, result_or_raise
from railyard_gis.api.result import Result
from railyard_gis.case.settings import parse_settings
from railyard_gis.io.faults import Faults
from railyard_gis.io.folders import check_target as check_target
from railyard_gis.io.folders import replace_file as replace_file
from railyard_gis.optimize.options import SolveOptions as SolveOptions
from railyard_gis.result.folder import SUMMARY as SUMMARY
from railyard_gis.result.folder import check_result_folder as check_result_folder
from railyard_gis.study.explanation import EXPLANATION_MAP as EXPLANATION_MAP
from railyard_gis.study.explanation import check_explanation_folder as check_explanation_folder


def solve(case: Case, options: SolveOptions, **keywords: Any) -> Result:
    """Like `Case.solve`, with the keywords of `solving.solve`."""
    return result_or_raise(case, solving.solve(case._record, options, **keywords))


def explain(case: Case, options: SolveOptions, **keywords: Any) -> Explanation:
    """Like `Case.explain`, with the keywords of `solving.solve`."""
    return Explanation._of(case, solving.solve(case._record, options, **keywords))


def check_settings(settings: dict[str, Any], flag: str) -> None:
    """Refuse unknown or faulty settings, naming the flag that gave them."""
    faults = Faults()
    parse_settings(settings, flag, faults)
    faults.raise_any()
