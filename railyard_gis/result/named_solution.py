"""Read a solution that the user gives: to evaluate it, start from it or stay close to it."""

import logging
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from railyard_gis.case.names import YardNames
from railyard_gis.case.schemas import RULE
from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, garbling, listed, quoted
from railyard_gis.io.headers import match_columns
from railyard_gis.io.layer_files import format_of
from railyard_gis.io.manifest import MANIFEST
from railyard_gis.io.schema import CARS, DESTINATION, ORIGIN, YARD, Column, Table, fold
from railyard_gis.io.sources import Sheet
from railyard_gis.io.tables import read
from railyard_gis.io.workbooks import WORKBOOK_SUFFIXES, read_sheet, sheet_names
from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import NONE, Flags, Ints, Problem, Solution
from railyard_gis.result import tables
from railyard_gis.result.folder import SUMMARY, WORKBOOK, read_summary
from railyard_gis.result.given_routes import GivenRoutes
from railyard_gis.result.record import ResultRecord

logger = logging.getLogger(__name__)

ROUTING = Table(
    "routing",
    (
        replace(YARD, synonyms=("at", "at_yard", "origin", *ORIGIN.synonyms, *YARD.synonyms)),
        replace(DESTINATION, synonyms=("cars_for", *DESTINATION.synonyms)),
        Column(
            "next",
            "text",
            ("next_yard", "go_to", "via", "next_stop"),
            required=True,
            allow_blank=True,
        ),
        replace(CARS, required=False),
    ),
)
#: A routing, or else a list of services, which names origins and no next yards.
ROUTING_OR_LIST = Table(
    "routing",
    (*ROUTING.columns[:2], replace(ROUTING.columns[2], required=False), ROUTING.columns[3], RULE),
)
CHOSEN_PLANS = Table("yards", (YARD, Column("plan", synonyms=("plan_id",))), unique=("yard",))
TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet", ".tsv")
YARD_COLUMNS = ["yard", "destination", "next"]


