"""Price a plan that the user gives."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

from railyard_gis.case.arrays import choose_model, to_problem
from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.model.evaluate import evaluate
from railyard_gis.result import Result
from railyard_gis.result.building import build_result
from railyard_gis.result.given import GivenPlan
from railyard_gis.result.record import Run

if TYPE_CHECKING:
    from railyard_gis.case import Case


def evaluate_plan(
    case: Case,
    routing: Any,
    *,
    plans: Any = None,
    model: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Result:
    """Do the work of `Case.evaluate`. A result is priced in its own model unless one is named."""
    started = time.monotonic()
    plan = GivenPlan.read(routing, plans, encoding=encoding, decimal=decimal)
    model = choose_model(case, model or (plan.model if plan.plans.empty else "m4"))
    if model == "m3" and not plan.plans.empty:
        raise InputError(
            f"{plan.plans.attrs['source']}: gives a plan to {listed(plan.plans['yard'])}, but M3 "
            "takes no plans; use the model m4, or leave the plans blank"
        )
    problem = to_problem(case, model)
    figures = evaluate(problem, plan.solution(problem))
    run = Run(seconds=round(time.monotonic() - started, 3))
    return build_result(case, model, problem, figures, run)
