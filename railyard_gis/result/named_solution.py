"""Read a solution that the user gives: to evaluate it, start from it or stay close to it."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.faults import Faults, listed, quoted
from railyard_gis.io.schema import CARS, DESTINATION, YARD, Column, Table
from railyard_gis.io.tables import read
from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import NONE, Flags, Ints, Problem, Solution
from railyard_gis.result import tables
from railyard_gis.result.folder import SUMMARY, read_summary
from railyard_gis.result.record import ResultRecord

logger = logging.getLogger(__name__)

ROUTING = Table(
    "routing",
    (
        replace(YARD, synonyms=("at", "from", "origin", *YARD.synonyms)),
        DESTINATION,
        Column("next", "text", ("next_yard", "via", "next_stop"), required=True, allow_blank=True),
        replace(CARS, required=False),
    ),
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
    """

    routing: pd.DataFrame
    plans: pd.DataFrame
    model: str | None

    @classmethod
    def read(cls, source: Any, plans: Any = None, **reading: Any) -> NamedSolution:
        """Read a result, a folder with a routing table, or that table. `plans` replace its own."""
        routing, own_plans, model = source, None, None
        if isinstance(source, ResultRecord):
            routing = tables.routing(source.data)
            own_plans, model = source.yards["plan"], source.model
        elif isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir():
            folder = Path(source).expanduser()
            routing, own_plans = _table_in(folder, "routing"), _table_in(folder, "yards")
            if routing is None:
                raise InputError(
                    f"{folder} has no routing.csv; add one with the columns yard, destination, next"
                )
            model = _model_of(folder)
        elif not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise InputError(
                f"a plan is a result, its folder or a routing table, not {type(source).__name__}"
            )
        table = read(routing, ROUTING, **reading)
        if plans is None:
            return cls(table, _read_plans(own_plans, reading), model)
        return cls(table, _read_plans(plans, reading), None)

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
            logger.warning("The start has yards that the case has not: %s", listed(unknown))
        solution = self._known_part(problem)
        option = np.where(problem.options.allowed[solution.option], solution.option, NONE)
        return replace(solution, option=option)

    def services(self, problem: Problem) -> Flags:
        """Return the services that the solution runs.

        These are the ones that carry the case's cars or are required, and those for which the
        routing itself states cars: the case may have lost their traffic or their yard since.
        """
        solution = replace(self, plans=self.plans[self._options(problem) != NONE]).solution(problem)
        runs = evaluate(problem, solution).runs
        loaded = self.routing[(self.routing["cars"] > 0) & (self.routing["next"] != "")]
        runs[problem.positions(loaded["yard"]), problem.positions(loaded["next"])] = True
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
        return Solution(option, next_yard)


def _table_in(folder: Path, stem: str) -> Path | None:
    found = sorted(
        path
        for path in folder.iterdir()
        if path.stem.lower() == stem and path.suffix.lower() in TABLE_SUFFIXES
    )
    if len(found) > 1:
        raise InputError(f"{folder} holds {listed(path.name for path in found)}; keep one of them")
    return found[0] if found else None


def _model_of(folder: Path) -> str | None:
    """The routing is all that is needed, so a summary that cannot be read is no fault."""
    try:
        model = read_summary(folder).get("model")
    except InputError as error:
        if (folder / SUMMARY).exists():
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
