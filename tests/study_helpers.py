"""A small railway for what-ifs, and the rows of a ranking as cases of their own."""

import numpy as np
import pandas as pd
from rail_helpers import layer, points

import railyard_gis as rg
from railyard_gis.model.problem import Solution

#: Solutions of `line_case`. All direct costs 2,000 and takes two tracks at A.
ALL_DIRECT = Solution(np.arange(4), np.tile(np.arange(4), (4, 1)))
SORTED_AT_B = Solution(np.arange(4), np.array([[0, 1, 1, 3], *ALL_DIRECT.next_yard[1:]]))

#: A to C is 200 km direct and 256 km through B, which is too far off the way for the detour rule.
VIA_B, DIRECT = ([(0, 0), (100, 80)], [(100, 80), (200, 0)]), [(0, 0), (200, 0)]


def triangle(*lines, through_cars=20, **settings):
    """A service costs 500 car-hours a day, and a change of train 4 a car."""
    yards = points(A=(0, 0), B=(100, 80), C=(200, 0)).assign(accumulation_hours=10, reclass_hours=4)
    cars = [100, 100, through_cars]
    demand = pd.DataFrame({"origin": list("ABA"), "destination": list("BCC"), "cars": cars})
    return rg.Case(yards, demand, rail=layer(*lines), **settings)


def separate_cases(case):
    """Yield the yard, the action, its case and its model, made from the tables alone."""
    case = case.replace(budget=None, plans=case.plans.assign(rule=""))
    yards, plans, settings = case.yards, case.plans, case.settings
    stranded = yards.index[(yards["status"] == "new") & (yards["fallback"] == "")]

    def without_cars_of(ids):
        demand = case.demand
        is_gone = demand["origin"].isin(ids) | demand["destination"].isin(ids)
        return demand.assign(cars=demand["cars"].where(~is_gone, 0))

    home = yards["fallback"].where(yards["status"] == "new", yards.index.to_series())
    demand = without_cars_of(stranded)
    start, end = (demand[column].map(home) for column in ("origin", "destination"))
    own = demand["cars"][start != end].groupby(start).sum().reindex(yards.index, fill_value=0)
    own *= (settings.workload == "handled") / (1 - settings.capacity_reserve)
    for yard in yards.index[(yards["status"] != "new") & (yards["capacity"].fillna(np.inf) > own)]:
        capacity = yards["capacity"].where(yards.index != yard, own[yard])
        yield yard, "no_reclassification", case.replace(yards=yards.assign(capacity=capacity)), "m3"
    for row, yard, plan in plans[["yard", "plan"]].itertuples():
        alone = case.replace(
            plans=plans.loc[[row]].assign(rule="require"),
            demand=without_cars_of(stranded.difference([yard])),
        )
        yield yard, plan, alone, "m4"