@dataclass(frozen=True)
class NamedSolution:
    """A routing and the plans taken, with yards and plans by name instead of by position.

    Attributes
    ----------
    routing, plans
        As `io.tables.read` returns them; `plans` has only the yards that take one.
    model
        The model of the result that the solution comes from, if it comes from one.
    routes
        Reads the services' routes, which only a case with bottlenecks needs.
    is_list
        Whether `routing` only lists services, each from its ``yard`` to its ``destination``.
    """

    routing: pd.DataFrame
    plans: pd.DataFrame
    model: str | None
    routes: Callable[[], GivenRoutes] = GivenRoutes
    is_list: bool = False

    @classmethod
    def read(
        cls, source: Any, plans: Any = None, *, yards: pd.DataFrame | None = None, **reading: Any
    ) -> Self:
        """Read a result, its workbook, a folder with a routing table, or that table.

        Parameters
        ----------
        plans
            Take the place of the source's own.
        yards
            The yards of the case, so that the tables may give their names in place of ids.
        """
        if isinstance(source, list) and all(np.shape(pair) == (2,) for pair in source):
            source = pd.DataFrame(source, columns=["origin", "destination"])
        routing, own_plans, model = _tables_of(source, reading)
        table = read(routing, ROUTING_OR_LIST, **reading)
        headers = table.attrs["headers"]
        if is_list := "next" not in headers:
            if "origin" not in match_columns([headers["yard"]], Table("services", (ORIGIN,))):
                raise InputError(
                    f"{table.attrs['source']}: no column next; add it, or for a list of services "
                    "name the columns origin and destination"
                )
            table = table[table["rule"] != "forbid"]
        taken = _read_plans(own_plans if plans is None else plans, reading)
        if yards is not None:
            names, faults = YardNames(yards.index, yards["name"]), Faults()
            table = names.with_ids(table, YARD_COLUMNS, faults)
            taken = names.with_ids(taken, ["yard"], faults)
            faults.raise_any()
        return cls(
            table,
            taken,
            model if plans is None else None,
            cache(partial(GivenRoutes.read, source, yards, reading)),
            is_list,
        )

    def solution(self, problem: Problem) -> Solution:
        """Return the solution by position. A yard or plan that the case lacks is a fault."""
        faults = Faults()
        for column in YARD_COLUMNS:
            faults.add_unknown(self.routing, column, problem.names)
        faults.add_unknown(self.plans, "yard", problem.names)
        pair = ["yard", "destination"]
        faults.add_rows(
            self.routing,
            self.routing.duplicated(pair) & ~self.routing.duplicated(YARD_COLUMNS),
            "next",
            lambda row: (
                f"a second next yard for the cars at {row['yard']} for {row['destination']}; "
                "all of them take the same service, so keep one row"
            ),
        )
        unknown = (self._options(problem) == NONE) & self.plans["yard"].isin(problem.names)
        faults.add_rows(self.plans, unknown, "plan", lambda row: _not_offered(problem, row))
        faults.raise_any()
        return self._known_part(problem)

    def start(self, problem: Problem) -> Solution:
        """Return as much of the solution as fits a case that may have changed since."""
        named = pd.Index(pd.unique(self.routing[YARD_COLUMNS].to_numpy().ravel()))
        unknown = named.difference([*problem.names, ""])
        if len(unknown) and not named.isin(problem.names).any():
            raise InputError(
                f"{self.routing.attrs['source']}: none of its yards ({listed(unknown)}) is in "
                "the case; start from a result of this case or of a variation of it"
            )
        if len(unknown):
            causes = (
                f"; {yard}: {c}" for yard in unknown[:8] if (c := garbling(yard, problem.names))
            )
            logger.warning(
                "The start has yards that the case has not: %s%s", listed(unknown), next(causes, "")
            )
        solution = self._known_part(problem)
        option = np.where(problem.options.allowed[solution.option], solution.option, NONE)
        return replace(solution, option=option)

    def services(self, problem: Problem) -> Flags:
        """Return the services that the solution runs.

        These are the ones that carry the case's cars or are required, and those for which the
        routing itself states cars: the case may have lost their traffic or their yard since.
        """
        solution = replace(self, plans=self.plans[self._options(problem) != NONE]).solution(problem)
        if self.is_list:
            runs, loaded = np.zeros_like(problem.required), self.routing
        else:
            runs = evaluate(problem, solution).runs
            loaded = self.routing[(self.routing["cars"] > 0) & (self.routing["next"] != "")]
        ends = loaded["yard"], loaded["destination" if self.is_list else "next"]
        runs[tuple(map(problem.positions, ends))] = True
        np.fill_diagonal(runs, False)
        return runs

    def _options(self, problem: Problem) -> Ints:
        """The option that each row of `plans` names, or NONE."""
        offered = pd.MultiIndex.from_arrays([problem.options.yard, problem.options.plan])
        taken = [problem.positions(self.plans["yard"]), self.plans["plan"].to_numpy(dtype=object)]
        return offered.get_indexer(pd.MultiIndex.from_arrays(taken)).astype(np.int64)

    def _known_part(self, problem: Problem) -> Solution:
        option = np.searchsorted(problem.options.yard, np.arange(problem.size))
        taken = self._options(problem)
        option[problem.options.yard[taken[taken != NONE]]] = taken[taken != NONE]
        yard, destination, to = (problem.positions(self.routing[name]) for name in YARD_COLUMNS)
        known = (yard != NONE) & (destination != NONE) & (yard != destination)
        next_yard = np.full((problem.size, problem.size), NONE)
        next_yard[yard[known], destination[known]] = to[known]
        return Solution(option, next_yard, None if problem.lines is None else self.routes().ids)


