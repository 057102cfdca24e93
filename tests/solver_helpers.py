from railyard_gis.optimize import methods
from railyard_gis.optimize.options import SolveOptions


def solve(problem, *, start=None, progress=None, **options):
    return methods.solve(problem, SolveOptions(**options), start=start, progress=progress)
