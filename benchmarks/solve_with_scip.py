"""Give a case's tight MILP to SCIP, through linopy. It takes the flags that run.py passes on.

It writes only a summary.json, and exits as `railyard solve` does. Needs the extra `benchmark`.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from pathlib import Path

import railyard_gis as rg


def main() -> int:
    """Solve the case, and return the exit status."""
    started = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case")
    for name, kind in (("out", Path), ("seed", int), ("time-limit", float), ("gap", float)):
        parser.add_argument(f"--{name}", type=kind, required=True)
    args = parser.parse_args()
    try:
        model = rg.Case.load(args.case).build_model()
    except rg.InputError:
        return 2
    options = {
        "limits/time": max(args.time_limit - (time.monotonic() - started), 1.0),
        "limits/gap": args.gap,
        "randomization/randomseedshift": args.seed,
    }
    try:
        model.solve("scip", **options)
    except IndexError:  # At the time limit, linopy reads SCIP's first solution even if it has none.
        return 4
    scip = model.solver_model
    if scip.getNSols() == 0:
        return 3 if scip.getStatus() == "infeasible" else 4
    cost, bound = scip.getPrimalbound(), max(scip.getDualbound(), 0.0)
    status = "optimal" if scip.getStatus() == "optimal" else "feasible"
    summary = {"status": status, "cost": cost, "lower_bound": bound, "gap": 1 - bound / cost}
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / "summary.json").write_text(json.dumps(summary), "utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
