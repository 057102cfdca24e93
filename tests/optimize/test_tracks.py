"""Whole tracks at a yard that has few to spare, in the bound and in the search."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from enumeration import random_problem

from railyard_gis.model.problem import NONE, YardOptions
from railyard_gis.model.yards import usable_options
from railyard_gis.optimize.arcs import RoutingArcs, most_open
from railyard_gis.optimize.directions import Directions
from railyard_gis.optimize.search.annealer import Annealer, SearchIndex, Start


def plain_problem(km, demand, tracks):
    """Open yards that sort cheaply and without limit, with tracks for 200 cars."""
    size = len(km)
    ones, yes, nowhere = np.ones(size), np.ones(size, bool), np.zeros((size, size), bool)
    plans = np.full(size, "", object)
    return replace(
        random_problem(0, extensions=False),
        names=tuple(map(str, range(size))),
        demand=demand,
        km=km,
        accumulation_hours=10 * ones,
        train_cars=np.full(km.shape, 50.0),
        min_trains=np.zeros(km.shape),
        required=nowhere,
        forbidden=nowhere,
        fallback=np.full(size, NONE),
        fallback_hours=0 * ones,
        options=YardOptions(
            np.arange(size), plans, yes, ones, np.inf * ones, tracks, 0 * ones, yes
        ),
        track_cars=200.0,
        counts_originating=False,
        detour_km=0.0,
        detour_ratio=0.0,
        car_km_hours=0.0,
    )


def least_tracks(problem, allowed):
    directions = Directions.of(problem, RoutingArcs.of(problem), allowed)
    return np.bincount(directions.yard, directions.least_tracks, problem.size)


@pytest.mark.parametrize(("fallback", "tracks"), [(2, 2), (0, 1), (1, 1)])
def test_cars_for_a_yard_that_may_close_count_if_its_fallback_lies_the_same_way(fallback, tracks):
    # On the line 0-1-2-3, yard 1 sends 150 cars each to 2 and to 3, and 3 may close.
    demand = np.zeros((4, 4))
    demand[1, 2:] = 150
    problem = plain_problem(100.0 * abs(np.arange(4) - np.c_[:4]), demand, np.full(4, 9.0))
    options = YardOptions(*(np.append(row, row[-1]) for row in vars(problem.options).values()))
    options.is_open[-1] = False
    problem = replace(problem, options=options, fallback=np.array([NONE, NONE, NONE, fallback]))
    assert least_tracks(problem, options.allowed).tolist() == [0, tracks, 0, 0]


def test_no_choice_of_plans_needs_fewer_tracks_than_were_counted_before_it():
    compared = 0
    for seed in range(200):
        problem = replace(random_problem(seed), track_cars=20.0)
        options, usable = problem.options, usable_options(problem)
        before = least_tracks(problem, usable)
        index, rng = SearchIndex.of(problem, RoutingArcs.of(problem)), np.random.default_rng(0)
        choices = (np.flatnonzero(usable & (options.yard == yard)) for yard in range(problem.size))
        for option in map(np.array, itertools.product(*choices)):
            if not Annealer(index, rng, Start(option)).has_routes:
                continue
            after = least_tracks(problem, np.isin(np.arange(len(usable)), option))
            assert (before <= after)[options.is_open[option]].all()
            compared += not options.is_open[option].all()
    assert compared > 50


@pytest.mark.parametrize("seed", range(4))
def test_a_yard_frees_another_track_if_it_cannot_free_the_emptiest(seed):
    # Yard 0 is the centre of a star and has three tracks. Its own 204 cars for yard 1 take two.
    # The third holds its 90 cars for yard 2, and the 25 of only four of the ten other yards.
    size = 13
    km = 200.0 * (1 - np.eye(size))
    km[0, 1:] = km[1:, 0] = 100
    demand = np.zeros((size, size))
    demand[0, 1:3], demand[3:, 0], demand[3:, 2] = (204, 90), 10, 25
    problem = plain_problem(km, demand, np.append(3, np.full(size - 1, np.inf)))
    index = SearchIndex.of(problem, RoutingArcs.of(problem))
    annealer = Annealer(index, np.random.default_rng(seed), Start(most_open(problem)))
    for epoch in range(300):
        annealer.cool(epoch / 299, 1)
    assert annealer.score == (0, pytest.approx((2 + 10 + 6) * 500 + 4 * 25))
