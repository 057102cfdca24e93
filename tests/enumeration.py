"""Random small problems that use every rule, and their optima by brute force.

Nothing here calls the solvers or their helpers: the rules are written out again, plainly.
"""

import functools
import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from railyard_gis.model.problem import Problem, YardOptions

MOST_SHIPMENTS = 9


def random_problem(seed, *, extensions=True):
    """Four or five yards. Without `extensions`, only what the paper's model has."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 6))
    links = np.zeros((size, size))
    for yard in range(1, size):
        links[yard, rng.integers(max(0, yard - 2), yard)] = rng.integers(20, 200)
    km = shortest_path(links, directed=False)
    km += rng.integers(0, 2) * rng.integers(0, 15, km.shape) * (km > 0)  # One-way differences.
    demand = rng.uniform(5, 160, km.shape).round(2) * (rng.random(km.shape) < 2.4 / size) * (km > 0)
    demand[(demand > 0) & (rng.random(km.shape) < 0.15)] = 100  # Exactly a track's worth.

    demand.flat[np.flatnonzero(demand)[MOST_SHIPMENTS:]] = 0

    status = rng.choice(["stay", "modify", "new"], size, p=[0.5, 0.3, 0.2])
    status[0] = "stay"
    rows = []
    for yard, kind in enumerate(status):
        hours = rng.uniform(2, 14)
        capacity = rng.choice([np.inf, rng.uniform(0, 200), rng.uniform(200, 500)])
        tracks = rng.choice([np.inf, rng.integers(2, 4), rng.integers(3, 7) * 0.85])
        if kind == "new":
            rows.append((yard, "", False, 0, 0, 0, 0))
            rows.append((yard, "build", True, hours, rng.uniform(100, 500), 5, rng.uniform(0, 200)))
            continue
        rows.append((yard, "", True, hours, capacity, tracks, 0))
        if kind == "modify":
            rows.append(
                (yard, "extend", True, hours - 1, capacity + 150, tracks + 2, rng.uniform(0, 150))
            )
            if rng.random() < 0.5:
                rows.append(
                    (
                        yard,
                        "shrink",
                        True,
                        hours + 1,
                        capacity - 80,
                        tracks - 1,
                        -rng.uniform(0, 90),
                    )
                )
            else:
                rows.append((yard, "demolish", False, 0, 0, 0, rng.uniform(-200, 50)))
    yard, plan, is_open, *figures = zip(*rows, strict=True)
    options = YardOptions(
        np.array(yard),
        np.array(plan, object),
        np.array(is_open),
        *(np.array(column, float) for column in figures),
        allowed=(rng.random(len(rows)) < 0.93) | (status[list(yard)] == "stay"),
    )
    rule = rng.random(km.shape) + (km == 0)
    has_fallback = extensions & (status != "stay") & (rng.random(size) < 0.75)
    return Problem(
        names=tuple("ABCDE"[:size]),
        demand=demand,
        km=km,
        accumulation_hours=rng.uniform(9, 12, size),
        train_cars=rng.choice([30.0, 50.0], km.shape),
        min_trains=np.zeros(km.shape),
        required=extensions & (rule < 0.04),
        forbidden=extensions & (rule >= 0.04) & (rule < 0.09),
        fallback=np.where(has_fallback, rng.choice(np.flatnonzero(status == "stay"), size), -1),
        fallback_hours=rng.uniform(0, 8, size),
        options=options,
        track_cars=float(rng.choice([100, 200])),
        counts_originating=bool(rng.random() < 0.35),
        hours_per_cost=float(rng.choice([0, 1, 5])),
        budget=float(rng.choice([np.inf, rng.uniform(0, 250)])),
        detour_km=float(rng.choice([0, 20, 120])),
        detour_ratio=float(rng.choice([0, 0.1])),
        car_km_hours=float(rng.choice([0, 0.02])),
        train_km_hours=0.0,
        any_next_yard=False,
    )


def with_hubs(seed):
    """A problem with scheduled trains and train-km, and mostly with feeders and any next yard."""
    problem, rng = random_problem(seed), np.random.default_rng([seed, 1])
    size, options = problem.size, problem.options
    # Any next yard gives many more routings, so there are few shipments, to few destinations.
    demand = np.zeros((size, size))
    destinations = rng.permutation(size)[: 7 - size]
    pairs = [(origin, to) for to in destinations for origin in range(size) if origin != to]
    for pair in rng.permutation(pairs)[: 9 - size]:
        demand[tuple(pair)] = rng.choice([rng.uniform(1, 25), rng.uniform(25, 130), 30])
    is_feeder = (rng.random(len(options.yard)) < 0.25) & options.is_open
    starting = problem.counts_originating * demand.sum(axis=1)[options.yard]
    options = replace(
        options,
        capacity=np.where(is_feeder, starting, options.capacity),
        tracks=np.where(is_feeder, rng.integers(1, 3, len(is_feeder)), options.tracks),
        reclass_hours=options.reclass_hours * rng.choice([0, 0.3, 1]),
    )
    return replace(
        problem,
        demand=demand,
        options=options,
        min_trains=rng.choice([0, 0.5, 1, 2], (size, size), p=[0.15, 0.15, 0.5, 0.2]),
        train_km_hours=float(rng.choice([0, 2, 5], p=[0.2, 0.4, 0.4])),
        any_next_yard=bool(rng.random() < 0.8),
    )


def with_lines(seed):
    """A problem on a ring with a junction J, and its links: ends, km, limit and cost factor."""
    problem, rng = with_hubs(seed), np.random.default_rng([seed, 2])
    ring = [*rng.permutation(problem.names).tolist(), "J"]
    ends = [*zip(ring, ring[1:] + ring[:1], strict=True), ("J", ring[1])]
    ends.append(ends[rng.integers(len(ends))][::-1])  # One direction with a row of its own.
    limits, factors = [math.nan, 0, 1, 2, 2.5, 3, 4, 6], [1, 1, 0.5, 1.5, 3]
    links = [
        (*pair, float(rng.integers(20, 200)), rng.choice(limits), rng.choice(factors))
        for pair in ends
    ]
    links[0] = (*links[0][:3], 2.0, links[0][4])
    nodes = [*problem.names, "J"]
    priced = np.full((len(nodes), len(nodes)), np.inf)
    for start, end, km, _, factor in links:
        priced[nodes.index(start), nodes.index(end)] = km * factor
    km = shortest_path(priced, directed=False)[:-1, :-1]
    scheduled = problem.min_trains * (rng.random() < 0.7)
    return replace(problem, km=km, min_trains=scheduled), links


@functools.cache
def optimum_on_lines(seed):
    """Return a problem, its links, its least cost, and that without the limits of the links."""
    problem, links = with_lines(seed)
    arcs = {(end, start): (km * factor, limit) for start, end, km, limit, factor in links}
    arcs |= {(start, end): (km * factor, limit) for start, end, km, limit, factor in links}

    def routes(at, to, passed):
        if at == to:
            yield []
        for start, end in arcs if at != to else ():
            if start == at and end not in passed:
                yield from ([(at, end), *rest] for rest in routes(end, to, {*passed, at}))

    def least(cost, services, trains_on, best):
        if cost >= best or any(trains > arcs[arc][1] + 1e-6 for arc, trains in trains_on.items()):
            return best
        if not services:
            return cost
        (service, cars), *rest = services
        trains = max(problem.min_trains[service], cars / problem.train_cars[service])
        per_km = problem.car_km_hours * cars + problem.train_km_hours * trains
        for route in routes(*(problem.names[end] for end in service), ()):
            extra = per_km * (sum(arcs[arc][0] for arc in route) - problem.km[service])
            best = least(
                cost + extra, rest, trains_on + Counter(dict.fromkeys(route, trains)), best
            )
        return best

    valid = sorted((cost, [*load.items()]) for cost, lack, load in outcomes(problem) if not lack)
    best = math.inf
    for cost, services in valid:
        best = least(cost, services, Counter(), best)
    return problem, links, best, valid[0][0] if valid else math.inf


def close_to_today(problem, seed):
    """A problem whose services may differ in only a few from a dear solution's."""
    services = max(
        ((cost, tuple(runs)) for cost, lack, runs in outcomes(problem) if not lack), default=(0, ())
    )[1]
    today = np.zeros_like(problem.required)
    for service in services:
        today[service] = True
    return replace(problem, today=today, max_changes=seed % 4)


