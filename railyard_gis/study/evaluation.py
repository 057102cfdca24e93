"""Work out the cost and the broken rules of a solution that the user gives."""

import time
from typing import Any

import numpy as np

from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.case.facts import Note
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted
from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.problem import Flags, Problem
from railyard_gis.optimize.lines.given_services import find_routes
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.result.building import build_result
from railyard_gis.result.named_solution import NamedSolution
from railyard_gis.result.record import ResultRecord, Run


def evaluate_solution(
    case: CaseRecord, routing: Any, plans: Any, model: str | None, **reading: str | None
) -> ResultRecord:
    """Do the work of `Case.evaluate`. `reading` holds the options of `io.read_table`."""
    started = time.monotonic()
    given = NamedSolution.read(routing, plans, yards=case.yards, **reading)
    model = choose_model(case, model or (given.model if given.plans.empty else "m4"))
    if model == "m3" and not given.plans.empty:
        raise InputError(
            f"{given.plans.attrs['source']}: gives a plan to {listed(given.plans['yard'])}, but M3 "
            "takes no plans; use the model m4, or leave the plans blank"
        )
    problem = to_problem(case, model)
    solution, notes = given.solution(problem), []
    if given.is_list:
        from railyard_gis.optimize.listed_services import route_on  # Loading linopy is slow.

        services = given.services(problem)
        solution = route_on(problem, solution.option, services, SolveOptions(until_level=True))
    elif problem.lines is not None:
        given.routes().check(problem)
        solution, found, is_settled = find_routes(problem, solution)
        text = f"No route was given for {counted(found, 'service')}, so routes were chosen."
        text += "" if is_settled else " Others may do better within the limits."
        notes = [Note("routes_found", text)] if found else []
    evaluation = evaluate(problem, solution)
    if given.is_list:
        notes = [_about_list(problem, services, evaluation.runs)]
    run = Run(seconds=round(time.monotonic() - started, 3))
    return build_result(case, model, problem, evaluation, run, notes)


def _about_list(problem: Problem, services: Flags, runs: Flags) -> Note:
    given = counted(services.sum(), "listed service")
    text = f"The cars take the best routing found on the {given}, which need not be the one in use."
    if idle := [" to ".join(map(problem.label, pair)) for pair in np.argwhere(services & ~runs)]:
        text += f" These get no cars, and are not in the cost: {listed(idle)}."
    return Note("listed_services", text)
