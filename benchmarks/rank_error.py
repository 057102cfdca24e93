"""Measure the error of `rank` against proven optima, on small and middling seeded cases.

    python benchmarks/rank_error.py --out runs

The base and each row of a ranking are first solved on their own, and those solves are kept in OUT.
A row whose optimum is not proven to within a thousandth is counted, and has no error.
Errors are shares of the base's cost. Needs an otherwise idle machine.
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from generate import generate, generate_hubs

import railyard_gis as rg
from railyard_gis.case.arrays import fingerprint
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.optimize.warmup import compile_all
from railyard_gis.study.batch.runner import kept_outcomes, solve_all
from railyard_gis.study.batch.scenario import Scenario, checkpoint
from railyard_gis.study.batch.workers import start_workers
from railyard_gis.study.pairing.pairs import Side
from railyard_gis.study.ranking.actions import base_and_actions

#: The largest gap at which a solve counts as a proof. Those of small cases are far below it.
TOLERANCE = 1e-3
CASES = {
    "dense-8": partial(generate, 8, plans=True),
    "dense-12": partial(generate, 12, plans=True),
    "feeders-16": partial(generate_hubs, 16, 4),
    "feeders-24": partial(generate_hubs, 24, 6),
    "feeders-40": partial(generate_hubs, 40, 4),
    "feeders-60": partial(generate_hubs, 60, 4),
}


def proven_changes(case: rg.Case, seconds: float, out: Path) -> tuple[float, pd.Series]:
    """Return the base's optimum and each action's change: inf if infeasible, NaN if not proven."""
    base, actions = base_and_actions(case._record)
    sides = {("", ""): Side(base)} | {(one.yard, one.name): Side(one.problem) for one in actions}
    options = SolveOptions(time_limit=seconds, threads=1)
    paths = {key: checkpoint(out, fingerprint(case._record), seconds, key) for key in sides}
    outcomes = kept_outcomes(paths)
    missing = {key: path for key, path in paths.items() if key not in outcomes}
    with start_workers(None, None) as pool:
        outcomes |= solve_all(pool, missing, lambda key: Scenario(sides[key].problem, options))
    optima = {}
    for key, side in sides.items():
        side.take(outcomes[key])
        is_proven = side.is_solved and side.lower_bound >= (1 - TOLERANCE) * side.cost
        optima[key] = side.cost if is_proven or side.is_infeasible else np.nan
    optimum = optima.pop(("", ""))
    return optimum, pd.Series(optima) - optimum


def errors(actions: pd.DataFrame, optimum: float, changes: pd.Series) -> pd.DataFrame:
    """Set each row of a ranking beside its proven change."""
    rows = actions.set_index(["yard", "action"])
    true, slack = changes.reindex(rows.index), TOLERANCE * optimum
    is_infeasible = rows["status"] == "infeasible"
    is_answered = rows["change"].notna() | is_infeasible
    is_refuted = (true < rows["change_low"] - slack) | (true > rows["change_high"] + slack)
    return pd.DataFrame(
        {
            "proven": true.notna(),
            "unanswered": true.notna() & ~is_answered,
            "refuted": is_refuted | (is_infeasible & np.isfinite(true)),
            "error": (rows["change"] - true).abs() / optimum,
        }
    )


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="of the cases")
    parser.add_argument("--time-limit", type=float, default=30, help="for each ranking")
    parser.add_argument("--proof-seconds", type=float, default=30, help="for each proof")
    args = parser.parse_args()
    compile_all()
    print("| Case | Rows | Proven | Unanswered | Wrong proofs | Mean error | Largest error |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in args.cases:
        tables = []
        for case in (CASES[name](seed=seed) for seed in args.seeds):
            proven = proven_changes(case, args.proof_seconds, args.out)
            tables.append(errors(case.rank(time_limit=args.time_limit).actions, *proven))
        rows = pd.concat(tables)
        counts = [len(rows), *rows[["proven", "unanswered", "refuted"]].sum()]
        shares = [f"{share:.3%}" for share in rows["error"].agg(["mean", "max"])]
        print(f"| `{name}` | {' | '.join(map(str, [*counts, *shares]))} |", flush=True)


if __name__ == "__main__":
    main()