@functools.cache
def optimum(kind, seed):
    """Return a problem and its least cost, which is inf if it has no solution."""
    problem = {
        "full": lambda: random_problem(seed),
        "paper": lambda: random_problem(seed, extensions=False),
        "today": lambda: close_to_today(random_problem(seed), seed),
        "hubs": lambda: with_hubs(seed),
        "hubs today": lambda: close_to_today(with_hubs(seed), seed),
    }[kind]()
    return problem, min((cost for cost, lack, _ in outcomes(problem) if not lack), default=math.inf)


def outcomes(problem, avoided=()):
    """Yield the cost, lacks and cars by service of each routing that stops at no `avoided` yard."""
    options = problem.options
    offered = [
        np.flatnonzero((options.yard == yard) & options.allowed) for yard in range(problem.size)
    ]
    for option in itertools.product(*offered):
        is_open = options.is_open[list(option)]
        if (moved := _moved_demand(problem, is_open)) is None:
            continue
        trees = [list(_trees(problem, is_open, moved[0], to)) for to in range(problem.size)]
        for forest in itertools.product(*trees):
            routing = {pair: to for tree in forest for pair, to in tree.items()}
            if any(to in avoided and to != pair[1] for pair, to in routing.items()):
                continue
            if outcome := _outcome(problem, list(option), moved, routing):
                yield outcome


