"""Measure what a phase or a heuristic of the solver gains, by solving with and without it.

    python benchmarks/ablate.py my-case other-case --without Prover.refute handicaps

A phase has the name that `--debug` logs, and the heuristics are listed below. It prints the mean
proven gap of each case, with the range over the seeds. With `--iterations` the machine's load does
not matter, but HiGHS is left out.
"""

from __future__ import annotations

import argparse
import importlib
import math
import multiprocessing
import os
import tempfile

import pandas as pd

#: For each heuristic, the constant in `railyard_gis.optimize` and the value that switches it off.
HEURISTICS = {
    "firm-tracks": ("search.annealer.CROWDED", math.inf),
    "forest": ("bound.forest.LEAST_TIME", math.inf),
    "handicaps": ("search.flows.HANDICAP_RISE", 0.0),
    "second-partition": ("bound.forest.SECOND_PARTITION_TIME", math.inf),
    "thorough-settling": ("search.runs.THOROUGH_MOVES", (40, 8)),
}


def switch_off(name: str) -> None:
    """Switch a heuristic or a phase off, for the rest of this process."""
    if name in HEURISTICS:
        path, value = HEURISTICS[name]
        module_name, constant = f"railyard_gis.optimize.{path}".rsplit(".", 1)
        module = importlib.import_module(module_name)
        getattr(module, constant)  # A constant that was renamed must not pass for a gain of zero.
        setattr(module, constant, value)
        return
    from railyard_gis.optimize import schedules

    owner, phase = name.split(".")
    getattr(getattr(schedules, owner), phase).__code__ = _do_nothing.__code__


def _do_nothing(_):
    yield from ()


def measure(name: str | None, args: argparse.Namespace) -> list[dict]:
    """Solve every case with every seed, without this phase or heuristic."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # The kernels have their constants compiled in.
        import railyard_gis as rg
        from railyard_gis.optimize.warmup import compile_all

        if name is not None:
            switch_off(name)
        compile_all()
        limit = {"time_limit": math.inf if args.iterations else args.time_limit}
        rows = []
        for folder in args.cases:
            case = rg.Case.load(folder)
            for seed in args.seeds:
                result = case.solve(seed=seed, iterations=args.iterations, **limit)
                rows.append({"case": folder, "without": name or "nothing", "gap": result.gap})
                print(name, folder, seed, result.cost, result.lower_bound, flush=True)
        return rows


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", metavar="CASE")
    parser.add_argument("--without", nargs="+", default=list(HEURISTICS), metavar="NAME")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--iterations", type=int)
    args = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = pool.starmap(measure, [(name, args) for name in (None, *args.without)], 1)
    table = pd.DataFrame([row for rows in runs for row in rows])
    gaps = table.groupby(["case", "without"], sort=False)["gap"].agg(["mean", "min", "max"])
    print(gaps.sort_index(level=0, sort_remaining=False).to_string(float_format="{:.2%}".format))


if __name__ == "__main__":
    main()
