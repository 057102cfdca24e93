"""Build a result from a case and the evaluation of a solution."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from railyard_gis.case import arrays
from railyard_gis.case.assembly import PLACEHOLDER, SHUT, placeholders, shut_by_what_if
from railyard_gis.case.facts import Note
from railyard_gis.case.labels import labels
from railyard_gis.case.pitfalls import pitfalls
from railyard_gis.case.record import CaseRecord
from railyard_gis.case.review import caveats
from railyard_gis.case.schemas import YARDS
from railyard_gis.case.units import with_units
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted
from railyard_gis.model.evaluate import Evaluation
from railyard_gis.model.problem import NONE, Problem
from railyard_gis.model.yards import can_reclassify
from railyard_gis.result import lines, tables
from railyard_gis.result.record import ResultRecord, Run

#: Rules whose breach leaves cars short of their destination.
STRANDING_RULES = ("no_next_yard", "circle", "no_track", "fallback")
#: No railway offers a service with fewer trains a day than this.
RARE_TRAINS = 1 / 3


def build_result(
    case: CaseRecord,
    model: str,
    problem: Problem,
    evaluation: Evaluation,
    run: Run,
    notes: Iterable[Note] = (),
    claimed_bound: float | None = None,
    tolls: np.ndarray | None = None,
) -> ResultRecord:
    """Return the result of an evaluated solution of `problem`, given any tolls of its bound."""
    data, network = _dataset(case, problem, evaluation), case.routes.network
    if (limits := case.routes.limits) is not None:
        found = lines.variables(limits, problem, evaluation, case.routes.km, tolls)
        data = with_units(data.assign(found))
        network = network and lines.with_routes(network, limits, evaluation)
    return ResultRecord(
        data=data,
        network=network,
        model=model,
        costs=evaluation.costs,
        cars_left_out=arrays.cars_left_out(case, model),
        name=case.name,
        description=case.description,
        synthetic=case.synthetic,
        changes=case.changes,
        note_records=[*notes, *_notes(case, model, problem, evaluation, data)],
        settings=case.settings,
        violations=list(evaluation.violations),
        run=run,
        claimed_bound=claimed_bound,
    )


def _dataset(case: CaseRecord, problem: Problem, evaluation: Evaluation) -> xr.Dataset:
    yards, options, option = case.yards, problem.options, evaluation.option
    points, ids = yards.geometry.to_numpy(), yards.index.to_numpy(dtype=object)
    by_yard = {
        "name": yards["name"].to_numpy(dtype=object),
        "status": yards["status"].to_numpy(dtype=object),
        "lon": shapely.get_x(points),
        "lat": shapely.get_y(points),
        "open": evaluation.is_open,
        "can_reclassify": can_reclassify(problem)[option],
        "starts_sorting": can_reclassify(problem)[option] & (yards["capacity"] == 0).to_numpy(),
        "plan": options.plan[option],
        "decision": _decisions(case, options.plan[option], evaluation),
        "investment": options.cost[option],
        "fallback": yards["fallback"].to_numpy(dtype=object),
        "fallback_hours": problem.fallback_hours,
        "reclass_hours": options.reclass_hours[option],
        "originating": evaluation.originating,
        "terminating": evaluation.terminating,
        "reclassified": evaluation.reclassified,
        "workload": evaluation.workload,
        "capacity": options.capacity[option],
        "tracks": options.whole_tracks[option],
    }
    by_pair = {
        "demand": arrays.demand_matrix(case),
        "km": case.routes.km.copy(),
        "service": evaluation.runs,
        "required": problem.required,
        "service_cars": evaluation.service_cars,
        "service_trains": evaluation.service_trains,
        "service_tracks": evaluation.service_tracks,
        "train_cars": problem.train_cars,
        "accumulation": evaluation.service_accumulation,
    }
    if case.routes.priced_km is not case.routes.km:
        by_pair["priced_km"] = problem.km
    variables: dict[str, Any] = {name: ("yard", values) for name, values in by_yard.items()}
    variables |= {name: (("origin", "destination"), values) for name, values in by_pair.items()}
    variables["cars"] = (("yard", "destination"), evaluation.cars)
    variables["next_position"] = (("yard", "destination"), evaluation.next_yard)
    data = xr.Dataset(variables, coords={"yard": ids, "origin": ids, "destination": ids})
    data["reclassified_from"] = tables.reclassified_from(data)
    data.attrs["other_yard_columns"] = _other_columns(yards)
    return with_units(data)


def _other_columns(yards: pd.DataFrame) -> str:
    """The user's own columns as JSON, since netCDF takes neither every name nor every type."""
    known = {"geometry", SHUT, *(column.name for column in YARDS.columns)}
    other = pd.DataFrame(yards[[name for name in yards.columns if name not in known]])
    values = other.astype(object).where(other.notna(), None).rename(columns=str)
    return json.dumps(values.to_dict("list"), default=str)


