"""Work out the cost and the broken rules of a solution that the user gives."""

import time
from typing import Any

from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.case.record import CaseRecord
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.model.evaluate import evaluate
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
    evaluation = evaluate(problem, given.solution(problem))
    run = Run(seconds=round(time.monotonic() - started, 3))
    return build_result(case, model, problem, evaluation, run)
