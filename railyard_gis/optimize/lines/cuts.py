"""Prove that some bottlenecks cannot take the cars that have no way round them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from railyard_gis.model.evaluate import evaluate
from railyard_gis.model.lines import Trees
from railyard_gis.model.problem import LIMIT_TOLERANCE, LineNetwork, Problem, Solution
from railyard_gis.model.yards import usable_options, yards_with

#: How many of the most overloaded bottlenecks are tried alone.
TRIED_ALONE = 5


def for_cars(lines: LineNetwork) -> LineNetwork:
    """Return the lines as cars use them, which can leave a yard that no train may pass through."""
    node, yards = np.arange(lines.nodes), np.arange(len(lines.arrival))
    node[lines.arrival] = yards
    return replace(lines, head=node[lines.head], arrival=yards)


def overloads_a_cut(problem: Problem, attempt: Solution) -> bool:
    """Whether the lines that an attempt fills are too few for any solution, even of full trains.

    Each car passes a set of bottlenecks at least as often as its best way does.
    """
    assert problem.lines is not None
    lines, yards = for_cars(problem.lines), np.arange(problem.size)
    excess = evaluate(problem, attempt).bottleneck_trains - lines.max_trains
    stays = ~yards_with(problem, usable_options(problem) & ~problem.options.is_open)
    ships = (problem.demand > 0) & stays & stays[:, None]
    trains = problem.demand[ships] / problem.train_cars.max()
    alone = np.argsort(-excess)[:TRIED_ALONE, None] == np.arange(len(excess))
    for cut in (*alone, excess > LIMIT_TOLERANCE, excess > -0.1, excess > -1):
        passes = Trees(lines, yards, lines.passes @ cut.astype(float)).cost[:, yards]
        if trains @ passes[ships] > (lines.max_trains[cut] + 2 * LIMIT_TOLERANCE).sum():
            return True
    return False