def evaluate_solution(problem, solution):
    """Return cost, lacks and services, or None if a rule other than a limit is broken."""
    options, option = problem.options, list(solution.option)
    is_open, routing = options.is_open[option], dict(np.ndenumerate(solution.next_yard))
    if (moved := _moved_demand(problem, is_open)) is None or not options.allowed[option].all():
        return None
    for at, destination in moved[0]:
        for _ in range(problem.size):
            if at != destination:
                if routing[at, destination] not in _next_yards(problem, is_open, at, destination):
                    return None
                at = routing[at, destination]
        if at != destination:
            return None
    return _outcome(problem, option, moved, routing)


def _outcome(problem, option, moved, routing):
    options, (demand, cost) = problem.options, moved
    load = dict.fromkeys(zip(*np.nonzero(problem.required), strict=True), 0.0)
    workload, tracks = [0.0] * problem.size, [0] * problem.size
    for (at, destination), cars in demand.items():
        workload[at] += cars * problem.counts_originating
        while at != destination:
            to = routing[at, destination]
            load[at, to] = load.get((at, to), 0) + cars
            if to != destination:
                workload[to] += cars
                cost += cars * options.reclass_hours[option[to]]
            at = to
    for (origin, to), cars in load.items():
        if not (options.is_open[option[origin]] and options.is_open[option[to]]):
            return None
        full_train, scheduled = problem.train_cars[origin, to], problem.min_trains[origin, to]
        trains = max(scheduled, cars / full_train)
        cost += problem.accumulation_hours[origin] * (cars / trains if scheduled else full_train)
        per_km = problem.car_km_hours * cars + problem.train_km_hours * trains
        cost += per_km * problem.km[origin, to]
        tracks[origin] += max(1, math.ceil(cars / problem.track_cars - 1e-9))

    spent = options.cost[option].sum()
    lacks = {"budget": spent - problem.budget}
    for yard, chosen in enumerate(option):
        lacks["capacity", yard] = workload[yard] - options.capacity[chosen]
        lacks["tracks", yard] = math.ceil(max(tracks[yard] - options.tracks[chosen] - 1e-6, 0))
    if problem.today is not None:
        today = set(map(tuple, np.argwhere(problem.today).tolist()))
        lacks["changes"] = len(today ^ set(load)) - problem.max_changes
    lacks = {limit: amount for limit, amount in lacks.items() if amount > 1e-6}
    return cost + problem.hours_per_cost * spent, lacks, load


def _moved_demand(problem, is_open):
    demand, hours = Counter(), 0.0
    for ends, cars in np.ndenumerate(problem.demand):
        if cars == 0:
            continue
        hours += cars * sum(problem.fallback_hours[end] for end in ends if not is_open[end])
        origin, destination = (end if is_open[end] else int(problem.fallback[end]) for end in ends)
        if -1 in (origin, destination):
            return None
        if origin != destination:
            demand[origin, destination] += cars
    return demand, hours


def _next_yards(problem, is_open, at, destination):
    km = problem.km
    longest = km[at, destination] * (1 + problem.detour_ratio) + problem.detour_km + 0.002
    return [
        to
        for to in range(problem.size)
        if is_open[to]
        and not problem.forbidden[at, to]
        and (
            to == destination
            or (problem.any_next_yard and to != at)
            or (
                km[to, destination] < km[at, destination]
                and km[at, to] + km[to, destination] <= longest
            )
        )
    ]


def _trees(problem, is_open, demand, destination, chosen=None):
    """Yield every choice of next yards for the yards that hold cars for the destination."""
    chosen = chosen or {}
    holding = {origin for origin, to in demand if to == destination} | set(chosen.values())
    waiting = [at for at in sorted(holding - {destination}) if (at, destination) not in chosen]
    if not waiting:
        yield chosen
        return
    for to in _next_yards(problem, is_open, waiting[0], destination):
        end = to
        while (end, destination) in chosen:
            end = chosen[end, destination]
        if end != waiting[0]:  # Otherwise the cars would come back.
            more = chosen | {(waiting[0], destination): to}
            yield from _trees(problem, is_open, demand, destination, more)
