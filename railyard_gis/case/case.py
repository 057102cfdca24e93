"""The `Case` class, from which every study starts."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from railyard_gis.case import arrays, loading, saving
from railyard_gis.case.assembly import LABELS, Parts, assemble
from railyard_gis.case.settings import Settings
from railyard_gis.case.what_if import changes_for

if TYPE_CHECKING:
    import geopandas as gpd
    import linopy
    import pandas as pd
    import xarray as xr

    from railyard_gis.io.sources import Source
    from railyard_gis.optimize.outcome import Progress
    from railyard_gis.rail import RailNetwork
    from railyard_gis.result import Result
    from railyard_gis.study.explanation import Explanation


class Case:
    """Yards, the cars between them, investment plans and a rail network.

    A case is checked when it is made and never changes: its tables are handed out as copies,
    and `replace` and `what_if` return a new case. Each table is a (Geo)DataFrame or the path
    of a file, with the columns that docs/formats.md describes.

    Parameters
    ----------
    yards
        One row for each yard, with its id in ``yard`` or in the index.
    demand
        Cars a day, as ``origin``, ``destination``, ``cars`` or as a matrix or DataArray.
    rail
        The track: a file, a GeoDataFrame of lines, an osmnx graph or a `RailNetwork`.
    links, distances
        Km as two-way links (``from``, ``to``, ``km``) or between all yards (``origin``,
        ``destination``, ``km``, or a matrix). With one of these, `rail` is only drawn.
    plans
        What may be built, changed or demolished at each yard.
    services
        Services that are required, forbidden or have their own train size.
    name, description
        Shown in summaries and on maps.
    synthetic
        Whether some of the data is made up. Results then say so.
    rail_options
        Options of `route_yards`.
    encoding, decimal, crs
        For files that leave these in doubt; see `read_points`.
    **settings
        ``train_cars``, ``track_cars``, ``capacity_reserve``, ``track_reserve``, ``workload``,
        ``hours_per_cost``, ``budget``, ``detour_km``, ``detour_ratio`` and ``car_km_hours``.

    Raises
    ------
    InputError
        With every fault that was found.
    """

    __slots__ = ("_parts",)
    _parts: Parts

    def __init__(
        self,
        yards: Source,
        demand: Source,
        *,
        rail: Any = None,
        links: Source | None = None,
        distances: Source | None = None,
        plans: Source | None = None,
        services: Source | None = None,
        name: str | None = None,
        description: str | None = None,
        synthetic: bool = False,
        rail_options: Mapping[str, Any] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        crs: Any = None,
        **settings: Any,
    ) -> None:
        self._parts = assemble(
            {"yards": yards, "demand": demand, "plans": plans, "services": services}
            | {"rail": rail, "rail_options": rail_options, "links": links, "distances": distances}
            | {"name": name, "description": description, "synthetic": synthetic}
            | {"encoding": encoding, "decimal": decimal, "crs": crs}
            | settings
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Case:
        """Read a case from its folder, or from one xlsx workbook with a sheet for each table."""
        return cls._of(loading.load(Path(path).expanduser()))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the case as a folder of CSV files that holds all it needs.

        Parameters
        ----------
        folder
            A new folder, or one that an earlier `save` wrote.
        overwrite
            Also replace case files that were written or edited by hand.
        """
        saving.save(self._parts, Path(folder).expanduser(), overwrite)

    @property
    def yards(self) -> gpd.GeoDataFrame:
        """The yards, indexed by id, in EPSG:4326. A blank is NaN or ""."""
        return self._parts.yards.copy()

    @property
    def demand(self) -> pd.DataFrame:
        """``origin``, ``destination`` and ``cars`` a day, each pair once."""
        return self._parts.demand.copy()

    @property
    def plans(self) -> pd.DataFrame:
        """The investment plans, perhaps none."""
        return self._parts.plans.copy()

    @property
    def services(self) -> pd.DataFrame:
        """The rules and train sizes of single services, perhaps none."""
        return self._parts.services.copy()

    @property
    def settings(self) -> Settings:
        """The parameters that hold for the whole case, such as ``settings.budget``."""
        return self._parts.settings

    @property
    def name(self) -> str | None:
        """The case's name: that of its folder, unless it states one."""
        return self._parts.name

    @property
    def description(self) -> str | None:
        """What the case is, followed by any what-if changes."""
        return self._parts.description

    @property
    def synthetic(self) -> bool:
        """Whether some of the data is made up."""
        return self._parts.synthetic

    @property
    def data(self) -> xr.Dataset:
        """The case as labelled arrays.

        ``demand`` and ``km`` (inf where unconnected) lie over ``origin`` and ``destination``,
        the yards' columns over ``yard``, and ``plan_cost`` and the like over ``yard`` and ``plan``.
        """
        return arrays.to_dataset(self._parts)

    @property
    def network(self) -> RailNetwork | None:
        """The lines between the yards, or None if the yards have no coordinates."""
        return self._parts.routes.network

    def replace(self, **changes: Any) -> Case:
        """Return a new, checked case with other values for any arguments of `Case`.

        Examples
        --------
        >>> tighter = case.replace(yards=case.yards.assign(tracks=8), budget=500)
        """
        parts, routes = self._parts, self._parts.routes
        network = {"rail": routes.rail, "rail_options": routes.rail_options}
        if changes.get("links") is None and changes.get("distances") is None:
            network |= {"links": routes.links, "distances": routes.distances}
        if "rail" in changes and changes["rail"] is None:
            del network["rail_options"]
        kept = ("yards", "demand", "plans", "services", *LABELS)
        given = {name: getattr(parts, name) for name in kept} | network | asdict(parts.settings)
        same_network = not changes.keys() & {"rail", "rail_options", "links", "distances"}
        earlier = routes if same_network else None
        return self._of(assemble(given | changes, cache=routes.cache, earlier=earlier))

    def what_if(
        self,
        *,
        force: Mapping[str, str | None] | None = None,
        bar: str | Iterable[str] | Mapping[str, str | Iterable[str] | None] | None = None,
        shut: str | Iterable[str] | Mapping[str, str | tuple[str, float] | None] | None = None,
        scale_demand: float | Mapping[Any, float] | None = None,
        **settings: Any,
    ) -> Case:
        """Return a variation of this case, whose description lists the changes.

        Parameters
        ----------
        force
            The plan that a yard must take, as ``{yard: plan}``; None for no plan.
        bar
            Yards that may take no plan, or ``{yard: plan}`` or ``{yard: [plans]}`` to bar some.
        shut
            Yards that are shut in either model, at no investment cost. Their cars move to their
            fallback, or to the one given as ``{yard: fallback}`` or ``{yard: (fallback, hours)}``.
            A yard with cars and no fallback is refused.
        scale_demand
            A factor for all demand, or factors by ``yard`` (cars from and to it) or by
            ``(origin, destination)``, where None stands for any. Overlapping factors multiply.
        **settings
            New values of settings, such as ``budget=500``.

        Examples
        --------
        >>> case.what_if(force={"Y4": "3"}, scale_demand={("Y1", None): 1.2}, budget=0.5)
        """
        return self.replace(**changes_for(self._parts, force, bar, shut, scale_demand, settings))

    def solve(
        self,
        *,
        model: str | None = None,
        method: str = "auto",
        time_limit: float = 60,
        gap: float = 1e-4,
        seed: int = 0,
        start: Any = None,
        iterations: int | None = None,
        today: Any = None,
        max_changes: int | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Find the services, routing and plans that cost the fewest car-hours a day.

        Parameters
        ----------
        model
            ``"m3"`` chooses services and routing, ``"m4"`` also plans. By default M4 if the
            case has plans.
        method
            ``"auto"``, ``"exact"`` (a MILP), ``"search"`` or ``"paper"`` (the paper's MILP).
        time_limit
            Seconds after which the best solution so far is returned.
        gap
            Stop once (cost - lower bound) / cost is no more than this.
        seed
            Of the random choices.
        start
            A result, or its folder, to start from.
        iterations
            Stop the search after this much work rather than by the clock, so that it repeats.
        today, max_changes
            Add or drop at most `max_changes` services of the plan `today`.
        progress
            Called with the seconds, cost and lower bound whenever one improves.

        Raises
        ------
        InfeasibleError
            If it is proven that no solution exists. Its ``explanation`` says what is lacking.
        NoSolutionError
            If none was found in time.
        """
        from railyard_gis import solving

        return solving.solve(
            self,
            model=model,
            method=method,
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            start=start,
            iterations=iterations,
            today=today,
            max_changes=max_changes,
            progress=progress,
        )

    def build_model(self, *, model: str | None = None) -> linopy.Model:
        """Return the MILP of `model`, to add constraints to and pass to `solve_model`."""
        from railyard_gis import solving

        return solving.build_model(self, model=model)

    def solve_model(
        self,
        milp: linopy.Model,
        *,
        time_limit: float = 60,
        gap: float = 1e-4,
        seed: int = 0,
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Solve a MILP from `build_model`. The options and errors are those of `solve`."""
        from railyard_gis import solving

        return solving.solve_model(
            self, milp, time_limit=time_limit, gap=gap, seed=seed, progress=progress
        )

    def evaluate(self, routing: Any, *, plans: Any = None, model: str | None = None) -> Result:
        """Price a given routing, and list the rules it breaks in ``result.violations``.

        Parameters
        ----------
        routing
            A table of ``yard``, ``destination`` and ``next``, a folder that holds routing.csv,
            or a result.
        plans
            The plan that each yard takes, as ``{yard: plan}``.
        model
            As for `solve`.
        """
        from railyard_gis.study.evaluation import evaluate_plan

        return evaluate_plan(self, routing, plans=plans, model=model)

    def explain(
        self, *, model: str | None = None, time_limit: float = 60, seed: int = 0
    ) -> Explanation:
        """Say what capacity, tracks or budget the case lacks. The options are those of `solve`."""
        from railyard_gis.study.explanation import explain

        return explain(self, model=model, time_limit=time_limit, seed=seed)

    def __repr__(self) -> str:
        parts = self._parts
        name = f" {parts.name!r}" if parts.name else ""
        return (
            f"<Case{name}: {len(parts.yards):,} yards, {parts.demand['cars'].sum():,.0f} cars a "
            f"day, {len(parts.plans):,} plans{', synthetic' if parts.synthetic else ''}>"
        )

    @classmethod
    def _of(cls, parts: Parts) -> Case:
        case = cls.__new__(cls)
        case._parts = parts
        return case

    def _fingerprint(self) -> str:
        """Hash everything that affects a solve."""
        problem = vars(arrays.to_problem(self, "m4"))
        values = {**problem, **vars(problem["options"]), "sizes": arrays.train_cars(self)}
        digest = hashlib.sha256()
        for name in sorted(values.keys() - {"options"}):
            value = values[name]
            if getattr(value, "dtype", object) != object:  # noqa: E721
                digest.update(value.tobytes())
            else:
                digest.update(repr(value.tolist() if name == "plan" else value).encode())
        return digest.hexdigest()
