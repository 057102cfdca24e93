"""A planner's questions: what a given plan costs, how two differ, and why there is none."""

from railyard_gis.study.comparison import Comparison, compare
from railyard_gis.study.explanation import Explanation

__all__ = ["Comparison", "Explanation", "compare"]
