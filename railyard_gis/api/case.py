"""`Case`, from which every study starts, and the two outcomes that hand a case back."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import geopandas as gpd
import pandas as pd
import xarray as xr

from railyard_gis import solving
from railyard_gis.api.comparison import Comparison
from railyard_gis.api.network import RailNetwork, unwrap_network, wrap_network
from railyard_gis.api.ranking import Ranking
from railyard_gis.api.result import Result, unwrap_result
from railyard_gis.api.views import Mapped, Summarized, summary_html
from railyard_gis.case import arrays, loading, review, saving
from railyard_gis.case.assembly import assemble, reassemble
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.settings import Settings
from railyard_gis.case.what_if import vary
from railyard_gis.errors import InfeasibleError, InputError, NoSolutionError
from railyard_gis.io.sources import Source
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.outcome import Progress
from railyard_gis.rail import EditSource
from railyard_gis.solving import SolveRecord
from railyard_gis.study import explanation
from railyard_gis.study.comparing.estimating import search_both
from railyard_gis.study.comparing.record import ComparisonRecord
from railyard_gis.study.evaluation import evaluate_solution
from railyard_gis.study.ranking.running import run_ranking
from railyard_gis.study.regret.running import run_regret
from railyard_gis.study.sites import views
from railyard_gis.study.sites.proposing import SitesRecord, propose

if TYPE_CHECKING:
    import folium
    import linopy

#: A result, a folder that holds routing.csv, a formation plan workbook, or a routing table.
SolutionSource: TypeAlias = Result | str | os.PathLike[str] | pd.DataFrame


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
    bottlenecks
        Lines drawn across the track of `rail`, or points on it, each with a ``name`` and the
        ``max_trains`` a day in each direction. Links state their limits in a column instead.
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
        Parameters of the model, such as ``train_cars=50`` or ``budget=500``. docs/parameters.md
        lists them with their units and defaults.

    Raises
    ------
    InputError
        With every fault that was found.
    """

    __slots__ = ("_record",)
    _record: CaseRecord

    def __init__(
        self,
        yards: Source,
        demand: Source,
        *,
        rail: Any = None,
        links: Source | None = None,
        distances: Source | None = None,
        bottlenecks: Source | None = None,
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
        self._record = assemble(
            {"yards": yards, "demand": demand, "plans": plans, "services": services}
            | {"rail": unwrap_network(rail), "rail_options": rail_options}
            | {"links": links, "distances": distances, "bottlenecks": bottlenecks}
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
        saving.save(self._record, Path(folder).expanduser(), overwrite)

    @property
    def yards(self) -> gpd.GeoDataFrame:
        """The yards, indexed by id, in EPSG:4326. A blank is NaN or ""."""
        return self._record.yards.copy()

    @property
    def demand(self) -> pd.DataFrame:
        """``origin``, ``destination`` and ``cars`` a day, each pair once."""
        return self._record.demand.copy()

    @property
    def plans(self) -> pd.DataFrame:
        """The investment plans. The table may be empty."""
        return self._record.plans.copy()

    @property
    def services(self) -> pd.DataFrame:
        """The rules and train sizes of single services. The table may be empty."""
        return self._record.services.copy()

    @property
    def settings(self) -> Settings:
        """The parameters that hold for the whole case, such as ``settings.budget``."""
        return self._record.settings

    @property
    def name(self) -> str | None:
        """The case's name: that of its folder, unless it states one."""
        return self._record.name

    @property
    def description(self) -> str | None:
        """What the case is, followed by any what-if changes."""
        return self._record.description

    @property
    def synthetic(self) -> bool:
        """Whether some of the data is made up."""
        return self._record.synthetic

    @property
    def data(self) -> xr.Dataset:
        """The case as labelled arrays.

        ``demand`` and ``km`` (inf where unconnected) lie over ``origin`` and ``destination``,
        the yards' columns over ``yard``, and ``plan_cost`` and the like over ``yard`` and ``plan``.
        """
        return arrays.to_dataset(self._record)

    @property
    def network(self) -> RailNetwork | None:
        """The lines between the yards, or None if the yards have no coordinates."""
        return wrap_network(self._record.routes.network, self._record.yards)

    @property
    def warnings(self) -> list[str]:
        """A sentence for each yard, plan or setting that cannot work as it is meant to."""
        return review.warnings(self._record)

    def summary(self) -> str:
        """Return counts and ranges of what was read, with notes, as `railyard check` prints."""
        _ = self._record.routes.network  # Track that is only drawn is read now, to show its faults.
        return review.summary(self._record)

    def replace(self, **changes: Any) -> Case:
        """Return a new, checked case with other values for any arguments of `Case`.

        Examples
        --------
        >>> tighter = case.replace(yards=case.yards.assign(tracks=8), budget=500)
        """
        if "rail" in changes:
            changes["rail"] = unwrap_network(changes["rail"])
        return self._of(reassemble(self._record, changes))

    def what_if(
        self,
        *,
        force: Mapping[str, str | None] | None = None,
        bar: str | Iterable[str] | Mapping[str, str | Iterable[str] | None] | None = None,
        shut: str | Iterable[str] | Mapping[str, str | tuple[str, float] | None] | None = None,
        close_track: EditSource | None = None,
        add_track: EditSource | None = None,
        max_trains: Mapping[str, float | None] | None = None,
        scale_demand: float | Mapping[Any, float] | None = None,
        **settings: Any,
    ) -> Case:
        """Return a variation of this case, whose description lists the changes.

        A yard is given by its id, or by its name if no other yard has it.

        Parameters
        ----------
        force
            The plan that a yard must take, as ``{yard: plan}``; None for no plan.
        bar
            Yards that may take no plan, or ``{yard: plan}`` or ``{yard: [plans]}`` to bar some.
        shut
            Yards that are shut in either model, at no investment cost. Their cars move to their
            fallback, or to the one given as ``{yard: fallback}`` or ``{yard: (fallback, hours)}``.
            Missing hours are taken from the km. A yard with cars and no fallback is refused.
        close_track
            A layer or its file. The track inside its polygons, crossed by its lines or nearest
            to its points is closed. The case's km must come from `rail`.
        add_track
            A layer of lines or its file. Each line is joined to the network at its ends.
        max_trains
            New limits in trains a day, by the name of a bottleneck; None lifts one. Any link can
            get one, as ``"FROM-TO"``, or as ``"FROM to TO"`` for that direction alone.
        scale_demand
            A factor for all demand, or factors by ``yard`` (cars from and to it) or by
            ``(origin, destination)``, where None stands for any. Overlapping factors multiply.
        **settings
            New values of settings, such as ``budget=500``.

        Examples
        --------
        >>> case.what_if(force={"Y4": "3"}, scale_demand={("Y1", None): 1.2}, budget=0.5)
        """
        track: dict[str, Any] = {
            "close_track": close_track,
            "add_track": add_track,
            "max_trains": max_trains,
        }
        return self._of(vary(self._record, force, bar, shut, scale_demand, settings, **track))

    def solve(
        self,
        *,
        model: str | None = None,
        method: str = "auto",
        time_limit: float | None = None,
        gap: float = 1e-4,
        seed: int = 0,
        start: SolutionSource | None = None,
        iterations: int | None = None,
        today: SolutionSource | None = None,
        max_changes: int | None = None,
        progress: Callable[[Progress], None] | None = None,
        reserved_seconds: float = 0,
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
            Seconds after which the best solution so far is returned. By default 60, or sooner
            once cost and bound have levelled off.
        gap
            Stop once (cost - lower bound) / cost is no more than this.
        seed
            Seed of the random numbers. With `iterations`, the same seed gives the same result.
        start
            A warm start: a result, its folder, its edited workbook or a routing table.
        iterations
            Stop the search after this many steps instead of by the clock.
        today, max_changes
            Today's solution, given like `start`, and the most services that may be added to it
            or dropped from it.
        progress
            Called with a `Progress` whenever the cost or the bound improves.
        reserved_seconds
            Seconds of the time limit that your own work takes, such as reading and saving.

        Raises
        ------
        InfeasibleError
            If it is proven that no solution exists. Its ``explanation`` says what is lacking.
        NoSolutionError
            If none was found in time.
        """
        solve = solving.solve(
            self._record,
            SolveOptions.of(method, time_limit, gap, seed, iterations),
            model=model,
            start=unwrap_result(start),
            today=unwrap_result(today),
            max_changes=max_changes,
            progress=progress,
            other_seconds=_reserved(reserved_seconds),
        )
        return _result_or_raise(self, solve)

    def build_model(self, *, model: str | None = None) -> linopy.Model:
        """Return the MILP of `model`, to add constraints to and pass to `solve_model`."""
        return solving.build_model(self._record, model)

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
        options = SolveOptions("exact", time_limit, gap, seed)
        return _result_or_raise(self, solving.solve_model(self._record, milp, options, progress))

    def evaluate(
        self,
        routing: SolutionSource,
        *,
        plans: Mapping[str, str | None] | Source | None = None,
        model: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Result:
        """Work out the cost of a given solution, and list the rules it breaks in ``violations``.

        Parameters
        ----------
        routing
            A table of ``yard``, ``destination`` and ``next``, a folder that holds routing.csv,
            a result, or its edited formation_plan.xlsx. Or a list of services, as pairs or as a
            table of ``origin`` and ``destination``: the cars are then routed as well as possible
            on these alone, which takes up to 60 s.
        plans
            The plan that each yard takes, as ``{yard: plan}``.
        model
            As for `solve`. A result is evaluated in its own model by default.
        encoding, decimal
            For files that leave these in doubt; see `read_table`.
        """
        source, reading = unwrap_result(routing), {"encoding": encoding, "decimal": decimal}
        return Result(evaluate_solution(self._record, source, plans, model, **reading))

    def explain(
        self,
        *,
        model: str | None = None,
        time_limit: float = 60,
        seed: int = 0,
        progress: Callable[[Progress], None] | None = None,
        reserved_seconds: float = 0,
    ) -> Explanation:
        """Say what the yards, the lines or the budget lack. The options are those of `solve`."""
        # Any solution settles the question, so any gap will do.
        options = SolveOptions(time_limit=time_limit, gap=1, seed=seed)
        reserved = _reserved(reserved_seconds)
        solve = solving.solve(
            self._record, options, model=model, progress=progress, other_seconds=reserved
        )
        return Explanation._of(self, solve)

    def estimate(
        self,
        variation: Case,
        *,
        model: str | None = None,
        time_limit: float = 60,
        seed: int = 0,
        progress: Callable[[Progress], None] | None = None,
        reserved_seconds: float = 0,
    ) -> Comparison:
        """Estimate what a variation of this case costs or saves, more finely than the gaps allow.

        Both are solved, and each is searched again from the other's best solution. The
        comparison's ``change`` is the estimate, ``spread`` is how far it moved between the
        searches, and ``change_range`` is what is proven.

        Parameters
        ----------
        variation
            Another case, usually from `what_if`.
        model, seed, reserved_seconds
            As for `solve`, whose errors are raised if either case has no solution.
        time_limit
            Seconds for all the searches together.
        progress
            Called after each search, with a `Progress` of this case's best cost and bound.

        Examples
        --------
        >>> case.estimate(case.what_if(close_track="bridge.geojson")).summary()
        """
        options = SolveOptions(time_limit=time_limit, seed=seed)
        if not isinstance(variation, Case):
            kind = type(variation).__name__
            raise InputError(
                f"estimate takes a case, such as case.what_if(...) returns, not {kind}"
            )
        deadline = time.monotonic() + options.time_limit - _reserved(reserved_seconds)
        first, second, found = search_both(
            self._record, variation._record, model, options, deadline, progress
        )
        before, after = _result_or_raise(self, first), _result_or_raise(variation, second)
        return Comparison._of(ComparisonRecord(before._record, after._record, found))

    def rank(
        self,
        *,
        only: Literal["yards", "plans", "sites"] | None = None,
        yards: str | Iterable[str] | None = None,
        start: SolutionSource | None = None,
        out: str | os.PathLike[str] | None = None,
        time_limit: float = 60,
        seed: int = 0,
        workers: int | None = None,
        client: Any = None,
        progress: Callable[[Progress], None] | None = None,
        reserved_seconds: float = 0,
    ) -> Ranking:
        """Measure what it costs to stop sorting at each yard, and what each plan saves alone.

        The base is the case's M3. Each plan is taken whatever the budget.

        Parameters
        ----------
        only
            Rank only the sorting ``"yards"``, the ``"plans"``, or the ``"sites"``, which are the
            plans of new yards.
        yards
            Rank only the actions of the yards with these ids or names.
        start
            A warm start for the base, as for `solve`. A well settled base steadies every row.
        out
            A folder for the ranking. Each finished search is kept there at once, and is not
            repeated while the case, the start, the time limit and the seed are the same.
        time_limit
            Seconds for the whole ranking.
        seed, reserved_seconds
            As for `solve`, whose errors are raised if the base has no solution.
        workers, client
            As for `sweep`.
        progress
            Called after each search, with a `Progress` of the base's best cost and bound.
        """
        base, ranking = run_ranking(
            self._record,
            SolveOptions(time_limit=time_limit, seed=seed),
            only=only,
            yards=yards,
            start=unwrap_result(start),
            out=out,
            workers=workers,
            client=client,
            progress=progress,
            other_seconds=_reserved(reserved_seconds),
        )
        _result_or_raise(self, base)
        assert ranking is not None
        return Ranking(ranking)

    def regret(
        self,
        scenarios: Source,
        *,
        weights: Mapping[Any, float] | None = None,
        out: str | os.PathLike[str] | None = None,
        time_limit: float = 60,
        seed: int = 0,
        workers: int | None = None,
        client: Any = None,
        encoding: str | None = None,
        decimal: str | None = None,
        reserved_seconds: float = 0,
    ) -> xr.Dataset:
        """Find the plans that are cheapest on average over several forecasts, and least regretted.

        The plans are the same in all scenarios, and each has services and a routing of its own.

        Parameters
        ----------
        scenarios
            Cars a day, instead of the case's: a demand table with a column ``scenario``, a
            DataArray with that dimension, or ``{scenario: demand}``.
        weights
            Each scenario's weight in the mean. By default the table's column ``weight``, or else
            all alike.
        out
            A folder for the tables and the figure. Each finished search is kept there at once,
            and is not repeated while its scenario, the time limit and the seed are the same.
        time_limit
            Seconds for the whole study.
        seed, reserved_seconds
            As for `solve`, whose errors are raised if no plans at all can carry some scenario.
        workers, client
            As for `sweep`.
        encoding, decimal
            For files that leave these in doubt; see `read_table`.

        Returns
        -------
        xarray.Dataset
            ``cost`` and ``regret`` in car-hours a day, over ``alternative`` and ``scenario``.
            The attributes ``least_mean`` and ``least_regret`` name an alternative, if any carries
            every scenario. docs/regret.md lists the rest.

        Examples
        --------
        >>> regret = case.regret({"today": case.demand, "growth": "demand-2040.csv"})
        >>> regret["plan"].sel(alternative=regret.least_regret).to_pandas()
        """
        found = run_regret(
            self._record,
            scenarios,
            weights,
            SolveOptions(time_limit=time_limit, seed=seed),
            out=out,
            workers=workers,
            client=client,
            reading={"encoding": encoding, "decimal": decimal},
            other_seconds=_reserved(reserved_seconds),
        )
        if isinstance(found, xr.Dataset):
            return found
        name, solve = found
        raise _unsolved(self._of(solve.case), solve, f"In the scenario {name!r}: ")

    def propose_sites(
        self,
        count: int | None = None,
        *,
        within: EditSource | None = None,
        points: Source | None = None,
        spacing_km: float | None = None,
        capacity: float | None = None,
        tracks: float | None = None,
        reclass_hours: float | None = None,
        cost: float | None = None,
        time_limit: float = 60,
        seed: int = 0,
        reserved_seconds: float = 0,
    ) -> Sites:
        """Find the places where a new yard would save most, and add them to the case.

        Places with much traffic, far from sorting capacity, make a shortlist. What a yard would
        save at each is then estimated as by `rank`.

        Parameters
        ----------
        count
            How many sites: by default 10, or all of `points`.
        within
            A layer of polygons, or its file, in which the sites must lie.
        points
            A point layer or table of your own sites to take instead, perhaps with ``yard`` and
            ``name``.
        spacing_km
            The least straight distance between proposed sites: by default 50 km, and less where
            there is no room for that.
        capacity, tracks, reclass_hours, cost
            Each site's plan: cars a day, sorting tracks, hours per car, and the cost in the unit
            of the budget. One that is not given is taken from the case, and marked as a
            placeholder.
        time_limit
            Seconds for the estimates. With 0 nothing is solved, and the traffic alone decides.
        seed, reserved_seconds
            As for `solve`.

        Examples
        --------
        >>> ranking = case.propose_sites(5, cost=40).case.rank(only="plans")
        """
        plan = {
            "capacity": capacity,
            "tracks": tracks,
            "reclass_hours": reclass_hours,
            "cost": cost,
        }
        options = None if time_limit == 0 else SolveOptions(time_limit=time_limit, seed=seed)
        deadline = time.monotonic() + time_limit - _reserved(reserved_seconds)
        sites = propose(self._record, count, within, points, spacing_km, plan, options, deadline)
        return Sites(self._of(sites.case), sites)

    def __repr__(self) -> str:
        record = self._record
        name = f" {record.name!r}" if record.name else ""
        return (
            f"<Case{name}: {len(record.yards):,} yards, {record.demand['cars'].sum():,.0f} cars a "
            f"day, {len(record.plans):,} plans{', synthetic' if record.synthetic else ''}>"
        )

    def _repr_html_(self) -> str:
        # Unlike `summary`, this does not wait for track that is only drawn.
        return summary_html(review.summary(self._record))

    @classmethod
    def _of(cls, record: CaseRecord) -> Case:
        case = cls.__new__(cls)
        case._record = record
        return case


class Explanation(Summarized):
    """What a case lacks for a solution. `Case.explain` returns one, and a failed solve carries one.

    Attributes
    ----------
    status
        ``"infeasible"`` if it is proven that there is no solution, ``"feasible"`` if one was
        found, and otherwise ``"unknown"``.
    attempt
        The solution that was found to break the limits least, or None if there is none. Unless
        the status is ``"infeasible"``, it does not show that any limit is too low.
    reasons
        The obstacles that no capacity, tracks or budget would remove, one sentence each.
    """

    def __init__(
        self,
        case: Case,
        status: str,
        attempt: Result | None,
        reasons: Iterable[str] = (),
        interrupted: bool = False,
    ) -> None:
        self.status, self.reasons = status, list(reasons)
        self._case = case
        closest = None if attempt is None else attempt._record
        self._record = SolveRecord(case._record, status, closest, tuple(self.reasons), interrupted)
        self.attempt = attempt if explanation.closest_attempt(self._record) else None

    @property
    def shortfalls(self) -> pd.DataFrame:
        """The ``rule``, ``yard``, ``amount`` and ``message`` of each limit that falls short.

        The amount is in cars a day (``capacity``), sorting ``tracks``, the unit of the ``budget``,
        ``changes`` to today's services, or trains a day (``bottleneck``).
        """
        return explanation.shortfalls(self._record)

    def remedy(self) -> Case:
        """Return the case with its limits raised just enough to make the attempt a solution.

        A limit on changes is an option of the solve, so it is not raised here.

        Raises
        ------
        InputError
            If there is no attempt, so that higher limits are not known to help.
        """
        remedied = explanation.remedy(self._record)
        return self._case if remedied is self._record.case else Case._of(remedied)

    def summary(self) -> str:
        """Return the verdict, the shortfalls and the remedy as text."""
        return explanation.summary(self._record)

    def explore(self, **options: Any) -> folium.Map:
        """Map the attempt, with the yards that fall short. The options are `Result.explore`'s."""
        return explanation.explore(self._record, **options)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report, the shortfalls and the map. A result in `folder` is never replaced."""
        explanation.save(self._record, folder)

    def __repr__(self) -> str:
        return f"<Explanation: {self.status}, {len(self.shortfalls)} shortfalls>"

    @classmethod
    def _of(cls, case: Case, solve: SolveRecord) -> Explanation:
        attempt = None if solve.attempt is None else Result(solve.attempt)
        return cls(case, solve.status, attempt, solve.reasons, solve.interrupted)


class Sites(Mapped):
    """Places for a new yard, as `Case.propose_sites` returns them.

    Attributes
    ----------
    case
        The case with each site as a ``new`` yard that has the plan ``build``, to rank or solve.
    """

    def __init__(self, _case: Case, _record: SitesRecord) -> None:
        self.case, self._record = _case, _record

    @property
    def places(self) -> gpd.GeoDataFrame:
        """The sites by id, best first, with their estimated ``saving`` in car-hours a day.

        docs/ranking.md describes every column.
        """
        return self._record.table.copy()

    def summary(self) -> str:
        """Return the table of sites, and what is assumed about them."""
        return views.summary(self._record)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `case` as `Case.save` does, with sites.gpkg and the map sites.html beside it."""
        views.save(self._record, Path(folder).expanduser(), overwrite)

    def _map(self, **options: Any) -> folium.Map:
        from railyard_gis.maps import sites_map

        return sites_map.explore(views.findings(self._record), **options)

    def __repr__(self) -> str:
        return f"<Sites: {len(self._record.table):,} places>"


def _result_or_raise(case: Case, solve: SolveRecord) -> Result:
    """Return the result of a solve, or raise the error that says why it has none."""
    if solve.status == "feasible" and solve.attempt is not None:
        return Result(solve.attempt)
    raise _unsolved(case, solve)


def _unsolved(case: Case, solve: SolveRecord, place: str = "") -> InfeasibleError | NoSolutionError:
    error = InfeasibleError if solve.status == "infeasible" else NoSolutionError
    return error(place + explanation.summary(solve), Explanation._of(case, solve))


def _reserved(seconds: float) -> float:
    if not (isinstance(seconds, Real) and 0 <= float(seconds) < math.inf):
        raise InputError(f"reserved_seconds is {seconds!r}; give a number of seconds from 0 up")
    return seconds
