"""Find the choices of plans, and route every scenario under each, until a deadline."""

import logging
import math
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from railyard_gis.case.arrays import fingerprint, to_problem
from railyard_gis.io.wording import counted
from railyard_gis.model.problem import Solution
from railyard_gis.optimize.incumbent import FOREVER
from railyard_gis.optimize.options import MAX_SEED, SolveOptions
from railyard_gis.study.batch.runner import kept_outcomes, solve_all
from railyard_gis.study.batch.scenario import Scenario, ScenarioOutcome, checkpoint
from railyard_gis.study.batch.timing import GRACE_SECONDS, TimeBudget
from railyard_gis.study.batch.workers import Workers
from railyard_gis.study.pairing.searches import least_seconds
from railyard_gis.study.regret.candidates import Candidates, Choice, is_proven
from railyard_gis.study.regret.forecasts import Forecast
from railyard_gis.study.regret.jobs import Enumeration, Walk, enumerate_choices, take_walk

logger = logging.getLogger(__name__)

Key = TypeVar("Key", bound=Hashable)

#: Shares of the time that is left: for the scenarios' own solves and their second try, for
#: screening their alternatives, for the largest demand and for the walks.
OWN_SHARES, SCREENING_SHARE, LARGEST_SHARE, WALK_SHARE = (0.3, 0.4), 0.15, 0.15, 0.4
#: The share for trying every choice, which is given up early if it would not do.
ENUMERATION_SHARE = 0.7
#: A walk begins with this many of the best choices.
WALK_STARTS = 4
#: For each last round, how many of the best by each rule it routes, and its share of the time.
FINALS = ((3, 0.6), (3, 1.0))
#: A choice is *strained* in a scenario where it costs this share more than the least, or has no
#: solution. Its limits then bind, and a search needs a bound and so many times the time.
STRAIN, STRAINED_EFFORT = 0.02, 5
#: However long workers take to start and compile, this share of the limit is left for the choices.
FAIR_SHARE = 0.25