def _decisions(case: CaseRecord, plan: np.ndarray, evaluation: Evaluation) -> np.ndarray:
    yards = case.yards
    changes = case.plans.set_index(["yard", "plan"])[["capacity_change", "tracks_change"]]
    taken = changes.reindex(pd.MultiIndex.from_arrays([yards.index, plan])).to_numpy(dtype=float)
    grows, shrinks = (taken > 0).any(axis=1), (taken < 0).any(axis=1)
    is_new = (yards["status"] == "new").to_numpy()
    first_that_holds = {
        "built": is_new & evaluation.is_open,
        "shut": is_new & shut_by_what_if(yards).to_numpy(),
        "unbuilt": is_new,
        "demolished": ~evaluation.is_open,
        "unchanged": plan == "",
        "extended": grows & ~shrinks,
        "shrunk": shrinks & ~grows,
    }
    conditions, words = list(first_that_holds.values()), list(first_that_holds)
    return np.select(conditions, words, "modified").astype(object)


def _notes(
    case: CaseRecord, model: str, problem: Problem, evaluation: Evaluation, data: xr.Dataset
) -> Iterator[Note]:
    names, demand = labels(case.yards).to_numpy(), data["demand"].to_numpy()
    tied = (tables.own_cars(data) > 0) & (problem.fallback == NONE)
    broken = {violation.rule for violation in evaluation.violations}
    if broken.intersection(STRANDING_RULES):
        yield Note(
            "stranded_cars",
            "Some cars do not reach their destination, and the cost lacks the rest of their way.",
        )
    if "fallback" in broken:
        yield Note(
            "unbuilt_yards", "To leave out the cars of yards that are not built, use the model m3."
        )
    if left_out := arrays.cars_left_out(case, model):
        yield Note(
            "left_out",
            f"M3 leaves out {counted(left_out, 'car')} a day: those from and to "
            f"{listed(names[tied & ~evaluation.is_open])} (not built, and no fallback).",
        )
    built = data["decision"].to_numpy() == "built"
    if (built & tied).any():
        yield Note(
            "built_for_cars",
            f"Built because it has cars and no fallback: {listed(names[built & tied])}. To test "
            "whether a yard pays for itself, give it a fallback.",
        )
    options = problem.options
    closable = np.isin(np.arange(problem.size), options.yard[~options.is_open & options.allowed])
    if model == "m4" and (kept := closable & tied & evaluation.is_open & ~built).any():
        yield Note(
            "kept_for_cars",
            f"Cannot be demolished, because it has cars and no fallback: {listed(names[kept])}.",
        )
    if local := demand.trace():
        yield Note(
            "local_cars",
            f"Cars that start and end at one yard take no train: {counted(local, 'car')} a day.",
        )
    trains = evaluation.service_trains[evaluation.service_cars > 0]
    if rare := int((trains < RARE_TRAINS).sum()):
        yield Note(
            "rare_services",
            f"{rare:,} of {counted(len(trains), 'service')} {'runs' if rare == 1 else 'run'} less "
            f"than once every three days, the rarest every {1 / trains.min():,.1f} days. If trains "
            "run to a timetable even when short, set min_trains (1 for daily) and train_km_hours.",
        )
    yield from pitfalls(case, problem, model)
    yield from caveats(case)
    guessed = {"yard": placeholders(case.yards).sum(), "plan": placeholders(case.plans).sum()}
    if where := [counted(count, noun) for noun, count in guessed.items() if count]:
        yield Note(
            "placeholders",
            f"Some figures of {' and '.join(where)} are placeholders, not real values. The column "
            f"{PLACEHOLDER} of the case names them.",
        )
    if case.synthetic:
        yield Note(
            "synthetic", "Some of the data is synthetic, so these figures describe no real railway."
        )
