"""Classification yard location and train service design on real rail networks."""

from importlib import import_module
from typing import TYPE_CHECKING

from railyard_gis._version import __version__ as __version__

# Type checkers read the imports. At run time each name loads on first use, so that
# `railyard --help` does not wait for the geo stack. A test keeps the two lists the same.
if TYPE_CHECKING:
    from railyard_gis.api.case import Case as Case
    from railyard_gis.api.case import Explanation as Explanation
    from railyard_gis.api.case import Sites as Sites
    from railyard_gis.api.comparison import Comparison as Comparison
    from railyard_gis.api.comparison import compare as compare
    from railyard_gis.api.demand import gravity_demand as gravity_demand
    from railyard_gis.api.examples import copy_example as copy_example
    from railyard_gis.api.examples import load_example as load_example
    from railyard_gis.api.folders import check_folder as check_folder
    from railyard_gis.api.network import RailNetwork as RailNetwork
    from railyard_gis.api.network import find_area as find_area
    from railyard_gis.api.network import route_yards as route_yards
    from railyard_gis.api.network import write_network as write_network
    from railyard_gis.api.ranking import Ranking as Ranking
    from railyard_gis.api.result import Result as Result
    from railyard_gis.api.sweep import sweep as sweep
    from railyard_gis.api.template import init_case as init_case
    from railyard_gis.case.settings import Settings as Settings
    from railyard_gis.demand.gathering import GatheredDemand as GatheredDemand
    from railyard_gis.demand.gathering import gather_demand as gather_demand
    from railyard_gis.demand.tonnes import cars_from_tonnes as cars_from_tonnes
    from railyard_gis.errors import InfeasibleError as InfeasibleError
    from railyard_gis.errors import InputError as InputError
    from railyard_gis.errors import NoSolutionError as NoSolutionError
    from railyard_gis.errors import RailyardError as RailyardError
    from railyard_gis.io import read_points as read_points
    from railyard_gis.io import read_table as read_table
    from railyard_gis.optimize.outcome import Progress as Progress
    from railyard_gis.rail import FreightFilter as FreightFilter
    from railyard_gis.rail import NetworkReport as NetworkReport
    from railyard_gis.rail import OsmServer as OsmServer
    from railyard_gis.rail.sources.yard_finder import find_yards as find_yards
    from railyard_gis.rail.topology.graph import graph_from_bbox as graph_from_bbox
    from railyard_gis.rail.topology.graph import graph_from_file as graph_from_file
    from railyard_gis.rail.topology.graph import graph_from_gdf as graph_from_gdf
    from railyard_gis.rail.topology.graph import graph_from_place as graph_from_place
    from railyard_gis.rail.topology.graph import graph_from_polygon as graph_from_polygon
    from railyard_gis.study.regret.figure import plot_regret as plot_regret
    from railyard_gis.study.regret.text import summarize_regret as summarize_regret
    from railyard_gis.study.sweeps.figure import plot_sweep as plot_sweep
    from railyard_gis.study.sweeps.text import summarize_sweep as summarize_sweep
else:
    _EXPORTS = {
        "api.case": ["Case", "Explanation", "Sites"],
        "api.comparison": ["Comparison", "compare"],
        "api.demand": ["gravity_demand"],
        "api.examples": ["copy_example", "load_example"],
        "api.folders": ["check_folder"],
        "api.network": ["RailNetwork", "find_area", "route_yards", "write_network"],
        "api.ranking": ["Ranking"],
        "api.result": ["Result"],
        "api.sweep": ["sweep"],
        "api.template": ["init_case"],
        "case.settings": ["Settings"],
        "demand.gathering": ["GatheredDemand", "gather_demand"],
        "demand.tonnes": ["cars_from_tonnes"],
        "errors": ["InfeasibleError", "InputError", "NoSolutionError", "RailyardError"],
        "io": ["read_points", "read_table"],
        "optimize.outcome": ["Progress"],
        "rail": ["FreightFilter", "NetworkReport", "OsmServer"],
        "rail.sources.yard_finder": ["find_yards"],
        "rail.topology.graph": [
            "graph_from_bbox",
            "graph_from_file",
            "graph_from_gdf",
            "graph_from_place",
            "graph_from_polygon",
        ],
        "study.regret.figure": ["plot_regret"],
        "study.regret.text": ["summarize_regret"],
        "study.sweeps.figure": ["plot_sweep"],
        "study.sweeps.text": ["summarize_sweep"],
    }
    _MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
    __all__ = list(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