class RegretSearches:
    """The searches of one study. Each is kept in `folder`, if there is one, and not repeated."""

    def __init__(
        self,
        forecasts: Sequence[Forecast],
        options: SolveOptions,
        deadline: float,
        folder: Path | None,
        pool: Workers,
    ) -> None:
        self._problems = [to_problem(forecast.case, "m4") for forecast in forecasts]
        self.candidates = Candidates(self._problems, [forecast.weight for forecast in forecasts])
        self._inputs = [fingerprint(forecast.case) for forecast in forecasts]
        self._options, self._folder, self._pool = replace(options, gap=0, threads=1), folder, pool
        self._deadline = min(deadline, time.monotonic() + FOREVER)
        self._least_seconds = least_seconds(self._problems[0])
        self._alternatives: dict[int, list[Solution]] = {}
        #: The cells that have had a search of their own.
        self.searched: set[tuple[Choice, int]] = set()

    def solve_scenarios(self) -> None:
        """Solve each scenario with all plans open to it, a second time if that finds nothing."""
        free = self.candidates.free

        def scenario_of(at: int, seconds: float) -> Scenario:
            options = replace(self._options, time_limit=seconds, keep_multipliers=True)
            return Scenario(free[at].problem, options, free[at].solution)

        for attempt, share in enumerate(OWN_SHARES):
            unsolved = [at for at, side in enumerate(free) if not side.is_solved]
            if not unsolved or any(side.is_infeasible for side in free):
                break
            logger.info("Solving %s with all plans open", counted(len(unsolved), "scenario"))
            names = {at: [self._inputs[at], "own", attempt] for at in unsolved}
            for at, outcome in self._run(names, scenario_of, share, is_due=True):
                free[at].take(outcome)
                self._alternatives[at] = outcome.alternatives
        fair = FAIR_SHARE * min(self._options.time_limit, FOREVER)
        self._deadline = max(self._deadline, time.monotonic() + fair)

    def try_every_choice(self) -> list[Choice] | None:
        """Prove the cost of every choice in every scenario, if the case is small enough."""
        candidates = self.candidates
        if not all(side.is_optimal for side in candidates.free):
            return None
        if (choices := candidates.every_choice()) is None:
            return None
        logger.info("Routing every scenario under all %s", counted(len(choices), "choice"))
        names = {at: [inputs, choices] for at, inputs in enumerate(self._inputs)}

        ended: dict[int, ScenarioOutcome] = {}

        def job_of(at: int, seconds: float) -> Enumeration | None:
            is_hopeless = any(outcome.status != "solved" for outcome in ended.values())
            return None if is_hopeless else Enumeration(self._problems[at], choices, seconds)

        for at, outcome in self._run(names, job_of, ENUMERATION_SHARE, solve=enumerate_choices):
            ended[at] = outcome
        if sum(outcome.status == "solved" for outcome in ended.values()) < len(names):
            return None
        for at, outcome in ended.items():
            candidates.take_optima(choices, at, outcome.alternatives)
        return choices

    def search_choices(self) -> list[Choice]:
        """Screen the scenarios' alternatives, improve the best, and return the finalists."""
        candidates = self.candidates
        best_first = zip_longest(*(self._alternatives[at] for at in sorted(self._alternatives)))
        found = [candidates.offer(one) for rank in best_first for one in rank if one is not None]
        self.searched |= {(choice, at) for at, choice in enumerate(found[: len(self._problems)])}
        self._route(found, 0, SCREENING_SHARE)
        if not any(math.isfinite(candidates.costs(choice).max()) for choice in found):
            self._solve_largest_demand()
        self._walk()
        for number, (count, share) in enumerate(FINALS, start=1):
            self._route(candidates.shortlist(count), number, share)
        return candidates.shortlist(FINALS[-1][0])

    def _solve_largest_demand(self) -> None:
        """Add choices that carry each pair's most cars, and so are likely to carry any scenario."""
        demand = np.max([problem.demand for problem in self._problems], axis=0)

        def scenario_of(_: str, seconds: float) -> Scenario:
            options = replace(self._options, time_limit=seconds)
            return Scenario(replace(self._problems[0], demand=demand), options)

        for _, outcome in self._run({"": [self._inputs, "largest"]}, scenario_of, LARGEST_SHARE):
            for solution in outcome.alternatives:
                self.candidates.offer(solution)

    def _walk(self) -> None:
        """Improve the best choices of each rule by moves of whole yards."""
        candidates, walks = self.candidates, {}
        disputed = np.ptp(list(candidates.cells), axis=0) > 0
        problem, demands = self._problems[0], [one.demand for one in self._problems]
        for name, rule in {"mean": candidates.mean, "regret": candidates.worst_regret}.items():
            best = candidates.ranked(rule)[:WALK_STARTS]
            starts = [[candidates.start(one, at) for at in range(len(demands))] for one in best]
            walks[name] = Walk(problem, demands, starts, rule, disputed, 0, self._options.seed)
        logger.info("Moving whole yards, for all scenarios at once")
        names = {name: [self._inputs, candidates.mean.weights.tolist(), name] for name in walks}
        for _, outcome in self._run(
            names,
            lambda name, seconds: walks[name]._replace(seconds=seconds),
            WALK_SHARE,
            solve=take_walk,
        ):
            for solution in outcome.alternatives:
                candidates.offer(solution)

    def _route(self, choices: list[Choice], number: int, share: float) -> None:
        """Search, in round `number`, each scenario under these choices unless that is proven."""
        candidates = self.candidates
        names = {
            (choice, at): [self._inputs[at], choice, number]
            for choice in map(candidates.add, choices)
            for at, cell in enumerate(candidates.cells[choice])
            if not is_proven(cell)
        }

        least = candidates.least_costs
        strained = {
            (choice, at)
            for choice, at in names
            if number and candidates.cells[choice][at].cost - least[at] > STRAIN * abs(least[at])
        }
        efforts = {key: STRAINED_EFFORT if key in strained else 1 for key in names}

        def scenario_of(key: tuple[Choice, int], seconds: float) -> Scenario:
            choice, at = key
            problem, seed = candidates.cells[choice][at].problem, self._options.seed + number
            options = replace(self._options, time_limit=seconds, seed=seed % MAX_SEED)
            if key in strained and number == 1:
                # A routing that fits tight limits may look nothing like those known so far.
                return Scenario(problem, options)
            options = replace(options, proves=key in strained)
            multipliers = candidates.free[at].multipliers
            return Scenario(problem, options, candidates.start(choice, at), multipliers)

        logger.info("Routing every scenario under %s", counted(len(set(choices)), "choice"))
        for (choice, at), outcome in self._run(names, scenario_of, share, efforts=efforts):
            candidates.cells[choice][at].take(outcome)
            if outcome.status != "failed":
                self.searched.add((choice, at))
            if outcome.solution is not None:
                candidates.offer(outcome.solution)

    @property
    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _run(
        self,
        names: Mapping[Key, list[Any]],
        job_of: Callable[[Key, float], Any],
        share: float,
        *,
        efforts: Mapping[Key, float] | None = None,
        is_due: bool = False,
        solve: Callable[[Any], ScenarioOutcome] | None = None,
    ) -> Iterator[tuple[Key, ScenarioOutcome]]:
        """Yield the outcomes of jobs that divide a share of the time left, kept ones first.

        They get it in proportion to their `efforts`, or else alike. Unless they are due, those
        that come late are left out.
        """
        limit, seed = self._options.time_limit, self._options.seed
        paths = {key: checkpoint(self._folder, limit, seed, *name) for key, name in names.items()}
        kept = kept_outcomes(paths)
        if kept:
            logger.info("%d of %d searches are already done", len(kept), len(paths))
        yield from kept.items()
        missing = {key: path for key, path in paths.items() if key not in kept}
        slots = self._pool.slots
        # Jobs that are alike run in whole turns, so that the last one is not cut short.
        turns = math.ceil(len(names) / slots)
        # Kept jobs count, or else a single missing one would take the time of all.
        total = sum(efforts.values()) if efforts else turns * slots
        budget = TimeBudget(share * self._seconds_left, slots, total)

        def timed(key: Key) -> Any:
            effort = efforts[key] if efforts else 1
            seconds = budget.allot(effort, self._least_seconds, is_due=is_due)
            return job_of(key, seconds) if seconds else None

        deadline = math.inf if is_due else self._deadline + GRACE_SECONDS
        for key, outcome in solve_all(self._pool, missing, timed, deadline, solve):
            if outcome.status == "failed":
                logger.warning("A search failed: %s", outcome.message)
            yield key, outcome
