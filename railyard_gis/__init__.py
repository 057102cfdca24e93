"""Classification yard location and train service design on real rail networks."""

from importlib import import_module
from typing import Any

from railyard_gis._version import __version__ as __version__

# Names load on first use, so that `railyard --help` does not wait for the geo stack.
_MODULE_OF = {
    "Case": "case",
    "Result": "result",
    "load_example": "examples",
    "read_table": "io",
    "read_points": "io",
    "FreightFilter": "rail",
    "RailNetwork": "api.network",
    "OsmServer": "rail",
    "graph_from_bbox": "rail",
    "graph_from_file": "rail",
    "graph_from_gdf": "rail",
    "graph_from_place": "rail",
    "graph_from_polygon": "rail",
    "route_yards": "api.network",
    "write_network": "api.network",
    "find_yards": "rail",
    "cars_from_tonnes": "demand",
    "gather_demand": "demand",
    "gravity_demand": "api.demand",
    "compare": "study",
    "Comparison": "study",
    "Explanation": "study",
    "sweep": "sweeps",
    "plot_sweep": "sweeps",
    "RailyardError": "errors",
    "InputError": "errors",
    "InfeasibleError": "errors",
    "NoSolutionError": "errors",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