def _tables_of(source: Any, reading: Mapping[str, Any]) -> tuple[Any, Any, str | None]:
    """Return the sources of the routing and of the plans, and the model if one is stated."""
    if isinstance(source, ResultRecord):
        return tables.routing(source.data), source.yards["plan"], source.model
    if isinstance(source, pd.DataFrame):
        return source, None, None
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a plan is a result, its folder or a routing table, not {type(source).__name__}"
        )
    path = Path(source).expanduser()
    if not path.is_dir():
        is_workbook = path.is_file() and path.suffix.lower() in WORKBOOK_SUFFIXES
        return _tables_in_workbook(path) if is_workbook else (source, None, None)
    routing, plans = _table_in(path, "routing"), _table_in(path, "yards")
    if routing is None and (path / WORKBOOK).is_file():
        return _tables_in_workbook(path / WORKBOOK)
    if routing is None and (services := _table_in(path, "services")):
        return services, plans, None
    if routing is None:
        raise InputError(
            f"{path} has no routing.csv; add one with the columns yard, destination, next, or "
            "services.csv with origin and destination"
        )
    _warn_of_edited_workbook(path, routing, plans, reading)
    return routing, plans, _model_of(path)


def _tables_in_workbook(path: Path) -> tuple[Sheet | Path, Sheet | None, str | None]:
    sheets = {fold(name): Sheet(path, name) for name in sheet_names(path)}
    if "routing" not in sheets and "formationplan" in sheets:
        raise InputError(
            f"{path}: has no sheet Routing, which is left out where it would be very long; edit "
            "routing.csv in the result's folder, and give that folder"
        )
    if "routing" not in sheets:
        return path, None, None
    if "formationplan" in sheets:
        logger.info("%s: reading the sheet Routing, and the plans on the sheet Yards", path)
    summary = read_sheet(*sheets["summary"]).cells if "summary" in sheets else ()
    stated = " ".join(fold(cell) for row in summary if row[0] == "Model" for cell in row)
    model = next((model for model in ("m3", "m4") if model in stated), None)
    return sheets["routing"], sheets.get("yards"), model


def _warn_of_edited_workbook(
    folder: Path, routing: Path, plans: Path | None, reading: Mapping[str, Any]
) -> None:
    """A folder stands for its tables, so edits of the workbook in it would pass unnoticed."""

    def decisions(routing: Any, plans: Any) -> set[tuple[str, ...]]:
        steps = read(routing, ROUTING, **reading)[YARD_COLUMNS].to_numpy()
        return set(map(tuple, [*steps, *_read_plans(plans, reading)[["yard", "plan"]].to_numpy()]))

    workbook = folder / WORKBOOK
    with suppress(OSError, InputError):
        if workbook.stat().st_mtime <= (folder / MANIFEST).stat().st_mtime:
            return
        edited = decisions(Sheet(workbook, "Routing"), Sheet(workbook, "Yards"))
        if edited != decisions(routing, plans):
            logger.warning(
                "%s differs from %s, which is read; to use the workbook, give its path",
                *(workbook, routing.name),
            )


def _table_in(folder: Path, stem: str) -> Path | None:
    found = sorted(
        path
        for path in folder.iterdir()
        if path.name.lower().startswith(stem + format_of(path))
        and format_of(path) in TABLE_SUFFIXES
    )
    if len(found) > 1:
        raise InputError(f"{folder} holds {listed(path.name for path in found)}; keep one of them")
    return found[0] if found else None


def _model_of(folder: Path) -> str | None:
    """The routing is all that is needed, so a summary that cannot be read is no fault."""
    try:
        model = read_summary(folder).get("model") if (folder / SUMMARY).exists() else None
    except InputError as error:
        logger.warning("Only the tables are read: %s", error)
        return None
    return model if model in ("m3", "m4") else None


def _read_plans(plans: Any, reading: Mapping[str, Any]) -> pd.DataFrame:
    if plans is None or isinstance(plans, Mapping | pd.Series):
        rows = [] if plans is None else list(plans.items())
        plans = pd.DataFrame(rows, columns=["yard", "plan"], dtype=object)
        if not rows:
            return plans
    table = read(plans, CHOSEN_PLANS, **reading)
    return table[table["plan"] != ""]


def _not_offered(problem: Problem, row: pd.Series) -> str:
    options = problem.options
    offered = options.plan[options.yard == problem.names.index(row["yard"])][1:]
    remedy = f"it has {listed(offered)}" if len(offered) else "leave it blank"
    return f"{row['yard']} has no plan {quoted(row['plan'])}; {remedy}"
